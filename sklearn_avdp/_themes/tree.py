"""Arranges the topics under their themes, and the themes in a tree."""

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from .._grouping.tree import Merges, as_linkage
from .._kernels.jit import Array
from .vectors import inner_products

# Topics join below this share of the height at which the first themes do.
_BELOW = 0.8


def build_tree(
    topics: sparse.csr_array, themes: sparse.csr_array, topic_labels: Array, order: Merges
) -> tuple[Array, Array]:
    """Give the linkage and each leaf's theme, from a vector of words per topic and per theme.

    The leaves are the topics, and then one for each theme that holds none. The themes merge in
    this ``order``, at the mean cosine distance of their sides.
    """
    labels = np.append(topic_labels, np.setdiff1d(np.arange(themes.shape[0]), topic_labels))
    if len(labels) == 1:
        return np.zeros((0, 4)), labels
    apart, side, height = _cosine_distances(themes), np.arange(themes.shape[0]), 0.0
    for a, b in order:
        first, second = side == side[a], side == side[b]
        height = max(apart[np.ix_(first, second)].mean(), height + 1e-9)
        apart[np.ix_(first, second)] = apart[np.ix_(second, first)] = height
        side[second] = side[a]
    np.fill_diagonal(apart, 1)
    within = np.pad(_cosine_distances(topics), (0, len(labels) - len(topic_labels)))
    distances = np.where(
        labels[:, None] == labels, _BELOW * apart.min() * within, apart[np.ix_(labels, labels)]
    )
    merges = linkage(squareform(distances, checks=False), "average")
    return as_linkage(merges[:, :2], merges[:, 2]), labels


def _cosine_distances(rows: sparse.csr_array) -> Array:
    inner = inner_products(rows)
    norms = np.sqrt(inner.diagonal()).clip(1e-150)
    return np.clip(1 - inner / norms / norms[:, None], 1e-9, 1)
