"""Where components go: to shards at random, or to the cell of space that holds their mean."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel


class Cells(NamedTuple):
    """A binary tree of cuts. Without any cut, a shard may hold a component anywhere."""

    direction: Array  # (n_cuts, n_columns)
    threshold: Array  # (n_cuts,)
    #: The next cut on either side, or ``-1 - shard`` at a leaf.
    children: Array  # (n_cuts, 2)


def no_cells(n_columns: int) -> Cells:
    """Give the tree without cuts."""
    return Cells(np.empty((0, n_columns)), np.empty(0), np.empty((0, 2), np.int64))


def draw_cells(rng: np.random.Generator, landmarks: Array, n_shards: int) -> Cells:
    """Cut space into cells with about equal shares of the landmarks, a fixed sample of rows.

    The cuts come from a small resample, so they move from one iteration to the next and no two
    neighbouring components stay apart.
    """
    n_cuts = min(n_shards, len(landmarks)) - 1
    directions = rng.standard_normal((n_cuts, landmarks.shape[1]))
    cells = Cells(directions, np.empty(n_cuts), np.empty((n_cuts, 2), np.int64))
    sample = landmarks[(rng.random(8 * (n_cuts + 1)) * len(landmarks)).astype(np.intp)]
    # Cut number c separates shards up to c from those above; the root is the middle cut.
    pending = [(0, n_cuts, sample)] if n_cuts else []
    while pending:
        first, last, points = pending.pop()
        cut = _middle(first, last)
        heights = points @ directions[cut]
        order, n_below = heights.argsort(), 8 * (cut - first + 1)
        cells.threshold[cut] = (heights[order[n_below - 1]] + heights[order[n_below]]) / 2
        sides = (first, cut, order[:n_below]), (cut + 1, last, order[n_below:])
        for side, (low, high, chosen) in enumerate(sides):
            cells.children[cut, side] = -1 - low if low == high else _middle(low, high)
            if low < high:
                pending.append((low, high, points[chosen]))
    return cells


def _middle(first: int, last: int) -> int:
    return (first + last) // 2


@helper
def _cell_of(cells: Cells, mean: Array) -> int:
    node = len(cells.threshold) // 2 if len(cells.threshold) else -1
    while node >= 0:
        height = 0.0
        for j in range(len(mean)):
            height += cells.direction[node, j] * mean[j]
        node = cells.children[node, int(height > cells.threshold[node])]
    return -1 - node


@helper
def belongs(cells: Cells, mean: Array, shard: int) -> bool:
    """Say whether a shard may hold a component with this mean."""
    return len(cells.threshold) == 0 or _cell_of(cells, mean) == shard


@kernel
def locate(cells: Cells, means: Array) -> Array:
    """Give the shard whose cell holds each mean."""
    shards = np.empty(len(means), np.int64)
    for k in range(len(means)):
        shards[k] = _cell_of(cells, means[k])
    return shards
