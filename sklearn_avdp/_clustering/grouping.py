"""From a sample of rows to the tree, its cut, and the rule that assigns new rows.

The tree's leaves are the mixture's components, then the parts that strands take from them, and
then the pieces that are cut to reach a given number of clusters.
"""

from typing import Any, NamedTuple

import numpy as np

from .._grouping.tree import as_linkage, cut, largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .borders import border_evidence
from .joining import join, order_merges
from .pieces import Cuts, cut_pieces, is_skewed
from .sample import Sample
from .space import Space, coordinates, measure_space, unrounded, without_copies, without_doubt
from .strands import Strands, divide, find_strands, keep_strands
from .survey import take_survey

Merges = list[tuple[int, int]]


class Grouping(NamedTuple):
    """The answer."""

    linkage: Array
    leaf_labels: Array
    weights: Array
    #: What ``cluster_shares`` needs, in plain containers.
    rule: dict[str, Any]


def group_components(
    mixture: Any, sample: Sample, count: int | None, rng: np.random.Generator, threads: Threads
) -> Grouping:
    """Group the components into ``count`` clusters, or into as many as have borders."""
    table = Table.of(mixture)
    distinct = unrounded(without_copies(sample, table) if table.has_copies else sample, table, rng)
    space = measure_space(table, distinct)
    distinct = without_doubt(distinct, space)
    points = coordinates(distinct, space, rng)
    strands, strand = divide(points, distinct.shares, find_strands(points))
    rule: dict[str, Any] = {}
    if len(strands.anchors):
        rule |= {"space": space._asdict(), "strands": strands._asdict()}
        distinct = distinct._replace(shares=_leaf_shares(rule, distinct.shares, distinct.rows))
    is_part = np.bincount(strands.parent)[strands.parent] > 1
    clusters, folds, merges, heights = _grow_tree(points, distinct, strand, is_part, count, threads)
    rule["groups"], found = clusters, clusters.max() + 1

    if count and count > found:  # every leaf that wins a row is a cluster already
        shares = pool(_leaf_shares(rule, sample.shares, sample.rows), clusters)
        cuts = cut_pieces(space.place(sample.rows), shares, space.telling, count)
        rule |= {"space": space._asdict(), "cuts": cuts._asdict()}
        new = range(len(clusters), len(clusters) + count - found)
        leaf = [*np.unique(clusters, return_index=True)[1], *new]
        folds += reversed([(leaf[piece], k) for piece, k in zip(cuts.piece, new, strict=True)])
        clusters = np.r_[clusters, found:count]

    rule["order"] = np.arange(clusters.max() + 1)
    if "space" in rule:
        weights = sample.weight @ cluster_shares(rule, sample.shares, sample.rows)
    else:
        weights = np.bincount(clusters, mixture.weights_)
    order = rule["order"] = largest_first(rule["order"], weights)
    low = np.linspace(0, heights.min(initial=1), len(folds) + 2)[1:-1]
    linkage = _linkage(folds + merges, np.r_[low, heights])
    return Grouping(linkage, order[clusters], np.bincount(order, weights / weights.sum()), rule)


def cluster_shares(rule: dict[str, Any], shares: Array, rows: Any) -> Array:
    """Turn the components' probabilities into the clusters'.

    Only a rule with a "space" looks at the encoded rows.
    """
    shares = pool(_leaf_shares(rule, shares, rows), rule["groups"])
    if "cuts" in rule:
        shares = Cuts(**rule["cuts"]).apply(shares, Space(**rule["space"]).place(rows))
    return pool(shares, rule["order"])


def pool(shares: Array, groups: Array) -> Array:
    """Add up the columns of each group, in an order that does not depend on the batch."""
    pooled = np.zeros((groups.max() + 1, len(shares)))
    for column, group in zip(shares.T, groups, strict=True):
        pooled[group] += column
    return np.minimum(pooled.T, 1, order="C")


def _leaf_shares(rule: dict[str, Any], shares: Array, rows: Array) -> Array:
    if "strands" not in rule:
        return shares
    space = Space(**rule["space"])
    return Strands(**rule["strands"]).apply(shares, space.place(rows)[:, space.telling])


def _grow_tree(
    points: Array,
    sample: Sample,
    strand: Array,
    is_part: Array,
    count: int | None,
    threads: Threads,
) -> tuple[Array, Merges, Merges, Array]:
    """Give each leaf's cluster, the merges that fold leaves away, and the others with heights.

    A leaf, or a whole cluster, that wins no row is folded into a host before anything is counted.
    """
    hosts = np.arange(len(strand))
    while True:
        hosts = _fold_losers(sample.shares, hosts, hosts)
        shares = pool(sample.shares, hosts)
        survey = take_survey(points, shares, sample.weight, sample.thinning, threads)
        mass = sample.shares.sum(axis=0)
        main = [np.argmax(mass * (hosts == host)) for host in range(shares.shape[1])]
        groups = join(survey, *keep_strands(border_evidence(survey), strand[main], is_part[main]))
        if count and not np.ptp(groups) and np.ptp(hosts) and is_skewed(points):
            # Where the components of one cloud meet is the seed's choice, so planes divide it.
            hosts = np.zeros_like(hosts)
            continue
        merges, heights = order_merges(survey, groups)
        clusters = cut(_linkage(merges, heights), count or len(np.unique(groups)))[hosts]
        folded = _fold_losers(sample.shares, hosts, clusters)
        if folded.max() == hosts.max():
            break
        hosts = folded
    leaf = np.unique(hosts, return_index=True)[1].tolist()
    folds = [(leaf[host], k) for k, host in enumerate(hosts) if k != leaf[host]]
    return clusters, folds, [(leaf[a], leaf[b]) for a, b in merges], heights


def _fold_losers(shares: Array, hosts: Array, groups: Array) -> Array:
    """Give the leaves of groups that win no row the host of the rows most likely theirs."""
    while True:
        winning = np.isin(groups, pool(shares, groups).argmax(axis=1))
        if winning.all():
            return np.unique(hosts, return_inverse=True)[1]
        rows = shares[shares[:, ~winning].argmax(axis=0)]
        takers = np.where(winning, rows, -1).argmax(axis=1)
        hosts, groups = hosts.copy(), groups.copy()
        hosts[~winning], groups[~winning] = hosts[takers], groups[takers]


def _linkage(merges: Merges, heights: Array) -> Array:
    """Take merges that name a leaf from each side, of which the first then stands for both."""
    node, pairs = list(range(len(merges) + 1)), []
    for new, (a, b) in enumerate(merges, len(node)):
        pairs.append((node[a], node[b]))
        node[a] = new
    return as_linkage(pairs, heights)
