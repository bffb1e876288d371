"""Chooses the lines along which to look for a valley, between two components or two groups.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there.
"""

import numpy as np
from scipy.spatial.distance import cdist

from ..._heuristics.graph import NEIGHBOURS
from ..._kernels.jit import Array
from .components import LEAST_SHARE, Components
from .valleys import valley

# Besides those that share neighbours, a component is compared with so many of the nearest.
_NEAREST = 3


def border_evidence(components: Components) -> Array:
    """Give the evidence for each pair of components, infinite for those far apart."""
    near = components.links > 0
    nearest = np.argsort(cdist(components.mean, components.mean), axis=1, kind="stable")
    np.put_along_axis(near, nearest[:, : _NEAREST + 1], True, axis=1)
    evidence = np.full(near.shape, np.inf)
    for a, b in np.argwhere(np.triu(near | near.T, 1)):
        evidence[a, b] = evidence[b, a] = _evidence(components, a, b)
    return evidence


def front_evidence(components: Components, first: Array, second: Array) -> float:
    """Give the evidence between two sets of components, each taken as a whole."""
    points, weights = _rows_of(components, first, second)
    direction = _parting_direction(components, first, second)
    return valley(points @ direction, weights, components.graph.thinning, True)


def have_two_peaks(components: Components, a: int, b: int) -> bool:
    """Say whether the two Gaussians' own density dips between their means.

    That of tiles always does, so they count as wide as they reach: two standard deviations.
    """
    direction = _parting_direction(components, np.array([a]), np.array([b]))
    means = components.mean[[a, b]] @ direction
    widths = np.sqrt(components.covariance[[a, b]] @ direction @ direction)
    widths *= 1 + components.is_surely_tiled
    offsets = (np.linspace(*means)[:, None] - means) / widths
    slope = np.diff(np.exp(-(offsets**2) / 2) @ (components.size[[a, b]] / widths))
    return bool((np.diff(np.sign(slope)) > 0).any())


def _evidence(components: Components, a: int, b: int) -> float:
    points, weights = _rows_of(components, *(sides := np.array([[a], [b]])))
    direction, thinning = _parting_direction(components, *sides), components.graph.thinning
    evidence = valley(points @ direction, weights, thinning, True)
    if not components.links[a, b]:  # the rows that were not sampled would show this gap too
        return evidence * thinning
    widths = np.sqrt(components.covariance[[a, b]] @ direction @ direction)
    overlap = widths.sum() > abs((components.mean[b] - components.mean[a]) @ direction)
    # A side with fewer rows than a row has neighbours is too few to surround another.
    if overlap and components.size[[a, b]].min() > NEIGHBOURS:
        for k in a, b:  # one may lie inside the other, with the valley all around it
            radii = _log_radius(components, k, points)
            evidence = max(evidence, valley(radii, weights, thinning, False))
    return evidence


def _rows_of(components: Components, first: Array, second: Array) -> tuple[Array, Array]:
    """Give the points of two sets of components, and their weights in each."""
    shares = np.array([components.shares[side].sum(axis=0) for side in (first, second)])
    held = np.flatnonzero(shares[0] + shares[1] >= min(LEAST_SHARE, shares.max(axis=1).min()))
    graph = components.graph
    return graph.points[held], shares.take(held, axis=1) * graph.weight[held]


def _parting_direction(components: Components, first: Array, second: Array) -> Array:
    """Give Fisher's discriminant."""
    both, means = np.zeros_like(components.covariance[0]), []
    for side in first, second:
        share = components.size[side] / components.size[side].sum()
        means.append(share @ components.mean[side])
        offsets = components.mean[side] - means[-1]
        both += (offsets.T * share) @ offsets
        both += components.covariance[side].T @ share
    gap = means[1] - means[0]
    return np.linalg.solve(both, gap if gap.any() else gap + 1e-12)


def _log_radius(components: Components, k: int, points: Array) -> Array:
    """On this scale a skewed or heavy-tailed cloud has a single peak."""
    offsets = points - components.mean[k]
    return np.log1p((offsets @ np.linalg.inv(components.covariance[k]) * offsets).sum(axis=1))
