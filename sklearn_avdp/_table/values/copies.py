"""Tells why rows repeat: by rounding, or as copies of one observation.

A copy is no new evidence. Counted as such, every chance lump of rows would look certain.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..._conventions import PROBED
from ..._kernels.jit import Array
from ..sample import FAR, sample_rows

# Up to this many distinct rows can each be a group. It also takes this many to show a pattern.
FEW_ROWS = 64
# Rounding repeats the rows of crowded places. Copying shows in rows without a neighbour: there
# must be this share of those, and this share of them must repeat (a bootstrap repeats 42%).
_ISOLATED, _REPEATED = 0.1, 0.25
# Rows fill a grid if they take this share of its places.
_FILLED = 0.1
# A row that is a group occurs this many times as often as the usual one.
_OUTSTANDING = 30


def distinct_rows(X: Array) -> tuple[Array, Array, Array]:
    """Give the first of each set of equal rows, each row's set, and the sizes of the sets."""
    rows = np.where(np.isnan(X), np.nan, X + 0.0)  # one kind of NaN, and one of zero
    keys = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def have_repeats(rows: Array) -> bool:
    """Say whether any two rows are equal. One column without ties settles it quickly."""
    if len(np.unique(rows[:, 0], equal_nan=True)) == len(rows):
        return False
    finite = np.nan_to_num(rows.astype(float), copy=False).clip(-FAR, FAR)
    keys = np.einsum("ij,j->i", finite, _mixing(rows.shape[1]))
    return len(np.unique(keys)) < len(rows) and len(distinct_rows(rows)[0]) < len(rows)


def has_copies(sample: Array, n_numeric: int) -> bool:
    """Say whether a sample of the rows shows copies."""
    if not n_numeric or not have_repeats(sample):
        return False
    first, _, counts = distinct_rows(sample)
    if len(first) <= min(FEW_ROWS, math.isqrt(len(sample))):
        return False
    return bool((originals(sample[first, :n_numeric], counts) < counts).any())


def originals(numbers: Array, counts: Array) -> Array:
    """Give how many observations each distinct row stands for, from how often it occurs."""
    if (counts > 1).mean() >= _ISOLATED * _REPEATED:
        ranks = _free_ranks(numbers)
        n_near = (cdist(sample_rows(ranks, PROBED), ranks, "chebyshev") <= 1).sum(axis=1)
        isolated = sample_rows(counts, PROBED)[n_near == 1]
        if len(isolated) >= _ISOLATED * len(n_near) and (isolated > 1).mean() >= _REPEATED:
            # A row that is a large part of X by itself stays a group, with its share of the rows.
            is_group = counts >= max(counts.sum() / FEW_ROWS, _OUTSTANDING * np.median(counts))
            return np.where(is_group, np.ceil(counts / counts[~is_group].mean()), 1).astype(int)
    return counts // np.gcd.reduce(counts) if len(counts) >= FEW_ROWS // 2 else counts


def rows_that_count(which: Array, counts: Array, kept: Array) -> Array:
    """Give the sorted numbers of the first so many rows of each set of equal ones."""
    order = which.argsort(kind="stable")
    place_in_set = np.arange(len(which)) - (counts.cumsum() - counts).repeat(counts)
    return np.sort(order[place_in_set < kept.repeat(counts)])


def _free_ranks(numbers: Array) -> Array:
    """Give the ranks in the coarse columns that tell the rows apart, or else in all.

    A column that follows from those, as a total does from a quantity and a price, would leave every
    row without neighbours, though the rows fill their grid.
    """
    ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in numbers.T])
    ranks = ranks[:, ranks.max(axis=0).argsort(kind="stable")]
    sets, n_places, n_sets = np.zeros(len(ranks), np.int64), 1.0, len(distinct_rows(ranks * 1.0)[0])
    for count, column in enumerate(ranks.T, 1):
        sets = np.unique(sets * (column.max() + 1) + column, return_inverse=True)[1]
        if (n_places := n_places * (column.max() + 1)) > n_sets / _FILLED:
            break
        if sets.max() + 1 == n_sets and column.max() + 1 < n_sets / 2:
            return ranks[:, :count]
    return ranks


def _mixing(count: int) -> Array:
    return np.random.default_rng(0).random(count)


def row_order(rows: Array) -> Array:
    """Sort by one column after another. Measurements need only the first few."""
    few = rows[:, : FEW_ROWS // 8]
    order = np.lexsort(few.T[::-1])
    if few.shape == rows.shape:
        return order
    (tied,) = (~(few[order[1:]] != few[order[:-1]]).any(axis=1)).nonzero()
    decided = not np.isnan(few).any() and np.array_equal(rows[order[tied]], rows[order[tied + 1]])
    return order if decided else np.lexsort(rows.T[::-1])
