"""Asks the rows whether there is a border between two components.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there. The evidence is
the log-likelihood ratio of a valley, thinner than the peaks on both sides, against level ground.
"""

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
# The pieces of a skewed or heavy-tailed cloud differ in width by less than this factor.
_CLIFF = 5.0
# Fewer rows around a tight group are its outliers, and fewer inside a wide one are chance.
_LEAST_CLIFF_ROWS = 15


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
    direction = _parting_direction(survey, a, b)
    variances = np.array([direction @ survey.covariance[k] @ direction for k in (a, b)])
    # One or two rows have no width of their own, and borrow their neighbour's.
    borrowed = 1 / (1 + survey.thinning * survey.size[[a, b]]) ** 3
    widths = np.sqrt(variances + borrowed * np.maximum(variances[::-1] - variances, 0))
    if widths.sum() > 1 and _is_cliff(survey, a, b):
        return np.inf
    evidence = _valley_in_slabs(survey, a, b, direction, widths)
    if widths.sum() < 1 / _CLEAR:  # the rows that were not sampled would show this gap too
        return evidence * survey.thinning
    if evidence < CERTAIN and survey.links[a, b]:
        return max(evidence, _valley_in_balls(survey, a, b))
    return evidence


def _parting_direction(survey: Survey, a: int, b: int) -> Array:
    """Find the direction that best separates two Gaussians, scaled to put them at 0 and 1."""
    first, second, gap = survey.rounded(a), survey.rounded(b), survey.mean[b] - survey.mean[a]
    if not gap.any():
        gap = gap + 1e-12
    directions = np.linalg.solve(_BLENDS * first + (1 - _BLENDS) * second, gap[None, :, None])
    directions = directions[:, :, 0] / (directions[:, :, 0] @ gap)[:, None]
    widths = sum(np.sqrt((directions @ each * directions).sum(axis=1)) for each in (first, second))
    return directions[np.argmin(widths)]


def _is_cliff(survey: Survey, a: int, b: int) -> bool:
    """Say whether two components that overlap are too unlike to be pieces of one thing."""
    if survey.size[[a, b]].min() * survey.thinning < _LEAST_CLIFF_ROWS:
        return False
    log_ratios = np.log(eigvalsh(survey.rounded(a, 0.1), survey.rounded(b, 0.1))) / 2
    return np.sqrt(np.mean(log_ratios**2)) > np.log(_CLIFF)


def _valley_in_slabs(survey: Survey, a: int, b: int, direction: Array, widths: Array) -> float:
    """Count the pair's rows in slabs across the direction, which works in any dimension."""
    edges = np.linspace(widths[0] / 2, 1 - widths[1] / 2, _N_EDGES)
    wide = edges[_ENDS] - edges[_STARTS] >= _LEAST_VALLEY * widths.min()
    if not wide.any():
        return 0.0
    start, end = edges[_STARTS[wide]], edges[_ENDS[wide]]
    weight = (survey.shares[:, a] + survey.shares[:, b]) * survey.weight
    held = np.flatnonzero(weight > 0.01 * survey.weight)
    position = (survey.points[held] - survey.mean[a]) @ direction
    order = np.argsort(position)
    position, running = position[order], np.r_[0, weight[held][order].cumsum()]

    def count(low: Array, high: Array) -> Array:
        return running[position.searchsorted(high, "right")] - running[position.searchsorted(low)]

    def against(low: Array, high: Array) -> Array:
        ratio = (end - start) / (high - low)
        return _log_ratio(count(start, end), count(low, high), ratio).max(axis=0)

    first, second = _PEAK_WIDTHS * widths[0], _PEAK_WIDTHS * widths[1]
    sides = (
        against(-first, np.minimum(first, start)),
        against(np.maximum(1 - second, end), 1 + second),
    )
    return np.minimum(*sides).max()


def _valley_in_balls(survey: Survey, a: int, b: int) -> float:
    """Count all rows around the two peaks and the pass, which sees the tips that slabs blur."""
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
