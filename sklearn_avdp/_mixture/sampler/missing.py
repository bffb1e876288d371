"""Rows with missing numbers: draws of their labels and of what is missing."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..._kernels.streams import log_categorical, stream_state
from ..model.conditionals import Conditional, fill_gaps
from ..model.levels import log_levels
from ..model.marginals import marginal_distances
from .effort import LONGEST_STRIDE
from .sweep import Plan


def redraw_incomplete(
    X: Array,
    missing: Array,
    labels: Array,
    first_row: int,
    plan: Plan,
    precision: Array,
    surprise: Array,
) -> None:
    """Redraw the missing entries of a block's rows, and for some of them the label as well.

    That label is drawn with the missing entries integrated out. Given the old imputed values,
    a row could never leave for a component that differs in just those columns. It costs several
    times the sweep, so it goes to one row in ``plan.stride**2``, chosen by the seed alone. If
    the plan measures and has a stride, ``surprise`` gets minus the log density of the entries.
    """
    means, whiten = plan.components.mean, plan.components.whiten
    stride, step = min(plan.stride**2, LONGEST_STRIDE), 256 + 2**17 // len(means)
    chosen = np.arange(plan.seed % stride, len(X), stride) if stride else np.arange(0)
    if len(chosen):
        chosen = chosen[missing[chosen].any(axis=1) & ~np.isin(chosen + first_row, plan.lead)]
    for start in range(0, len(chosen), step):
        rows = chosen[start : start + step]
        observed = np.where(missing[rows, : means.shape[1]], np.nan, X[rows, : means.shape[1]])
        losses = np.add(*marginal_distances(observed, means, whiten))
        _redraw_labels(X, labels, rows, losses, plan, first_row)
    _redraw_gaps(X, missing, labels, first_row, plan, precision, surprise)


@kernel
def _redraw_labels(
    X: Array, labels: Array, rows: Array, losses: Array, plan: Plan, first_row: int
) -> None:
    count, n_columns = plan.components.mean.shape
    log_weights, stream = np.empty(count), np.empty(1, np.uint64)
    for place, row in enumerate(rows):
        group = plan.group[labels[row]]
        if group < 0:
            continue
        for k in range(count):
            value = plan.log_weight[k] + plan.components.log_peak[k] - losses[place, k] / 2
            log_weights[k] = value if plan.group[k] == group else -math.inf
        for k in range(count if X.shape[1] > n_columns else 0):
            log_weights[k] += log_levels(plan.components.log_level[k], X[row], n_columns)
        stream[0] = stream_state(plan.seed, ~(first_row + row))  # the sweep's are not negative
        labels[row] = log_categorical(stream, log_weights, count)


@kernel
def _redraw_gaps(
    X: Array,
    missing: Array,
    labels: Array,
    first_row: int,
    plan: Plan,
    precision: Array,
    surprise: Array,
) -> None:
    means, (_, n_columns, width) = plan.components.mean, precision.shape
    work = Conditional(np.empty(n_columns, np.int64), np.empty((width, width)), np.empty(n_columns))
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(~plan.seed, ~first_row)  # the intervals' units are not negative
    _fill_rows(X, missing, labels, means, precision, refer(plan), work, stream, surprise)


@helper
def _fill_rows(
    X: Array,
    missing: Array,
    labels: Array,
    means: Array,
    precision: Array,
    plan: Plan,
    work: Conditional,
    stream: Array,
    surprise: Array,
) -> None:
    """The trial of a split or a merge has no stride, and concerns only the rows in its groups."""
    columns, measure = work.columns, plan.measure and plan.stride > 0
    for row in range(len(X)):
        k, n_missing = np.uintp(labels[row]), 0
        for j in range(means.shape[1] if plan.stride or plan.group[k] >= 0 else 0):
            columns[np.uintp(n_missing)] = j
            n_missing += missing[row, j]
        # Without correlations, each gap is a draw of its own.
        together = n_missing if precision.shape[2] > 1 else 1
        for first in range(0, n_missing, max(together, 1)):
            own = columns[first : first + together]
            surprise[k] += fill_gaps(precision[k], means[k], X[row], own, work, measure, stream)
