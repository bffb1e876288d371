"""A Gaussian's density at a row with missing entries."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from .conjugate import cholesky


class Conditional(NamedTuple):
    """The law of a row's missing entries, given its others."""

    columns: Array  # the missing ones
    root: Array  # of their conditional precision
    pull: Array  # their conditional mean is mean - root.T \ pull


@helper
def condition(
    whiten: Array, mean: Array, x: Array, missing: Array, work: Conditional
) -> tuple[float, float]:
    """Integrate a Gaussian over the missing columns.

    Returns the squared distance in the observed columns, and the log determinant of the
    conditional precision of the missing ones.
    """
    columns, root, pull = work
    n_missing, distance, log_det = 0, 0.0, 0.0
    if whiten.shape[1] == 1:
        for i in range(len(mean)):
            if missing[i]:
                log_det += 2 * math.log(whiten[i, 0])
            else:
                distance += (whiten[i, 0] * (x[i] - mean[i])) ** 2
        return distance, log_det
    for i in range(len(mean)):
        if missing[i]:
            columns[n_missing], pull[n_missing] = i, 0.0
            for b in range(n_missing + 1):
                root[n_missing, b] = 0.0
            n_missing += 1
        z = 0.0
        for j in range(i + 1):
            z += 0.0 if missing[j] else whiten[i, j] * (x[j] - mean[j])
        distance += z * z
        for a in range(n_missing):
            pull[a] += whiten[i, columns[a]] * z
            for b in range(a + 1):
                root[a, b] += whiten[i, columns[a]] * whiten[i, columns[b]]
    log_det = cholesky(root, n_missing)
    for a in range(n_missing):
        for b in range(a):
            pull[a] -= root[a, b] * pull[b]
        pull[a] /= root[a, a]
        distance -= pull[a] ** 2
    return max(distance, 0.0), log_det


@kernel
def marginal_distances(X: Array, means: Array, whiten: Array) -> Array:
    """Stack both results of ``condition`` for each row and component. NaN marks the missing."""
    n_columns, width = whiten.shape[1:]
    work = Conditional(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    missing = np.empty(n_columns, np.bool_)
    result = np.empty((2, len(X), len(means)))
    for row in range(len(X)):
        for j in range(n_columns):
            missing[j] = math.isnan(X[row, j])
        for k in range(len(means)):
            result[0, row, k], result[1, row, k] = condition(
                whiten[k], means[k], X[row], missing, work
            )
    return result
