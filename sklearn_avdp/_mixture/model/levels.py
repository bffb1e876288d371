"""Dirichlet-categorical algebra: the factor that categorical columns give a component."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, inline
from ..._kernels.streams import gamma
from .state import Prior


@inline
def log_levels(log_level: Array, x: Array, n_columns: int) -> float:
    """Give the log probability of a row's observed levels, which follow its numbers."""
    total = 0.0
    for j in range(n_columns, len(x)):
        if x[j] >= 0:
            total += log_level[int(x[j])]
    return total


@inline
def count_levels(counts: Array, x: Array, n_columns: int, weight: float) -> None:
    """Add a row's observed levels to a component's counts."""
    for j in range(n_columns, len(x)):
        if x[j] >= 0:
            counts[int(x[j])] += weight


@helper
def column_evidence(prior: Prior, column: int, counts: Array, factor: float) -> float:
    """Give the log marginal likelihood of one column, with its pseudo-counts times a factor."""
    total, strength, observed = 0.0, 0.0, 0.0
    for level in range(prior.level_start[column], prior.level_start[column + 1]):
        before = factor * prior.level_prior[level]
        strength += before
        if counts[level] > 0:
            observed += counts[level]
            total += math.lgamma(before + counts[level]) - math.lgamma(before)
    return total + math.lgamma(strength) - math.lgamma(strength + observed)


@helper
def set_levels(prior: Prior, counts: Array, log_level: Array, stream: Array) -> None:
    """Draw the levels' probabilities from their posterior; with an empty stream, take its mean."""
    for column in range(len(prior.level_start) - 1):
        levels, total = range(prior.level_start[column], prior.level_start[column + 1]), 0.0
        for level in levels:
            shape = prior.level_prior[level] + counts[level]
            log_level[level] = gamma(stream, shape) if len(stream) else shape
            total += log_level[level]
        for level in levels:
            log_level[level] = math.log(log_level[level] / total)


def indicators(X: Array, prior: Prior) -> Array:
    """Give a column of 0s and 1s for each level."""
    levels = X[:, len(prior.mean) :]
    result = np.zeros((len(X), len(prior.level_prior)))
    rows, columns = (levels >= 0).nonzero()
    result[rows, levels[rows, columns].astype(np.intp)] = 1
    return result


def coordinates(X: Array, prior: Prior) -> Array:
    """Give rows as points, in which another level is as far as a typical other number."""
    if not len(prior.level_prior):
        return X
    return np.hstack([X[:, : len(prior.mean)], math.sqrt(2) * indicators(X, prior)])
