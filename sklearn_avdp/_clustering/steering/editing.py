"""Merges and splits the clusters of a cut. A row's way down the tree stays as it is."""

import numpy as np

from ..._grouping.cuts import Tree, halve_group
from ..._kernels.jit import Array
from ..cutting import Placed
from ..rule import Rule
from ..splits import Splits, by_planes, split_greedily


def merge_clusters(rule: Rule, numbers: list[int]) -> Rule:
    """Give them all the first of the numbers."""
    renumbered = np.arange(rule.n_clusters)
    renumbered[numbers] = numbers[0]
    pins = rule.pins and rule.pins._replace(numbers=renumbered[rule.pins.numbers])
    return rule._replace(order=renumbered[rule.order], n_places=rule.n_clusters, pins=pins)


def split_cluster(rule: Rule, tree: Tree, placed: Placed, number: int) -> Rule:
    """Undo the cluster's last merge, or if it has none add a plane."""
    new, n_groups, sample = rule.n_clusters, rule.groups.max() + 1, placed.sample
    (groups,), own = (rule.order == number).nonzero(), rule.order[rule.groups] == number
    has_planes = groups[-1] >= n_groups or np.isin(groups, rule.further.piece).any()
    if own.sum() > 1 and not has_planes:
        rule = _move_pieces(rule, halve_group(tree.merges, own), new)
    elif len(groups) > 1:
        rule = rule._replace(
            order=np.where(np.arange(len(rule.order)) == groups[-1], new, rule.order)
        )
    else:
        rows = rule._replace(pins=None).labels(placed.shares, sample.rows) == number
        rule = _add_plane(rule, groups[0], sample.rows[rows], sample.weight[rows], new)
    labels = rule._replace(pins=None).labels(placed.shares, sample.rows)
    first, second = np.bincount(labels, sample.weight, new + 1)[[number, new]]
    if not (first and second):
        raise ValueError(
            f"Cluster {number} cannot be split: X has no two rows of it that differ enough. Pass "
            "the training rows, or choose another cluster."
        )
    renumbered = np.arange(new + 1)
    if second > first:
        renumbered[[number, new]] = new, number
    return rule._replace(order=renumbered[rule.order])


def _move_pieces(rule: Rule, moved: Array, new: int) -> Rule:
    keys, groups = np.unique(2 * rule.groups + moved, return_inverse=True)
    n_groups = rule.groups.max() + 1
    order = np.r_[np.where(keys % 2, new, rule.order[keys // 2]), rule.order[n_groups:]]
    place = np.r_[keys.searchsorted(2 * np.arange(n_groups)), np.arange(len(keys), len(order))]
    further = rule.further._replace(piece=place[rule.further.piece])
    return rule._replace(groups=groups, further=further, order=order)


def _add_plane(rule: Rule, group: int, rows: Array, weight: Array, new: int) -> Rule:
    if len(rows) < 2:
        return rule
    points = np.nan_to_num(rule.space.place(rows))
    halve = by_planes(points, rule.space.emphasis, weight)
    plane = split_greedily(halve, points, np.zeros(len(rows), np.intp), 2)[0]
    if not len(plane.piece):
        return rule
    plane = plane._replace(piece=np.array([group]))
    if len(rule.further.piece):
        plane = Splits(*map(np.concatenate, zip(rule.further, plane, strict=True)))
    return rule._replace(further=plane, order=np.append(rule.order, new))
