"""From a sample of rows to the tree, its cut, and the rule that assigns new rows."""

from typing import Any, NamedTuple

import numpy as np

from .._grouping.tree import as_linkage, cut, largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .borders import border_evidence
from .joining import join, order_merges
from .pieces import Cuts, cut_pieces
from .sample import Sample
from .space import Space, coordinates, measure_space, without_copies
from .survey import take_survey


class Grouping(NamedTuple):
    """The answer. Its leaves are the mixture's components, and then any pieces cut from them."""

    linkage: Array
    leaf_labels: Array
    weights: Array
    #: What ``cluster_shares`` needs, in plain containers.
    rule: dict[str, Any]


def group_components(
    mixture: Any, sample: Sample, count: int | None, rng: np.random.Generator, threads: Threads
) -> Grouping:
    """Group the components into ``count`` clusters, or into as many as have borders."""
    space = measure_space(mixture, sample)
    distinct = without_copies(sample, space)
    points = coordinates(distinct, space, rng)
    # A component, or a whole cluster, that wins no row is folded into its hosts from the start.
    hosts = np.arange(mixture.n_components_)
    while True:
        hosts = _fold_losers(distinct.shares, hosts, hosts)
        shares = pool(distinct.shares, hosts)
        survey = take_survey(points, shares, distinct.weight, distinct.thinning, threads)
        groups = join(survey, border_evidence(survey))
        merges, heights = order_merges(survey, groups)
        wanted = count or len(np.unique(groups))
        clusters = cut(_linkage(merges, heights), wanted)[hosts]
        folded = _fold_losers(distinct.shares, hosts, clusters)
        if folded.max() == hosts.max():
            break
        hosts = folded

    leaf = np.unique(hosts, return_index=True)[1].tolist()  # one of each host's components
    first = [(leaf[host], k) for k, host in enumerate(hosts) if k != leaf[host]]
    rule: dict[str, Any] = {"groups": clusters}
    weights = np.bincount(clusters, mixture.weights_)
    if wanted > len(leaf):
        placed = space.place(sample.rows)
        cuts = cut_pieces(placed, pool(sample.shares, clusters), space.telling, wanted)
        rule |= {"space": space._asdict(), "cuts": cuts._asdict()}
        weights = sample.weight @ cuts.apply(pool(sample.shares, clusters), placed)
        new = range(len(hosts), len(hosts) + len(cuts.piece))
        owner = [*leaf, *new]
        first += reversed([(owner[piece], k) for piece, k in zip(cuts.piece, new, strict=True)])
        clusters = np.r_[clusters, len(leaf) : wanted]
    order = rule["order"] = largest_first(np.arange(wanted), weights)
    low = np.linspace(0, heights.min(initial=1), len(first) + 2)[1:-1]
    linkage = _linkage(first + [(leaf[a], leaf[b]) for a, b in merges], np.r_[low, heights])
    return Grouping(linkage, order[clusters], np.bincount(order, weights / weights.sum()), rule)


def cluster_shares(rule: dict[str, Any], shares: Array, rows: Array | None) -> Array:
    """Turn the components' probabilities into the clusters'. Only cuts need the encoded rows."""
    if rows is None:
        return pool(shares, rule["order"][rule["groups"]])
    points = Space(**rule["space"]).place(rows)
    return pool(Cuts(**rule["cuts"]).apply(pool(shares, rule["groups"]), points), rule["order"])


def pool(shares: Array, groups: Array) -> Array:
    """Add up the columns of each group, in an order that does not depend on the batch."""
    pooled = np.zeros((groups.max() + 1, len(shares)))
    for column, group in zip(shares.T, groups, strict=True):
        pooled[group] += column
    return np.minimum(pooled.T, 1, order="C")


def _fold_losers(shares: Array, hosts: Array, groups: Array) -> Array:
    """Give the components of groups that win no row the host of the rows most likely theirs."""
    while True:
        winning = np.isin(groups, pool(shares, groups).argmax(axis=1))
        if winning.all():
            return np.unique(hosts, return_inverse=True)[1]
        rows = shares[shares[:, ~winning].argmax(axis=0)]
        takers = np.where(winning, rows, -1).argmax(axis=1)
        hosts, groups = hosts.copy(), groups.copy()
        hosts[~winning], groups[~winning] = hosts[takers], groups[takers]


def _linkage(merges: list[tuple[int, int]], heights: Array) -> Array:
    """Take merges that name a leaf from each side, of which the first then stands for both."""
    node, pairs = list(range(len(merges) + 1)), []
    for new, (a, b) in enumerate(merges, len(node)):
        pairs.append((node[a], node[b]))
        node[a] = new
    return as_linkage(pairs, heights)
