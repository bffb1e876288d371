"""The first labels of a chain.

scikit-learn's ``KMeans`` would warn if there are fewer clusters than asked for, and a warning
cannot be silenced for one thread alone. Its result also varies with the number of threads, and it
can hang after a fork. Its seeding is a loop in Python, which would keep short chains from running
side by side.
"""

import math

import numpy as np

from .._kernels.jit import Array, helper, kernel, routine
from .._kernels.streams import categorical, integer, new_seed, stream_state

#: A sampler or a search takes over after so many rounds of k-means.
ROUNDS = 10


def kmeans_labels(rng: np.random.Generator, X: Array, n_clusters: int) -> Array:
    """Cluster standardised rows roughly. There may be fewer clusters than asked for."""
    labels = np.zeros(len(X), np.int32)
    if n_clusters > 1:
        columns = np.array(X.T.clip(-1e15, 1e15), np.float32, order="C")
        centres = np.empty((min(n_clusters, len(X)), len(columns)))
        nearest, distances = np.empty((2, len(X)), np.float32)
        _seed(columns, centres, nearest, distances, new_seed(rng), labels)
        _refine(columns, centres, nearest, distances, labels)
    return renumber(labels)


@kernel
def _seed(
    columns: Array, centres: Array, nearest: Array, distances: Array, seed: int, labels: Array
) -> None:
    """Greedy k-means++ (Arthur and Vassilvitskii 2007): each centre is the best of a few offers."""
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, 0)
    for k in range(len(centres)):
        least, chosen = math.inf, integer(stream, len(labels))
        for _ in range(2 + int(math.log(len(centres))) if k else 0):
            offered, total = categorical(stream, nearest, len(labels)), 0.0
            _centre_at(columns, offered, centres[k])
            _measure(columns, centres[k], distances)
            for row in range(len(labels)):
                total += min(distances[row], nearest[row])
            if total < least:
                least, chosen = total, offered
        _centre_at(columns, chosen, centres[k])
        _claim(columns, centres, k, nearest, distances, labels)


@kernel
def _refine(
    columns: Array, centres: Array, nearest: Array, distances: Array, labels: Array
) -> None:
    size, before = np.empty(len(centres)), math.inf
    for _ in range(ROUNDS):
        for k in range(len(centres)):
            size[k] = 0.0
        for row in range(len(labels)):
            k = labels[row]
            size[k] += 1
            for j in range(len(columns)):
                centres[k, j] += (columns[j, row] - centres[k, j]) / size[k]
        for k in range(len(centres)):
            _claim(columns, centres, k, nearest, distances, labels)
        total = 0.0
        for distance in nearest:
            total += distance
        if total >= before:
            return
        before = total


@helper
def _centre_at(columns: Array, row: int, centre: Array) -> None:
    for j in range(len(centre)):
        centre[j] = columns[j, row]


@routine
def _measure(columns: Array, centre: Array, distances: Array) -> None:
    for row in range(len(distances)):
        distances[row] = 0
    for j in range(len(centre)):
        value = np.float32(centre[j])
        for row in range(len(distances)):
            gap = columns[j, row] - value
            distances[row] += gap * gap


@routine
def _claim(
    columns: Array, centres: Array, k: int, nearest: Array, distances: Array, labels: Array
) -> None:
    """Give a centre the rows that lie nearer to it than to those before it."""
    _measure(columns, centres[k], distances)
    for row in range(len(labels)):
        is_nearer = (k == 0) | (distances[row] < nearest[row])
        labels[row] = k if is_nearer else labels[row]
        nearest[row] = distances[row] if is_nearer else nearest[row]


def renumber(labels: Array) -> Array:
    """Number the distinct labels from 0, without gaps."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)
