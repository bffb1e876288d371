"""Turns weighted rows, such as tf-idf, back into the counts that they were made from.

A row of tf-idf is its counts, times a factor per word, over the row's norm. The words' factors
follow from how many documents have them, and a row's smallest entry is nearly always one token.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array

#: The "columns" that occur and their "factors".
Weighting = dict[str, Array]
#: Applies a function of a block and a shared argument to every block of X.
Reader = Callable[[Callable[[sparse.csr_array, Any], Any], Any], list[Any]]

# Entries this near to whole numbers, on average, are so by no accident.
_WHOLE = 0.01
# Text has far fewer tokens per distinct word. Continuous values would otherwise give millions.
_MOST_REPEATS = 20


def find_weighting(read: Reader) -> Weighting | None:
    """Say how X was weighted, or None if it holds counts, be they fractional."""
    fractional, largest = np.max(read(_survey, None), axis=0)
    if not fractional:
        return None
    n_documents, present, frequencies = zip(*read(_count_documents, None), strict=True)
    columns, word = np.unique(np.concatenate(present), return_inverse=True)
    frequency = np.bincount(word, np.concatenate(frequencies))
    plain = {"columns": columns, "factors": np.ones(len(columns))}
    idf = {"columns": columns, "factors": 1 + np.log((1 + sum(n_documents)) / (1 + frequency))}
    misfit, idf_misfit = (sum(read(_misfit, each)) / frequency.sum() for each in (plain, idf))
    if largest <= 1:
        return idf if idf_misfit < misfit else plain
    return idf if idf_misfit < _WHOLE < misfit else None


def restore_counts(X: sparse.csr_array, weighting: Weighting) -> sparse.csr_array:
    """Undo the weighting of every row that has a fraction."""
    counts = X.copy()
    counts.data = np.where(
        _per_row(np.maximum, X.data % 1, X) > 0, np.rint(_unweighted(X, weighting)), X.data
    )
    counts.eliminate_zeros()
    return counts


def _per_row(reduction: np.ufunc, values: Array, X: sparse.csr_array) -> Array:
    """Give each entry a total over its row."""
    sizes = np.diff(X.indptr)
    return reduction.reduceat(values, X.indptr[:-1][sizes > 0]).repeat(sizes[sizes > 0])


def _unweighted(X: sparse.csr_array, weighting: Weighting) -> Array:
    columns, factors = weighting["columns"], weighting["factors"]
    word = columns.searchsorted(X.indices).clip(max=len(columns) - 1)
    values = X.data / np.where(columns[word] == X.indices, factors[word], factors.max())
    mean = _per_row(np.add, values, X) / _per_row(np.add, np.ones(X.nnz), X)
    return values / np.maximum(_per_row(np.minimum, values, X), mean / _MOST_REPEATS)


def _survey(X: sparse.csr_array, shared: None) -> tuple[bool, float]:
    return bool((X.data != np.floor(X.data)).any()), X.data.max(initial=0)


def _count_documents(X: sparse.csr_array, shared: None) -> tuple[int, Array, Array]:
    return X.shape[0], *np.unique(X.indices, return_counts=True)


def _misfit(X: sparse.csr_array, weighting: Weighting) -> float:
    values = _unweighted(X, weighting)
    return abs(values - np.rint(values)).sum()
