"""Gives the vectors in some adjacent columns one length, so that only their directions differ."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array


class Directions(NamedTuple):
    """The columns, and the root mean square that each row gets in them."""

    start: int
    stop: int
    size: float

    def factors(self, X: Array) -> Array:
        """Give a column of what each row is too long by. A row of zeros stays as it is."""
        sizes = root_mean_squares(X[:, self.start : self.stop])
        return np.where(sizes > 0, sizes / self.size, 1)[:, None]

    def apply(self, X: Array) -> Array:
        """Give a scaled copy."""
        X, factors = X.copy(), self.factors(X)
        X[:, self.start : self.stop] /= factors
        return X


def root_mean_squares(rows: Array) -> Array:
    """Give each row's, over the entries that it has."""
    gaps = np.isnan(rows := np.ascontiguousarray(rows))
    rows = np.where(gaps, 0, rows) if gaps.any() else rows
    squares = np.einsum("ij,ij->i", rows, rows, dtype=float)
    return np.sqrt(squares / np.maximum(rows.shape[1] - gaps.sum(axis=1), 1))
