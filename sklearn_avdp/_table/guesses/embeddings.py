"""Recognises embeddings that do not come as unit vectors of floats.

One has as many columns as can be clustered on. Without both signs, it must have more than a matrix
is fitted to.
"""

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ..._kernels.jit import Array
from ..columns.lengths import Directions, root_mean_squares
from ..densities.subspace import MOST_FULL, MOST_LEADING
from ..sample import sample_rows

# An embedding's columns have sizes within this factor of the usual one, but for a few among them.
_ALIKE = 4
# Lengths matter if their logs spread this widely.
_UNEQUAL = 0.1


def find_directions(sample: Array, is_number: Array) -> Directions | None:
    """Find many like columns in which a row's length is a mere factor.

    Such a factor scales the noise too, which a place along a few directions would not.
    """
    edges = np.flatnonzero(np.diff(np.r_[False, is_number, False])).reshape(-1, 2).tolist()
    start, stop = max(edges, key=lambda each: each[1] - each[0], default=(0, 0))
    if stop - start < MOST_LEADING:
        return None
    rows = sample_rows(sample, 500)[:, start:stop].astype(float).clip(-1e100, 1e100)
    sizes = root_mean_squares(rows.T)
    (alike,) = ((sizes < _ALIKE * np.median(sizes)) & (_ALIKE * sizes > np.median(sizes))).nonzero()
    if len(alike) < max(MOST_LEADING, 0.75 * len(sizes)):
        return None
    rows = rows[:, alike[0] : alike[-1] + 1]
    lengths = root_mean_squares(rows)
    rows, lengths = np.nan_to_num(rows[lengths > 0]), lengths[lengths > 0]
    if len(rows) < MOST_LEADING or _spread(lengths) < _UNEQUAL or not _are_embeddings(rows):
        return None
    unit = rows / lengths[:, None]
    axes = randomized_svd(unit, 8, random_state=0)[2]
    noise = root_mean_squares(unit - unit @ axes.T @ axes).clip(1e-9)
    if _spread(noise) > _spread(noise * lengths) / 1.5:
        return None
    return Directions(start + int(alike[0]), start + int(alike[-1]) + 1, float(np.median(lengths)))


def find_bits(sample: Array, flags: list[int]) -> list[int]:
    """Give the flags if they are very many, and as often on as off. Answers and words are not."""
    if len(flags) <= MOST_FULL:
        return []
    bits = sample[:, flags]
    ones, zeros = ((bits == each.reduce(bits)).sum(axis=0) for each in (np.fmax, np.fmin))
    return flags if np.median(np.minimum(ones, zeros) / np.maximum(ones + zeros, 1)) > 1 / 4 else []


def _are_embeddings(rows: Array) -> bool:
    """Counts are none, nor is a table that has been standardised."""
    if np.mean(rows < 0) < 1 / 4:
        return rows.shape[1] > MOST_FULL and bool(np.mean(rows % 1 > 0) > 1 / 4)
    spreads = rows.std(axis=0)
    return bool(abs(np.median(spreads) - 1) > 0.05 or np.median(abs(rows.mean(axis=0))) > 0.05)


def _spread(lengths: Array) -> float:
    """Give the standard deviation of their logs, as their middle four fifths show it."""
    return float(np.ptp(np.log(np.quantile(lengths, [0.1, 0.9])))) / 2.56
