"""Builds and cuts trees in the format of :func:`scipy.cluster.hierarchy.linkage`.

Of n leaves, node k < n is leaf k, and row i of the linkage makes node n + i. A single leaf has a
linkage of no rows.
"""

from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np

from .._conventions import SAME
from .._kernels.jit import Array

#: Each names a leaf from either side, of which the first stands for both from then on.
Merges = list[tuple[int, int]]


def as_linkage(pairs: Sequence[Sequence[int]] | Array, heights: Sequence[float] | Array) -> Array:
    """Give the linkage of merges in this order. A height is raised above those before it.

    SciPy cuts trees by height, so with ties it could not give every number of groups.
    """
    linkage, n_leaves = np.zeros((len(pairs), 4)), len(pairs) + 1
    linkage[:, :2] = np.sort(np.reshape(pairs, (-1, 2)), axis=1)
    linkage[:, 2] = list(accumulate(np.maximum(heights, 0), lambda a, b: max(a + SAME, b)))
    linkage[:, 3] = node_totals(linkage, np.ones(n_leaves))[n_leaves:]
    return linkage


def as_tree(merges: Merges, heights: Sequence[float] | Array) -> Array:
    """Give the linkage of merges that are named by leaves."""
    node, pairs = list(range(len(merges) + 1)), []
    for new, (a, b) in enumerate(merges, len(node)):
        pairs.append((node[a], node[b]))
        node[a] = new
    return as_linkage(pairs, heights)


def merged(merges: Merges, n_leaves: int) -> Array:
    """Label the groups that some merges make, in the order of the leaves that stand for them."""
    root = list(range(n_leaves))
    for a, b in reversed(merges):
        root[b] = root[a]
    return (np.bincount(root).astype(bool).cumsum() - 1)[root]


def agglomerate(
    links: Array, size: Array, power: float = 1.0, least: float = -np.inf
) -> tuple[Merges, Array]:
    """Merge the two groups with the most links for a power of their sizes, while that is enough.

    With a power of 1 this is average linkage. Also give the ratio at each merge.
    """
    links, size, alive = links.astype(float), size.astype(float), np.ones(len(size), bool)
    ratio = links / np.outer(size, size) ** power
    np.fill_diagonal(ratio, -np.inf)
    leaves, partner, merges, ratios = np.arange(len(size)), ratio.argmax(axis=1), [], []
    for _ in size[1:]:
        best = int(ratio[leaves, partner].argmax())
        a, b = sorted((best, int(partner[best])))
        if not ratio[a, b] > least:
            break
        merges.append((a, b))
        ratios.append(ratio[a, b])
        size[a], alive[b] = size[a] + size[b], False
        links[a] = links[:, a] = links[a] + links[b]
        ratio[a] = ratio[:, a] = np.where(alive, links[a] / (size[a] * size) ** power, -np.inf)
        ratio[b] = ratio[:, b] = ratio[a, a] = -np.inf
        stale = alive & ((partner == a) | (partner == b) | (leaves == a))
        partner[stale] = ratio[stale].argmax(axis=1)
    return merges, np.array(ratios)


def children(linkage: Array) -> Array:
    """Give the two nodes that each row merges."""
    return linkage[:, :2].astype(np.intp)


def node_totals(linkage: Array, values: Array) -> Array:
    """Give every node's sum of a value, or of an array, per leaf."""
    totals = np.concatenate([values, np.zeros_like(values[1:])])
    for node, (left, right) in enumerate(children(linkage), len(values)):
        totals[node] = totals[left] + totals[right]
    return totals


def label_leaves(linkage: Array, nodes: Iterable[int]) -> Array:
    """Give each leaf the position in ``nodes`` of the nearest one above it, or else -1."""
    n_leaves, nodes = len(linkage) + 1, list(nodes)
    labels = np.full(2 * n_leaves - 1, -1, np.intp)
    labels[nodes] = np.arange(len(nodes))
    for row, pair in reversed(list(enumerate(children(linkage)))):
        labels[pair] = np.where(labels[pair] < 0, labels[n_leaves + row], labels[pair])
    return labels[:n_leaves]


def cut(linkage: Array, count: int) -> Array:
    """Undo the last merges until there are ``count`` groups, or only leaves, and label those."""
    n_leaves = len(linkage) + 1
    done = max(n_leaves - count, 0)
    return label_leaves(linkage, np.setdiff1d(np.arange(n_leaves + done), children(linkage)[:done]))


def crosstab(first: Array, second: Array, weight: Array) -> Array:
    """Add up the weights of the rows with each pair of labels."""
    shape = first.max() + 1, second.max() + 1
    return np.bincount(first * shape[1] + second, weight, shape[0] * shape[1]).reshape(shape)


def largest_first(labels: Array, weights: Array) -> Array:
    """Renumber groups from 0 by their total weight. Ties keep their order."""
    _, labels = np.unique(labels, return_inverse=True)
    order = np.argsort(-np.bincount(labels, weights), kind="stable")
    return np.argsort(order)[labels]
