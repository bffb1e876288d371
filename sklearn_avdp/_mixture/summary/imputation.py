"""What the draws expect in place of a row's missing entries."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._kernels.jit import Array, kernel
from ..model.conditionals import Conditional, fill_gaps, precisions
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
        used = np.flatnonzero(shares.max(axis=0, initial=0) >= _LEAST_SHARE)
        parameters = draw.mean[used], precisions(draw.whiten[used], np.arange(n_numeric))
        _add_expectations(numbers, shares.take(used, 1), *parameters, level[used], means, levels)
    best = [start + levels[:, start:stop].argmax(axis=1) for start, stop in pairwise(level_start)]
    return np.column_stack([means, *best])


@kernel
def _add_expectations(
    X: Array,
    shares: Array,
    mean: Array,
    precision: Array,
    level: Array,
    means: Array,
    levels: Array,
) -> None:
    """Add each component's conditional mean, which is the same for a t as for a Gaussian."""
    n_columns, width = precision.shape[1:]
    work = Conditional(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    x, no_stream = np.empty(n_columns), np.empty(0, np.uint64)
    for row in range(len(X)):
        n_missing = 0
        for j in range(n_columns):
            work.columns[n_missing], x[j] = j, X[row, j]
            n_missing += math.isnan(x[j])
        gaps = work.columns[:n_missing]
        for k in range(len(mean)):
            share = shares[row, k]
            if share < _LEAST_SHARE:
                continue
            for j in range(level.shape[1]):
                levels[row, j] += share * level[k, j]
            if width > 1:
                fill_gaps(precision[k], mean[k], x, gaps, work, False, no_stream)
            for j in gaps:
                means[row, j] += share * (x[j] if width > 1 else mean[k, j])
