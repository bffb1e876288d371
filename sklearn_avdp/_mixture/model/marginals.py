"""A Gaussian's density at a row with missing entries."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array, inline, kernel
from ..._kernels.references import refer
from ..._kernels.simd import aligned_empty, store
from ..._kernels.wide import WIDE, load, log1p, maximum, splat


def marginal_distances(X: Array, means: Array, whiten: Array) -> Array:
    """Integrate each Gaussian over each row's missing entries, which are NaN.

    Stacks the squared distances in the observed columns, and the log determinants of the
    conditional precision of the missing ones.
    """
    count, n_columns, width = whiten.shape
    if width == 1:
        _condition_diagonals(X, means, whiten, result := np.zeros((2, len(X), count)))
        return result
    result, cells = np.empty((2, len(X), count + WIDE)), n_columns * (n_columns + 1) // 2
    square = aligned_empty((2 * cells + 4 * n_columns, WIDE), np.float64)
    parts = np.split(square, np.cumsum([cells, cells, n_columns, n_columns, n_columns]))
    work = _Lanes._make([*parts, np.empty(n_columns, np.int64)])
    _condition_in_lanes(X, means, whiten, work, result)
    return result[:, :, :count]


@kernel
def _condition_diagonals(X: Array, means: Array, whiten: Array, result: Array) -> None:
    for row in range(len(X)):
        for k in range(len(means)):
            for j in range(means.shape[1]):
                if math.isnan(X[row, j]):
                    result[1, row, k] += 2 * math.log(whiten[k, j, 0])
                else:
                    result[0, row, k] += (whiten[k, j, 0] * (X[row, j] - means[k, j])) ** 2


class _Lanes(NamedTuple):
    """A vector per entry, with a component in each lane: a row's gaps are the same for all."""

    whiten: Array
    #: The factors of the gaps' precision: a unit triangle, and the pivots on its diagonal.
    factors: Array
    mean: Array
    gap: Array
    white: Array
    pull: Array
    columns: Array


@kernel
def _condition_in_lanes(X: Array, means: Array, whiten: Array, work: _Lanes, result: Array) -> None:
    (count, n_columns), lanes, stride = means.shape, refer(work), result.shape[2]
    for first in range(0, count, WIDE):
        for lane in range(WIDE):
            k = min(first + lane, count - 1)
            for i in range(n_columns):
                work.mean[i, lane] = means[k, i]
                for j in range(i + 1):
                    work.whiten[i * (i + 1) // 2 + j, lane] = whiten[k, i, j]
        for row in range(len(X)):
            n_missing, distance = _whiten_observed(X[row], lanes)
            explained, log_det = _integrate_gaps(n_missing, lanes)
            store(result, row * stride + first, maximum(splat(0.0), distance - explained))
            store(result, (len(X) + row) * stride + first, log_det)


@inline
def _at(row: int, column: int) -> int:
    """Place an entry of a packed triangle. Whole rows would fall on the same lines of the cache."""
    return ((row * (row + 1) >> 1) + column) * WIDE


@inline
def _whiten_observed(x: Array, work: _Lanes) -> tuple[int, Any]:
    """Put the gaps at the means, list them, and give their number and the squared distance."""
    n_missing, total, zero = 0, splat(0.0), splat(0.0)
    for i in range(len(x)):
        absent = math.isnan(x[i])
        work.columns[np.uintp(n_missing)] = i
        n_missing += absent
        store(work.gap, i * WIDE, zero if absent else splat(x[i]) - load(work.mean, i * WIDE))
    for i in range(len(x) - 1, -1, -2):  # two rows of the triangle share each load
        above = max(i - 1, 0)
        a, b = zero, load(work.whiten, _at(i, i)) * load(work.gap, i * WIDE)
        for j in range(i):
            gap = load(work.gap, j * WIDE)
            a = a + load(work.whiten, _at(above, j)) * gap
            b = b + load(work.whiten, _at(i, j)) * gap
        store(work.white, above * WIDE, a)
        store(work.white, i * WIDE, b)
        total = total + a * a + b * b
    return n_missing, total


@inline
def _integrate_gaps(n_missing: int, work: _Lanes) -> tuple[Any, Any]:
    """Give how much of that distance the gaps can undo, and their precision's log determinant."""
    n, factors, zero, one = len(work.columns), work.factors, splat(0.0), splat(1.0)
    explained, log_det, product = zero, zero, one
    for a in range(n_missing):
        column, pull, pivot = work.columns[a], zero, one
        for i in range(column, n):
            pull = pull + load(work.whiten, _at(i, column)) * load(work.white, i * WIDE)
        for b in range(a + 1):
            entry = zero
            for i in range(column, n):
                other = load(work.whiten, _at(i, work.columns[b]))
                entry = entry + load(work.whiten, _at(i, column)) * other
            least = entry * splat(1e-15)  # anything less is rounding error
            for c in range(b):
                own = load(factors, _at(a, c)) * load(factors, _at(c, c))
                entry = entry - own * load(factors, _at(b, c))
            if b < a:
                entry = entry / load(factors, _at(b, b))
                pull = pull - entry * load(work.pull, b * WIDE)
            else:
                entry = pivot = maximum(entry, least)
            store(factors, _at(a, b), entry)
        store(work.pull, a * WIDE, pull)
        explained, product = explained + pull * pull / pivot, product * pivot
        if a & 3 == 3 or a == n_missing - 1:  # before the product can overflow
            log_det = log_det + log1p(maximum(product - one, zero))
            log_det, product = log_det - log1p(maximum(one / product - one, zero)), one
    return explained, log_det
