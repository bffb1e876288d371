"""An exact move that splits a component in two, or merges two, within a shard.

Two anchor rows decide which: a split if they share a component. The other rows are dealt to
the anchors' sides in random order (Dahl 2003), by Gaussians that are refitted to the rows
dealt so far each time their number has grown by a fixed factor.
"""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.streams import integer, shuffle, stream_state, uniform
from ..model.conjugate import family_evidence, redraw_component, set_component, squared_distance
from ..model.state import Components, Prior, Statistics
from .lead import LocalState
from .shards import belongs


@kernel
def draw_anchors(X: Array, count: int, seed: int) -> Array:
    """Draw pairs of rows from X alone. The second is the nearest of 1 to 128 random rows."""
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, count)
    anchors = np.empty((count, 2), np.int64)
    for pair in range(count):
        first = anchors[pair, 0] = integer(stream, len(X))
        nearest = math.inf
        for _ in range(int(min(128, len(X)) ** uniform(stream))):
            other = (first + 1 + integer(stream, len(X) - 1)) % len(X)
            distance = 0.0
            for j in range(X.shape[1]):
                distance += (X[first, j] - X[other, j]) ** 2
            if distance < nearest:
                nearest, anchors[pair, 1] = distance, other
    return anchors


@kernel
def split_or_merge(
    local: LocalState,
    prior: Prior,
    anchors: Array,
    slot: int,
    budget: float,
    scratch: tuple[Statistics, Components],
    seed: int,
) -> bool:
    """Attempt one move, and say whether it was accepted. A split's new side takes ``slot``.

    A move over more rows than ``budget`` goes ahead only with probability ``budget / n_rows``.
    That is the same for the move and its reverse, so it cancels from the ratio.
    """
    X, labels = local.X, local.labels
    sides, fitted = scratch  # entries 0 and 1 are the sides, and 2 is their union
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, slot)
    first, second = labels[anchors[0]], labels[anchors[1]]
    split = first == second
    n_rows = int(local.size[first] + (0 if split else local.size[second]))
    if uniform(stream) * n_rows > budget:
        return False

    rows = np.empty(n_rows + 1, np.int64)
    rows[0], rows[1] = anchors[0], anchors[1]
    start = found = np.int64(2)
    for row in range(len(labels)):
        label = labels[row]
        if ((label == first) | (label == second)) and row != anchors[0] and row != anchors[1]:
            rows[found] = row
            found += 1
    shuffle(stream, rows, start, n_rows)

    root = np.empty(prior.whiten.shape)
    side_of = np.empty(n_rows, np.int64)
    growth = 1.25 + prior.whiten.shape[1] / 32  # refits cost more with many columns
    log_proposal, log_odds, refit_at = 0.0, 0.0, 2
    for position in range(n_rows):
        x, side = X[rows[position]], position
        if position == refit_at:
            for k in range(2):
                family_evidence(prior, np.int64(0), sides, k, root)
                set_component(prior, np.int64(0), sides, k, fitted, k, root, stream[:0])
            log_odds = math.log(sides.size[1] / sides.size[0])
            log_odds += fitted.log_peak[1] - fitted.log_peak[0]
            refit_at = int(position * growth) + 1
        if position >= 2:
            lean = squared_distance(fitted.whiten[0], fitted.mean[0], x, math.inf)
            lean -= squared_distance(fitted.whiten[1], fitted.mean[1], x, math.inf)
            chance = 1 / (1 + math.exp(-min(max(log_odds + lean / 2, -15.0), 15.0)))
            side = int(uniform(stream) < chance if split else labels[rows[position]] == second)
            log_proposal += math.log(chance if side else 1 - chance)
        side_of[position] = side
        _add_row(sides, side, x)
    _unite(sides)

    log_ratio = local.log_birth - log_proposal  # of the split to the merged state
    for k in range(3):
        term = redraw_component(prior, sides, k, fitted, k, root, stream)
        log_ratio += (term + math.lgamma(sides.size[k])) * (1 if k < 2 else -1)
    if math.log(uniform(stream)) > (log_ratio if split else -log_ratio):
        return False
    shard = local.shard[first]
    proposed = range(2) if split else range(2, 3)
    for k in proposed:
        if not belongs(local.cells, fitted.mean[k], shard):
            return False

    local.size[second] = 0
    for k in proposed:
        target = slot if k == 1 else first
        _copy(fitted, k, local.components, target)
        local.size[target], local.shard[target] = sides.size[k], shard
    for position in range(n_rows):
        labels[rows[position]] = slot if split and side_of[position] else first
    return True


@helper
def _add_row(stats: Statistics, k: int, x: Array) -> None:
    """Welford's update."""
    mean, scatter, size = stats.mean[k], stats.scatter[k], stats.size[k] + 1
    stats.size[k] = size
    _add_outer(scatter, x, mean, (size - 1) / size)
    for i in range(len(x)):
        mean[i] += (x[i] - mean[i]) / size


@helper
def _unite(stats: Statistics) -> None:
    """Write the union of entries 0 and 1 to entry 2."""
    size = stats.size[2] = stats.size[0] + stats.size[1]
    for i in range(stats.mean.shape[1]):
        gap = stats.mean[1, i] - stats.mean[0, i]
        stats.mean[2, i] = stats.mean[0, i] + gap * stats.size[1] / size
        for j in range(stats.scatter.shape[2]):
            stats.scatter[2, i, j] = stats.scatter[0, i, j] + stats.scatter[1, i, j]
    _add_outer(stats.scatter[2], stats.mean[0], stats.mean[1], stats.size[0] * stats.size[1] / size)


@helper
def _add_outer(scatter: Array, a: Array, b: Array, weight: float) -> None:
    for i in range(len(a)):
        gap = weight * (a[i] - b[i])
        if scatter.shape[1] == 1:
            scatter[i, 0] += gap * (a[i] - b[i])
        else:
            for j in range(i + 1):
                scatter[i, j] += gap * (a[j] - b[j])


@helper
def _copy(source: Components, k: int, target: Components, slot: int) -> None:
    for i in range(source.mean.shape[1]):
        target.mean[slot, i] = source.mean[k, i]
        for j in range(source.whiten.shape[2]):
            target.whiten[slot, i, j] = source.whiten[k, i, j]
    target.log_peak[slot], target.family[slot] = source.log_peak[k], source.family[k]
