"""Finds the density below which a row belongs to no cluster.

Noise is an even ground that the groups stand on, or else the far tail of a group. In very many
directions the ground looks like a group: one of rows that resemble nothing.
"""

import numpy as np
from scipy.special import chdtri, softmax

from .._kernels.jit import Array
from .._table.table import Table
from .sample import Sample
from .shapes.components import log_normal, moments
from .space import coordinates, measure_space, unrounded
from .vote import indicator

# A group's own fence would leave out this share of a Gaussian whose denser half is like its own.
_TAIL = 0.005
# Noise is at least this many nats below the usual row, since the density ripples on even ground.
_RIPPLE = 0.9
# The ground starts with this share of the rows, and has all but settled after so many steps of EM.
_FIRST_SHARE, _STEPS = 0.1, 25
# Heavy tails alone can pass for this much ground. Then only rows that are mostly ground count.
_TAILS_ALONE = 0.05
# In mean squares: strangers lie at least this share as far from their centre as all rows do, and
# the usual other row's group is at most the second share as wide as they.
_STRANGERS, _TIGHTER = 0.9, 2 / 3


def find_fences(
    table: Table, sample: Sample, labels: Array, count: int, log_density: Array
) -> Array:
    """Give each label the log density below which its rows are noise."""
    rows, components = unrounded(sample.rows, table), sample.shares.argmax(axis=1)
    space = measure_space(table, rows, [components])
    points, fences = coordinates(space, rows, sample.shares)[0], np.full(count, np.inf)
    # Levels are spread evenly over their steps, and so would pass for ground. So would finely
    # measured values beside their own pile.
    is_even = not space.step[space.telling].any() and not table.has_fine_piles
    share = _ground_share(points, sample) if is_even else 0.0
    ground = min(np.quantile(log_density, share), np.median(log_density) - _RIPPLE)
    ground = ground if share else -np.inf
    tail, half, quarter = chdtri(points.shape[1], [_TAIL, 0.5, 0.75])
    for group in np.unique(labels):
        middle, high = np.quantile(log_density[labels == group], [0.5, 0.75])
        own = middle - max((high - middle) * (tail - half) / (half - quarter), _RIPPLE)
        # A group that is mostly ground is a part of it.
        fences[group] = np.inf if middle < ground else max(own, ground)
    if table.layout.subspace:
        fences[_find_strangers(table, sample, labels)] = np.inf
    return fences


def _find_strangers(table: Table, sample: Sample, labels: Array) -> Array:
    """Give the groups whose rows are no nearer to their centre than any row is, beside tight ones.

    The leading directions are those of the real groups, so this looks at all columns.
    """
    subspace, (groups, labels) = table.layout.subspace, np.unique(labels, return_inverse=True)
    assert subspace is not None
    z = subspace.standardised(table.warps.lift(sample.encoded)[:, table.layout.numeric])
    member = indicator(labels, weight=sample.weight).T
    size = member.sum(axis=1)
    squares, offset = (
        member @ (z**2).sum(axis=1) / size,
        ((member @ z).T ** 2).sum(axis=0) / size**2,
    )
    spread = squares - offset
    wide = spread > _STRANGERS * (np.average(squares, weights=size) + offset)
    if wide.all():
        return groups[:0]
    return groups[wide & (np.median(spread[labels][~wide[labels]]) < _TIGHTER * spread)]


def _ground_share(points: Array, sample: Sample) -> float:
    """Refit the components beside a uniform density (Banfield and Raftery 1993); give its share."""
    weight, extent = sample.weight, np.ptp(points, axis=0)
    shares = sample.shares[:, np.unique(sample.shares.argmax(axis=1))]
    shares, ground = shares * (1 - _FIRST_SHARE), np.full(len(points), _FIRST_SHARE)
    for _ in range(_STEPS):
        if weight @ ground < 1 or not extent.all():
            return 0.0
        terms = [np.full(len(points), np.log(weight @ ground) - np.log(extent).sum())]
        for size, mean, covariance, _ in (moments(points, weight, s) for s in shares.T if s.any()):
            term = np.log(size) + log_normal(points, mean, covariance, size)
            if term.max() > terms[0][0] + _RIPPLE or size > weight @ ground:  # else it is ground
                terms.append(term)
        chances = softmax(terms, axis=0)
        ground, shares = chances[0], chances[1:].T
    return float(ground.mean() if ground.mean() > _TAILS_ALONE else np.mean(ground > 0.5))
