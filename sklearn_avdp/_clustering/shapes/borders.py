"""Chooses the lines along which to look for a valley, between two components or two groups.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there.

Two sets of components are given as ``side``, which has 0 or 1 for their members and else -1.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ..._heuristics.graph import NEIGHBOURS
from ..._kernels.jit import Array, as_bool, as_plain, helper, kernel, routine
from ..._kernels.products import dot
from ..._kernels.references import refer
from ..._kernels.triangles import solve
from .components import LEAST_SHARE, Components
from .valleys import valley

# Besides those that share neighbours, a component is compared with so many of the nearest.
_NEAREST = 3


class Field(NamedTuple):
    """The rows and the components as kernels take them, and room to work in."""

    points: Array
    weight: Array
    thinning: float
    shares: Array
    size: Array
    mean: Array
    covariance: Array
    #: The rows of two sets of components, their values along a line, and their weights in each.
    held: Array
    values: Array
    weights: Array
    #: Each set's mean, the direction that parts them, and their covariance.
    centres: Array
    direction: Array
    matrix: Array

    @classmethod
    def of(cls, components: Components) -> Self:
        """Make the room."""
        graph, (n_rows, width) = components.graph, components.graph.points.shape
        rows = graph.points, graph.weight, float(graph.thinning), components.shares.astype(float)
        shapes = components.size, components.mean, components.covariance
        line = np.empty(n_rows, np.int64), np.empty(n_rows), np.empty((n_rows, 2))
        room = np.empty((2, width)), np.empty(width), np.empty((width, width))
        return as_plain(cls(*rows, *shapes, *line, *room))


def border_evidence(components: Components) -> Array:
    """Give the evidence for each pair of components, infinite for those far apart."""
    near = components.links > 0
    nearest = np.argsort(cdist(components.mean, components.mean), axis=1, kind="stable")
    np.put_along_axis(near, nearest[:, : _NEAREST + 1], True, axis=1)
    a, b = (pairs := np.argwhere(np.triu(near | near.T, 1))).T
    is_linked, found = components.links[a, b] > 0, np.empty(len(a))
    # A side with fewer rows than a row has neighbours is too few to surround another.
    may_surround = is_linked & (components.size[pairs].min(axis=1) > NEIGHBOURS)
    precisions = as_plain(np.linalg.inv(components.covariance))
    _fill_evidence(Field.of(components), precisions, as_plain(pairs), may_surround, found)
    evidence = np.full(near.shape, np.inf)
    # Where no neighbours cross, the rows that were not sampled would show the gap too.
    evidence[a, b] = evidence[b, a] = found * np.where(is_linked, 1, components.graph.thinning)
    return evidence


@kernel
def _fill_evidence(
    whole: Field, precisions: Array, pairs: Array, may_surround: Array, evidence: Array
) -> None:
    """Count along each pair's direction, and in shells about each side if one may lie inside."""
    field, side = refer(whole), np.empty(len(whole.size), np.int64)
    for at in range(len(pairs)):
        a, b = pairs[at, 0], pairs[at, 1]
        set_pair(side, a, b)
        count = lay_line(field, side)
        values, weights = field.values[:count], field.weights[:count]
        evidence[at] = valley(values, weights, field.thinning, as_bool(True))
        overlap = _width(field, a) + _width(field, b) > _distance(field, a, b)
        for k in pairs[at, : 2 * (may_surround[at] and overlap)]:
            for place in range(count):
                point = field.points[field.held[place]]
                values[place] = _log_radius(point, field.mean[k], precisions[k])
            evidence[at] = max(
                evidence[at], valley(values, weights, field.thinning, as_bool(False))
            )


@helper
def set_pair(side: Array, a: int, b: int) -> None:
    """Put a single component on each side."""
    for k in range(len(side)):
        side[k] = -1
    side[a], side[b] = 0, 1


@routine
def lay_line(field: Field, side: Array) -> int:
    """Find the rows of both sides, and their values along the direction that parts them."""
    find_direction(field, side)
    weights, first, second, count = field.weights, 0.0, 0.0, 0
    for row in range(len(weights)):
        weights[row, 0] = weights[row, 1] = 0.0
    for k in range(len(side)):
        for row in range(len(weights) if side[k] >= 0 else 0):
            weights[row, np.uintp(side[k])] += field.shares[k, row]
    for row in range(len(weights)):
        first, second = max(first, weights[row, 0]), max(second, weights[row, 1])
    for row in range(len(weights)):
        if weights[row, 0] + weights[row, 1] >= min(LEAST_SHARE, first, second):
            field.held[count], field.values[count] = row, dot(field.points[row], field.direction)
            for each in range(2):
                weights[count, each] = weights[row, each] * field.weight[row]
            count += 1
    return count


@routine
def find_direction(field: Field, side: Array) -> None:
    """Find Fisher's discriminant."""
    width, centres, is_apart = len(field.direction), field.centres, False
    for i in range(width):
        centres[0, i] = centres[1, i] = 0.0
        for j in range(width):
            field.matrix[i, j] = 0.0
    for each in range(2):
        total = 0.0
        for k in range(len(side)):
            total += field.size[k] * (side[k] == each)
            for i in range(width if side[k] == each else 0):
                centres[each, i] += (field.mean[k, i] - centres[each, i]) * (field.size[k] / total)
        for k in range(len(side)):
            for i in range(width if side[k] == each else 0):
                share, offset = field.size[k] / total, field.mean[k, i] - centres[each, i]
                for j in range(i + 1):
                    between = offset * (field.mean[k, j] - centres[each, j])
                    field.matrix[i, j] += share * (between + field.covariance[k, i, j])
    for i in range(width):
        is_apart |= centres[1, i] != centres[0, i]
    for i in range(width):
        field.direction[i] = centres[1, i] - centres[0, i] if is_apart else 1e-12
    solve(field.matrix, field.direction)


@helper
def have_two_peaks(field: Field, a: int, b: int, widening: float, side: Array) -> bool:
    """Say whether two Gaussians' own density dips between their means, if they are widened."""
    set_pair(side, a, b)
    find_direction(field, side)
    first, second = widening * _width(field, a), widening * _width(field, b)
    distance, before, has_fallen = _distance(field, a, b), 0.0, False
    for step in range(50):
        x = distance * step / 49
        height = field.size[a] / first * math.exp(-((x / first) ** 2) / 2)
        height += field.size[b] / second * math.exp(-(((distance - x) / second) ** 2) / 2)
        if has_fallen and height > before:
            return True
        before, has_fallen = height, has_fallen or height < before
    return False


@helper
def _width(field: Field, k: int) -> float:
    """Give a component's standard deviation along the direction."""
    variance = 0.0
    for i in range(len(field.direction)):
        variance += field.direction[i] * dot(field.covariance[k, i], field.direction)
    return math.sqrt(variance)


@helper
def _distance(field: Field, a: int, b: int) -> float:
    return abs(dot(field.mean[a], field.direction) - dot(field.mean[b], field.direction))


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
