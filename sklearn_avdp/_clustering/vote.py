"""Has each chain group its components, and finds the clusters that most chains agree on.

The *leaves* are the components of all chains, the mixture's first, with the parts that thin curves
take from them.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._conventions import STRAYS
from .._grouping.tree import agglomerate, merged
from .._heuristics.graph import nearest_rows
from .._kernels.jit import Array, as_plain, kernel
from .._kernels.threads import Threads
from .sample import Sample
from .shapes.borders import border_evidence
from .shapes.components import Graph, measure_components
from .shapes.curves import Curves, keep_curves
from .shapes.joining import join
from .space import draw_labels, fill_gaps

#: Leaves are one cluster if more than this share of the chains put their rows together.
MAJORITY = 0.5
# A cluster needs a group of its own in more than this share of them.
_BACKING = 1 / 3
# A component recurs if its best matches in the other chains overlap it by this much on average.
_RECURS = 0.7


class Ballot(NamedTuple):
    """One chain's say."""

    curves: Curves
    #: By row and leaf, and each row's leaf.
    shares: Array
    labels: Array
    #: Each leaf's group, or -1 if it is no row's.
    groups: Array


def neighbour_graph(
    points: Array, missing: Array, axes: Array, sample: Sample, threads: Threads
) -> Graph:
    """Link the rows that are closest on these axes."""
    # An incomplete row counts for less, since made-up entries crowd the middle of its component.
    weight = sample.weight * (1 - missing.sum(axis=1) / (missing.shape[1] + 0.5)) ** 2
    points = points @ axes
    return Graph(points, axes, missing, weight, sample.thinning, nearest_rows(points, threads))


def find_recurring(chains: list[Array], weight: Array) -> list[Array]:
    """Mark each chain's components that the other chains have too."""
    starts = np.cumsum([0, *(each.shape[1] for each in chains)])
    member = indicators([each.argmax(axis=1) for each in chains], np.diff(starts))
    shared = (member.T @ (member * weight[:, None])).toarray()
    overlap = shared / (shared.diagonal() + shared.diagonal()[:, None] - shared).clip(1e-300)
    in_others = np.maximum.reduceat(overlap, starts[:-1], axis=1).sum(axis=1) - 1
    return np.split(in_others > _RECURS * max(len(chains) - 1, 1), starts[1:-1])


def cast_ballot(
    graph: Graph, shares: Array, curves: Curves, of_leaves: Array, recurs: Array
) -> Ballot:
    """Group a chain's leaves by their valleys. ``of_leaves`` names the thin curve of each."""
    missing = graph.missing
    winners, labels = np.unique(draw_labels(shares, missing), return_inverse=True)
    own, groups = shares.T[winners], np.full(shares.shape[1], -1)
    if len(winners) == 1:
        groups[winners] = 0
        return Ballot(curves, shares, winners[labels], groups)
    if missing.any():
        # An incomplete row is put among the rows of its component. Its shares of the others
        # would stretch them to that place, and across any gap on the way.
        own = np.where(missing.any(axis=1), labels == np.arange(len(winners))[:, None], own)
        if missing.shape == graph.points.shape:
            points = graph.points @ np.linalg.inv(graph.axes)
            graph = graph._replace(points=fill_gaps(points, missing, labels) @ graph.axes)
    components = measure_components(graph, own)
    curve, evidence = of_leaves[winners], border_evidence(components)
    start = keep_curves(evidence, curve, curves.are_parts[winners])
    found = join(components, *start, recurs[curves.parent[winners]] & (curve < 0))
    groups[winners] = np.unique(found, return_inverse=True)[1]
    return Ballot(curves, shares, winners[labels], groups)


def neighbour_steps(neighbours: Array, labels: Array | None = None) -> sparse.csr_array:
    """Give the chances of a step from each row to a neighbour.

    From a labelled group with fewer rows than a row has neighbours, it goes to the nearest ones.
    """
    n_rows, count = neighbours.shape
    reach = np.full(n_rows, count) if labels is None else np.bincount(labels)[labels].clip(1, count)
    chances = (np.arange(count) < reach[:, None]) / reach[:, None]
    starts = count * np.arange(n_rows + 1)
    return sparse.csr_array((chances.ravel(), neighbours.flatten(), starts), (n_rows, n_rows))


