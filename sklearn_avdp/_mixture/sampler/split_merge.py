"""An exact move that splits a component in two, or merges two, within a shard.

Two anchor rows decide which: a split if they share a component. The other rows are dealt to
the anchors' sides in random order (Dahl 2003), by each side's predictive density, which is
refitted whenever that side has grown by a fixed factor.
"""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..._kernels.rough import rough_exp
from ..._kernels.streams import integer, shuffle, stream_state, uniform
from ..model.conjugate import (
    evidence,
    family_evidence,
    redraw_component,
    set_component,
)
from ..model.offers import JOIN, describe, log_weight
from ..model.state import Prior, Statistics
from ..model.updates import add_component, add_row, clear, copy_component, copy_statistics
from .lead import LocalState, Scratch
from .shards import belongs

# No row is dealt with odds beyond this many nats, so that every split can be proposed.
_SUREST = 15.0


@helper
def fill_anchors(X: Array, n_columns: int, anchors: Array, stream: Array) -> None:
    """Draw pairs of rows from X alone. The second is the nearest of 1 to 128 random rows."""
    log_most = math.log(min(128, len(X)))
    for pair in range(len(anchors)):
        first = anchors[pair, 0] = integer(stream, len(X))
        nearest = math.inf
        for _ in range(int(rough_exp(log_most * uniform(stream)) + 1e-3)):
            other = first + 1 + integer(stream, len(X) - 1)
            other -= len(X) if other >= len(X) else 0
            distance = 0.0
            for j in range(X.shape[1]):
                gap = X[first, j] - X[other, j]
                distance += gap * gap if j < n_columns else 4.0 * (gap != 0)
            if distance < nearest:
                nearest, anchors[pair, 1] = distance, other


@kernel
def draw_anchors(X: Array, n_columns: int, count: int, seed: int) -> Array:
    """Give ``count`` pairs of rows."""
    stream, anchors = np.empty(1, np.uint64), np.empty((count, 2), np.int64)
    stream[0] = stream_state(seed, 0)
    fill_anchors(X, n_columns, anchors, stream)
    return anchors


@kernel
def attempt_splits_and_merges(
    local: LocalState,
    prior: Prior,
    anchors: Array,
    first_slot: int,
    budget: float,
    scratch: Scratch,
    seed: int,
) -> int:
    """Make a shard's attempts in turn, and count those accepted. Each has a slot of its own."""
    stream, accepted = np.empty(1, np.uint64), 0
    stream[0] = stream_state(seed, first_slot)
    refs = refer(local), refer(prior), refer(scratch)
    for at in range(len(anchors)):
        accepted += split_or_merge(
            *refs, anchors[at], first_slot + at, budget, local.log_birth, stream
        )
    return accepted


@helper
def split_or_merge(
    local: LocalState,
    prior: Prior,
    scratch: Scratch,
    anchors: Array,
    slot: int,
    budget: float,
    log_birth: float,
    stream: Array,
) -> bool:
    """Attempt one move, and say whether it was accepted. A split's new side takes ``slot``.

    A move over more rows than ``budget`` goes ahead only with probability ``budget / n_rows``.
    That is the same for the move and its reverse, so it cancels from the ratio.
    """
    labels, sides, fitted = local.labels, scratch.stats, scratch.components
    first, second = np.int64(labels[anchors[0]]), np.int64(labels[anchors[1]])
    split, union = first == second, np.int64(2)
    n_rows = int(local.stats.size[first] + (0 if split else local.stats.size[second]))
    if uniform(stream) * n_rows > budget:
        return False
    copy_statistics(local.stats, first, sides, union)
    if not split:
        add_component(sides, union, local.stats, second)
    # The log of what a merge gains, beyond what this attempt happens to demand.
    gain = _term(prior, sides, union, scratch.root) - log_birth
    gain += math.log(uniform(stream)) * (1 if split else -1)
    if not split:
        gain -= _term(prior, local.stats, first, scratch.root)
        gain -= _term(prior, local.stats, second, scratch.root)
        if gain < 0:  # the proposal's chance can only lower it, so no row need be visited
            return False
    _list_rows(labels, anchors, scratch.rows)
    shuffle(stream, scratch.rows, union, n_rows)
    gain += _deal(local, prior, n_rows, -1 if split else second, scratch, stream)
    for k in range(2 if split else 0):
        gain -= _term(prior, sides, k, scratch.root)
    if not (gain < 0 if split else gain > 0):
        return False

    shard, proposed = local.shard[first], range(2) if split else range(2, 3)
    for k in proposed:
        redraw_component(prior, sides, k, fitted, k, scratch.root, stream)
        if not belongs(local.cells, fitted.mean[k], shard):
            return False
    local.size[second] = local.stats.size[second] = 0
    for k in proposed:
        target = slot if k == 1 else first
        copy_component(fitted, k, local.components, target)
        copy_statistics(sides, k, local.stats, target)
        local.size[target], local.shard[target] = sides.size[k], shard
    for position in range(n_rows):
        labels[scratch.rows[position]] = slot if split and scratch.sides[position] else first
    return True


@helper
def _term(prior: Prior, stats: Statistics, k: int, root: Array) -> float:
    """Give a component's term of the log joint, without alpha."""
    return evidence(prior, stats, k, root)[0] + math.lgamma(stats.size[k])


@helper
def _list_rows(labels: Array, anchors: Array, rows: Array) -> None:
    """List the anchors, and then the other rows of their components."""
    one, other = rows[0], rows[1] = anchors[0], anchors[1]
    first, second, found = labels[one], labels[other], np.uintp(2)
    for row in range(len(labels)):
        label = labels[row]
        rows[found] = row
        found += np.uintp(((label == first) | (label == second)) & (row != one) & (row != other))


@helper
def _deal(
    local: LocalState,
    prior: Prior,
    n_rows: int,
    second: int,
    scratch: Scratch,
    stream: Array,
) -> float:
    """Deal the listed rows to two sides, and give the log chance of that deal.

    If ``second`` is a component and not -1, the deal is the one that gives side 1 its rows.
    """
    sides, fitted, terms = scratch.stats, scratch.components, scratch.terms
    growth = 1.4 + prior.whiten.shape[1] / 32  # refits cost more with many columns
    log_chance, chance, usual = 0.0, 1.0, np.int64(0)
    fitted_to = 0.0, 0.0
    for position in range(n_rows):
        row, side = scratch.rows[position], position
        x = local.X[row]
        if position < 2:
            clear(sides, side)
        else:
            lean = log_weight(prior, fitted, np.int64(1), terms, JOIN, x)
            lean -= log_weight(prior, fitted, np.int64(0), terms, JOIN, x)
            odds = rough_exp(min(max(lean, -_SUREST), _SUREST))
            odds *= sides.size[1] * fitted_to[0] / (sides.size[0] * fitted_to[1])
            side = int(
                uniform(stream) * (1 + odds) > 1 if second < 0 else local.labels[row] == second
            )
            chance *= (odds if side else 1.0) / (1 + odds)
            if chance < 1e-250:
                log_chance, chance = log_chance + math.log(chance), 1.0
        scratch.sides[position] = side
        add_row(sides, side, x, 1.0)
        size = sides.size[side]
        if size >= growth * fitted_to[side]:
            family_evidence(prior, usual, sides, side, scratch.root)
            set_component(prior, usual, sides, side, fitted, side, scratch.root, stream[:0])
            describe(prior, size, fitted, side, terms[side])
            fitted_to = (fitted_to[0], size) if side else (size, fitted_to[1])
    return log_chance + math.log(chance)
