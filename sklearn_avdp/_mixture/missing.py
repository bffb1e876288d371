"""Rows with missing entries: their marginal densities, and draws of what is missing."""

import math
from typing import NamedTuple

import numpy as np

from .._chain.jit import Array, helper, kernel
from .._chain.streams import log_categorical, normal, stream_state
from .conjugate import cholesky
from .sweep import Plan


class _Work(NamedTuple):
    columns: Array  # the missing ones
    root: Array  # of their conditional precision
    pull: Array  # their conditional mean is mean - root.T \ pull


@helper
def _condition(
    whiten: Array, mean: Array, x: Array, missing: Array, work: _Work
) -> tuple[float, float]:
    """Integrate a Gaussian over the missing columns.

    Returns the squared distance in the observed columns, and the log determinant of the
    conditional precision of the missing ones.
    """
    columns, root, pull = work
    n_missing, distance, log_det = 0, 0.0, 0.0
    if whiten.shape[1] == 1:
        for i in range(len(x)):
            if missing[i]:
                log_det += 2 * math.log(whiten[i, 0])
            else:
                distance += (whiten[i, 0] * (x[i] - mean[i])) ** 2
        return distance, log_det
    for i in range(len(x)):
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
    """Stack both results of ``_condition`` for each row and component. NaN marks the missing."""
    n_columns, width = whiten.shape[1:]
    work = _Work(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    missing = np.empty(n_columns, np.bool_)
    result = np.empty((2, len(X), len(means)))
    for row in range(len(X)):
        for j in range(n_columns):
            missing[j] = math.isnan(X[row, j])
        for k in range(len(means)):
            result[0, row, k], result[1, row, k] = _condition(
                whiten[k], means[k], X[row], missing, work
            )
    return result


@kernel
def redraw_incomplete(X: Array, missing: Array, labels: Array, first_row: int, plan: Plan) -> None:
    """Redraw the label and the missing entries of each incomplete row of a block, jointly.

    The label is drawn with the missing entries integrated out. Given the old imputed values,
    a row could never leave for a component that differs in just those columns.
    """
    means, whiten = plan.components.mean, plan.components.whiten
    count, n_columns, width = whiten.shape
    work = _Work(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    log_weights = np.empty(count)
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(plan.seed, ~first_row)
    next_lead = 0
    for row in range(len(X)):
        x, absent, n_missing = X[row], missing[row], 0
        for j in range(n_columns):
            n_missing += absent[j]
        if not n_missing:
            continue
        while next_lead < len(plan.lead) and plan.lead[next_lead] < first_row + row:
            next_lead += 1
        is_lead = next_lead < len(plan.lead) and plan.lead[next_lead] == first_row + row
        group = plan.group[labels[row]]
        if group >= 0 and not is_lead:
            for k in range(count):
                log_weights[k] = -math.inf
                if plan.group[k] == group:
                    distance, log_det = _condition(whiten[k], means[k], x, absent, work)
                    peak = plan.log_weight[k] + plan.components.log_peak[k]
                    log_weights[k] = peak - (distance + log_det) / 2
            labels[row] = log_categorical(stream, log_weights, count)
        _impute(whiten[labels[row]], means[labels[row]], x, absent, n_missing, work, stream)


@helper
def _impute(
    whiten: Array, mean: Array, x: Array, missing: Array, n_missing: int, work: _Work, stream: Array
) -> None:
    if whiten.shape[1] == 1:
        for i in range(len(x)):
            if missing[i]:
                x[i] = mean[i] + normal(stream) / whiten[i, 0]
        return
    _condition(whiten, mean, x, missing, work)
    columns, root, pull = work
    for a in range(n_missing - 1, -1, -1):
        value = normal(stream) - pull[a]
        for b in range(a + 1, n_missing):
            value -= root[b, a] * pull[b]
        pull[a] = value / root[a, a]
        x[columns[a]] = mean[columns[a]] + pull[a]
