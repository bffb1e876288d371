"""The search's steps: greedy splits and merges of all components at once. None is exact.

A change is judged by the log joint plus the entropy of the labels, which estimates the log
probability of the mixture with the labels summed out. The log joint alone would merge any
components that overlap.

Each step gives new statistics. Python interprets the steps for large rows, and ``take_steps`` is
the same source compiled.
"""

from enum import IntEnum

import numpy as np

from ..._kernels.jit import Array, as_bool, as_int, either, kernel
from ..._kernels.references import refer
from ..model.pooling import fill_pooled
from ..model.state import Statistics, zero_statistics
from ..sampler.sweep import Plan
from .access import (
    Work,
    apply_plan,
    components_of,
    gains_of,
    is_overdue,
    redraw_prior,
    relabel_rows,
    worst_rows,
)
from .choices import (
    close_united,
    count_changes,
    fill_seeded,
    log_weights,
    match,
    neighbours,
    rate_pairs,
    renumber,
    series,
    unite,
)
from .proposals import fill_parts

# Two overlapping parts need about this many sweeps to find their sides.
_SPLIT_SWEEPS = 9
# Each matching costs a sweep, and three try most of the pairs.
_MATCHINGS = 3


class Step(IntEnum):
    """What the search can do."""

    #: Offer new components at the worst explained rows: a rare cluster shows there first.
    SEED = 0
    #: Let every row choose among all components, and drop those that empty. Latent values are
    #: redrawn here, but not in the trial of a split or a merge, to which they would adapt.
    SETTLE = 1
    #: Let the learned parts of the prior catch up with the components.
    ADAPT = 2
    #: Fit two components to the rows of each, and keep the pairs that gain.
    HALVES = 3
    CORES = 4
    #: Merge neighbours that gain by it.
    MERGE = 5


@kernel
def take_steps(work: Work, stats: Statistics, steps: Array, room: Statistics) -> tuple[int, int]:
    """Put the last statistics in empty room; count the components, and the changes that matter."""
    reference, changes = refer(work), 0
    for step in steps:
        stats, more = take_step(reference, stats, step)
        changes += more
    fill_seeded(stats, work.rows.X[:0], room)
    return len(stats.size), changes


@either
def take_step(work: Work, stats: Statistics, step: int) -> tuple[Statistics, int]:
    """Also count the splits or merges that matter."""
    if step in (Step.HALVES.value, Step.CORES.value):
        return _split(work, stats, step == Step.CORES.value)
    if step == Step.MERGE.value:
        return _merge(work, stats)
    if step == Step.SETTLE.value:
        stats = sweep_all(work, stats, work.stride, False)[0]
        return regroup(work, stats, _labels(len(stats.size), 1)), 0
    seed = _next_seed(work) if step == Step.ADAPT.value else -1
    components = components_of(work, stats, np.empty(0, np.int64), seed)
    if step == Step.ADAPT.value:
        redraw_prior(work, stats, components, _next_seed(work))
        return stats, 0
    rows = worst_rows(work, components)
    seeded = zero_statistics(len(stats.size) + len(rows), work.prior)
    fill_seeded(stats, rows, seeded)
    return seeded, 0


@either
def sweep_all(
    work: Work, stats: Statistics, stride: int, is_trial: bool
) -> tuple[Statistics, Array]:
    """Let every row choose among all components. A trial is on a copy, and measures surprise."""
    count = len(stats.size)
    group = series(count, as_int(0), as_int(1))
    return _sweep(work, stats, _labels(count, 1), group, is_trial, stride, is_trial)


@either
def overlapping(work: Work, stats: Statistics, seed: int) -> tuple[Array, Array]:
    """Give pairs of neighbours, and what merging each would add to the log joint per row.

    The entropy can only lower that, so only a pair with a gain is worth a sweep.
    """
    pairs = neighbours(stats, components_of(work, stats, np.empty(0, np.int64), -1))
    gains = gains_of(work, stats, pairs)
    rate_pairs(stats.size, pairs, gains, work.log_alpha, seed)
    return pairs, gains


@either
def regroup(work: Work, stats: Statistics, target: Array) -> Statistics:
    """Pool each component with its target, which may be itself, and drop the empty ones."""
    count = renumber(stats.size, target)
    if count == len(target):
        return stats
    pooled = zero_statistics(count, work.prior)
    fill_pooled(stats, target, pooled)
    relabel_rows(work, target)
    return pooled


@either
def _split(work: Work, stats: Statistics, as_cores: bool) -> tuple[Statistics, int]:
    count, one = len(stats.size), as_int(1)
    parts, relabel = zero_statistics(2 * count, work.prior), _labels(count, 2)
    fill_parts(stats, parts, as_cores, _next_seed(work))
    parent, target = series(2 * count, one, 2 * one), _labels(2 * count, 1)
    for done in range(_SPLIT_SWEEPS):
        is_last = done == _SPLIT_SWEEPS - 1 or is_overdue(work)
        parts, surprise = _sweep(work, parts, relabel, parent, is_last, 0, False)
        relabel = target
        if is_last:
            break
    pairs = series(2 * count, one, one).reshape(count, 2)
    unite(parts.size, pairs, gains_of(work, parts, pairs), surprise, work.log_alpha, target)
    changes = count_changes(parts.size, target, as_bool(True), work.trifle)
    return regroup(work, parts, target), changes


@either
def _merge(work: Work, stats: Statistics) -> tuple[Statistics, int]:
    count = len(stats.size)
    pairs, overlap = overlapping(work, stats, _next_seed(work))
    target, group = _labels(count, 1), np.empty(count, np.int64)
    for _ in range(_MATCHINGS):
        tried = match(pairs, overlap, group)
        if not len(tried) or is_overdue(work):
            break
        redrawn, surprise = _sweep(work, stats, _labels(count, 1), group, True, 0, True)
        gains = gains_of(work, redrawn, tried)
        unite(redrawn.size, tried, gains, surprise, work.log_alpha, target)
        close_united(pairs, target, overlap)
    changes = count_changes(stats.size, target, as_bool(False), work.trifle)
    return regroup(work, stats, target), changes


@either
def _sweep(
    work: Work,
    stats: Statistics,
    relabel: Array,
    group: Array,
    measure: bool,
    stride: int,
    is_trial: bool,
) -> tuple[Statistics, Array]:
    """Redraw all labels within groups, from the posterior means."""
    components, log_weight = components_of(work, stats, group, -1), log_weights(stats.size)
    seed = _next_seed(work)
    plan = Plan(relabel, components, log_weight, group, group[:0], measure, seed, stride)
    return apply_plan(work, plan, is_trial)


@either
def _labels(count: int, times: int) -> Array:
    return series(count, times, as_int(1)).astype(np.int32)


@either
def _next_seed(work: Work) -> int:
    work.seed[0] += 1
    return int(work.seed[0])
