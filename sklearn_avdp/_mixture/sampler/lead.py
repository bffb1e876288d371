"""The sequential Gibbs step of one shard, in which components are born and die."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..._kernels.streams import log_categorical, stream_state
from ..model.conjugate import (
    family_evidence,
    posterior_dof,
    redraw_component,
    set_component,
    squared_distance,
)
from ..model.levels import log_levels
from ..model.offers import N_TERMS
from ..model.state import DIAGONAL, Components, Prior, Statistics, empty_components, zero_statistics
from ..model.updates import add_row, clear
from .shards import Cells, belongs


class LocalState(NamedTuple):
    """What the shards work on together. Each writes only to its own rows and slots."""

    X: Array
    labels: Array
    components: Components  # the existing ones, then slots for those to come
    #: With slots for the splits alone. They are valid until the first lead row moves.
    stats: Statistics
    size: Array  # (n_slots,)
    shard: Array  # (n_slots,), -1 for an unused slot
    cells: Cells
    #: The log weight of a new component in one shard.
    log_birth: float


class Scratch(NamedTuple):
    """Room for one shard's moves. In a split, 0 and 1 are the sides and 2 is their union."""

    stats: Statistics
    components: Components
    root: Array
    rows: Array  # (n_rows + 1,)
    sides: Array  # (n_rows,)
    terms: Array  # (2, N_TERMS)


def new_scratch(prior: Prior, n_rows: int) -> Scratch:
    """Allocate room for moves of up to this many rows."""
    tables = zero_statistics(3, prior), empty_components(3, prior), np.empty(prior.whiten.shape)
    return Scratch(
        *tables,
        np.empty(n_rows + 1, np.int64),
        np.empty(n_rows, np.bool_),
        np.empty((2, N_TERMS)),
    )


@kernel
def update_lead_rows(
    local: LocalState,
    prior: Prior,
    shard: int,
    rows: Array,
    first_slot: int,
    scratch: Scratch,
    seed: int,
) -> None:
    """Redraw the labels of some rows of a shard, in turn (Neal 2000, algorithm 2).

    New components take the slots from ``first_slot`` on.
    """
    stream, members = np.empty(1, np.uint64), np.empty(len(local.size), np.int64)
    stream[0] = stream_state(seed, first_slot)
    logs = np.empty((2, len(members) + 1))
    _step_in_turn(
        refer(local), refer(prior), shard, rows, first_slot, refer(scratch), members, logs, stream
    )


@helper
def _step_in_turn(
    local: LocalState,
    prior: Prior,
    shard: int,
    rows: Array,
    first_slot: int,
    scratch: Scratch,
    members: Array,
    logs: Array,
    stream: Array,
) -> None:
    components, size, log_size, log_weights = local.components, local.size, logs[0], logs[1]
    single, newborn, root = scratch.stats, scratch.components, scratch.root
    n_members = 0
    for k in range(len(size)):
        if local.shard[k] == shard and size[k] > 0:
            members[n_members] = k
            log_size[k] = math.log(size[k])
            n_members += 1

    zero = np.int64(0)
    clear(single, zero)
    single.size[0] = 1
    for j in range(len(prior.mean)):
        single.mean[0, j] = prior.mean[j]
    for family in range(len(prior.log_share)):
        log_evidence = family_evidence(prior, family, single, zero, root)
        set_component(prior, family, single, zero, newborn, family, root, stream[:0])
        newborn.log_peak[family] = log_evidence

    slot = first_slot
    for row in rows:
        x, own = local.X[row], local.labels[row]
        size[own] -= 1
        log_size[own] = math.log(size[own])
        log_weights[n_members] = local.log_birth + _prior_predictive(prior, newborn, x)
        _weigh_members(components, members[:n_members], log_size, own, x, log_weights)
        position = log_categorical(stream, log_weights, n_members + 1)
        if position < n_members:
            chosen = members[position]
        else:
            clear(single, zero)
            add_row(single, zero, x, 1.0)
            redraw_component(prior, single, zero, components, slot, root, stream)
            chosen = own
            if belongs(local.cells, components.mean[slot], shard):
                chosen = members[n_members] = slot
                local.shard[slot] = shard
                n_members += 1
                slot += 1
        size[chosen] += 1
        log_size[chosen] = math.log(size[chosen])
        local.labels[row] = chosen


@helper
def _weigh_members(
    components: Components, members: Array, log_size: Array, own: int, x: Array, log_weights: Array
) -> None:
    """Fill in the members' log weights, before the birth's. Negligible ones are left unfinished."""
    means, whiten, best = components.mean, components.whiten, log_weights[len(members)]
    n_columns, has_levels = means.shape[1], len(x) > means.shape[1]
    if log_size[own] > -math.inf:  # likely the best, which lets the other distances stop early
        distance = squared_distance(whiten[own], means[own], x, math.inf)
        distance -= 2 * log_levels(components.log_level[own], x, n_columns)
        best = max(best, log_size[own] + components.log_peak[own] - distance / 2)
    for position, member in enumerate(members):
        k = np.uintp(member)
        peak = log_size[k] + components.log_peak[k]
        distance = (whiten[k, 0, 0] * (x[0] - means[k, 0])) ** 2 if n_columns else 0.0
        if n_columns > 1 and distance <= 2 * (peak - best + 40):
            distance = squared_distance(whiten[k], means[k], x, 2 * (peak - best + 40))
        if has_levels and distance <= 2 * (peak - best + 40):
            distance -= 2 * log_levels(components.log_level[k], x, n_columns)
        log_weights[position] = peak - distance / 2
        best = max(best, log_weights[position])


@helper
def _prior_predictive(prior: Prior, newborn: Components, x: Array) -> float:
    """Give a lone row's log evidence, from that of a lone row at the prior mean."""
    total = -math.inf
    for family in range(len(prior.log_share)):
        pull = prior.mean_precision[family] / (prior.mean_precision[family] + 1)
        dof, whiten = posterior_dof(prior, family, 1.0), newborn.whiten[family]
        if prior.shared:
            loss = pull * squared_distance(whiten, prior.mean, x, math.inf)
        elif prior.form == DIAGONAL:
            loss = 0.0
            for j in range(len(prior.mean)):
                loss += dof * math.log1p(pull * (whiten[j, 0] * (x[j] - prior.mean[j])) ** 2 / dof)
        else:
            loss = dof * math.log1p(pull * squared_distance(whiten, prior.mean, x, math.inf) / dof)
        value = newborn.log_peak[family] - loss / 2
        total = max(total, value) + math.log1p(math.exp(-abs(total - value)))
    return total + log_levels(newborn.log_level[0], x, len(prior.mean))
