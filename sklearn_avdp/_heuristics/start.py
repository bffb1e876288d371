"""The first labels of a chain."""

import warnings
from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from .._kernels.jit import Array
from .._kernels.threads import native_pools


def kmeans_labels(rng: np.random.Generator, X: Any, n_clusters: int, **params: Any) -> Array:
    """Cluster the rows roughly. There may be fewer clusters than asked for."""
    if n_clusters == 1:
        return np.zeros(X.shape[0], np.int32)
    model = KMeans(
        min(n_clusters, X.shape[0]),
        n_init=1,
        max_iter=10,
        random_state=rng.integers(2**32),
        **params,
    )
    # On several threads its result varies with their number, and it can hang after a fork.
    with (
        native_pools().select(user_api="openmp").limit(limits=1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        return renumber(model.fit(X).labels_)


def renumber(labels: Array) -> Array:
    """Number the distinct labels from 0, without gaps."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)
