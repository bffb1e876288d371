"""Mahalanobis distances of chosen pairs of a row and a component.

Rows are gathered into *tiles*, a row to a lane. Every lane is computed alike, so a row's rounding
does not depend on its batch.
"""

from typing import Any

import numpy as np

from ..._kernels.jit import Array, inline, kernel
from ..._kernels.simd import aligned_empty, store
from ..._kernels.wide import WIDE, exp, load, splat
from .distances import squared_distances

# A bound takes one column in so many, and so about a sixtieth of the work; but never very few.
_ONE_IN, _FEWEST_LEADING = 8, 6


class Distances:
    """Squared distances from rows to components, which are lower bounds until they are settled.

    The bound is the distance in the leading columns.
    """

    def __init__(self, X: Array, mean: Array, whiten: Array) -> None:
        self._parts, width = (X, mean, whiten), whiten.shape[2]
        self.unsettled: Array | None = None
        count = max(width // _ONE_IN, _FEWEST_LEADING)
        if 2 * count <= width:  # else the bookkeeping costs as much as it skips
            X, mean, whiten = X[:, :count].copy(), mean[:, :count], whiten[:, :count, :count]
            self.unsettled = np.ones((len(X), len(mean)), bool)
        self.values = squared_distances(X, np.ascontiguousarray(mean), np.ascontiguousarray(whiten))

    def settle(self, rows: Array, components: Array) -> Array:
        """Give the distances of some pairs, and keep them. Pairs come sorted by component."""
        if self.unsettled is None:
            return self.values[rows, components]
        X, mean, whiten = self._parts
        flat = whiten.reshape(len(whiten), -1)
        found = self.values[rows, components] = _pair_distances(X, rows, components, mean, flat)
        self.unsettled[rows, components] = False
        return found

    def settle_all(self) -> None:
        """Settle every pair, which is quicker than listing most of them."""
        X, mean, whiten = self._parts
        _fill_all(X, mean, whiten.reshape(len(whiten), -1), workspace(X.shape[1]), self.values)


def pairs(chosen: Array) -> tuple[Array, Array]:
    """Give the rows and components at which a matrix is true, sorted by component."""
    components, rows = np.divmod(np.flatnonzero(chosen.T), max(len(chosen), 1))
    return rows, components


@inline
def put_row(X: Array, row: int, tile: Array, lane: int) -> None:
    """Copy a row to a lane."""
    for j in range(len(tile)):
        tile[np.uintp(j), np.uintp(lane)] = X[np.uintp(row), np.uintp(j)]


@inline
def tile_distances(tile: Array, mean: Array, triangle: Array, packed: bool, gap: Array) -> Any:
    """Give each lane's squared distance. The triangle is flat: packed, or in its square."""
    n_columns, total = len(mean), splat(0.0)
    for j in range(n_columns):
        store(gap, j * WIDE, load(tile, j * WIDE) - splat(mean[j]))
    # Two rows of the triangle share each load. An odd count begins with an empty row.
    for i in range(-(n_columns & 1), n_columns, 2):
        first = i * (i + 1) // 2 if packed else i * n_columns
        second = first + (i + 1 if packed else n_columns)
        a, b = splat(0.0), splat(triangle[second + i + 1]) * load(gap, (i + 1) * WIDE)
        for j in range(i + 1):
            column = load(gap, j * WIDE)
            a = a + splat(triangle[np.uintp(first + j)]) * column
            b = b + splat(triangle[np.uintp(second + j)]) * column
        total = total + a * a + b * b
    return total


@kernel
def _fill_pairs(
    X: Array, rows: Array, components: Array, mean: Array, whiten: Array, work: Array, result: Array
) -> None:
    start, tile = 0, work[0]
    for pair in range(len(rows)):
        k, stop = components[pair], pair + 1
        put_row(X, rows[pair], tile, pair - start)
        if stop == len(rows) or stop - start == WIDE or components[stop] != k:
            store(result, start, tile_distances(tile, mean[k], whiten[k], False, work[1]))
            start = stop


@kernel
def _fill_all(X: Array, mean: Array, whiten: Array, work: Array, result: Array) -> None:
    tile, gap = work[0], work[1]
    for start in range(0, len(X), WIDE):
        n_lanes = min(WIDE, len(X) - start)
        for lane in range(n_lanes):
            put_row(X, start + lane, tile, lane)
        for k in range(len(mean)):
            store(gap, 0, tile_distances(tile, mean[k], whiten[k], False, gap))
            for lane in range(n_lanes):
                result[start + lane, k] = gap[0, lane]


def _pair_distances(X: Array, rows: Array, components: Array, mean: Array, whiten: Array) -> Array:
    result = np.empty(len(rows) + WIDE)
    _fill_pairs(X, rows, components, mean, whiten, workspace(mean.shape[1]), result)
    return result[: len(rows)]


@kernel
def to_probabilities(terms: Array) -> None:
    """Turn each row's log terms into shares of 1, in place. None falls below about exp(-700)."""
    room = np.zeros(terms.shape[1] + WIDE)
    for row in range(len(terms)):
        own, best, total = terms[row], -np.inf, 0.0
        for k in range(len(own)):
            best, room[k] = max(best, own[k]), own[k]
        for k in range(0, len(own), WIDE):
            store(room, k, exp(load(room, k) - splat(best)))
        for k in range(len(own)):
            total += room[k]
        for k in range(len(own)):
            own[k] = room[k] / total


def workspace(n_columns: int) -> Array:
    """Allocate a tile, and another for its gaps from a mean."""
    work = aligned_empty((2 * n_columns, WIDE), np.float64).reshape(2, n_columns, WIDE)
    work[0] = 0
    return work
