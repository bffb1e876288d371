"""Asks the rows whether there is a border between two components.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there. The evidence is
the log-likelihood ratio of a valley, thinner than the peaks on both sides, against level ground.
It is the best of three ways to count: in slabs across the pair, which works in any dimension; in
balls, which sees the tips that slabs blur; and in shells, if the two overlap.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigvalsh
from scipy.spatial.distance import cdist
from scipy.special import xlogy

from .._kernels.jit import Array
from .survey import Survey

#: More evidence than any join overrules.
CERTAIN = 25.0
# Besides those that share neighbours, a component is compared with so many of the nearest.
_NEAREST = 3
# The blends of two covariances among which the most telling direction is sought.
_BLENDS = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97])[:, None, None]
# The half-widths of a peak, and the least width of a valley, in standard deviations.
_PEAK_WIDTHS, _LEAST_VALLEY = np.array([[0.5], [1.0], [1.5]]), 0.5
# The places at which a valley may begin or end, and all pairs of them.
_N_EDGES = 17
_STARTS, _ENDS = np.triu_indices(_N_EDGES, 1)
# A ball of this radius, in standard deviations, holds a fifth of a round component in the plane.
_BALL = 0.7
# Counts in balls are averaged over so many of the densest points of a peak, and of a pass.
_PEAK_POINTS, _PASS_POINTS = 3, 8
# Components whose means are further apart, in sums of standard deviations, have a clear gap.
_CLEAR = 4.0
# Overlapping pieces of one cloud differ in width by less than this factor, one way or the other.
_CROSSING = 3.5
# Fewer rows around a tight group are its outliers, and fewer inside a wide one are chance.
_LEAST_NESTED_ROWS = 15
# A row belongs to a pair of components if they have this much of its probability.
_LEAST_SHARE = 0.01
# The width given to a component of identical rows, as a share of the gap to the other.
_LEAST_WIDTH = 1e-5


class _Line(NamedTuple):
    """The rows of two components in order along a line, on which their means are 0 and 1."""

    position: Array
    #: The weight of the rows before each, and then of all.
    running: Array
    #: The components' standard deviations.
    widths: Array

    @classmethod
    def of(cls, values: Array, weights: Array, thinning: float) -> Self:
        sizes = weights.sum(axis=1)
        first, second = weights @ values / sizes
        position = (values - first) / (second - first if abs(second - first) > 1e-12 else 1e-12)
        variances = (weights * (position - [[0], [1]]) ** 2).sum(axis=1) / sizes + _LEAST_WIDTH**2
        # One or two rows have no width of their own, and borrow their neighbour's.
        variances += np.maximum(variances[::-1] - variances, 0) / (1 + thinning * sizes) ** 3
        order = np.argsort(position)
        return cls(position[order], np.r_[0, weights.sum(axis=0)[order].cumsum()], variances**0.5)

    def between(self, low: Array, high: Array) -> Array:
        find = self.position.searchsorted
        return self.running[find(high, "right")] - self.running[find(low)]


def border_evidence(survey: Survey) -> Array:
    """Give the evidence for each pair of components, infinite for those far apart."""
    near = survey.links > 0
    nearest = np.argsort(cdist(survey.mean, survey.mean), axis=1, kind="stable")
    np.put_along_axis(near, nearest[:, : _NEAREST + 1], True, axis=1)
    evidence = np.full(near.shape, np.inf)
    for a, b in np.argwhere(np.triu(near | near.T, 1)):
        evidence[a, b] = evidence[b, a] = _evidence(survey, a, b)
    return evidence


def _evidence(survey: Survey, a: int, b: int) -> float:
    held = np.flatnonzero(survey.shares[:, a] + survey.shares[:, b] > _LEAST_SHARE)
    points, weights = survey.points[held], survey.shares[held][:, [a, b]].T * survey.weight[held]
    line = _Line.of(points @ _parting_direction(survey, a, b), weights, survey.thinning)
    evidence = _valley_on(line)
    if line.widths.sum() < 1 / _CLEAR:  # the rows that were not sampled would show this gap too
        return evidence * survey.thinning
    if evidence < CERTAIN and survey.links[a, b]:
        evidence = max(evidence, _valley_in_balls(survey, a, b))
    if line.widths.sum() > 1 and survey.size[[a, b]].min() >= _LEAST_NESTED_ROWS:
        if _is_crossing(survey, a, b):
            return np.inf
        for k in a, b:  # one may lie inside the other, with the valley all around it
            shells = _Line.of(_log_radius(survey, k, points), weights, survey.thinning)
            evidence = max(evidence, _valley_on(shells))
    return evidence


def _parting_direction(survey: Survey, a: int, b: int) -> Array:
    """Find the direction that best separates two Gaussians."""
    first, second, gap = survey.rounded(a), survey.rounded(b), survey.mean[b] - survey.mean[a]
    if not gap.any():
        gap = gap + 1e-12
    directions = np.linalg.solve(_BLENDS * first + (1 - _BLENDS) * second, gap[None, :, None])
    directions = directions[:, :, 0] / (directions[:, :, 0] @ gap)[:, None]
    widths = sum(np.sqrt((directions @ each * directions).sum(axis=1)) for each in (first, second))
    return directions[np.argmin(widths)]


def _is_crossing(survey: Survey, a: int, b: int) -> bool:
    """Say whether each is far narrower than the other in some direction, like the arms of an X."""
    ratios = eigvalsh(survey.rounded(a), survey.rounded(b))
    return min(ratios[-1], 1 / ratios[0]) > _CROSSING**2


def _log_radius(survey: Survey, k: int, points: Array) -> Array:
    """On this scale a skewed or heavy-tailed cloud has a single peak."""
    offsets = points - survey.mean[k]
    return np.log1p((offsets @ np.linalg.inv(survey.rounded(k)) * offsets).sum(axis=1))


def _valley_on(line: _Line) -> float:
    """Find the stretch between the means that is most surely thinner than both peaks."""
    edges = np.linspace(line.widths[0] / 2, 1 - line.widths[1] / 2, _N_EDGES)
    wide = edges[_ENDS] - edges[_STARTS] >= _LEAST_VALLEY * line.widths.min()
    if not wide.any():
        return 0.0
    start, end = edges[_STARTS[wide]], edges[_ENDS[wide]]
    first, second = _PEAK_WIDTHS * line.widths[0], _PEAK_WIDTHS * line.widths[1]
    peaks = (-first, np.minimum(first, start)), (np.maximum(1 - second, end), 1 + second)
    sides = [
        _log_ratio(line.between(start, end), line.between(low, high), (end - start) / (high - low))
        for low, high in peaks
    ]
    return np.minimum(*(side.max(axis=0) for side in sides)).max()


def _valley_in_balls(survey: Survey, a: int, b: int) -> float:
    """Count all rows around the two peaks, and around the highest pass between them."""
    points, density = survey.points, survey.log_density
    ends = survey.labels[survey.crossings]
    links = survey.crossings[((ends == a) | (ends == b)).all(axis=1)]
    places = [points[links[np.argsort(-density[links].min(axis=1))[:_PASS_POINTS]]].mean(axis=1)]
    for k in (a, b):
        own = np.flatnonzero(survey.labels == k)
        places.append(points[own[np.argsort(-density[own])[:_PEAK_POINTS]]])
    gap = survey.mean[b] - survey.mean[a]
    variance = min(gap @ survey.covariance[k] @ gap for k in (a, b)) / max(gap @ gap, 1e-300)
    around = np.flatnonzero((survey.links[a] + survey.links[b] > 0)[survey.labels])
    at_pass, *at_peaks = (
        (cdist(each, points[around], "sqeuclidean") <= _BALL**2 * variance).mean(axis=0)
        @ survey.weight[around]
        for each in places
    )
    return float(
        _log_ratio(at_pass, np.maximum(min(at_peaks) - 1, 0), 1.0)
    )  # less the centre itself


def _log_ratio(valley: Array, peak: Array, ratio: Array | float) -> Array:
    """Compare Poisson counts in volumes of this ratio. Negative if the valley is the denser."""
    total = valley + peak + 1e-12
    expected = total * ratio / (1 + ratio)
    log_ratio = xlogy(valley, valley / expected) + xlogy(peak, peak * (1 + ratio) / total)
    return np.sign(expected - valley) * log_ratio
