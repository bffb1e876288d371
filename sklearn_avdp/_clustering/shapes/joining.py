"""Joins one chain's components into groups that have no valley within them."""

import numpy as np

from ..._kernels.jit import Array
from .borders import front_evidence, have_two_peaks
from .components import Components

# The evidence that chance does not give between two pieces of one shape: odds of 12 to 1.
_BORDER = 2.5
# A group of m components has about m joints, and the odds against a valley grow with m. The
# mixture puts the joints of tiles at chance gaps, so there they grow with this power of m.
_JOINTS = 1.5
# A component this many times thinner than the groups on both sides is itself the valley between
# them. The pieces of an even shape differ by less.
_BRIDGE = 2.8


def join(components: Components, evidence: Array, groups: Array, recurs: Array) -> Array:
    """Join groups, the most closely linked first, until a valley parts every two.

    A pair is tried again whenever either has grown. ``recurs`` marks the components that the other
    chains have too.
    """
    member = groups == np.arange(len(groups))[:, None]
    size, links = member @ components.size, member @ components.links @ member.T
    near = member @ np.isfinite(evidence) @ member.T & ~np.eye(len(groups), dtype=bool)
    untried = near.copy()
    while untried.any():
        first, second = np.nonzero(untried)
        best = np.argmax(links[first, second] / (size[first] * size[second]))
        a, b = first[best], second[best]
        untried[a, b] = untried[b, a] = False
        sides = np.flatnonzero(groups == a), np.flatnonzero(groups == b)
        if _are_gaussians(components, recurs, sides) or _are_parted(components, evidence, *sides):
            continue
        groups, size[a] = np.where(groups == b, a, groups), size[a] + size[b]
        links[a] = links[:, a] = links[a] + links[b]
        near[a] = near[:, a] = near[a] | near[b]
        near[b] = near[:, b] = untried[b] = untried[:, b] = near[a, a] = False
        untried[a] = untried[:, a] = near[a]
    return groups


def _are_gaussians(components: Components, recurs: Array, sides: tuple[Array, Array]) -> bool:
    """Tiles move with the covariances' structure. What stays may be trusted with a faint valley."""
    a, b = cores = [side[components.size[side].argmax()] for side in sides]
    rest = [components.size[side].sum() for side in sides] - components.size[cores]
    whole = recurs[cores].all() and (components.size[cores] > rest).all()
    return bool(whole) and have_two_peaks(components, a, b)


def _are_parted(components: Components, evidence: Array, first: Array, second: Array) -> bool:
    """Say whether the rows thin out on every way from one group to the other, or across all."""
    # Between a few components that are no tiles, it is enough to allow for how many were tried.
    chance = _BORDER if components.is_tiled else min(np.log(len(evidence)), _BORDER)
    joints = sum(
        np.log(m.sum() ** 2 / (m**2).sum()) for m in map(components.size.take, (first, second))
    )
    level = evidence[np.ix_(first, second)] < chance + joints * (
        _JOINTS if components.is_tiled else 1
    )
    height = components.log_peak
    lower_peak = min(height[first].max(), height[second].max())
    level &= np.minimum.outer(height[first], height[second]) >= lower_peak - np.log(_BRIDGE)
    if not level.any():
        return True
    # Tails reach across any valley, so one level pair of such components proves little. The front
    # of a tiled shape may be curved, and would show a valley from any side.
    touching = level | (components.links[np.ix_(first, second)] > 0)
    if components.is_tiled or touching.sum() == 1:
        return False
    front = first[touching.any(axis=1)], second[touching.any(axis=0)]
    return front_evidence(components, *front) > chance
