"""The graph of each row's nearest neighbours, and its communities."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._kernels.jit import Array, kernel
from .._kernels.threads import Threads, spans
from .start import renumber

#: Enough links that chance does not break a thin curve, and too few to reach across a real gap.
NEIGHBOURS = 10
# Above this, comparing all pairs of rows is faster than a tree.
_MOST_TREE_DIRECTIONS = 16


def nearest_rows(points: Array, threads: Threads) -> Array:
    """Give each point's neighbours, nearest first, with itself among them."""
    count = min(NEIGHBOURS + 1, len(points))
    tree = KDTree(points) if points.shape[1] <= _MOST_TREE_DIRECTIONS else None
    half_norms = (points**2).sum(axis=1) / 2

    def search(span: tuple[int, int]) -> Array:
        block = points[slice(*span)]
        if tree is not None:
            return tree.query(block, range(1, count + 1))[1]
        nearest = np.zeros((len(block), count), np.intp)
        _fill_nearest(block @ points.T, half_norms, nearest)
        return nearest

    return np.concatenate(threads.map(search, spans(len(points), 128), 3000.0 * len(points)))


@kernel
def _fill_nearest(products: Array, half_norms: Array, nearest: Array) -> None:
    least = np.empty(nearest.shape[1])
    for row in range(len(products)):
        for place in range(len(least)):
            least[place] = np.inf
        for other in range(len(half_norms)):
            remoteness, place = half_norms[other] - products[row, other], len(least) - 1
            if remoteness < least[place]:
                while place and remoteness < least[place - 1]:
                    least[place], nearest[row, place] = least[place - 1], nearest[row, place - 1]
                    place -= 1
                least[place], nearest[row, place] = remoteness, other


def community_labels(rng: np.random.Generator, neighbours: Array, resolution: float) -> Array:
    """Raise the modularity by the Louvain method of Blondel et al. (2008).

    A higher resolution gives more communities.
    """
    n_rows, count = neighbours.shape
    first, second = np.arange(n_rows).repeat(count), neighbours.ravel()
    ends = np.r_[first, second], np.r_[second, first]
    links = sparse.csr_array((np.tile(first != second, 2).astype(float), ends), (n_rows, n_rows))
    labels = np.arange(n_rows, dtype=np.int32)
    while links.nnz and links.sum():
        degree, found = links.sum(axis=1), np.arange(links.shape[0])
        graph = links.indptr.astype(np.intp), links.indices.astype(np.intp), links.data
        _move_nodes(*graph, degree, resolution / degree.sum(), rng.permutation(found), found)
        found = renumber(found)
        if found.max() + 1 == len(found):
            break
        member = sparse.csr_array((np.ones(len(found)), (np.arange(len(found)), found)))
        links, labels = sparse.csr_array(member.T @ links @ member), found[labels]
    return labels


@kernel
def _move_nodes(
    starts: Array,
    others: Array,
    weights: Array,
    degree: Array,
    chance: float,
    order: Array,
    labels: Array,
) -> None:
    """Move each node to where its links most exceed ``chance`` times the degrees, and again."""
    total, linked = np.empty(len(degree)), np.empty(len(degree))
    for node in range(len(degree)):
        total[node], linked[node] = degree[node], 0.0
    moved = True
    while moved:
        moved = False
        for node in order:
            own = best = labels[node]
            total[own] -= degree[node]
            for link in range(starts[node], starts[node + 1]):
                linked[labels[others[link]]] += weights[link] * (others[link] != node)
            most = linked[own] - chance * degree[node] * total[own] + 1e-6
            for link in range(starts[node], starts[node + 1]):
                label = labels[others[link]]
                gain = linked[label] - chance * degree[node] * total[label]
                if gain > most:
                    best, most = label, gain
            for link in range(starts[node], starts[node + 1]):
                linked[labels[others[link]]] = 0.0
            total[best] += degree[node]
            labels[node], moved = best, moved or best != own
