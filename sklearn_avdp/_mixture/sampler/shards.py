"""Where components go: to shards at random, or to the cell of space that holds their mean."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..model.state import Components


class Cells(NamedTuple):
    """A binary tree of cuts. Without any cut, a shard may hold a component anywhere."""

    direction: Array  # (n_cuts, n_columns)
    threshold: Array  # (n_cuts,)
    #: The next cut on either side, or ``-1 - shard`` at a leaf.
    children: Array  # (n_cuts, 2)


class Placement(NamedTuple):
    """Which shard holds each component."""

    shard: Array
    cells: Cells
    #: A shard's share of alpha: 1 / P for random shards, and all of it within a cell.
    birth_share: float


def place_at_random(rng: np.random.Generator, components: Components, n_shards: int) -> Placement:
    """Send each component to a shard, uniformly.

    This is the conditional law of the shards given the partition, so the Metropolis-Hastings
    ratio is 1. Any rule that looked at the components' sizes would change the posterior.
    """
    n_columns = components.mean.shape[1]
    shard = (rng.random(len(components.mean)) * n_shards).astype(np.int64)
    return Placement(shard, no_cells(n_columns), 1 / n_shards)


def place_in_cells(
    rng: np.random.Generator, components: Components, n_shards: int, landmarks: Array
) -> Placement:
    """Cut space afresh, and send each component to the cell that holds its mean."""
    cells = draw_cells(rng, landmarks, n_shards)
    return Placement(locate(cells, components.mean), cells, 1.0)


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
    tree = refer(cells)
    for k in range(len(means)):
        shards[k] = _cell_of(tree, means[k])
    return shards
