"""The rows and their labels, swept in blocks on threads."""

from functools import partial
from itertools import chain, pairwise
from typing import Any, Protocol, Self

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.labels import narrowed, relabel_in_place
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads, spans
from ..model.conditionals import precisions
from ..model.distances import furthest_row
from ..model.state import Components, Prior, Statistics
from .blocks import NO_INTERVALS, Block, sweep_blocks
from .intervals import Intervals, redraw_latent, sweeps_to_forget
from .local_step import Lead, choose_lead
from .missing import redraw_incomplete
from .sums import Sums, add_up_block, as_sums, to_statistics, zero_totals
from .sweep import Plan, redraw_block

N_WORST = 4


class RowStore(Protocol):
    """Labelled rows, wherever they are held. ``Rows`` describes the methods."""

    most_in_subset: int
    n_columns: int
    threads: Threads

    def __len__(self) -> int: ...
    def fork(self) -> Self: ...
    def subset(self, index: Array) -> "Rows": ...
    def relabel(self, target: Array) -> None: ...
    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Lead: ...
    def sweep(self, plan: Plan) -> tuple[Statistics, Array]: ...
    def worst_explained(self, components: Components) -> Array: ...
    def save(self) -> dict[str, Any] | None: ...


class Rows:
    """Standardised rows with a label each.

    Where ``missing`` is true or ``intervals`` has a cell, X holds a drawn number.
    """

    most_in_subset = 2**21

    def __init__(
        self,
        X: Array,
        missing: Array | None,
        labels: Array,
        threads: Threads,
        intervals: Intervals | None = None,
        first_row: int = 0,
    ) -> None:
        self.has_latent = missing is not None or intervals is not None
        self.X = X.copy() if self.has_latent else X
        self.missing, self.intervals, self.labels, self.threads = (
            missing,
            intervals,
            labels,
            threads,
        )
        self.n_columns, self.first_row = X.shape[1], first_row
        # Blocks depend on the shape alone. They are long enough to fill the vector lanes, many
        # enough to share out, and short enough for Ctrl-C.
        n_rows, n_columns = X.shape
        most = max(-(-n_rows // 32), 8192, 256 * n_columns)
        most = min(most, max(-(-n_rows // 2), 2**21 // n_columns**2))
        most = min(most, 65_536, max(64, 2**26 // n_columns**2))
        if missing is not None:  # such rows cost several times more
            most = min(most, max(len(X) // 2, 512))
        self.blocks = spans(len(X), most)

    def __len__(self) -> int:
        return len(self.X)

    def fork(self) -> Self:
        """Give the same rows with labels of their own, for a trial."""
        return type(self)(self.X, self.missing, self.labels.copy(), self.threads, self.intervals)

    def subset(self, index: Array) -> Self:
        """Copy some rows."""
        missing = None if self.missing is None else self.missing[index]
        rows, intervals = self.X.take(index, axis=0), self.intervals and self.intervals.take(index)
        return type(self)(rows, missing, self.labels[index], self.threads, intervals)

    def relabel(self, target: Array) -> None:
        """Give each label a new number."""
        target = target.astype(np.int32)
        self.threads.map(
            lambda span: relabel_in_place(self.labels[slice(*span)], target), self.blocks, len(self)
        )

    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Lead:
        """Choose the lead rows."""
        rows = choose_lead(rng, len(self), n_lead)
        return Lead(self.X, self.labels, rows, rows)

    def sweep(self, plan: Plan) -> tuple[Statistics, Array]:
        """Redraw the labels by a plan; return each component's statistics and surprise."""
        sums = self.sums(plan)
        return to_statistics(sums, plan.components.mean), sums.surprise

    def as_block(self) -> Block:
        """Give all rows, as kernels take them."""
        return Block(self.X, self.labels, self.intervals or NO_INTERVALS, int(self.first_row))

    def sums(self, plan: Plan) -> Sums:
        """Redraw the labels by a plan, and add up the rows."""
        components, rows = plan.components, self.as_block()
        whiten, n_levels = components.whiten.astype(np.float32), components.log_level.shape[1]
        columns = rows.intervals.columns[: None if plan.stride else 0]
        if self.missing is None:
            sweep, precision, cost = sweep_blocks, precisions(components.whiten, columns), 30
        else:
            whole = precisions(components.whiten, np.arange(whiten.shape[1]))
            sweep, precision = partial(self._sweep_with_gaps, whole), whole.take(columns, axis=1)
            cost = 100

        def run(edges: Array) -> Array:
            totals = zero_totals(len(edges) - 1, whiten.shape, n_levels)
            sweep(rows, edges, plan, whiten, precision, totals)
            return totals

        # In batches, so that the blocks' sums never take much memory. They are added in the blocks'
        # order, however those were shared out.
        batch = max(self.threads.count, 2**22 // (whiten.size + components.log_level.size))
        edges, total = np.array([0, *(stop for _, stop in self.blocks)]), None
        for start in range(0, len(self.blocks), batch):
            tasks = _share_out(edges[start : start + batch + 1], self.threads.count)
            for part in chain.from_iterable(self.threads.map(run, tasks, cost * self.X.size)):
                total = part.copy() if total is None else np.add(total, part, out=total)
        assert total is not None
        return as_sums(total, whiten.shape)

    def _sweep_with_gaps(
        self,
        whole: Array,
        rows: Block,
        edges: Array,
        plan: Plan,
        whiten: Array,
        precision: Array,
        totals: Array,
    ) -> None:
        """Do what ``sweep_blocks`` does, and redraw the gaps by the ``whole`` precision."""
        assert self.missing is not None
        for span, total in zip(pairwise(edges.tolist()), totals, strict=True):
            block, first_row = slice(*span), rows.first_row + span[0]
            X, labels, sums = rows.X[block], rows.labels[block], as_sums(total, whiten.shape)
            redraw_block(X, labels, first_row, plan, whiten, sums.surprise)
            redraw_incomplete(X, self.missing[block], labels, first_row, plan, whole, sums.surprise)
            if precision.shape[1]:
                own = rows.intervals.take(block)
                redraw_latent(X, own, labels, first_row, plan, precision, sums.surprise)
            add_up_block(X, labels, plan.components.mean, sums)

    def save(self) -> dict[str, Any]:
        """Give the labels, and the values drawn for missing entries."""
        return {
            "labels": narrowed(self.labels),
            "imputed": None if self.missing is None else self.X[self.missing.nonzero()],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Undo ``save``."""
        self.labels = np.array(saved["labels"], np.int32)
        if self.missing is not None:
            self.X[self.missing.nonzero()] = saved["imputed"]

    def redraw_cells(self, rng: np.random.Generator, components: Components) -> None:
        """Draw the values in the intervals anew, given the labels and these parameters.

        They would be a copy of X, and so are not saved. With its parameters, a chain loses nothing.
        """
        intervals, none = self.intervals, np.empty(0, np.int64)
        assert intervals
        precision = precisions(components.whiten, intervals.columns)
        n_sweeps, unused = sweeps_to_forget(precision, intervals), np.zeros(len(precision))
        plan = Plan(self.labels[:0], components, unused, none, none, False, 0, stride=1)
        seeds = [new_seed(rng) for _ in range(n_sweeps)]

        def run(span: tuple[int, int]) -> None:
            own = self.X[block := slice(*span)], intervals.take(block), self.labels[block], span[0]
            for seed in seeds:
                redraw_latent(*own, plan._replace(seed=seed), precision, unused)

        self.threads.map(run, self.blocks)

    def worst_explained(self, components: Components) -> Array:
        """Give the few rows that lie furthest from their own component."""
        return self.furthest(components)[1]

    def furthest(self, components: Components) -> tuple[Array, Array]:
        """Give the squared distances of those rows, and the rows."""

        def run(span: tuple[int, int]) -> tuple[float, int]:
            distance, row = furthest_row(
                self.X[slice(*span)], self.labels[slice(*span)], components
            )
            return distance, span[0] + row

        found = sorted(self.threads.map(run, self.blocks if len(self) else [], 5 * self.X.size))[
            -N_WORST:
        ]
        return np.array([distance for distance, _ in found]), self.X[[row for _, row in found]]

    def statistics(self, prior: Prior) -> Statistics:
        """Compute the statistics of the labels as they are."""
        n_columns, width = prior.whiten.shape
        means = np.zeros((self.labels.max() + 1, n_columns))
        for pass_width in (1, width):  # the first pass finds the means
            shape = *means.shape, pass_width
            sums = as_sums(zero_totals(1, shape, len(prior.level_prior))[0], shape)
            for start, stop in self.blocks:
                add_up_block(self.X[start:stop], self.labels[start:stop], means, sums)
            statistics = to_statistics(sums, means)
            means = statistics.mean
        return statistics


def _share_out(edges: Array, n_threads: int) -> list[Array]:
    """Give ever shorter runs of blocks, so that threads end together even if one is held up.

    None is so long that Ctrl-C would wait.
    """
    runs = []
    while (n_left := len(edges) - 1) > 0:
        step = min(-(-n_left // (2 * n_threads)), 8)
        runs.append(edges[: step + 1])
        edges = edges[step:]
    return runs
