"""Tests whether a column has groups of its own: a valley in its density.

Under a density with one mode, no stretch is thinner than both a stretch to its left and one to
its right. Stretches of every size are compared, each with the handicap that its size calls for.
"""

import math

import numpy as np
from scipy.special import ndtr

from ..._kernels.jit import Array

# Seven normal columns in eight stay below this Anderson-Darling statistic.
_NORMAL_DISTANCE = 0.6
# The chance that a flat tail would bunch its last rows as closely as a far group does.
_BUNCHING = 0.02
# Ends of stretches: this many evenly by rank, and as many again at wide gaps and in the tails.
_N_ENDS = 24
# One value this many times as frequent as any other is a default, such as zero, and no group.
_ATOM_RATIO = 8
# With a mean below this many times the median, logs change a column's shape too little to matter.
_SKEWED = 1.1


def has_valley(values: Array, n_tests: int = 1) -> bool:
    """Say whether the observed values fall into groups, allowing for that many such tests.

    Amounts whose groups differ by a factor show their valley only on a log scale. There the steps
    between the smallest counts would look like valleys too, so such columns are not asked twice.
    """
    values = values[~np.isnan(values)]
    if _has_valley(values, n_tests):
        return True
    amounts = abs(values[values != 0]).astype(float)
    one_sign = (values >= 0).all() or (values <= 0).all()
    if not one_sign or len(np.unique(amounts)) <= 2 * _N_ENDS:
        return False
    return amounts.mean() > _SKEWED * np.median(amounts) and _has_valley(np.log(amounts), n_tests)


def _has_valley(values: Array, n_tests: int) -> bool:
    x = _without_ties(values)
    if len(x) < 6 or looks_normal(x):
        return False
    # Uniform columns, the hardest case, exceed this once in 25 on 100 rows and once in 200 from
    # 3,000 rows on (by simulation): the harm of keeping one grows with the rows.
    critical = min(0.3 * math.log(len(x)), 2.7) + 0.25 * math.log(n_tests)
    far = min(_far_group_chance(x), _far_group_chance(-x[::-1])) < _BUNCHING / n_tests
    return far or _valley_depth(x) > critical


def may_be_normal(columns: Array) -> Array:
    """Mark the columns that a test for all at once, at the level of 1%, finds no fault with."""
    most = (1.3 + math.log(100 * columns.shape[1])) / 5.7  # from the statistic's exponential tail
    ordered = (each[each == each] for each in np.sort(columns.T.astype(float), axis=1))
    return np.array([len(x) > 1 and x[0] < x[-1] and looks_normal(x, most) for x in ordered], bool)


def looks_normal(x: Array, most: float = _NORMAL_DISTANCE) -> bool:
    """Say whether sorted values, not all equal, pass for a normal sample."""
    x = (x - x[0]) / (x[-1] - x[0])
    share = ndtr((x - x.mean()) / x.std()).clip(1e-15, 1 - 1e-15)
    terms = np.arange(1, 2 * len(x), 2) * np.log(share * (1 - share[::-1]))
    return bool(-len(x) - terms.mean() < most)


def _far_group_chance(x: Array) -> float:
    """Look for a few rows bunched beyond a wide gap, too few for the general test."""
    gaps = np.diff(x)[:-2]
    (wide,) = (gaps > (x[3 * len(x) // 4] - x[len(x) // 4]) / 2).nonzero()
    wide = wide[wide >= len(x) // 2]
    bunched = (x[-1] - x[wide + 1]) / (x[-1] - x[wide])
    return float((bunched ** (len(x) - wide - 2)).min(initial=1))


def _valley_depth(x: Array) -> float:
    """Give the evidence for the clearest valley, in standard deviations beyond its handicap."""
    ends = _ends(x)
    first, last = np.triu_indices(len(ends), 1)
    count, width = np.zeros((2, len(ends), len(ends)))
    count[first, last] = ends[last] - ends[first]
    width[first, last] = np.maximum((x[ends[last]] - x[ends[first]]) / (x[-1] - x[0]), 1e-300)
    left = _thinner_than_before(count, width, len(x))
    right = _thinner_than_before(count.T[::-1, ::-1], width.T[::-1, ::-1], len(x))
    return float(np.minimum(left, right.T[::-1, ::-1]).max())


def _without_ties(values: Array) -> Array:
    """Sort, and spread equal values evenly over the interval that rounds to them."""
    distinct, counts = np.unique(values.astype(float), return_counts=True)
    if len(distinct) > _N_ENDS and counts.max() > _ATOM_RATIO * np.partition(counts, -2)[-2]:
        distinct, counts = (np.delete(each, counts.argmax()) for each in (distinct, counts))
    if len(distinct) < 2 or counts.max() == 1:
        return distinct
    gaps = np.diff(distinct)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    # A gap far wider than the one on the other side is empty space, and not rounding.
    below, above = np.minimum(below, 2 * above), np.minimum(above, 2 * below)
    start, step = distinct - below / 2, (below + above) / 2 / counts
    place = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts) + 0.5
    return start.repeat(counts) + step.repeat(counts) * place


def _ends(x: Array) -> Array:
    """Choose the ranks at which stretches may begin and end."""
    last = len(x) - 1
    even = np.linspace(0, last, _N_ENDS + 1)
    tail = np.geomspace(2, max(last / _N_ENDS, 2), _N_ENDS // 4)
    # Ranks at even distances fall on either side of every wide gap.
    spaced = x.searchsorted(np.linspace(x[0], x[-1], _N_ENDS // 2)[1:-1])
    widest = np.argsort(np.diff(x))[-3:]
    ranks = np.concatenate([even, tail, last - tail, spaced, spaced - 1, widest, widest + 1])
    return np.unique(ranks.round().astype(int).clip(0, last))


def _thinner_than_before(count: Array, width: Array, n: int) -> Array:
    """For each stretch, give the best evidence that it is thinner than one that it follows."""
    index = np.arange(len(count))
    i, j, k = ((index[:, None, None] < index[:, None]) & (index[:, None] < index)).nonzero()
    before, within = count[i, j], count[j, k]
    total, room = before + within, width[i, j] + width[j, k]
    excess, lack = before / total * room / width[i, j], within / total * room / width[j, k]
    deviance = np.maximum(2 * (before * np.log(excess) + within * np.log(lack)), 0)
    evidence = np.full((len(count),) * 3, -np.inf)
    # The more places a pair of stretches could have been, the more evidence it needs.
    handicap = np.sqrt(2 * np.log(math.e * n / total))
    evidence[i, j, k] = np.sqrt(deviance) * np.sign(excess - 1) - handicap
    return evidence.max(axis=0)
