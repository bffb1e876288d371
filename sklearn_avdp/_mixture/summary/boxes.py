"""The probability of a recorded row: that of the *box* of its cells, under a mixture of Gaussians.

The columns are taken in turn, each given those before it. A point adds its conditional density, and
a cell its conditional probability. The later columns are then conditioned on the cell's first two
moments (Mendell and Elston 1974). That is approximate, but it sums to 1 over the cells.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import aligned_empty, store
from ..._kernels.wide import WIDE, exp, load, log1p, maximum, splat, sqrt
from ..sampler.sweep import NEGLIGIBLE

#: Stands for an infinite bound. Its square over any variance is still a float.
OPEN = 1e50
# The normal tail beyond t, over exp(-t²/2), is u times this polynomial in u = 1 / (1 + t / 4), to a
# relative 1e-8. At 0 it is a half exactly, so that the two sides meet.
_SERIES = Chebyshev.interpolate(lambda u: erfcx((4 / u - 4) / math.sqrt(2)) / u, 11, (0, 1))
_TAIL = np.array(_SERIES.convert(kind=Polynomial).coef[::-1], np.float64) / (2 * _SERIES(1))
_PEAK = 1 / math.sqrt(2 * math.pi)
_TINY = 1e-250


class Gaussians(NamedTuple):
    """A mixture, with its columns in the order in which they are taken."""

    log_weight: Array
    mean: Array
    #: A packed lower triangle, or a diagonal.
    covariance: Array
    #: By column, the most that the later ones can add to the log density.
    most_gain: Array
    log_level: Array
    #: So many standard deviations out, a column's density goes on as the inverse square.
    knee: Array


def log_probabilities(mixture: Gaussians, low: Array, high: Array, levels: Array) -> Array:
    """A point has equal bounds, and a missing number open ones. Like rows are quicker together."""
    (count, n_columns), width = mixture.mean.shape, mixture.covariance.shape[1]
    sizes = [n_columns] * 5 + [width, count + 2]
    room = np.split(aligned_empty((sum(sizes), WIDE), np.float64), np.cumsum(sizes)[:-1])
    result = np.empty(len(low))
    _fill(mixture, low, high, levels, _Work(*room), result)
    return result


class _Work(NamedTuple):
    """Each has a lane per row."""

    low: Array
    high: Array
    #: By column, what it tells per unit of covariance: of a mean, and of a covariance.
    pull: Array
    shrink: Array
    #: The present column's covariances with those before, times ``shrink``; and all of them.
    scaled: Array
    triangle: Array
    #: Each component's log term. Then the best so far, and room for a test.
    terms: Array


@kernel
def _fill(
    mixture: Gaussians, low: Array, high: Array, levels: Array, work: _Work, result: Array
) -> None:
    count, terms, first = len(mixture.mean), work.terms, 0
    for start in range(0, len(low), WIDE):
        n_lanes = min(WIDE, len(low) - start)
        for lane in range(WIDE):
            row = start + min(lane, n_lanes - 1)
            for j in range(low.shape[1]):
                work.low[j, lane], work.high[j, lane] = low[row, j], high[row, j]
            for k in range(count):
                terms[k, lane] = mixture.log_weight[k]
            for j in range(levels.shape[1]):
                for k in range(count if levels[row, j] >= 0 else 0):
                    terms[k, lane] += mixture.log_level[k, int(levels[row, j])]
            terms[count, lane] = -math.inf
        for step in range(count):  # the last rows' best goes first, so that others end early
            _add_columns(mixture, (first + step) % count, work)
        for lane in range(n_lanes):
            best, total = terms[count, lane], 0.0
            for k in range(count):
                if terms[k, lane] > best - NEGLIGIBLE:
                    total += math.exp(terms[k, lane] - best)
                    first = k if terms[k, lane] == best else first
            result[start + lane] = best + math.log(total)


@helper
def _add_columns(mixture: Gaussians, k: int, work: _Work) -> None:
    """Finish a component's term, unless it proves negligible in every lane."""
    terms, covariance, n_columns = work.terms, mixture.covariance[k], mixture.mean.shape[1]
    term, best, is_full = load(terms[k], 0), load(terms[-2], 0), len(covariance) > n_columns
    for j in range(n_columns):
        store(terms[-1], 0, term - best)
        lead = -math.inf
        for lane in range(WIDE):
            lead = max(lead, terms[-1, lane])
        if lead + mixture.most_gain[k, j] < -NEGLIGIBLE - 1:
            store(terms[k], 0, splat(-math.inf))
            return
        at = j * (j + 1) // 2 if is_full else 0
        mean, variance = splat(mixture.mean[k, j]), splat(covariance[at + j])
        for i in range(j if is_full else 0):
            entry, other = splat(covariance[at + i]), i * (i + 1) // 2
            for m in range(i):
                entry = entry - load(work.scaled, m * WIDE) * load(
                    work.triangle, (other + m) * WIDE
                )
            scaled = entry * load(work.shrink, i * WIDE)
            store(work.triangle, (at + i) * WIDE, entry)
            store(work.scaled, i * WIDE, scaled)
            mean, variance = mean + entry * load(work.pull, i * WIDE), variance - entry * scaled
        root = splat(1.0) / sqrt(maximum(variance, splat(1e-14 * covariance[at + j])))
        low, high = load(work.low, j * WIDE), load(work.high, j * WIDE)
        loss, shift, spread = _cell(low - mean, high - mean, high - low, root, mixture.knee[k])
        store(work.pull, j * WIDE, shift * root)
        store(work.shrink, j * WIDE, (splat(1.0) - spread) * root * root)
        term = term - loss
    store(terms[k], 0, term)
    store(terms[-2], 0, maximum(term, best))


