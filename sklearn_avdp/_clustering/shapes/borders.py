"""Chooses the lines along which to look for a valley, between two components or two groups.

A mixture has a dip between any two of its Gaussians, also where they merely tile a ring or a
slab. So the components say only where to look, and the rows are counted there.
"""

import numpy as np
from scipy.linalg import eigvalsh
from scipy.spatial.distance import cdist

from ..._heuristics.graph import NEIGHBOURS
from ..._kernels.jit import Array
from .survey import LEAST_SHARE, Survey
from .valleys import Line

# Besides those that share neighbours, a component is compared with so many of the nearest.
_NEAREST = 3
# The direction that parts two components takes each to have this share of its mean variance in all
# directions. Seen from straight across, the two halves of a thin arc would have a valley.
_ROUNDNESS = 0.1
# Between tiles only so many rows count. More would show the ripples at which they meet.
_TILE_ROWS = 150
# Overlapping pieces of one cloud differ in width by less than this factor, one way or the other.
_CROSSING = 3.5


def border_evidence(survey: Survey) -> Array:
    """Give the evidence for each pair of components, infinite for those far apart."""
    near = survey.links > 0
    nearest = np.argsort(cdist(survey.mean, survey.mean), axis=1, kind="stable")
    np.put_along_axis(near, nearest[:, : _NEAREST + 1], True, axis=1)
    evidence = np.full(near.shape, np.inf)
    for a, b in np.argwhere(np.triu(near | near.T, 1)):
        evidence[a, b] = evidence[b, a] = _evidence(survey, a, b)
    return evidence


def front_evidence(survey: Survey, first: Array, second: Array) -> float:
    """Give the evidence between two sets of components, each taken as a whole."""
    points, weights = _rows_of(survey, first, second)
    direction = _parting_direction(survey, first, second)
    return Line.of(points @ direction, weights, survey.thinning).valley(stretch=True)


def _evidence(survey: Survey, a: int, b: int) -> float:
    points, weights = _rows_of(survey, *(sides := np.array([[a], [b]])))
    line = Line.of(points @ _parting_direction(survey, *sides), weights, survey.thinning)
    evidence = line.valley(stretch=True, most=_TILE_ROWS if survey.is_tiled else np.inf)
    if not survey.links[a, b]:  # the rows that were not sampled would show this gap too
        return evidence * survey.thinning
    # A side with fewer rows than a row has neighbours is too few to surround another.
    if line.widths.sum() > 1 and survey.size[[a, b]].min() > NEIGHBOURS:
        if _is_crossing(survey, a, b):
            return np.inf
        for k in a, b:  # one may lie inside the other, with the valley all around it
            shells = Line.of(_log_radius(survey, k, points), weights, survey.thinning)
            evidence = max(evidence, shells.valley())
    return evidence


def _rows_of(survey: Survey, first: Array, second: Array) -> tuple[Array, Array]:
    """Give the points of two sets of components, and their weights in each."""
    shares = np.stack([survey.shares[:, side].sum(axis=1) for side in (first, second)])
    held = shares.sum(axis=0) >= min(LEAST_SHARE, shares.max(axis=1).min())
    return survey.points[held], shares[:, held] * survey.weight[held]


def _parting_direction(survey: Survey, first: Array, second: Array) -> Array:
    """Give Fisher's discriminant."""
    both, means = np.zeros_like(survey.covariance[0]), []
    for side in first, second:
        share = survey.size[side] / survey.size[side].sum()
        means.append(share @ survey.mean[side])
        offsets = survey.mean[side] - means[-1]
        both += (offsets.T * share) @ offsets
        both += sum(each * survey.rounded(k) for each, k in zip(share, side, strict=True))
    both += _ROUNDNESS * both.diagonal().mean() * np.eye(len(both))
    gap = means[1] - means[0]
    return np.linalg.solve(both, gap if gap.any() else gap + 1e-12)


def _is_crossing(survey: Survey, a: int, b: int) -> bool:
    """Say whether each is far narrower than the other in some direction, like the arms of an X."""
    ratios = eigvalsh(survey.rounded(a), survey.rounded(b))
    return min(ratios[-1], 1 / ratios[0]) > _CROSSING**2


def _log_radius(survey: Survey, k: int, points: Array) -> Array:
    """On this scale a skewed or heavy-tailed cloud has a single peak."""
    offsets = points - survey.mean[k]
    return np.log1p((offsets @ np.linalg.inv(survey.rounded(k)) * offsets).sum(axis=1))
