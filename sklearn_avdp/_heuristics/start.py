"""The first labels of a chain."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.cluster import kmeans_plusplus

from .._kernels.blas import OneBlasThread
from .._kernels.jit import Array

_ROUNDS = 10  # a sampler or a search takes over from there
_DISTANCES_AT_ONCE = 1 << 16  # so that they stay in the processor's cache


def kmeans_labels(
    rng: np.random.Generator, X: Any, n_clusters: int, init: str = "k-means++"
) -> Array:
    """Cluster the rows roughly. There may be fewer clusters than asked for.

    scikit-learn's ``KMeans`` would warn of that, and a warning cannot be silenced for one thread
    alone. Its result also varies with the number of threads, and it can hang after a fork.
    """
    n_rows = X.shape[0]
    labels, count = np.zeros(n_rows, np.int32), min(n_clusters, n_rows)
    if n_clusters == 1:
        return labels
    seed = rng.integers(2**32)
    X = sparse.csr_array(X) if sparse.issparse(X) else X - X.mean(axis=0)
    with OneBlasThread():
        if init == "random":
            centres = _dense(X[np.random.default_rng(seed).choice(n_rows, count, replace=False)])
        else:
            centres = kmeans_plusplus(X, count, random_state=seed)[0]
        labels = _nearest(X, centres)
        for _ in range(_ROUNDS):
            before, sizes = labels, np.bincount(labels, minlength=count)
            shares = (1 / sizes[labels]).astype(X.dtype)
            members = sparse.csc_array((shares, labels, np.arange(n_rows + 1)), (count, n_rows))
            centres[sizes > 0] = _dense(members @ X)[sizes > 0]
            labels = _nearest(X, centres)
            if np.array_equal(labels, before):
                break
    return renumber(labels)


def _nearest(X: Any, centres: Array) -> Array:
    columns, half_norms = np.ascontiguousarray(centres.T), (centres**2).sum(axis=1) / 2
    labels, step = np.empty(X.shape[0], np.int32), max(256, _DISTANCES_AT_ONCE // len(centres))
    for start in range(0, len(labels), step):
        closeness = X[start : start + step] @ columns
        closeness -= half_norms
        labels[start : start + step] = closeness.argmax(axis=1)
    return labels


def _dense(table: Any) -> Array:
    return table.toarray() if sparse.issparse(table) else table


def renumber(labels: Array) -> Array:
    """Number the distinct labels from 0, without gaps."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)