@inline
def _cell(low: Any, high: Any, width: Any, root: Any, knee: float) -> tuple[Any, Any, Any]:
    """Give minus the log probability of an interval, and the mean and variance in it.

    The normal has mean 0 and the precision ``root**2``, and the moments are standardised. Mirrored,
    the interval runs from ``a`` to ``b``. Probabilities are relative to the height at its top.
    """
    zero, half, one = splat(0.0), splat(0.5), splat(1.0)
    a, b = maximum(low, zero - high) * root, maximum(high, zero - low) * root
    top, size = maximum(a, zero), maximum(a, zero - a)
    at_a, at_b = exp((top - size) * (top + size) * half), exp((top - b) * (top + b) * half)
    straddles, is_point = _step(zero - a), one - _step(width)
    mass = straddles + (one - straddles - straddles) * at_a * _tail(size) - at_b * _tail(b)
    # Where that has cancelled, the least height in the interval serves.
    mass = maximum(mass, splat(_PEAK) * at_b * root * (width + is_point))
    mass = maximum(mass * (one - is_point) + is_point * splat(_PEAK) * root, splat(_TINY))
    scale = splat(_PEAK) / mass
    mean = _clip((at_a - at_b) * scale, a, b)
    variance = _clip(one + (a * at_a - b * at_b) * scale - mean * mean, zero, one - is_point)
    near = zero - maximum(zero - top, splat(-knee))
    beyond = maximum(top * splat(1 / knee), one)
    loss = near * near * half + log1p(
        splat(OPEN) * beyond * beyond / maximum(mass, splat(1 / OPEN))
    )
    sign = _step(low + high)
    return loss - splat(math.log(OPEN)), mean * (sign + sign - one), variance


@inline
def _tail(t: Any) -> Any:
    u, total = splat(4.0) / (splat(4.0) + t), splat(0.0)
    for index in range(len(_TAIL)):
        total = (total + splat(_TAIL[index])) * u
    return total


@inline
def _step(x: Any) -> Any:
    """Give 1 where ``x`` is positive, and 0 elsewhere."""
    return _clip(x * splat(1 / _TINY), splat(0.0), splat(1.0))


@inline
def _clip(x: Any, low: Any, high: Any) -> Any:
    return splat(0.0) - maximum(splat(0.0) - maximum(x, low), splat(0.0) - high)
