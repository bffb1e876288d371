"""Notices a last row that holds the totals of the others."""

import numpy as np

from ..._kernels.jit import Array
from ..roles.numbers import FIRST_ROWS


def find_totals(X: Array, columns: Array) -> list[int]:
    """Give the columns that end in their sum, if those are most that end in a far value."""
    last, before = X[-1, columns].astype(float), abs(X[-FIRST_ROWS:-1, columns])
    is_far = abs(last) > 2 * np.fmax.reduce(before, initial=0)
    if len(X) < 6 or not is_far.any():
        return []
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.array([np.nansum(X[:-1, j], dtype=float) for j in columns[is_far]])
    matches = np.isclose(last[is_far], sums, rtol=1e-3, atol=0)
    return columns[is_far][matches].tolist() if matches.mean() >= 0.5 else []
