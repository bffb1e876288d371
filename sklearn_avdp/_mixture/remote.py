"""Rows that stay on Dask workers. Only plans, sums and a bounded number of rows travel."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils import check_array

from .._chain.blocks import Blocks, States
from .._chain.jit import Array
from .._chain.threads import Threads
from .local_step import Lead, choose_lead
from .rows import N_WORST, Rows
from .state import Components, Statistics
from .sums import Sums, add_sums, to_statistics
from .sweep import Plan
from .units import SAMPLE_SIZE, Units, sample_index, split_missing, survey


class _Order(NamedTuple):
    """What every block is told for one step. Row numbers count from the start of X."""

    edges: Array
    #: To apply to the labels first; None if they have no meaning yet.
    relabel: Array | None
    #: Rows to send back, with their labels.
    wanted: Array
    plan: Plan | None = None
    #: The new labels of the plan's lead rows.
    lead_labels: Array | None = None


def load_block(block: Any) -> Array:
    """Check a block of the user's array."""
    dtype = [np.float64, np.float32]
    return check_array(
        block, dtype=dtype, ensure_all_finite="allow-nan", ensure_min_samples=0, input_name="X"
    )


def fetch_sample(blocks: Blocks) -> tuple[Array, Array]:
    """Give where each block begins, and the rows that an in-memory fit would measure."""
    edges = np.cumsum([0, *blocks.read(_count)])
    if not edges[-1]:
        raise ValueError("X has no rows.")
    return edges, np.concatenate(blocks.read(_take, (edges, sample_index(edges[-1], SAMPLE_SIZE))))


def standardise(blocks: Blocks, units: Units) -> tuple[float, Array]:
    """Standardise the blocks; give the largest magnitude, and the observed entries per column."""
    blocks.transform(_standardise, units)
    reaches, n_observed = zip(*blocks.read(_survey), strict=True)
    return max(reaches), np.sum(n_observed, axis=0)


class RemoteRows:
    """Does what ``Rows`` does, for the blocks of a Dask array."""

    #: Splits and merges need all the rows of a component in one place.
    allows_split_merge = False

    def __init__(self, blocks: Blocks, edges: Array, n_columns: int, threads: Threads) -> None:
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
            _fetch, _Order(self.edges, self._relabel, index[order]), self.states
        )
        return self._as_rows(_join(parts)).subset(order.argsort())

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
        order = _Order(self.edges, self._relabel, self._next_rows[:0], plan)
        if lead is not None:
            order = order._replace(wanted=self._next_rows, lead_labels=lead.labels)
        self.states, (sums, wanted) = self.blocks.step(_sweep, order, self.states, _combine)
        self._relabel, self._next = None, None if lead is None else self._as_rows(wanted)
        return to_statistics(sums, plan.components.mean), sums.surprise

    def worst_explained(self, components: Components) -> Array:
        """Give the few rows that lie furthest from their own component."""
        order = _Order(self.edges, self._relabel, self._next_rows[:0])
        distances, rows = _join(self.blocks.read(_furthest, (order, components), self.states))
        return rows[distances.argsort(kind="stable")[-N_WORST:]]

    def save(self) -> None:
        """The labels stay on the workers, and end with the fit."""

    def _as_rows(self, fetched: Sequence[Array]) -> Rows:
        X, missing, labels = fetched
        return Rows(X, missing if missing.any() else None, labels, self.threads)


# The functions below run on the workers.


def _count(block: Array, state: None, index: int, shared: None) -> int:
    return len(block)


def _own(rows: Array, edges: Array, index: int) -> slice:
    """Find the sorted row numbers that lie in a block."""
    return slice(*rows.searchsorted(edges[index : index + 2]))


def _take(block: Array, state: None, index: int, shared: tuple[Array, Array]) -> Array:
    edges, rows = shared
    return block[rows[_own(rows, edges, index)] - edges[index]]


def _standardise(block: Array, state: None, index: int, units: Units) -> tuple[Array, Array | None]:
    return split_missing(units.standardise(block))


def _survey(
    data: tuple[Array, Array | None], state: None, index: int, shared: None
) -> tuple[float, Array]:
    return survey(*data)


def _open(data: tuple[Array, Array | None], state: Any, index: int, order: _Order) -> Rows:
    rows = Rows(
        *data, np.zeros(len(data[0]), np.int32), Threads(), first_row=int(order.edges[index])
    )
    if state is not None:
        rows.restore(state)
        if order.relabel is not None:
            rows.relabel(order.relabel)
    return rows


def _wanted(rows: Rows, index: int, order: _Order) -> tuple[Array, ...]:
    own = order.wanted[_own(order.wanted, order.edges, index)] - rows.first_row
    missing = (
        np.zeros((len(own), rows.n_columns), bool) if rows.missing is None else rows.missing[own]
    )
    return rows.X[own], missing, rows.labels[own]


def _fetch(data: Any, state: Any, index: int, order: _Order) -> tuple[Array, ...]:
    return _wanted(_open(data, state, index, order), index, order)


def _sweep(data: Any, state: Any, index: int, order: _Order) -> tuple[Any, tuple[Sums, Any]]:
    rows, plan = _open(data, state, index, order), order.plan
    assert plan is not None
    own = _own(plan.lead, order.edges, index)
    if order.lead_labels is not None:
        rows.labels[plan.lead[own] - rows.first_row] = order.lead_labels[own]
    sums = rows.sums(plan._replace(lead=plan.lead[own]))
    return rows.save(), (sums, _wanted(rows, index, order))


def _furthest(
    data: Any, state: Any, index: int, shared: tuple[_Order, Components]
) -> tuple[Array, Array]:
    return _open(data, state, index, shared[0]).furthest(shared[1])


def _join(parts: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _combine(results: Sequence[tuple[Sums, Any]]) -> tuple[Sums, list[Array]]:
    sums, wanted = zip(*results, strict=True)
    return add_sums([copy.deepcopy(sums[0]), *sums[1:]]), _join(wanted)
