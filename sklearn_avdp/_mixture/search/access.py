"""What the search's steps ask of the rows, each in two ways.

Python asks any rows, on threads or on Dask. Kernels ask a ``Block``. There a sweep takes less time
than the Python around it would, which would also hold the interpreter's lock against other chains.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._fitting.driver import Deadline
from ..._kernels.jit import Array, as_int, in_kernels, kernel
from ..._kernels.labels import relabel_in_place
from ..._kernels.references import follow
from ..model.conjugate import fill_components
from ..model.distances import furthest_row
from ..model.pooling import fill_gains, merge_gains
from ..model.posterior import posterior_components
from ..model.state import Components, Learned, Prior, Statistics, empty_components, zero_statistics
from ..sampler.blocks import Block, sweep_blocks
from ..sampler.global_step import redraw_in_place
from ..sampler.rows import Rows, RowStore
from ..sampler.sums import as_sums, centre_sums, zero_totals
from ..sampler.sweep import Plan


def block_of(rows: RowStore) -> Block | None:
    """Give rows as kernels take them, if they are a single block and have no gaps."""
    if isinstance(rows, Rows) and len(rows.blocks) == 1 and rows.missing is None:
        return rows.as_block()
    return None


class Work(NamedTuple):
    """What steps work on. They change the rows, the prior and the seed in place."""

    #: A ``Block`` in kernels, and else a ``RowStore``.
    rows: Any
    prior: Prior
    learned: Learned
    log_alpha: float
    #: That of the latent values, in a sweep that is no trial.
    stride: int
    #: The size up to which components come and go for ever in the tails of large data.
    trifle: float
    seed: Array
    overdue: Deadline | None = None


def is_overdue(work: Work) -> bool:
    """Say whether to hurry."""
    return bool(work.overdue and work.overdue())


@in_kernels(is_overdue)
def _is_overdue(work: Work) -> bool:
    return False


def components_of(work: Work, stats: Statistics, group: Array, seed: int) -> Components:
    """Give what ``fill_components`` does."""
    return posterior_components(work.prior, stats, work.rows.threads, seed, group)[0]


@in_kernels(components_of)
def _components_of(work: Work, stats: Statistics, group: Array, seed: int) -> Components:
    count, first = len(stats.size), as_int(0)
    components = empty_components(count, work.prior)
    fill_components(
        follow(work.prior), stats, components, np.empty(count), group, first, count, seed
    )
    return components


def redraw_prior(work: Work, stats: Statistics, components: Components, seed: int) -> None:
    """Redraw the learned parts of the prior."""
    redraw_in_place(work.prior, work.learned, stats, components, seed)


@in_kernels(redraw_prior)
def _redraw_prior(work: Work, stats: Statistics, components: Components, seed: int) -> None:
    redraw_in_place(follow(work.prior), follow(work.learned), stats, components, seed)


def gains_of(work: Work, stats: Statistics, pairs: Array) -> Array:
    """Give what ``merge_gains`` does."""
    return merge_gains(work.prior, stats, pairs, work.rows.threads)


@in_kernels(gains_of)
def _gains_of(work: Work, stats: Statistics, pairs: Array) -> Array:
    gains = np.empty(len(pairs))
    fill_gains(follow(work.prior), stats, pairs, zero_statistics(1, work.prior), gains)
    return gains


def worst_rows(work: Work, components: Components) -> Array:
    """Give the few rows that lie furthest from their own component."""
    return work.rows.worst_explained(components)


@in_kernels(worst_rows)
def _worst_rows(work: Work, components: Components) -> Array:
    row = furthest_row(work.rows.X, work.rows.labels, components)[1]
    return work.rows.X[row : row + 1]


def relabel_rows(work: Work, target: Array) -> None:
    """Give each label a new number."""
    work.rows.relabel(target)


@in_kernels(relabel_rows)
def _relabel_rows(work: Work, target: Array) -> None:
    relabel_in_place(work.rows.labels, target)


def apply_plan(work: Work, plan: Plan, is_trial: bool) -> tuple[Statistics, Array]:
    """Sweep the rows, or for a trial a copy of them; give the statistics and the surprise."""
    return (work.rows.fork() if is_trial else work.rows).sweep(plan)


@in_kernels(apply_plan)
def _apply_plan(work: Work, plan: Plan, is_trial: bool) -> tuple[Statistics, Array]:
    rows, whiten = follow(work.rows), plan.components.whiten
    columns, edges = rows.intervals.columns, np.zeros(2, np.int64)
    columns, edges[1] = columns if plan.stride else columns[:0], len(rows.X)
    if is_trial:
        X = rows.X.copy() if len(columns) else rows.X
        rows = Block(X, rows.labels.copy(), rows.intervals, rows.first_row)
    totals = zero_totals(1, whiten.shape, len(work.prior.level_prior))
    sweep_blocks(rows, edges, plan, whiten.astype(np.float32), _precisions(whiten, columns), totals)
    sums = as_sums(totals[0], whiten.shape)
    centre_sums(sums, plan.components.mean)
    return Statistics(sums.size, sums.first, sums.second, sums.counts), sums.surprise


@kernel
def _precisions(whiten: Array, columns: Array) -> Array:
    """Do what ``precisions`` does, without BLAS."""
    count, n_columns, width = whiten.shape
    precision = np.empty((count, len(columns), width))
    for k in range(count):
        for place, j in enumerate(columns):
            for i in range(width):
                precision[k, place, i] = 0.0 if width > 1 else whiten[k, j, 0] ** 2
            for row in range(j, n_columns if width > 1 else 0):
                factor = whiten[k, row, j]
                for i in range(row + 1):
                    precision[k, place, i] += factor * whiten[k, row, i]
    return precision
