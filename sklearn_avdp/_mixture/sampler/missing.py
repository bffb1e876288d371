"""Rows with missing numbers: draws of their labels and of what is missing."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.streams import log_categorical, normal, stream_state
from ..model.levels import log_levels
from ..model.marginals import Conditional, condition
from .sweep import Plan

# A component this many nats below a row's own has a chance under 2e-9, as in the sweep.
_NEGLIGIBLE = 20.0


def marginal_bounds(whiten: Array) -> Array:
    """Give each column's marginal precision, its log, and its share in a floor on distances.

    Whichever columns are observed, a squared distance is at least that in any one of them, and
    at least their sum over the largest eigenvalue of the correlations.
    """
    if whiten.shape[2] == 1:
        precision, largest = whiten[:, :, 0] ** 2, np.ones((len(whiten), 1))
    else:
        root = np.linalg.inv(whiten)
        precision = 1 / (root**2).sum(axis=2)
        root *= np.sqrt(precision)[:, :, None]
        # The fourth root of the sum of the eigenvalues' fourth powers is close above the largest.
        correlation = root @ root.swapaxes(1, 2)
        largest = ((correlation @ correlation) ** 2).sum(axis=(1, 2))[:, None] ** 0.25
    return np.stack([precision, np.log(precision), precision / largest], axis=1)


@inline
def _least_loss(bounds: Array, mean: Array, x: Array, missing: Array) -> float:
    """Give a floor on the sum of what ``condition`` returns."""
    single, total, log_det = 0.0, 0.0, 0.0
    for j in range(len(mean)):
        square = 0.0 if missing[j] else (x[j] - mean[j]) ** 2
        single = max(single, square * bounds[0, j])
        total += square * bounds[2, j]
        log_det += bounds[1, j] if missing[j] else 0.0
    return max(single, total) + log_det


@kernel
def redraw_incomplete(
    X: Array, missing: Array, labels: Array, first_row: int, plan: Plan, bounds: Array
) -> None:
    """Redraw the label and the missing entries of each incomplete row of a block, jointly.

    The label is drawn with the missing entries integrated out. Given the old imputed values,
    a row could never leave for a component that differs in just those columns.
    """
    means, whiten = plan.components.mean, plan.components.whiten
    count, n_columns, width = whiten.shape
    work = Conditional(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    log_weights = np.empty(count)
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(plan.seed, ~first_row)  # the sweep's units are not negative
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
            best = -math.inf
            for step in range(count):  # the row's own first, which is likely the best
                k = labels[row] + step
                k -= count if k >= count else 0
                log_weights[k] = -math.inf
                if plan.group[k] != group:
                    continue
                peak = plan.log_weight[k] + plan.components.log_peak[k]
                peak += log_levels(plan.components.log_level[k], x, n_columns)
                if not peak - _least_loss(bounds[k], means[k], x, absent) / 2 < best - _NEGLIGIBLE:
                    distance, log_det = condition(whiten[k], means[k], x, absent, work)
                    log_weights[k] = peak - (distance + log_det) / 2
                    best = max(best, log_weights[k])
            labels[row] = log_categorical(stream, log_weights, count)
        _impute(whiten[labels[row]], means[labels[row]], x, absent, n_missing, work, stream)


@helper
def _impute(
    whiten: Array,
    mean: Array,
    x: Array,
    missing: Array,
    n_missing: int,
    work: Conditional,
    stream: Array,
) -> None:
    if whiten.shape[1] == 1:
        for i in range(len(mean)):
            if missing[i]:
                x[i] = mean[i] + normal(stream) / whiten[i, 0]
        return
    condition(whiten, mean, x, missing, work)
    columns, root, pull = work
    for a in range(n_missing - 1, -1, -1):
        value = normal(stream) - pull[a]
        for b in range(a + 1, n_missing):
            value -= root[b, a] * pull[b]
        pull[a] = value / root[a, a]
        x[columns[a]] = mean[columns[a]] + pull[a]
