"""The search's bookkeeping: which pairs to try, which changes to keep, and the new numbers."""

import math

import numpy as np

from ..._heuristics.matching import close_pairs, disjoint_pairs
from ..._kernels.jit import Array, kernel
from ..._kernels.products import dot
from ..._kernels.references import refer
from ..._kernels.streams import stream_state, uniform
from ..model.distances import squared_distances
from ..model.state import Components, Statistics
from ..model.updates import add_row, copy_statistics

#: A component of up to this many rows is a speck: such come and go in any chain.
SPECK = 4
# A component that gains from a merge nearly always does so with one of its nearest few.
_NEIGHBOURS = 4


@kernel
def series(count: int, times: int, over: int) -> Array:
    """Give ``np.arange(count) * times // over``, which numba would take long to compile."""
    numbers = np.empty(count, np.int64)
    for k in range(count):
        numbers[k] = k * times // over
    return numbers


@kernel
def log_weights(size: Array) -> Array:
    """An empty part of a trial gets a little weight, as it may yet win rows."""
    result = np.empty(len(size))
    for k in range(len(size)):
        result[k] = math.log(max(size[k], 1e-3))
    return result


@kernel
def renumber(size: Array, target: Array) -> int:
    """Number the targets that get any rows from 0, and count them."""
    number, count = np.zeros(len(size)), 0
    for k in range(len(size)):
        number[target[k]] += size[k]
    for k in range(len(size)):
        count += number[k] > 0
        number[k] = max(count - 1, 0)
    for k in range(len(size)):
        target[k] = number[target[k]]
    return count


@kernel
def fill_seeded(stats: Statistics, rows: Array, seeded: Statistics) -> None:
    """Copy the statistics to empty ones, and after them make a component of each row."""
    before, after = refer(stats), refer(seeded)
    for k in range(len(stats.size)):
        copy_statistics(before, k, after, k)
    for row in range(len(rows)):
        add_row(after, len(stats.size) + row, rows[row], 1.0)


@kernel
def neighbours(stats: Statistics, components: Components) -> Array:
    """Pair each component with those that would best explain its mean, smaller number first."""
    count, n_pairs = len(stats.size), 0
    cost = squared_distances(stats.mean, components.mean, components.whiten)
    log_weight, pairs = log_weights(stats.size), np.empty((_NEIGHBOURS * count, 2), np.int64)
    for a in range(count):
        for b in range(count):
            levels = dot(stats.counts[a], components.log_level[b]) / stats.size[a]
            cost[a, b] = cost[a, b] / 2 - components.log_peak[b] - log_weight[b] - levels
        cost[a, a] = math.inf
        for _ in range(min(_NEIGHBOURS, count - 1)):
            b = a
            for other in range(count):
                b = other if cost[a, other] < cost[a, b] else b
            cost[a, b] = math.inf  # which marks the pair as listed
            if b > a or cost[b, a] < math.inf:
                pairs[n_pairs, 0], pairs[n_pairs, 1] = min(a, b), max(a, b)
                n_pairs += 1
    return pairs[:n_pairs]


@kernel
def rate_pairs(size: Array, pairs: Array, gains: Array, log_alpha: float, seed: int) -> None:
    """Turn gains into those per row. With a seed, lower each by chance, to vary the matching."""
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, 0)
    for at in range(len(pairs)):
        gains[at] = (gains[at] - log_alpha) / (size[pairs[at, 0]] + size[pairs[at, 1]])
        gains[at] *= (1 + uniform(stream)) / 2 if seed >= 0 else 1.0


@kernel
def match(pairs: Array, overlap: Array, group: Array) -> Array:
    """Give the next pairs to try, each of which becomes a group, and loses its overlap."""
    chosen = disjoint_pairs(pairs, overlap)
    tried = np.empty((len(chosen), 2), np.int64)
    for k in range(len(group)):
        group[k] = -1
    for number, at in enumerate(chosen):
        overlap[at] = 0.0
        for side in range(2):
            tried[number, side], group[pairs[at, side]] = pairs[at, side], number
    return tried


@kernel
def unite(
    size: Array, pairs: Array, gains: Array, surprise: Array, log_alpha: float, target: Array
) -> None:
    """Give the second of a pair the first for its target, unless they are better apart."""
    for at in range(len(pairs)):
        a, b = pairs[at, 0], pairs[at, 1]
        if not (size[a] and size[b] and surprise[a] + surprise[b] > gains[at] - log_alpha):
            target[b] = a


@kernel
def close_united(pairs: Array, target: Array, overlap: Array) -> None:
    """Try no more pairs of the components that have been united."""
    for k in range(len(target)):
        if target[k] != k:
            close_pairs(pairs, np.int64(target[k]), k, overlap)


@kernel
def count_changes(size: Array, target: Array, are_splits: bool, trifle: float) -> int:
    """Count the pairs that stay apart, or else the merges, whose smaller side is no trifle."""
    count = 0
    for k in range(len(target)):
        if are_splits:
            count += k % 2 and target[k] == k and min(size[k], size[k - 1]) > trifle
        else:
            count += target[k] != k and min(size[k], size[target[k]]) > max(trifle, SPECK)
    return count
