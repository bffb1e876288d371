"""Joins components that have no border between them, and orders all merges in a tree."""

import numpy as np
from scipy.spatial.distance import cdist

from .._kernels.jit import Array
from .borders import CERTAIN
from .survey import Survey

# The evidence that keeps two lone components apart: odds of 12 to 1.
_BORDER = 2.5
# A component this many times thinner or smaller than the groups on both sides is itself the
# valley between them. The pieces of an even shape differ by less.
_THIN_BRIDGE, _SMALL_BRIDGE = 2.8, 4.0
# A border around no more than this share of the rows says nothing about the other borders.
_STRAY_SHARE = 0.15
# Links granted to the nearest component, so that groups which share no neighbours have an order.
_FREE_LINKS = 3.0


def join(survey: Survey, evidence: Array, groups: Array) -> Array:
    """Join the groups of components that no border divides.

    A second round doubles the allowance for chance gaps. It counts only if some border outlasts
    it: beside a border that strong, the faint ones were gaps within a shape.
    """
    groups = _join(survey, evidence, groups, 1)
    coarser = _join(survey, evidence, groups, 2)
    shares = np.bincount(coarser, survey.size) / survey.size.sum()
    return coarser if 1 - shares.max() > _STRAY_SHARE else groups


def _join(survey: Survey, evidence: Array, groups: Array, allowance: float) -> Array:
    pairs = np.argwhere(np.triu(evidence < CERTAIN, 1))
    pairs = pairs[np.argsort(-survey.links[tuple(pairs.T)], kind="stable")]
    while True:  # a group that has grown may overrule a border that stopped it before
        before = groups
        for pair in pairs:
            first, second = groups[pair]
            if first == second:
                continue
            sides = groups == first, groups == second
            needed = _BORDER + allowance * _log_joints(survey, sides)
            if evidence[*pair] < needed and not _is_bridge(survey, pair, sides):
                groups = np.where(sides[1], first, groups)
        if groups is before:
            return groups


def _log_joints(survey: Survey, sides: tuple[Array, Array]) -> float:
    """A shape of many components has many joints at which chance could open a gap."""
    sizes = [survey.size[side] for side in sides]
    return sum(np.log(size.sum() ** 2 / (size**2).sum()) for size in sizes)


def _is_bridge(survey: Survey, pair: Array, sides: tuple[Array, Array]) -> bool:
    return any(
        min(height[side].max() for side in sides) - height[pair].min() > np.log(factor)
        for height, factor in (
            (survey.log_peak, _THIN_BRIDGE),
            (np.log(survey.size), _SMALL_BRIDGE),
        )
    )


def order_merges(survey: Survey, groups: Array) -> tuple[list[tuple[int, int]], Array]:
    """Merge within the groups, at heights below 1, and then between them, at heights up to 2.

    The next to merge are the two with the most links for the product of their sizes: the Paris
    linkage of Bonald et al. (2018). A merge is given by a component from each side, of which the
    first stands for both from then on.
    """
    count, size = len(groups), survey.size.copy()
    links, alive = survey.links + _free_links(survey.mean), np.ones(count, bool)
    merges, heights = [], []
    for allowed in (groups[:, None] == groups, True):
        distances = []
        while (open_ := np.triu(allowed & np.outer(alive, alive), 1)).any():
            distance = np.where(open_, np.outer(size, size) / links, np.inf)
            a, b = divmod(int(distance.argmin()), count)
            merges.append((a, b))
            distances.append(np.log1p(distance[a, b]))
            size[a], alive[b] = size[a] + size[b], False
            links[a] = links[:, a] = links[a] + links[b]
        heights.append(0.95 * np.array(distances) / max(distances, default=1))
    return merges, np.r_[heights[0], 1.05 + heights[1]]


def _free_links(means: Array) -> Array:
    """Fall off with distance, steeply enough that many far pairs do not outweigh a near one."""
    squared = cdist(means, means, "sqeuclidean") + 1e-12
    np.fill_diagonal(squared, squared.max())
    nearest = np.sqrt(squared.min(axis=1))
    return _FREE_LINKS * (np.outer(nearest, nearest) / squared) ** 2
