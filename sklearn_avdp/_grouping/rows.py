"""Takes some rows of X into memory, from whatever holds them."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._dask.blocks import by_rows, is_dask
from .._kernels.jit import Array
from .._table.columns.containers import count_rows, take_rows
from .._table.sample import sample_index

#: So many rows give every share to within a hundredth.
COUNTED = 10_000


class Part(NamedTuple):
    """Some rows, their numbers, and how many X has."""

    rows: Any
    places: Array
    n_rows: int


def take_part(X: Any, most: int) -> Part:
    """Take all rows of a small X, and of a large one the same random ones every time."""
    X = _with_length(X)
    n_rows = count_rows(X)
    index = sample_index(n_rows, most)
    return Part(X if n_rows <= most and not is_dask(X) else fetch_rows(X, index), index, n_rows)


def fetch_rows(X: Any, index: Array) -> Any:
    """Give the rows of these numbers."""
    X = _with_length(X)
    return X[index].compute() if is_dask(X) else take_rows(X, index)


def count_all(X: Any) -> int:
    """Count the rows, also those of a Dask array of unknown length."""
    return count_rows(_with_length(X))


def _with_length(X: Any) -> Any:
    if is_dask(X):
        X = by_rows(X)
        return X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    if issparse(X):
        return X.tocsr()
    return np.asarray(X) if hasattr(X, "__array__") and not hasattr(X, "shape") else X
