"""Cuts the tree as the parameters ask, and describes the clusters of that cut."""

from typing import Any, NamedTuple

import numpy as np

from .._conventions import MARGIN
from .._grouping.cuts import Cut, Tree, cut_tree
from .._grouping.leaves import find_hosts, show_tree
from .._grouping.levels import Levels
from .._grouping.lineage import Lineage
from .._grouping.tree import largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .insight.drift import count_sample
from .insight.profile import centres_of_components, centres_of_rows, measure_profile
from .noise import find_fences
from .rule import Rule
from .sample import Sample, log_density
from .splits import Splits, by_planes, room, split_greedily
from .vote import indicator


class Placed(NamedTuple):
    """The sample, in the pieces of a tree."""

    sample: Sample
    #: The leaves' shares, and the mixture's log density if there may be noise.
    shares: Array
    log_density: Array | None
    pieces: Array
    is_noise: Array

    def sizes(self, n_pieces: int, with_noise: bool) -> Array:
        """Estimate the rows of X in each piece."""
        weight = self.sample.weight * self.sample.thinning * (with_noise | ~self.is_noise)
        return np.bincount(self.pieces, weight, n_pieces)


def place_sample(
    mixture: Any, rule: Rule, tree: Tree, sample: Sample, noise: bool, threads: Threads
) -> tuple[Rule, Placed]:
    """Also give the rule whose clusters are the pieces, with fences if there may be ``noise``."""
    rule, shares = rule.uncut(), rule.leaves.shares(mixture, sample.encoded, sample.shares, threads)
    pieces = rule.labels(shares, sample.rows)
    if not noise:
        return rule, Placed(sample, shares, None, pieces, np.zeros(len(pieces), bool))
    density, found = log_density(mixture, sample.encoded, threads), tree.level(tree.n_found)
    fences = find_fences(Table.of(mixture), sample, found[pieces], tree.n_found, density)[found]
    placed = Placed(sample, shares, density, pieces, density < fences[pieces])
    return rule._replace(fences=fences), placed


def cut_rule(
    mixture: Any,
    rule: Rule,
    levels: Levels,
    lineage: Lineage | None,
    placed: Placed,
    count: int | None,
    sizes: Array,
    least: float,
) -> tuple[Rule, Array]:
    """Give the rule of a cut, and its clusters' stability. It may have too few of them.

    Where the tree cannot give ``count`` clusters of the least size, planes divide those of its
    deepest level that leaves room for them. A part is then rated as its whole is.
    """
    level, further = count, Splits()
    cut = cut_tree(levels.tree, level, sizes, least)
    if count and cut.n_groups < count:
        level, cut, further = _divide_further(rule, levels.tree, placed, count, sizes, least)
    stability = levels.stability(cut.groups, level, sizes, least).tolist()
    for parent in further.piece:
        stability.append(stability[parent])
    fences = None if rule.fences is None else np.where(cut.strays, np.inf, rule.fences)
    order = np.arange(len(stability))
    rule = rule._replace(groups=cut.groups, further=further, order=order, fences=fences)
    if lineage:
        labels = rule.labels(placed.shares, placed.sample.rows)
        order = lineage.number(labels, placed.pieces, placed.sample.weight, len(order))
    else:
        order = largest_first(order, _weights(mixture, rule, placed))
    rule = rule._replace(order=order, n_places=lineage.n_places if lineage else 0)
    return rule, np.bincount(order, stability, rule.n_clusters)


def describe_cut(
    mixture: Any, rule: Rule, tree: Tree, placed: Placed, is_auto: bool, threads: Threads
) -> dict[str, Any]:
    """Give the attributes that follow from the sample, by their names."""
    sample, count = placed.sample, rule.n_clusters
    labels = rule.labels(placed.shares, sample.rows)
    n_top = len(np.unique(rule.order)) if is_auto else tree.n_found
    linkage, leaf_labels = _linkage(rule, tree, placed, labels, n_top)
    if _pools_components(rule):
        centres = centres_of_components(mixture, leaf_labels, count)
    else:
        centres = centres_of_rows(mixture, sample, np.eye(count)[labels])
    usual = count_sample(Table.of(mixture), sample, labels, count)
    labels = rule.labels(placed.shares, sample.rows, placed.log_density)
    return {
        "n_clusters_": count,
        "weights_": _weights(mixture, rule, placed),
        "cluster_centers_": centres,
        "linkage_": linkage,
        "leaf_labels_": leaf_labels,
        "_profile": measure_profile(
            Table.of(mixture).schema, sample.encoded, sample.weight, labels, count, threads
        ),
        "_usual": usual,
    }


