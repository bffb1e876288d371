"""The density of each idle numeric column: a few Gaussians, and a heavy tail for the rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from ..._kernels.jit import Array
from ..roles.valleys import may_be_normal
from ..sample import FAR, standardised

_SIZES = (1, 2, 4, 8)
_N_BINS, _N_STEPS = 96, 60
# Fewer rows are left to the tail, so that an outlier cannot make itself look ordinary.
_LEAST_ROWS = 4
# Variances stay above this share of the column's, as those of the sampler's components do.
_LEAST_VARIANCE = 1e-7
# The tail is Student's t with 3 degrees of freedom, at this many standard deviations.
_TAIL_SCALE = 2.0


class Marginals(NamedTuple):
    """One mixture per column, in standardised units. The last weight of each is the tail's."""

    centre: Array
    scale: Array
    weight: Array
    mean: Array
    variance: Array

    def variances(self) -> Array:
        """Give each column's variance, in its own units."""
        constant = (self.variance[:, 0] == _LEAST_VARIANCE) & ~self.mean.any(axis=1)
        with np.errstate(over="ignore"):
            return np.where(constant, _LEAST_VARIANCE, self.scale**2)

    def log_density(self, X: Array) -> Array:
        """Give the log density of each row's observed entries."""
        result = np.empty(len(X))
        step = max(1, 2**17 // self.weight.size)
        for start in range(0, len(X), step):
            with np.errstate(over="ignore"):
                z = np.clip((X[start : start + step] - self.centre) / self.scale, -FAR, FAR)
            terms = self.log_terms(np.ascontiguousarray(z)[:, :, None])
            peak = terms.max(axis=2, keepdims=True)
            terms = np.log(np.exp(np.maximum(terms - peak, -700)).sum(axis=2)) + peak[:, :, 0]
            result[start : start + step] = np.nansum(terms - np.log(self.scale), axis=1)
        return result

    def log_gain(self, X: Array, low: Array, high: Array) -> Array:
        """Give what each row's log density gains, once its cells count by their probability."""
        total = np.zeros(len(X))
        for j in np.flatnonzero((high > low).any(axis=0)):
            own, law = np.flatnonzero(high[:, j] > low[:, j]), Marginals(*(x[[j]] for x in self))
            _, first, place = np.unique(X[own, j], return_index=True, return_inverse=True)
            values, *edges = (x[own[first], j, None] for x in (X, low, high))
            a, b = ((x - law.centre) / law.scale for x in edges)
            ends = [(x - law.mean) / np.sqrt(law.variance) for x in (a, b)]
            inside = ndtr(np.minimum(-ends[0], ends[1])) - ndtr(np.minimum(-ends[1], ends[0]))
            tail = np.exp(log_t3_mass(a / _TAIL_SCALE, b / _TAIL_SCALE))
            mass = (np.hstack([inside, tail]) * law.weight).sum(axis=1)
            total[own] += (np.log(mass) - law.log_density(values))[place]
        return total

    def log_terms(self, z: Array, spread: Array | float = 0.0) -> Array:
        """Give each part's weighted log density, averaged over values with that variance."""
        squares = ((z - self.mean) ** 2 + spread) / self.variance
        normal = -(squares + np.log(2 * np.pi * self.variance)) / 2
        peak = math.log(2 / (math.pi * math.sqrt(3) * _TAIL_SCALE))
        tail = peak - 2 * np.log1p((z**2 + spread) / (3 * _TAIL_SCALE**2))
        return np.concatenate([normal, tail], axis=-1) + np.log(self.weight + 1e-300)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw rows."""
        z = _TAIL_SCALE * rng.standard_t(3, (count, len(self.centre)))
        for column, weight, mean, variance in zip(z.T, *self[2:], strict=True):
            part = rng.choice(len(weight), count, p=weight / weight.sum())
            normal = part < len(mean)
            column[normal] = rng.normal(mean[part[normal]], np.sqrt(variance[part[normal]]))
        return z * self.scale + self.centre


def log_t3_mass(low: Array, high: Array) -> Array:
    """Give the log probability of intervals, under Student's t with 3 degrees of freedom."""
    mass = stdtr(3, np.minimum(-low, high)) - stdtr(3, np.minimum(-high, low))
    return np.log(np.maximum(mass, 1 / FAR))


def fit_marginals(sample: Array) -> Marginals:
    """Fit each column by EM on its binned values, with the number of Gaussians by BIC."""
    centre, scale, rows = standardised(sample, FAR)
    columns = [np.sort(z[z == z]) for z in rows.T]
    counts, centres, spreads = (np.array(each).T for each in zip(*map(_bin, columns), strict=True))
    # Components narrower than the step to which values were rounded would reward the ties.
    floor = np.array([max(_step(z) ** 2 / 12, _LEAST_VARIANCE) for z in columns])
    weight = np.zeros((len(columns), _SIZES[-1] + 1))
    mean, variance = np.zeros_like(weight[:, 1:]), np.ones_like(weight[:, 1:])
    best, chosen = np.full(len(columns), -np.inf), np.arange(len(columns))
    uneven = np.flatnonzero(~may_be_normal(sample) & [z[0] < z[-1] for z in columns])
    for size in _SIZES if len(uneven) else _SIZES[:1]:
        bins = counts[:, chosen, None], centres[:, chosen, None], spreads[:, chosen, None]
        fit, score = _expectation_maximisation(*bins, floor[chosen, None], size)
        better = score > best[chosen]
        at = chosen[better]
        weight[at, :size], weight[at, -1] = fit.weight[better, :-1], fit.weight[better, -1]
        mean[at, :size], variance[at, :size] = fit.mean[better], fit.variance[better]
        best[at], chosen = score[better], uneven
    used = np.append(True, weight[:, 1:].any(axis=0))
    return Marginals(centre, scale, weight[:, used], mean[:, used[:-1]], variance[:, used[:-1]])


def _bin(z: Array) -> tuple[Array, Array, Array]:
    """Give the count, mean and variance of bins of sorted values, narrowest in the tails."""
    bins = (np.arccos(1 - (2 * np.arange(len(z)) + 1) / len(z)) * _N_BINS / np.pi).astype(int)
    counts = np.bincount(bins, minlength=_N_BINS)
    centres = np.bincount(bins, z, _N_BINS) / np.maximum(counts, 1)
    spreads = np.bincount(bins, (z - centres[bins]) ** 2, _N_BINS) / np.maximum(counts, 1)
    return counts, centres, spreads


def _step(z: Array) -> float:
    gaps = np.diff(z)
    return float(np.median(gaps[gaps > 0])) if gaps.any() else 0.0


def _expectation_maximisation(
    counts: Array, centres: Array, spreads: Array, floor: Array, size: int
) -> tuple[Marginals, Array]:
    """Fit all columns at once, from bins shaped (n_bins, n_columns, 1). Also give half the BIC."""
    n_rows = counts.sum(axis=0)
    slot = np.arange(_N_BINS)[:, None, None] * size // _N_BINS
    shares = counts * (np.where(abs(centres) > 10, size, slot) == np.arange(size + 1))
    for _ in range(_N_STEPS if size > 1 else 5):
        rows = shares.sum(axis=0, dtype=float)
        own, total = shares[:, :, :-1], np.maximum(rows[:, :-1], 1e-9)
        mean = (own * centres).sum(axis=0) / total
        variance = (own * ((centres - mean) ** 2 + spreads)).sum(axis=0) / total
        rows[:, :-1] *= rows[:, :-1] >= _LEAST_ROWS
        rows[:, -1] += 0.5
        weight = rows / rows.sum(axis=1, keepdims=True)
        fit = Marginals(np.empty(0), np.empty(0), weight, mean, variance + floor)
        terms = fit.log_terms(centres, spreads + floor)
        peak = terms.max(axis=2, keepdims=True)
        relative = np.exp(np.maximum(terms - peak, -700))
        density = relative.sum(axis=2, keepdims=True)
        shares = relative * (counts / density)
    log_likelihood = (counts * (np.log(density) + peak)).sum(axis=0)
    return fit, (log_likelihood - 1.5 * size * np.log(n_rows)).ravel()
