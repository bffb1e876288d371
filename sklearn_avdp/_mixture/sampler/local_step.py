"""The local step: every shard updates its own rows, unaware of the other shards.

A shard tries some splits and merges, then gives a random *lead* subset of its rows the
sequential step with births and deaths. A component that now holds a lead row is *pinned*: it
cannot empty, so given weights the other rows of a shard's pinned components are independent,
and are redrawn in blocks on any number of threads.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.state import Components, Prior, Statistics, take, with_room
from .effort import MoveCounts
from .lead import LocalState, new_scratch, update_lead_rows
from .shards import Placement
from .split_merge import attempt_splits_and_merges, draw_anchors
from .sweep import Plan


class Lead(NamedTuple):
    """The lead rows, within arrays that may hold other rows too."""

    X: Array
    labels: Array
    positions: Array  # in those arrays
    rows: Array  # in the whole data


def choose_lead(rng: np.random.Generator, n_rows: int, n_lead: int) -> Array:
    """Draw sorted rows, independently of the state."""
    lead = rng.choice(n_rows, n_lead, replace=False, shuffle=False)
    lead.sort()
    return lead


def open_local_state(
    X: Array,
    labels: Array,
    components: Components,
    stats: Statistics,
    placement: Placement,
    alpha: float,
    moves: MoveCounts,
) -> LocalState:
    """Copy the components to tables with a slot for each split, and then for each birth."""
    count, n_spare = len(stats.size), moves.n_attempts + moves.n_lead
    size, shard = np.zeros(count + n_spare), np.empty(count + n_spare, np.int64)
    size[:count], shard[:count], shard[count:] = stats.size, placement.shard, -1
    tables = with_room(components, n_spare), with_room(stats, moves.n_attempts)
    log_birth = math.log(alpha * placement.birth_share)
    return LocalState(X, labels, *tables, size, shard, placement.cells, log_birth)


def update_shards(
    rng: np.random.Generator,
    local: LocalState,
    prior: Prior,
    lead: Array,
    moves: MoveCounts,
    threads: Threads,
) -> int:
    """Run the sequential moves of every shard; return how many splits and merges were accepted.

    Each kind of move has a seed of its own, and each shard a first slot of its own, which
    numbers its stream. So no two streams can be the same.
    """
    anchors = np.empty((0, 2), np.int64)
    if moves.n_attempts:
        anchors = draw_anchors(local.X, len(prior.mean), moves.n_attempts, new_seed(rng))
    split_seed, lead_seed = new_seed(rng), new_seed(rng)
    first, second = local.shard[local.labels[anchors]].T
    anchors, anchor_shard = anchors[first == second], first[first == second]
    lead_shard = local.shard[local.labels[lead]]
    birth_slot = len(local.stats.size)
    split_slot, tasks = birth_slot - moves.n_attempts, []
    for shard in sorted({*lead_shard.tolist(), *anchor_shard.tolist()}):
        pairs, rows = anchors[anchor_shard == shard], lead[lead_shard == shard]
        tasks.append((shard, pairs, split_slot, rows, birth_slot))
        split_slot, birth_slot = split_slot + len(pairs), birth_slot + len(rows)
    tasks.sort(key=lambda task: -len(task[3]))

    def update(task: tuple[int, Array, int, Array, int]) -> int:
        shard, pairs, split_slot, rows, birth_slot = task
        accepted, scratch = 0, new_scratch(prior, len(local.X))
        if len(pairs):
            accepted = attempt_splits_and_merges(
                local, prior, pairs, split_slot, moves.budget, scratch, split_seed
            )
        if len(rows):
            update_lead_rows(local, prior, shard, rows, birth_slot, scratch, lead_seed)
        return accepted

    return sum(threads.map(update, tasks, len(lead) * (300 + 10 * prior.whiten.size)))


def plan_sweep(rng: np.random.Generator, local: LocalState, lead: Lead) -> Plan:
    """Drop the dead components, and draw weights for the pinned ones of each shard."""
    live = local.size.nonzero()[0]
    relabel = np.zeros(len(local.size), np.int32)
    relabel[live] = np.arange(len(live))
    group, pinned = np.full(len(live), -1), lead.labels[lead.positions]
    group[relabel[pinned]] = local.shard[pinned]
    log_weight = np.log(rng.standard_gamma(local.size[live]))
    return Plan(
        relabel, take(local.components, live), log_weight, group, lead.rows, False, new_seed(rng)
    )