def _divide_further(
    rule: Rule, tree: Tree, placed: Placed, count: int, sizes: Array, least: float
) -> tuple[int, Cut, Splits]:
    sample = placed.sample
    weight = sample.weight * ~placed.is_noise
    weight *= sizes.sum() / weight.sum()
    least *= least >= 1
    # What the sample shows to be large enough must be so in X.
    wanted = least + MARGIN * np.sqrt((sample.thinning - 1) * least)
    wanted = max(min(wanted, sizes.sum() / count - weight.max()), least)
    for level in range(min(count, len(sizes)), 0, -1):
        cut = cut_tree(tree, level, sizes, max(wanted, 1e-9))
        kept = (weight > 0) & ~(cut.strays[placed.pieces] & (rule.fences is not None))
        labels = cut.groups[placed.pieces[kept]]
        if not least or room(np.bincount(labels, weight[kept]), weight, wanted).sum() >= count:
            break
    points = np.nan_to_num(rule.space.place(sample.rows[kept]))
    halve = by_planes(points, rule.space.emphasis, weight[kept], wanted, count)
    return level, cut, split_greedily(halve, points, labels, count, again=bool(least))[0]


def _pools_components(rule: Rule) -> bool:
    """Say whether each cluster is a set of the mixture's components."""
    divides = (*rule.needed(), rule.further)
    whole = not (rule.leaves.voters or rule.leaves.has_curves or rule.borders)
    return whole and not any(len(each.piece) for each in divides)


def _weights(mixture: Any, rule: Rule, placed: Placed) -> Array:
    sample = placed.sample
    if _pools_components(rule):
        labels, weight = rule.order[rule.groups[rule.membership.argmax(axis=1)]], mixture.weights_
    else:
        labels, weight = rule.labels(placed.shares, sample.rows), sample.weight
    return np.bincount(labels, weight / weight.sum(), rule.n_clusters)


def _linkage(
    rule: Rule, tree: Tree, placed: Placed, labels: Array, n_top: int
) -> tuple[Array, Array]:
    """Hang the mixture's components, and any further planes, on the tree's pieces."""
    sample, n_pieces, n_groups = placed.sample, len(rule.groups), rule.groups.max() + 1
    found, components = tree.level(tree.n_found), sample.shares * sample.weight[:, None]
    mass = (indicator(placed.pieces, n_pieces).T @ components).T + 1e-300
    hosts = find_hosts(
        tree, mass * (found == found[rule.membership[: len(mass)].argmax(axis=1), None])
    )

    new = np.arange(len(rule.further.piece))
    piece_of = np.r_[np.unique(rule.groups, return_index=True)[1], n_pieces + new]
    parents = piece_of[rule.further.piece].tolist()
    merges = [(parent, k) for k, parent in enumerate(parents, n_pieces)][::-1] + tree.merges
    groups = rule.order[np.r_[rule.groups, n_groups + new]]
    leading = (indicator(labels, rule.n_clusters).T @ components)[rule.order].argmax(axis=0)
    hosts = np.where(leading >= n_groups, piece_of[leading], hosts)

    shown = np.ones(len(groups), bool)
    if not rule.leaves.voters:  # its leaves are its components, as far as those can show the cut
        kinds = groups * n_pieces + np.r_[found, 0 * new]
        shown[:] = False
        shown[np.unique(kinds, return_index=True)[1]] = True
        shown &= ~np.isin(kinds, kinds[hosts])
    return show_tree(tree._replace(merges=merges), hosts, groups, n_top, shown)
