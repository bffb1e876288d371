"""The vectorised step: given weights and parameters, redraw a block of rows independently.

Rows are grouped by their present component and weighed ``LANES`` at a time. Each group is
centred on its component's mean before it is rounded to float32, so precision does not depend
on how far apart the components lie. The order cannot bias the result, because no row's draw
depends on another's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import (
    LANES,
    LINE,
    count_greater,
    exp,
    greater,
    load,
    maximum,
    prefetch,
    splat,
    store,
)
from ..._kernels.streams import stream_state, uniforms
from ..model.state import Components

#: A component this many nats below a row's best has a chance under 2e-9, which is less than a
#: float32 sum of the chances can hold. Its distance need not be finished.
NEGLIGIBLE = 20.0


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
    #: One row in so many gets new latent values in its intervals; 0 leaves them all.
    stride: int = 0


class _Work(NamedTuple):
    tile: Array  # (n_columns, LANES) rows, less their component's mean
    levels: Array  # those that any of the same rows has
    has_level: Array  # (len(levels), LANES) 1 or 0
    place: Array  # each level's place among them, or -1
    candidates: Array  # the components of the group, the rows' own first
    offset: Array  # (n_candidates, n_columns) their means, less the own one
    peak: Array  # (n_candidates,)
    live: Array  # the candidates with a chance in some lane
    scores: Array  # (n_live, LANES) their log weights
    running: Array  # (n_live, LANES) their weights, cumulated
    lanes: Array  # (2, LANES)
    bits: Array  # (LANES / 2,)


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
    order, ends = np.empty(len(X), np.int32), np.empty(count + 2, np.int64)
    _sort_rows(labels, first_row, plan, order, ends)
    n_levels = plan.components.log_level.shape[1]
    work = _Work(
        np.empty((n_columns, LANES), np.float32),
        np.empty(n_levels, np.uintp),
        np.empty((n_levels, LANES), np.float32),
        np.empty(n_levels, np.int64),
        np.empty(count, np.int64),
        np.empty((count, n_columns), np.float32),
        np.empty(count, np.float32),
        np.empty(count, np.int64),
        np.empty((count, LANES), np.float32),
        np.empty((count, LANES), np.float32),
        np.empty((2, LANES), np.float32),
        np.empty(LANES // 2, np.uint64),
    )
    for level in range(n_levels):
        work.place[level] = -1
    for own in range(count):
        start, stop = ends[own - 1] if own else 0, ends[own]
        n_candidates = (
            _list_candidates(plan, own, work) if start < stop and plan.group[own] >= 0 else 0
        )
        for first in range(start, stop if n_candidates > 1 else start, LANES):
            rows = order[first : min(first + LANES, stop)]
            _fill_tile(X, rows, plan.components.mean[own], work.tile)
            levels = plan.components.log_level, _list_levels(X, rows, n_columns, work)
            n_live = _weigh_candidates(whiten, *levels, n_candidates, work)
            if n_live > 1:
                surprise[own] += _choose(labels, rows, n_live, plan.measure, work, stream)


@helper
def _sort_rows(labels: Array, first_row: int, plan: Plan, order: Array, ends: Array) -> None:
    """Renumber the labels, and sort the rows by them. Lead rows come last, as if one label."""
    count, one = len(plan.group), np.uintp(1)
    for k in range(len(ends)):
        ends[k] = 0
    for row in range(len(labels)):
        label = labels[row] = plan.relabel[np.uintp(labels[row])]
        ends[np.uintp(label) + one] += 1
    for lead in plan.lead:
        row = lead - first_row
        if 0 <= row < len(labels):
            ends[labels[row] + 1] -= 1
            labels[row] = ~labels[row]
    for k in range(1, len(ends)):
        ends[k] += ends[k - 1]
    for row in range(len(labels)):
        place = np.uintp(labels[row])
        if labels[row] < 0:
            labels[row], place = ~labels[row], np.uintp(count)
        order[np.uintp(ends[place])] = row
        ends[place] += 1


@helper
def _list_candidates(plan: Plan, own: int, work: _Work) -> int:
    """Describe the components of a group as seen from one of them, and count them."""
    means, log_peak = plan.components.mean, plan.components.log_peak
    count, n_columns = means.shape
    n_candidates, group, own_peak = 0, plan.group[own], plan.log_weight[own] + log_peak[own]
    for step in range(count):
        k = own + step - (count if own + step >= count else 0)
        if plan.group[np.uintp(k)] == group:
            work.candidates[n_candidates] = k
            work.peak[n_candidates] = plan.log_weight[k] + log_peak[k] - own_peak
            for j in range(n_columns):
                work.offset[n_candidates, j] = means[k, j] - means[own, j]
            n_candidates += 1
    return n_candidates


@helper
def _fill_tile(X: Array, rows: Array, mean: Array, tile: Array) -> None:
    """Centre the rows, repeating the last in any lanes left over."""
    for row in rows if len(mean) > LINE // 8 else rows[:0]:
        for j in range(0, len(mean), LINE // 8):
            prefetch(X, row * X.shape[1] + j)
    for j in range(len(mean)):
        centre = mean[j]
        for lane in range(len(rows)):
            tile[j, lane] = X[np.uintp(rows[lane]), j] - centre
        for lane in range(len(rows), LANES):
            tile[j, np.uintp(lane)] = tile[j, len(rows) - 1]


@helper
def _list_levels(X: Array, rows: Array, n_columns: int, work: _Work) -> int:
    """Mark the lanes of each level that some row has, and count those levels."""
    count = 0
    for lane in range(LANES if X.shape[1] > n_columns else 0):
        row = np.uintp(rows[min(lane, len(rows) - 1)])
        for j in range(n_columns, X.shape[1]):
            if X[row, j] >= 0:
                level = np.uintp(X[row, j])
                if work.place[level] < 0:
                    work.place[level], work.levels[count] = count, level
                    for other in range(LANES):
                        work.has_level[count, other] = 0
                    count += 1
                work.has_level[np.uintp(work.place[level]), lane] = 1
    for at in range(count):
        work.place[work.levels[at]] = -1
    return count


@helper
def _weigh_candidates(
    whiten: Array, log_level: Array, n_levels: int, n_candidates: int, work: _Work
) -> int:
    """Score the candidates that have a chance, and count them. ``lanes[1]`` gets the best score."""
    best, n_live = splat(-3e38), 0
    for candidate in range(n_candidates):
        peak, k = splat(work.peak[candidate]), np.uintp(work.candidates[candidate])
        enough = (peak - best + splat(NEGLIGIBLE)) * splat(2)
        distance = _distances(work.tile, whiten[k], work.offset[candidate], enough)
        if candidate == 0 or count_greater(enough, distance):
            score = peak - distance * splat(0.5)
            if n_levels:  # they only lower a score, so the early exit above still holds
                score = score + _weigh_levels(log_level[k], n_levels, work)
            best = maximum(score, best)
            store(work.scores, n_live * LANES, score)
            work.live[np.uintp(n_live)] = k
            n_live += 1
    store(work.lanes, LANES, best)
    return n_live


@inline
def _weigh_levels(log_level: Array, n_levels: int, work: _Work) -> Any:
    """Give each lane the log probability of its levels."""
    total = splat(0)
    for at in range(n_levels):
        total = total + splat(log_level[work.levels[at]]) * load(work.has_level, at * LANES)
    return total


@helper
def _choose(
    labels: Array, rows: Array, n_live: int, measure: bool, work: _Work, stream: Array
) -> float:
    """Draw each row's label; if asked to measure, give minus the log chance of the draws."""
    total, best = splat(0), load(work.lanes, LANES)
    for position in range(n_live):
        total = total + exp(load(work.scores, position * LANES) - best)
        store(work.running, position * LANES, total)
    target, choice = uniforms(stream, work.bits) * total, splat(0)
    for position in range(n_live - 1):
        choice = choice + greater(target, load(work.running, position * LANES))
    store(work.lanes, 0, choice)
    for lane in range(len(rows)):
        labels[np.uintp(rows[lane])] = work.live[np.uintp(np.int32(work.lanes[0, lane]))]
    surprise, product = 0.0, 1.0
    for lane in range(len(rows) if measure else 0):
        surprise += work.lanes[1, lane] - work.scores[int(work.lanes[0, lane]), lane]
        product *= work.running[n_live - 1, lane]
    return surprise + math.log(product)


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
