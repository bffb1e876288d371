"""Grows one tree from the ballots: the vote's clusters are a level, with merges above and splits
below. Parts of the vote grow the replicas that rate it.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from .._grouping.cuts import Tree
from .._grouping.levels import LEAST_DEPTH, Replica
from .._grouping.tree import agglomerate
from .._kernels.jit import Array
from .shapes.components import Graph
from .splits import Halver, Splits, by_votes, split_greedily
from .vote import Ballot, indicator, neighbour_steps
from .voters import N_PARTS

# Links, in rows, granted to the nearest piece, so that pieces which share none have an order.
_FREE_LINKS = 0.15
# With sizes to a power above 1, a given number of clusters is not spent on stray bunches of rows.
_BALANCE = 1.5
# Another chain moves a border about as far as so many steps between neighbours go.
_WALK = 2


class Pieces(NamedTuple):
    """A vote's clusters, divided."""

    #: Among the leaves' shares, and then among the rows' coordinates.
    splits: Splits
    planes: Splits
    #: For each row of the sample: its cluster, its piece, and its own and its neighbours' shares.
    clusters: Array
    labels: Array
    profiles: Array


def choose_depth(ballots: list[Ballot], n_clusters: int) -> int:
    """Say how many pieces to make."""
    return max(LEAST_DEPTH, 2 * n_clusters, ballots[0].shares.shape[1])


def make_pieces(
    shares: Array,
    clusters: Array,
    graph: Graph,
    placed: Array,
    halve: Halver,
    depth: int,
    voted: bool,
) -> Pieces:
    """``shares`` are all leaves'. ``halve`` makes planes among the ``placed`` rows.

    With ``voted``, the leaves' own borders come before any plane.
    """
    weight = graph.weight
    scale = 1 / np.sqrt((weight @ shares).clip(weight.min()))
    step = neighbour_steps(graph.neighbours)
    profiles = (sparse.eye_array(len(shares)) + (step + step.T) / 2) @ shares
    profiles *= scale
    splits, labels = split_greedily(
        by_votes(shares, profiles, scale, weight), shares, clusters, depth * voted
    )
    planes, labels = split_greedily(halve, placed, labels, depth)
    return Pieces(splits, planes, clusters, labels, profiles)


def grow_tree(pieces: Pieces, points: Array, weight: Array) -> Tree:
    """Undo the splits, and then merge the clusters."""
    splits, planes, clusters, labels, profiles = pieces
    member = indicator(labels, weight=weight)
    size, sums = member.sum(axis=0), member.T @ profiles
    links = sums @ sums.T
    links *= size.sum() / links.sum()
    links += _free_links(member.T @ points / size[:, None])

    parents, count = np.r_[splits.piece, planes.piece].tolist(), clusters.max() + 1
    below = [(parent, new) for new, parent in enumerate(parents, count)][::-1]
    cluster = np.eye(count)[clusters[np.unique(labels, return_index=True)[1]]]
    # After the Paris linkage of Bonald et al. (2018).
    above, ratios = agglomerate(cluster.T @ links @ cluster, size @ cluster, _BALANCE)
    distances = np.log1p(1 / ratios.clip(1e-300))
    # "auto" cuts at 1. The splits lie evenly below, and the merges by their distance above.
    low = np.linspace(0, 1, len(below) + 2)[1:-1]
    return Tree(
        below + above, np.r_[low, 1 + (1 + distances) / (1 + distances.max(initial=0))], links
    )


def replicate(
    whole: Pieces, part: Pieces, graph: Graph, blur: bool, rng: np.random.Generator
) -> list[Replica]:
    """Set trees of a part of the vote beside the whole.

    All share one graph, and would break a near tie between merges alike, as other fits do not. So
    each tree weights the rows by chance.

    Trees of one chain also have the same borders. With ``blur``, each row is therefore compared
    with those that a short walk among neighbours reaches.
    """
    step, reached = neighbour_steps(graph.neighbours, whole.clusters), indicator(part.labels)
    for _ in range(_WALK * blur):
        reached = step @ reached
    shared = (indicator(whole.labels, weight=graph.weight).T @ reached).toarray()
    weights = graph.weight * rng.exponential(size=(N_PARTS, len(graph.weight)))
    return [Replica(grow_tree(part, graph.points, each), shared) for each in weights]


def _free_links(means: Array) -> Array:
    """They fall off so steeply that many far pairs add little."""
    squared = cdist(means, means, "sqeuclidean") + 1e-12
    np.fill_diagonal(squared, squared.max())
    nearest = np.sqrt(squared.min(axis=1))
    return _FREE_LINKS * (np.outer(nearest, nearest) / squared) ** 2
