"""Rows that stay on Dask workers. Only plans, sums and a bounded number of rows travel."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._dask.blocks import Blocks, States
from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._table.values.cells import Cells
from ..model.state import Components, Statistics
from ..model.units import Units
from ..sampler.intervals import Intervals
from ..sampler.local_step import Lead, choose_lead
from ..sampler.rows import N_WORST, Rows
from ..sampler.sums import to_statistics
from ..sampler.sweep import Plan
from .worker import (
    Order,
    combine_sweeps,
    fetch_rows,
    furthest_rows,
    join,
    standardise_block,
    survey_block,
    sweep_block,
)


def standardise(blocks: Blocks, units: Units) -> tuple[float, Array]:
    """Standardise the blocks; give the largest magnitude, and the observed entries per column."""
    blocks.transform(standardise_block, units)
    reaches, n_observed = zip(*blocks.read(survey_block, units.n_numeric), strict=True)
    return max(reaches), np.sum(n_observed, axis=0)


class RemoteRows:
    """Does what ``Rows`` does, for the blocks of a Dask array."""

    def __init__(
        self, blocks: Blocks, edges: Array, n_columns: int, cells: Cells, threads: Threads
    ) -> None:
        self.cells = cells
        self.blocks, self.edges, self.n_columns, self.threads = blocks, edges, n_columns, threads
        self.most_in_subset = min(2**18, 2**22 // n_columns)
        self.states: States = blocks.no_states()
        self._relabel: Array | None = None
        self._lead: Lead | None = None  # handed out, and not yet written back
        self._next_rows = np.empty(0, np.int64)
        self._next: Rows | None = None

    def __len__(self) -> int:
        return int(self.edges[-1])

    def fork(self) -> Self:
        """Give the same rows with labels of their own, for a trial."""
        return copy.copy(self)

    def subset(self, index: Array) -> Rows:
        """Fetch some rows."""
        order = index.argsort()
        parts = self.blocks.read(
            fetch_rows, Order(self.edges, self._relabel, index[order]), self.states
        )
        return self._as_rows(join(parts)).subset(order.argsort())

    def relabel(self, target: Array) -> None:
        """Give each label a new number, when the blocks are next used."""
        self._relabel = (target if self._relabel is None else target[self._relabel]).astype(
            np.int32
        )
        self._next = None

    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Lead:
        """Give the lead rows that came with the last sweep, and choose those of the next."""
        rows, fetched = self._next_rows, self._next
        if fetched is None or len(rows) != n_lead:
            rows = choose_lead(rng, len(self), n_lead)
            fetched = self.subset(rows)
        self._next_rows = choose_lead(rng, len(self), n_lead)
        self._lead = Lead(fetched.X, fetched.labels, np.arange(n_lead), rows)
        return self._lead

    def sweep(self, plan: Plan) -> tuple[Statistics, Array]:
        """Redraw the labels by a plan; return each component's statistics and surprise."""
        lead, self._lead = self._lead, None
        order = Order(self.edges, self._relabel, self._next_rows[:0], plan)
        if lead is not None:
            order = order._replace(wanted=self._next_rows, lead_labels=lead.labels)
        self.states, (sums, wanted) = self.blocks.step(
            sweep_block, order, self.states, combine_sweeps
        )
        self._relabel, self._next = None, None if lead is None else self._as_rows(wanted)
        return to_statistics(sums, plan.components.mean), sums.surprise

    def worst_explained(self, components: Components) -> Array:
        """Give the few rows that lie furthest from their own component."""
        order = Order(self.edges, self._relabel, self._next_rows[:0])
        distances, rows = join(self.blocks.read(furthest_rows, (order, components), self.states))
        return rows[distances.argsort(kind="stable")[-N_WORST:]]

    def save(self) -> None:
        """The labels stay on the workers, and end with the fit."""

    def _as_rows(self, fetched: Sequence[Array]) -> Rows:
        X, missing, labels, cell = fetched
        intervals = Intervals.of(self.cells, cell)
        return Rows(X, missing if missing.any() else None, labels, self.threads, intervals)
