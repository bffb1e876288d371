"""Chooses the lines along which to look for a valley, between two components or two groups.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..._heuristics.graph import NEIGHBOURS
from ..._kernels.jit import Array, as_plain, helper, kernel
from ..._kernels.products import dot
from .components import LEAST_SHARE, Components
from .valleys import valley

# Besides those that share neighbours, a component is compared with so many of the nearest.
_NEAREST = 3


def border_evidence(components: Components) -> Array:
    """Give the evidence for each pair of components, infinite for those far apart."""
    near = components.links > 0
    nearest = np.argsort(cdist(components.mean, components.mean), axis=1, kind="stable")
    np.put_along_axis(near, nearest[:, : _NEAREST + 1], True, axis=1)
    a, b = (pairs := np.argwhere(np.triu(near | near.T, 1))).T
    graph, mean, covariance = components.graph, components.mean, components.covariance
    gaps, is_linked = mean[b] - mean[a], components.links[a, b] > 0
    gaps[~gaps.any(axis=1)] = 1e-12
    directions = np.linalg.solve(covariance[a] + covariance[b], gaps[:, :, None])
    widths = sum(np.sqrt(directions.swapaxes(1, 2) @ covariance[k] @ directions) for k in (a, b))
    overlap = np.ravel(widths) > abs((gaps * directions[:, :, 0]).sum(axis=1))
    # A side with fewer rows than a row has neighbours is too few to surround another.
    may_surround = is_linked & overlap & (components.size[pairs].min(axis=1) > NEIGHBOURS)
    rows = graph.points, graph.weight, float(graph.thinning)
    shapes = components.shares.astype(float, copy=False), mean, np.linalg.inv(covariance)
    found = np.empty(len(a))
    _fill_evidence(*as_plain((rows, shapes, pairs, directions[:, :, 0], may_surround, found)))
    evidence = np.full(near.shape, np.inf)
    # Where no neighbours cross, the rows that were not sampled would show the gap too.
    evidence[a, b] = evidence[b, a] = found * np.where(is_linked, 1, graph.thinning)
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


@kernel
def _fill_evidence(
    graph: tuple[Array, Array, float],
    shapes: tuple[Array, Array, Array],
    pairs: Array,
    directions: Array,
    may_surround: Array,
    evidence: Array,
) -> None:
    """Count along each pair's direction, and in shells about each side if one may lie inside."""
    (points, weight, thinning), (shares, means, precisions) = graph, shapes
    held, values, least = (
        np.empty(len(points), np.int64),
        np.empty(len(points)),
        np.zeros(len(means)),
    )
    for k in range(len(means)):
        for row in range(len(points)):
            least[k] = min(max(least[k], shares[k, row]), LEAST_SHARE)
    for at in range(len(pairs)):
        a, b, count = pairs[at, 0], pairs[at, 1], 0
        for row in range(len(points)):
            held[count] = row
            count += shares[a, row] + shares[b, row] >= min(least[a], least[b])
        weights, evidence[at] = np.empty((2, count)), -math.inf
        for side in range(2):
            for place in range(count):
                weights[side, place] = shares[pairs[at, side], held[place]] * weight[held[place]]
        for line in range(1 + 2 * may_surround[at]):
            k = pairs[at, line % 2]
            for place in range(count):
                x = points[held[place]]
                values[place] = (
                    _log_radius(x, means[k], precisions[k]) if line else dot(x, directions[at])
                )
            evidence[at] = max(evidence[at], valley(values[:count], weights, thinning, line == 0))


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


@helper
def _log_radius(point: Array, mean: Array, precision: Array) -> float:
    """On this scale a skewed or heavy-tailed cloud has a single peak."""
    total = 0.0
    for i in range(len(mean)):
        pull = 0.0
        for j in range(len(mean)):
            pull += precision[i, j] * (point[j] - mean[j])
        total += pull * (point[i] - mean[i])
    return math.log1p(total)
