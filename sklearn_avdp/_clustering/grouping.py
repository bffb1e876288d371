"""From a sample of rows to the tree, its cut, and the rule that assigns new rows.

The tree's leaves are the mixture's components, then the parts that strands take from them, and
then the pieces that are cut to reach a given number of clusters.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._grouping.tree import largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .growth import Request, as_tree, grow_tree
from .insight.stability import measure_stability
from .sample import Sample, pool
from .shapes.pieces import Cuts, cut_pieces
from .shapes.strands import Strands, divide, find_strands
from .space import Space, coordinates, measure_space, unrounded, without_copies, without_doubt


class Grouping(NamedTuple):
    """The answer."""

    linkage: Array
    leaf_labels: Array
    weights: Array
    #: What ``cluster_shares`` and ``assign`` need, in plain containers.
    rule: dict[str, Any]
    space: Space
    stability: Callable[[], Array]


def group_components(
    mixture: Any, sample: Sample, request: Request, rng: np.random.Generator, threads: Threads
) -> Grouping:
    """Group the components into so many clusters, or into as many as have valleys between them."""
    table, count = Table.of(mixture), request.n_clusters
    distinct = unrounded(without_copies(sample, table) if table.has_copies else sample, table, rng)
    space = measure_space(table, distinct)
    distinct = without_doubt(distinct, space)
    points = coordinates(distinct, space, rng)
    strands, strand = divide(points, distinct.shares, find_strands(points))
    rule: dict[str, Any] = {}
    if len(strands.anchors):
        rule |= {"space": space._asdict(), "strands": strands._asdict()}
    of_leaves = [
        x._replace(shares=_leaf_shares(rule, x.shares, x.rows)) for x in (distinct, sample)
    ]
    is_part = np.bincount(strands.parent)[strands.parent] > 1
    kind = bool(space.step[space.telling].any()), table.layout.has_many_directions
    tree = grow_tree(points, of_leaves[0], of_leaves[1], (strand, is_part), *kind, request, threads)
    clusters, folds, heights = tree.clusters, tree.folds, tree.heights
    rule["groups"], found = clusters, clusters.max() + 1
    if request.noise:
        rule["fences"] = tree.fences

    if count and count > found:  # every leaf that wins a row is a cluster already
        kept = of_leaves[1].take(~_is_noise(rule, of_leaves[1].shares, sample.log_density))
        sizes = kept.weight * kept.thinning, request.least
        cuts = cut_pieces(
            space.place(kept.rows), pool(kept.shares, clusters), space.telling, count, *sizes
        )
        rule |= {"space": space._asdict(), "cuts": cuts._asdict()}
        new = range(len(clusters), len(clusters) + count - found)
        # Pieces join their clusters once those are whole, and before any two clusters merge.
        within = len(tree.merges) - (found - 1)
        folds, merges, heights = (
            folds + tree.merges[:within],
            tree.merges[within:],
            heights[within:],
        )
        roots = np.setdiff1d(np.arange(len(clusters)), [gone for _, gone in folds])
        leaf = [*roots[np.argsort(clusters[roots])], *new]
        folds += reversed([(leaf[piece], k) for piece, k in zip(cuts.piece, new, strict=True)])
        clusters = np.r_[clusters, found:count]
    else:
        merges = tree.merges

    rule["order"] = np.arange(clusters.max() + 1)
    if "space" in rule:
        weights = sample.weight @ cluster_shares(rule, sample.shares, sample.rows)
    else:
        weights = np.bincount(clusters, mixture.weights_)
    order = rule["order"] = largest_first(rule["order"], weights)
    low = np.linspace(0, heights.min(initial=1), len(folds) + 2)[1:-1]
    linkage = as_tree(folds + merges, np.r_[low, heights])

    def stability() -> Array:
        labels = cluster_shares(rule, distinct.shares, distinct.rows).argmax(axis=1)
        regroup = None if "cuts" in rule else tree.regroup
        return measure_stability(tree.survey, labels, len(order), regroup, rng)

    weights = np.bincount(order, weights / weights.sum())
    return Grouping(linkage, order[clusters], weights, rule, space, stability)


def assign(rule: dict[str, Any], shares: Array, rows: Any, log_density: Any) -> Array:
    """Give each row's most probable cluster, or -1. Only a rule with "fences" needs densities."""
    labels = cluster_shares(rule, shares, rows).argmax(axis=1)
    if "fences" in rule:
        labels[_is_noise(rule, _leaf_shares(rule, shares, rows), log_density)] = -1
    return labels


def cluster_shares(rule: dict[str, Any], shares: Array, rows: Any) -> Array:
    """Turn the components' probabilities into the clusters'.

    Only a rule with a "space" looks at the encoded rows.
    """
    shares = pool(_leaf_shares(rule, shares, rows), rule["groups"])
    if "cuts" in rule:
        shares = Cuts(**rule["cuts"]).apply(shares, Space(**rule["space"]).place(rows))
    return pool(shares, rule["order"])


def _is_noise(rule: dict[str, Any], leaf_shares: Array, log_density: Array) -> Array:
    if "fences" not in rule:
        return np.zeros(len(leaf_shares), bool)
    return log_density < rule["fences"][leaf_shares.argmax(axis=1)]


def _leaf_shares(rule: dict[str, Any], shares: Array, rows: Array) -> Array:
    if "strands" not in rule:
        return shares
    space = Space(**rule["space"])
    return Strands(**rule["strands"]).apply(shares, space.place(rows)[:, space.telling])