def count_votes(ballots: list[Ballot], weight: Array) -> tuple[Array, Array]:
    """Give each leaf's share in each cluster, and each row's cluster. Every cluster wins a row."""
    shares = side_by_side(ballots)
    leaves = indicators([x.labels for x in ballots], [len(x.groups) for x in ballots], weight)
    groups = indicators([x.groups[x.labels] for x in ballots])
    size = leaves.sum(axis=0)
    (live,) = size.nonzero()
    shared = (leaves.T @ groups).toarray()[live]
    merges, _ = agglomerate(shared @ shared.T / len(ballots), size[live], least=MAJORITY + 1e-9)
    clusters = merged(merges, len(live))
    membership = np.zeros((len(size), clusters.max() + 1))
    membership[live, clusters] = 1
    lone = len(ballots) == 1
    membership, labels = _share_out(shares, membership, weight, lone)
    if lone or (kept := _find_backed(ballots, pool(shares, membership), weight)).all():
        return membership, labels
    return _share_out(shares, membership[:, kept], weight, lone)


def _find_backed(ballots: list[Ballot], chances: Array, weight: Array) -> Array:
    """Mark the clusters that are home to a group in enough chains, dissolving the weakest first.

    The others are rows on a border, which the chains put now here and now there.
    """
    rows = indicators([each.groups[each.labels] for each in ballots], weight=weight).T
    voter = np.arange(len(ballots)).repeat([each.groups.max() + 1 for each in ballots])
    kept = np.ones(chances.shape[1], bool)
    while True:
        member = indicator(np.where(kept, chances, -1).argmax(axis=1), len(kept))
        homes = np.unique(voter * len(kept) + (rows @ member).toarray().argmax(axis=1)) % len(kept)
        backing = np.where(kept, np.bincount(homes, minlength=len(kept)), np.inf)
        if backing.min() > _BACKING * len(ballots):
            return kept
        kept[backing.argmin()] = False


def _share_out(shares: Array, membership: Array, weight: Array, lone: bool) -> tuple[Array, Array]:
    """Give each leaf to the clusters of its rows. That of a ``lone`` chain stays whole."""
    while True:
        winners, labels = np.unique((shares @ membership).argmax(axis=1), return_inverse=True)
        overlap = (indicator(labels, weight=weight).T @ shares).T + 1e-300
        if not lone:
            # A leaf that lies across clusters takes no side. Stray hundredths are left out.
            membership = overlap * (overlap >= STRAYS * overlap.max(axis=1, keepdims=True))
        else:
            kept = membership[:, winners]
            membership = np.eye(len(winners))[overlap.argmax(axis=1)]
            membership = np.where(kept.any(axis=1, keepdims=True), kept, membership)
        membership = membership / membership.sum(axis=1, keepdims=True)
        labels = pool(shares, membership).argmax(axis=1)
        if len(np.unique(labels)) == len(winners):
            return membership, labels


def side_by_side(ballots: list[Ballot]) -> Array:
    """Give all leaves' shares, in the order in which rows are quick to take."""
    shares = np.empty((len(ballots[0].labels), sum(len(each.groups) for each in ballots)))
    return np.concatenate([each.shares for each in ballots], axis=1, out=shares)


def indicator(
    labels: Array, count: int | None = None, weight: Array | None = None
) -> sparse.csr_array:
    """Give a row per label, with 1 or its weight in that column."""
    return indicators([labels], [count] if count else None, weight)


def indicators(
    labellings: list[Array], counts: Any = None, weight: Array | None = None
) -> sparse.csr_array:
    """Give the ``indicator`` of each labelling, side by side."""
    labels = np.column_stack(labellings)
    starts = np.append(0, np.cumsum(labels.max(axis=0) + 1 if counts is None else counts))
    values = np.ones(labels.size) if weight is None else weight.repeat(len(labellings))
    edges = len(labellings) * np.arange(len(labels) + 1)
    return sparse.csr_array(
        (values, (labels + starts[:-1]).ravel(), edges), (len(labels), starts[-1])
    )


def pool(shares: Array, membership: Array) -> Array:
    """Multiply, in an order that does not depend on the batch."""
    leaves, clusters = membership.nonzero()
    pooled, weights = np.zeros((len(shares), membership.shape[1])), membership[leaves, clusters]
    _add_shares(as_plain(shares), leaves.copy(), clusters.copy(), weights, pooled)
    return pooled


@kernel
def _add_shares(
    shares: Array, leaves: Array, clusters: Array, weights: Array, pooled: Array
) -> None:
    for row in range(len(shares)):
        for at in range(len(leaves)):
            pooled[row, np.uintp(clusters[at])] += weights[at] * shares[row, np.uintp(leaves[at])]
