"""Tells why rows repeat: by rounding, as copies of one observation, or as groups of their own.

A copy is no new evidence. Counted as such, every chance lump of rows would look certain.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..._kernels.jit import Array
from ..._table.sample import sample_rows

# Up to this many distinct rows can each be a group. It also takes this many to show a pattern.
_FEW = 64
# Rounding repeats the rows of crowded places. Copying shows in rows without a neighbour: there
# must be this share of those, and this share of them must repeat (a bootstrap repeats 42%).
_ISOLATED, _REPEATED = 0.1, 0.25
# Enough distinct rows to measure both shares.
_PROBES = 256
# Rounded values lie evenly, four or more in a run, and thin out at least this much.
_TAPER = 3
# A row that is a group occurs this many times as often as the usual one.
_OUTSTANDING = 30


def distinct_rows(X: Array) -> tuple[Array, Array, Array]:
    """Give the first of each set of equal rows, each row's set, and the sizes of the sets."""
    rows = np.where(np.isnan(X), np.nan, X + 0.0)  # one kind of NaN, and one of zero
    keys = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    return np.unique(keys, return_index=True, return_inverse=True, return_counts=True)[1:]


def are_groups(sample: Array, n_numeric: int) -> bool:
    """Say whether X is a few distinct rows, each repeated often, and not a rounded cloud."""
    most = min(_FEW, math.isqrt(len(sample)))
    if len(distinct_rows(sample[: 4 * _FEW])[0]) > most or len(distinct_rows(sample)[0]) > most:
        return False
    for column in sample.T[:n_numeric]:
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        even = np.isclose(np.diff(values)[1:], np.diff(values)[:-1], rtol=1e-3, atol=0)
        if (even[1:] & even[:-1]).any() and counts.max() >= _TAPER * counts.min():
            return False
    return True


def has_copies(sample: Array, n_numeric: int) -> bool:
    """Say whether a sample of the rows shows copies."""
    if not n_numeric or len(np.unique(sample[:, 0])) == len(sample):
        return False
    first, _, counts = distinct_rows(sample)
    if len(first) == len(sample) or are_groups(sample, n_numeric):
        return False
    return bool((originals(sample[first, :n_numeric], counts) < counts).any())


def originals(numbers: Array, counts: Array) -> Array:
    """Give how many observations each distinct row stands for, from how often it occurs."""
    if (counts > 1).mean() >= _ISOLATED * _REPEATED:
        ranks = np.column_stack([np.unique(each, return_inverse=True)[1] for each in numbers.T])
        n_near = (cdist(sample_rows(ranks, _PROBES), ranks, "chebyshev") <= 1).sum(axis=1)
        isolated = sample_rows(counts, _PROBES)[n_near == 1]
        if len(isolated) >= _ISOLATED * len(n_near) and (isolated > 1).mean() >= _REPEATED:
            # A row that is a large part of X by itself stays a group, with its share of the rows.
            is_group = counts >= max(counts.sum() / _FEW, _OUTSTANDING * np.median(counts))
            return np.where(is_group, np.ceil(counts / counts[~is_group].mean()), 1).astype(int)
    return counts // np.gcd.reduce(counts) if len(counts) >= _FEW // 2 else counts


def without_copies(X: Array, n_numeric: int) -> Array:
    """Give the sorted numbers of the rows that count."""
    first, which, counts = distinct_rows(X)
    order = which.argsort(kind="stable")
    place_in_set = np.arange(len(X)) - (counts.cumsum() - counts).repeat(counts)
    return np.sort(order[place_in_set < originals(X[first, :n_numeric], counts).repeat(counts)])
