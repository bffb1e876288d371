"""Several sweeps of the search in one compiled call, for rows that are a single block.

There a sweep takes less time than the Python around it, which would also hold the interpreter's
lock against other chains.
"""

import math
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..model.conjugate import redraw_component
from ..model.state import Components, Prior, Statistics, empty_components
from ..model.updates import clear
from ..sampler.intervals import Intervals, redraw_latent
from ..sampler.rows import Rows
from ..sampler.sums import Sums, add_up_block, centre_sums
from ..sampler.sweep import Plan, redraw_block

#: The weight of an empty part of a trial, which may yet win rows.
EMPTY = 1e-3
_NO_INTERVALS = Intervals(np.empty(0, np.int64), np.empty((0, 0), np.int32), np.empty((0, 2)))


class Request(NamedTuple):
    """What some sweeps are to do. Where it has a ``Plan``'s field, that holds for each."""

    n_sweeps: int
    #: For the first only.
    relabel: Array
    group: Array
    #: For the last only.
    measure: bool
    seed: int
    stride: int
    #: Whether a component that has emptied stays so.
    drops: bool


def takes(rows: object) -> TypeGuard[Rows]:
    """Say whether these rows can be swept here. That depends on their shape and gaps alone."""
    return isinstance(rows, Rows) and len(rows.blocks) == 1 and rows.missing is None


def sweep_often(
    rows: Rows, prior: Prior, stats: Statistics, request: Request
) -> tuple[Statistics, Array]:
    """Give the statistics and the surprise of the last sweep."""
    stats, surprise = Statistics(*(each.copy() for each in stats)), np.zeros(len(stats.size))
    room, intervals = empty_components(len(surprise), prior), rows.intervals or _NO_INTERVALS
    _sweep_often(rows.X, rows.labels, intervals, prior, stats, request, room, surprise)
    return stats, surprise


@kernel
def _sweep_often(
    X: Array,
    labels: Array,
    intervals: Intervals,
    prior: Prior,
    stats: Statistics,
    request: Request,
    components: Components,
    surprise: Array,
) -> None:
    """The sums are kept in the arrays of ``stats``, which they then become."""
    count, _, width = components.whiten.shape
    start: Any = np.int64(0)  # a literal would compile the callees once more
    n_latent = len(intervals.columns) if request.stride else 0
    whiten, root = np.empty(components.whiten.shape, np.float32), np.empty(prior.whiten.shape)
    precision, log_weight = np.empty((count, n_latent, width)), np.empty(count)
    same, stream = np.empty(count, np.int32), np.empty(0, np.uint64)
    for k in range(count):
        same[k] = k
    sums = Sums(stats.size, stats.mean, stats.scatter, stats.counts, surprise)
    tables = refer(prior), refer(stats), refer(components)
    for done in range(request.n_sweeps):
        _prepare(*tables, refer(request), log_weight, whiten, root, stream)
        plan = Plan(
            same if done else request.relabel,
            components,
            log_weight,
            request.group,
            request.group[:0],
            request.measure and done == request.n_sweeps - 1,
            request.seed ^ done,
            request.stride,
        )
        redraw_block(X, labels, start, plan, whiten, surprise)
        if n_latent:
            _fill_precisions(components.whiten, intervals.columns, precision)
            redraw_latent(X, intervals, labels, start, plan, precision, surprise)
        add_up_block(X, labels, components.mean, sums)
        centre_sums(sums, components.mean)


@helper
def _prepare(
    prior: Prior,
    stats: Statistics,
    components: Components,
    request: Request,
    log_weight: Array,
    whiten: Array,
    root: Array,
    no_stream: Array,
) -> None:
    """Take the posterior means, and clear the statistics. Outside a group, a centre will do."""
    for k in range(len(log_weight)):
        size = stats.size[k]
        log_weight[k] = -1e30 if request.drops and not size else math.log(max(size, EMPTY))
        if request.group[k] < 0 and not request.stride:
            components.log_peak[k] = 0.0
            for i in range(whiten.shape[1]):
                components.mean[k, i] = stats.mean[k, i]
        else:
            redraw_component(prior, stats, k, components, k, root, no_stream)
            for i in range(whiten.shape[1]):
                for j in range(whiten.shape[2]):
                    whiten[k, i, j] = components.whiten[k, i, j]
        clear(stats, k)


@helper
def _fill_precisions(whiten: Array, columns: Array, precision: Array) -> None:
    """Do what ``precisions`` does, without BLAS."""
    count, n_columns, width = whiten.shape
    for k in range(count):
        for place, j in enumerate(columns):
            for i in range(width):
                precision[k, place, i] = 0.0 if width > 1 else whiten[k, j, 0] ** 2
            for row in range(j, n_columns if width > 1 else 0):
                factor = whiten[k, row, j]
                for i in range(row + 1):
                    precision[k, place, i] += factor * whiten[k, row, i]
