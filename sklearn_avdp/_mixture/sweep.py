"""The vectorised step: given weights and parameters, redraw a block of rows independently.

Rows are grouped by their present component and weighed ``LANES`` at a time. Each group is
centred on its component's mean before it is rounded to float32, so precision does not depend
on how far apart the components lie. The order cannot bias the result, because no row's draw
depends on another's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._chain.jit import Array, helper, inline, kernel
from .._chain.simd import LANES, count_greater, exp, greater, load, maximum, splat, store
from .._chain.streams import stream_state, uniform
from .state import Components

# A component this many nats below a row's best has a chance under 2e-9, which is less than a
# float32 sum of the chances can hold. Its distance need not be finished.
_NEGLIGIBLE = 20.0


class Plan(NamedTuple):
    """Everything that a block needs for one sweep."""

    #: The new number of each present label.
    relabel: Array
    components: Components
    log_weight: Array  # (n_components,)
    #: A row chooses within its component's group. In group -1 it stays where it is.
    group: Array  # (n_components,)
    #: Sorted rows that also stay where they are.
    lead: Array
    #: Whether to add up how improbable the choices were.
    measure: bool
    seed: int


class _Work(NamedTuple):
    tile: Array  # (n_columns, LANES) rows, less their component's mean
    rivals: Array  # the components of the group, the rows' own first
    offset: Array  # (n_rivals, n_columns) their means, less that same mean
    peak: Array  # (n_rivals,)
    live: Array  # the rivals with a chance in some lane
    scores: Array  # (n_live, LANES) their log weights
    running: Array  # (n_live, LANES) their weights, cumulated
    lanes: Array  # (2, LANES)


@kernel
def redraw_block(
    X: Array, labels: Array, first_row: int, plan: Plan, whiten: Array, surprise: Array
) -> None:
    """Renumber and redraw the labels of a block that starts at row ``first_row`` of the data.

    ``whiten`` is the plan's, in float32.
    """
    count, n_columns = plan.components.mean.shape
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(plan.seed, first_row)
    order, ends = np.empty(len(X), np.int32), np.empty(count + 1, np.int64)
    _sort_free_rows(labels, first_row, plan, order, ends)
    work = _Work(
        np.empty((n_columns, LANES), np.float32),
        np.empty(count, np.int64),
        np.empty((count, n_columns), np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.int64),
        np.empty((count, LANES), np.float32),
        np.empty((count, LANES), np.float32),
        np.empty((2, LANES), np.float32),
    )
    start = 0
    for own in range(count):
        if ends[own] > start and plan.group[own] >= 0:
            _redraw_rows(
                X, labels, order[start : ends[own]], own, plan, whiten, work, surprise, stream
            )
        start = ends[own]


@helper
def _sort_free_rows(labels: Array, first_row: int, plan: Plan, order: Array, ends: Array) -> None:
    """Renumber the labels, and sort the rows that are not lead rows by label."""
    for k in range(len(ends)):
        ends[k] = 0
    for row in range(len(labels)):
        label = labels[row] = plan.relabel[labels[row]]
        ends[label + 1] += 1
    for lead in plan.lead:
        if 0 <= lead - first_row < len(labels):
            ends[labels[lead - first_row] + 1] -= 1
            labels[lead - first_row] = ~labels[lead - first_row]
    for k in range(1, len(ends)):
        ends[k] += ends[k - 1]
    for row in range(len(labels)):
        label = labels[row]
        if label < 0:
            labels[row] = ~label
        else:
            order[ends[label]] = row
            ends[label] += 1


@helper
def _redraw_rows(
    X: Array,
    labels: Array,
    rows: Array,
    own: int,
    plan: Plan,
    whiten: Array,
    work: _Work,
    surprise: Array,
    stream: Array,
) -> None:
    """Redraw rows that are now all in component ``own``."""
    means, count = plan.components.mean, len(plan.group)
    own_peak = plan.log_weight[own] + plan.components.log_peak[own]
    n_rivals = 0
    for step in range(count):
        k = own + step - (count if own + step >= count else 0)
        if plan.group[k] == plan.group[own]:
            work.rivals[n_rivals] = k
            work.peak[n_rivals] = plan.log_weight[k] + plan.components.log_peak[k] - own_peak
            for j in range(X.shape[1]):
                work.offset[n_rivals, j] = means[k, j] - means[own, j]
            n_rivals += 1
    for start in range(0, len(rows) if n_rivals > 1 else 0, LANES):
        n_lanes = min(LANES, len(rows) - start)
        for lane in range(LANES):
            row = rows[start + min(lane, n_lanes - 1)]
            for j in range(X.shape[1]):
                work.tile[j, lane] = X[row, j] - means[own, j]

        best, n_live = splat(-3e38), 0
        for rival in range(n_rivals):
            peak = splat(work.peak[rival])
            enough = (peak - best + splat(_NEGLIGIBLE)) * splat(2)
            distance = _distances(work.tile, whiten[work.rivals[rival]], work.offset[rival], enough)
            if rival == 0 or count_greater(enough, distance):
                score = peak - distance * splat(0.5)
                best = maximum(score, best)
                store(work.scores, n_live * LANES, score)
                work.live[n_live] = work.rivals[rival]
                n_live += 1
        if n_live == 1:
            continue

        total = splat(0)
        for position in range(n_live):
            total = total + exp(load(work.scores, position * LANES) - best)
            store(work.running, position * LANES, total)
        for lane in range(LANES):
            work.lanes[0, lane] = uniform(stream)
        target, choice = load(work.lanes, 0) * total, splat(0)
        for position in range(n_live - 1):
            choice = choice + greater(target, load(work.running, position * LANES))
        store(work.lanes, 0, choice)
        store(work.lanes, LANES, best)
        for lane in range(n_lanes):
            position = int(work.lanes[0, lane])
            labels[rows[start + lane]] = work.live[position]
            if plan.measure:
                gap = work.lanes[1, lane] - work.scores[position, lane]
                surprise[own] += gap + math.log(work.running[n_live - 1, lane])


@inline
def _distances(tile: Array, whiten: Array, offset: Array, enough: Any) -> Any:
    """Give squared Mahalanobis distances, stopping once every lane has passed ``enough``."""
    n_columns, total = len(offset), splat(0)
    if whiten.shape[1] == 1:
        for j in range(n_columns):
            z = (load(tile, j * LANES) - splat(offset[j])) * splat(whiten[j, 0])
            total = total + z * z
            if j & 7 == 7 and not count_greater(enough, total):
                break
        return total
    if n_columns & 1:
        z = (load(tile, 0) - splat(offset[0])) * splat(whiten[0, 0])
        total = z * z
    for i in range(n_columns & 1, n_columns, 2):
        upper, lower = splat(0), splat(0)
        for j in range(i + 2):
            x = load(tile, j * LANES) - splat(offset[j])
            upper = upper + x * splat(whiten[i, j])
            lower = lower + x * splat(whiten[i + 1, j])
        total = total + upper * upper + lower * lower
        if not count_greater(enough, total):
            break
    return total
