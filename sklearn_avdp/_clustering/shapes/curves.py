"""Follows curves that have too few rows for the mixture to trace.

A Gaussian costs about a dozen rows' worth of evidence, so one that lies across the arms of a
sparse spiral is the better model of it. The rows still show the arms. A *curve* is a thin chain of
rows, further from all others than its own steps can explain.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial import KDTree
from scipy.special import softmax

from ..._grouping.tree import children, label_leaves
from ..._kernels.jit import Array
from ..sample import RARE_ROWS

# With more rows the mixture traces curves itself. Wider tables have no thin ones.
_MOST_ROWS, _MOST_DIRECTIONS = 2000, 10
# The width of five neighbouring rows over their length. Scattered in a plane they have 0.5.
_PATCH, _THIN = 5, 0.4
# The gap must exceed the longest step by this many times the steps' variance over their mean.
# Between rows placed at random on a line, that happens at odds of exp(-6).
_SURPRISE = 6.0
# It must also be visibly longer, however even the steps are.
_LEAST_GAP = 1.25
# Curves that hold a smaller share of the rows are ends that chance broke off thicker shapes.
_LEAST_COVER = 0.45
# Rows outside curves are stragglers while they are less than this share of a component, or of all.
_STRAGGLERS = 0.2


class Curves(NamedTuple):
    """How to divide the components that lie across curves: by the nearest of their rows."""

    anchors: Array
    #: The leaf of each anchor, which is its component or a new part of that.
    leaf: Array
    #: The component of each leaf.
    parent: Array
    #: The usual distance between neighbouring anchors.
    spacing: float

    @classmethod
    def none(cls, n_components: int) -> Self:
        """Leave every component whole."""
        return cls(np.empty((0, 0)), np.empty(0, np.intp), np.arange(n_components), 1.0)

    @property
    def are_parts(self) -> Array:
        """Whether each leaf is less than its component."""
        return np.bincount(self.parent)[self.parent] > 1

    def apply(self, shares: Array, points: Array) -> Array:
        """Divide the components' probabilities among the leaves."""
        if len(self.parent) == shares.shape[1]:
            return shares
        divided = shares[:, self.parent]
        for component in np.unique(self.parent[shares.shape[1] :]):
            leaves = np.flatnonzero(self.parent == component)
            squared = np.stack([_to_nearest(points, self.anchors[self.leaf == k]) for k in leaves])
            divided[:, leaves] *= softmax(-squared.T.copy() / (2 * self.spacing**2), axis=1)
        return divided


def find_curves(points: Array) -> Array:
    """Label the rows of each curve, and the others -1."""
    n_rows, n_directions = points.shape
    if not (2 * RARE_ROWS <= n_rows <= _MOST_ROWS and 1 < n_directions <= _MOST_DIRECTIONS):
        return np.full(n_rows, -1)
    tree, curve = linkage(points, "single"), np.full(n_rows, -1)
    sums = np.zeros((2 * n_rows - 1, 3))  # of each node: rows in curves, steps, squared steps
    for node, (pair, gap) in enumerate(zip(children(tree), tree[:, 2], strict=True), n_rows):
        for child in pair[pair >= n_rows]:
            (taken, total, squares), (longest, size) = sums[child], tree[child - n_rows, 2:]
            # A chain stays in several curves only if those make up nearly all of it.
            if size < RARE_ROWS or taken > (1 - _STRAGGLERS) * size:
                continue
            dispersion = squares / total - total / (size - 1) if total else np.inf
            if gap > max(_LEAST_GAP * longest, longest + _SURPRISE * dispersion):
                chain = label_leaves(tree, [child]) == 0
                if _is_thin(points[chain]):
                    curve[chain], sums[child, 0] = child, size
        sums[node] = sums[pair].sum(axis=0) + np.array([0, gap, gap**2])
    cover = np.mean(curve >= 0)
    telling = cover > _LEAST_COVER and (np.ptp(curve[curve >= 0]) or cover < 1 - _STRAGGLERS)
    return curve if telling else np.full(n_rows, -1)


def divide(points: Array, shares: Array, curve: Array) -> tuple[Curves, Array]:
    """Give a component a part for each curve that it holds, and name each leaf's curve."""
    labels, count = shares.argmax(axis=1), shares.shape[1]
    parent, of_leaf, leaf = list(range(count)), [-1] * count, np.full(len(points), -1)
    for component in np.unique(labels) if (curve >= 0).any() else ():
        own = labels == component
        held, sizes = np.unique(curve[own], return_counts=True)
        order = np.argsort(-sizes, kind="stable")
        first, *others = held[order][((held >= 0) | (sizes > _STRAGGLERS * own.sum()))[order]]
        of_leaf[component] = first
        for each in others:
            leaf[own & (curve == first)], leaf[own & (curve == each)] = component, len(parent)
            parent.append(component)
            of_leaf.append(each)
    anchors = points[leaf >= 0]
    distinct = np.unique(anchors, axis=0)
    steps = KDTree(distinct).query(distinct, [2])[0] if len(distinct) > 1 else np.ones(1)
    return Curves(anchors, leaf[leaf >= 0], np.array(parent), steps.mean()), np.array(of_leaf)


def keep_curves(evidence: Array, curve: Array, is_part: Array) -> tuple[Array, Array]:
    """Give the evidence with a border around each curve, and the groups to start from.

    A part of a component is too curved to count across, so its curve starts as one group.
    """
    groups = np.arange(len(curve))
    for each in np.unique(curve[is_part & (curve >= 0)]):
        groups[curve == each] = np.argmax(curve == each)
    return np.where(curve[:, None] == curve, evidence, np.inf), groups


def _is_thin(points: Array) -> bool:
    patches = points[KDTree(points).query(points, _PATCH)[1]]
    extents = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)
    return np.median(np.linalg.norm(extents[:, 1:], axis=1) - _THIN * extents[:, 0]) < 0


def _to_nearest(points: Array, anchors: Array) -> Array:
    """Give the least squared distance over the coordinates that are not missing."""
    least = np.full(len(points), np.inf)
    for start in range(0, len(anchors), 32):
        differences = points[:, None] - anchors[start : start + 32]
        np.minimum(least, np.nansum(differences**2, axis=2).min(axis=1), out=least)
    return least
