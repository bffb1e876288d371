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

# The most components that a row chooses among with its gaps integrated out.
_DISTRICT = 48
# Of a long block, about this many rows get the dearer updates.
_ROWS = 1000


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
    times the sweep, so it goes to one row in ``plan.stride**2`` or fewer, chosen by the seed
    alone, and stays within a district of components. If the plan measures and has a stride,
    ``surprise`` gets minus the log density of the entries.
    """
    if plan.stride:
        stride = min(max(plan.stride**2, len(X) // _ROWS), LONGEST_STRIDE)
        rows = np.arange(plan.seed % stride, len(X), stride)
        rows = rows[missing[rows] @ np.ones(missing.shape[1], bool)]  # quicker than ``any``
        rows = rows[~np.isin(rows + first_row, plan.lead)] if len(plan.lead) else rows
        _redraw_by_district(X, missing, labels, rows, first_row, plan)
    _redraw_gaps(X, missing, labels, first_row, plan, precision, surprise)


def _redraw_by_district(
    X: Array, missing: Array, labels: Array, rows: Array, first_row: int, plan: Plan
) -> None:
    means, whiten = plan.components.mean, plan.components.whiten
    districts = _districts(np.random.default_rng(plan.seed), means, np.arange(len(means)))
    home = np.empty(len(means), np.int32)
    for number, district in enumerate(districts):
        home[district] = number
    home = home[labels[rows]]
    for number, district in enumerate(districts):
        own = rows[home == number]
        observed = np.ascontiguousarray(X.take(own, axis=0)[:, : means.shape[1]])
        np.putmask(observed, missing.take(own, axis=0)[:, : means.shape[1]], np.nan)
        losses = np.add(*marginal_distances(observed, means[district], whiten[district]))
        _redraw_labels(X, labels, own, district, losses, plan, first_row)


def _districts(rng: np.random.Generator, means: Array, members: Array) -> list[Array]:
    """Halve the components by random planes. No label has a say, so a Gibbs step stays exact."""
    if len(members) <= _DISTRICT:
        return [members]
    centred = means[members] - means[members].mean(axis=0)
    normal = np.einsum("k,kj->j", rng.standard_normal(len(members)), centred)
    order = members[np.einsum("kj,j->k", centred, normal).argsort(kind="stable")]
    count = -(-len(members) // _DISTRICT)
    halves = np.split(order, [len(members) * (count // 2) // count])
    return [district for half in halves for district in _districts(rng, means, half)]


@kernel
def _redraw_labels(
    X: Array, labels: Array, rows: Array, district: Array, losses: Array, plan: Plan, first_row: int
) -> None:
    count, n_columns = len(district), plan.components.mean.shape[1]
    log_weights, stream = np.empty(count), np.empty(1, np.uint64)
    for place, row in enumerate(rows):
        group = plan.group[labels[row]]
        if group < 0:
            continue
        for at, k in enumerate(district):
            value = plan.log_weight[k] + plan.components.log_peak[k] - losses[place, at] / 2
            if X.shape[1] > n_columns:
                value += log_levels(plan.components.log_level[k], X[row], n_columns)
            log_weights[at] = value if plan.group[k] == group else -math.inf
        stream[0] = stream_state(plan.seed, ~(first_row + row))  # the sweep's are not negative
        labels[row] = district[log_categorical(stream, log_weights, count)]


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
    """The trial of a split or a merge has no stride, and concerns only the rows in its groups.

    Of many, it redraws only some: values that adapt to a split pass for evidence of it.
    """
    step = 1 if plan.stride else min(max(len(X) // _ROWS, 1), 4)
    columns, measure = work.columns, plan.measure and plan.stride > 0
    for row in range(plan.seed % step, len(X), step):
        k, n_missing = np.uintp(labels[row]), 0
        for j in range(means.shape[1] if plan.stride or plan.group[k] >= 0 else 0):
            columns[np.uintp(n_missing)] = j
            n_missing += missing[row, j]
        # Without correlations, each gap is a draw of its own.
        together = n_missing if precision.shape[2] > 1 else 1
        for first in range(0, n_missing, max(together, 1)):
            own = columns[first : first + together]
            surprise[k] += fill_gaps(precision[k], means[k], X[row], own, work, measure, stream)
