"""Has the vote itself group each chain's components, where valleys tell nothing.

In very many directions, some line parts any two sets of rows. A row's *companions* still tell:
its neighbours, and the rows of its component in any chain. Groups that most chains keep apart share
few of them, and the tiles of one subject many.
"""

import numpy as np

from .._grouping.tree import agglomerate, merged
from .._kernels.jit import Array
from .shapes.components import Graph
from .shapes.curves import Curves
from .vote import MAJORITY, Ballot, indicator, indicators, neighbour_steps

# Groups are plain enough once at most this share of all companions lie in another group.
_ASTRAY = 1 / 8


def cast_together(graph: Graph, chains: list[Array]) -> list[Ballot]:
    """Give a ballot for each chain's probabilities."""
    leaves = indicators([each.argmax(axis=1) for each in chains])
    leaves = leaves * (len(chains) * (graph.weight @ leaves).clip(1e-300)) ** -0.5
    ballots = []
    for shares in chains:
        winners, labels = np.unique(shares.argmax(axis=1), return_inverse=True)
        member, groups = indicator(labels, weight=graph.weight).T, np.full(shares.shape[1], -1)
        links = member @ (neighbour_steps(graph.neighbours, labels) @ indicator(labels))
        if len(chains) > 1:
            links += (held := member @ leaves) @ held.T
        groups[winners] = _merge((links + links.T).toarray(), member.sum(axis=1))
        ballots.append(Ballot(Curves.none(len(groups)), shares, winners[labels], groups))
    return ballots


def _merge(links: Array, size: Array) -> Array:
    """Climb the tree until the groups are plain, or no two share half of what chance would give."""
    links = links / links.sum()
    merges, _ = agglomerate(links, size / size.sum(), least=MAJORITY)
    for count in range(len(merges) + 1):
        groups = merged(merges[:count], len(size))
        if links[groups[:, None] != groups].sum() <= _ASTRAY:
            break
    return groups
