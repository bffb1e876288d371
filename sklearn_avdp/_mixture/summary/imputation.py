"""What the draws expect in place of a row's missing entries."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._kernels.jit import Array, kernel
from ..model.marginals import Conditional, condition
from .predictive import Mixture

# A component less probable than this cannot move a mean by a visible amount.
_LEAST_SHARE = 1e-9


def expected_rows(draws: Sequence[Mixture], X: Array) -> Array:
    """Give standardised rows whose missing entries hold their mean, or most probable level.

    The draws count equally. Weighting them by the row's density would count a training row twice.
    """
    n_numeric, level_start = draws[0].mean.shape[1], draws[0].level_start
    numbers = np.ascontiguousarray(X[:, :n_numeric])
    means, levels = np.zeros(numbers.shape), np.zeros((len(X), level_start[-1]))
    for draw in draws:
        shares = draw.probabilities(X) / len(draws)
        level = np.exp(draw.log_level).reshape(len(draw.mean), level_start[-1])
        _add_expectations(numbers, shares, draw.mean, draw.whiten, level, means, levels)
    best = [start + levels[:, start:stop].argmax(axis=1) for start, stop in pairwise(level_start)]
    return np.column_stack([means, *best])


@kernel
def _add_expectations(
    X: Array, shares: Array, mean: Array, whiten: Array, level: Array, means: Array, levels: Array
) -> None:
    """Add each component's conditional mean, which is the same for a t as for a Gaussian."""
    n_columns, width = whiten.shape[1:]
    work = Conditional(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    missing = np.empty(n_columns, np.bool_)
    for row in range(len(X)):
        n_missing = 0
        for j in range(n_columns):
            missing[j] = math.isnan(X[row, j])
            n_missing += missing[j]
        for k in range(len(mean)):
            share = shares[row, k]
            if share < _LEAST_SHARE:
                continue
            for j in range(level.shape[1]):
                levels[row, j] += share * level[k, j]
            for j in range(n_columns):
                means[row, j] += share * mean[k, j]
            if width == 1 or not n_missing:
                continue
            condition(whiten[k], mean[k], X[row], missing, work)
            for a in range(n_missing - 1, -1, -1):
                work.pull[a] /= work.root[a, a]
                for b in range(a):
                    work.pull[b] -= work.root[a, b] * work.pull[a]
                means[row, work.columns[a]] -= share * work.pull[a]
