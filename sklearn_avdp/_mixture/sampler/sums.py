"""Adds up blocks of rows, by component."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, as_plain, either, helper, kernel
from ..._kernels.simd import DOUBLES, load, prefetch, splat_double, store
from ..model.levels import count_levels
from ..model.state import Statistics

_BATCH = 8
# Entries of X are sent for this long before they are read.
_AHEAD = 256


class Sums(NamedTuple):
    """Totals per component, about the plan's means so that blocks add up without cancellation."""

    size: Array
    first: Array
    second: Array
    counts: Array
    #: Minus the log probability of the choices that rows made, if the plan measures it.
    surprise: Array


@kernel
def add_up_block(X: Array, labels: Array, means: Array, sums: Sums) -> None:
    """Add a block's rows to the sums of their components."""
    count, n_columns, width = sums.second.shape
    for row in range(len(X) if X.shape[1] > n_columns else 0):
        count_levels(sums.counts[labels[row]], X[row], n_columns, 1.0)
    if width == 1:
        _add_up_columns(X, labels, means, sums)
        return
    # A matrix takes several rows at a time, which spares most of its loads and stores. Its rows
    # are padded to whole vectors, and an extra one holds the first moments.
    stride = -(-n_columns // DOUBLES) * DOUBLES
    batches, totals = np.zeros((count, _BATCH, stride)), np.zeros((count, n_columns + 1, stride))
    sizes = np.zeros(count, np.int64)
    _add_up_matrices(X, labels, means, batches, totals, sizes)
    for k in range(count):
        sums.size[k] += sizes[k]
        for i in range(n_columns if sizes[k] else 0):
            sums.first[k, i] += totals[k, n_columns, i]
            for j in range(i + 1):
                sums.second[k, i, j] += totals[k, i, j]


@helper
def _add_up_columns(X: Array, labels: Array, means: Array, sums: Sums) -> None:
    for row in range(len(X)):
        k = np.uintp(labels[row])
        sums.size[k] += 1
        if means.shape[1] == 1:  # spares the set-up of the loop below, which would cost more
            gap = X[row, 0] - means[k, 0]
            sums.first[k, 0] += gap
            sums.second[k, 0, 0] += gap * gap
            continue
        for i in range(means.shape[1]):
            gap = X[row, i] - means[k, i]
            sums.first[k, i] += gap
            sums.second[k, i, 0] += gap * gap


@helper
def _add_up_matrices(
    X: Array, labels: Array, means: Array, batches: Array, totals: Array, sizes: Array
) -> None:
    n_columns, stride = means.shape[1], batches.shape[2]
    for row in range(len(X)):
        k = np.uintp(labels[row])
        position = sizes[k] & (_BATCH - 1)
        sizes[k] += 1
        into, mean = (np.int64(k) * _BATCH + position) * stride, np.int64(k) * n_columns
        if n_columns < DOUBLES:
            for i in range(DOUBLES - 1):
                if i < n_columns:
                    batches[k, np.uintp(position), i] = X[row, i] - means[k, i]
        else:
            for start in range(0, n_columns, DOUBLES):
                i = min(start, n_columns - DOUBLES)  # the last vector may overlap the one before
                prefetch(X, row * X.shape[1] + i + _AHEAD)
                store(batches, into + i, load(X, row * X.shape[1] + i) - load(means, mean + i))
        if position == _BATCH - 1:
            _add_batch(batches[k], totals[k])
    for component, size in enumerate(sizes):
        if size % _BATCH:
            for unused in range(size % _BATCH, _BATCH):
                for i in range(n_columns):
                    batches[component, unused, i] = 0.0
            _add_batch(batches[component], totals[component])


@helper
def _add_batch(gaps: Array, totals: Array) -> None:
    """Fill the lower triangle in whole vectors, which reach a little past the diagonal."""
    n_columns, n = len(totals) - 1, gaps.shape[1]
    for j in range(0, n, DOUBLES):
        a, b, c, d = load(gaps, j), load(gaps, n + j), load(gaps, 2 * n + j), load(gaps, 3 * n + j)
        e, f = load(gaps, 4 * n + j), load(gaps, 5 * n + j)
        g, h = load(gaps, 6 * n + j), load(gaps, 7 * n + j)
        at = n_columns * n + j
        store(totals, at, load(totals, at) + ((a + b) + (c + d)) + ((e + f) + (g + h)))
        for i in range(j, n_columns):
            x = gaps[:, np.uintp(i)]
            low = load(totals, i * n + j) + a * splat_double(x[0]) + b * splat_double(x[1])
            low = low + c * splat_double(x[2]) + d * splat_double(x[3])
            high = e * splat_double(x[4]) + f * splat_double(x[5])
            high = high + g * splat_double(x[6]) + h * splat_double(x[7])
            store(totals, i * n + j, low + high)


def add_sums(parts: Iterable[Sums]) -> Sums:
    """Add up in the order given, into the first."""
    remaining = iter(parts)
    total = next(remaining)
    for part in remaining:
        for into, more in zip(total, part, strict=True):
            into += more
    return total


def to_statistics(sums: Sums, means: Array) -> Statistics:
    """Move sums about ``means`` to the rows' own means. The sums are used up."""
    centre_sums(sums := as_plain(sums), means)
    return Statistics(*sums[:4])


@kernel
def centre_sums(sums: Sums, means: Array) -> None:
    """Turn the first and second moments into means and scatters, in place."""
    count, n_columns, width = sums.second.shape
    for k in range(count):
        size = max(sums.size[k], 1.0)
        for i in range(n_columns):
            offset = sums.first[k, i] / size
            for j in range(i + 1 if width > 1 else 1):
                sums.second[k, i, j] -= offset * sums.first[k, j if width > 1 else i]
        for i in range(n_columns):
            sums.first[k, i] = means[k, i] + sums.first[k, i] / size


@either
def zero_totals(n_blocks: int, shape: tuple[int, ...], n_levels: int) -> Array:
    """Allocate a row per block, for sums whose second moments have this shape."""
    return np.zeros((n_blocks, shape[0] * (2 + shape[1] * (1 + shape[2]) + n_levels)))


@either
def as_sums(total: Array, shape: tuple[int, ...]) -> Sums:
    """View such a row."""
    count, n_columns, width = shape
    firsts, seconds = count * (2 + n_columns), count * (2 + n_columns * (1 + width))
    first = total[2 * count : firsts].reshape((count, n_columns))
    counts = total[seconds:].reshape((count, (len(total) - seconds) // count))
    second = total[firsts:seconds].reshape(shape)
    return Sums(total[:count], first, second, counts, total[count : 2 * count])
