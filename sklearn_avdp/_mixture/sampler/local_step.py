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
from ..model.state import Components, Prior, empty_components, take, zero_statistics
from .lead import LocalState, update_lead_rows
from .shards import Cells
from .split_merge import draw_anchors, split_or_merge
from .sweep import Plan


class Placement(NamedTuple):
    """Which shard holds each component."""

    shard: Array
    cells: Cells
    #: A shard's share of alpha: 1 / P for random shards, and all of it within a cell.
    birth_share: float


class MoveCounts(NamedTuple):
    """How much sequential work an iteration does. It must not depend on the state."""

    n_lead: int
    n_attempts: int
    #: The expected number of rows that one split or merge may visit.
    budget: float


class Lead(NamedTuple):
    """The lead rows, within arrays that may hold other rows too."""

    X: Array
    labels: Array
    positions: Array  # in those arrays
    rows: Array  # in the whole data


def default_moves(n_rows: int, prior: Prior, split_merge: bool) -> MoveCounts:
    """Let the sequential work grow as the root of the rows, so that its share vanishes."""
    root = math.isqrt(n_rows)
    n_lead = min((n_rows + 1) // 2, 128 + root, 2**16, max(32, 2**22 // prior.whiten.size))
    return MoveCounts(n_lead, 2 if split_merge and n_rows > 1 else 0, 256.0 + root)


def choose_lead(rng: np.random.Generator, n_rows: int, n_lead: int) -> Array:
    """Draw sorted rows, independently of the state."""
    lead = rng.choice(n_rows, n_lead, replace=False, shuffle=False)
    lead.sort()
    return lead


def open_local_state(
    X: Array,
    labels: Array,
    components: Components,
    size: Array,
    placement: Placement,
    alpha: float,
    prior: Prior,
    n_spare: int,
) -> LocalState:
    """Copy the components to a table with room for ``n_spare`` more."""
    count = len(size)
    table = empty_components(count + n_spare, prior)
    for into, present in zip(table, components, strict=True):
        into[:count] = present
    sizes, shard = np.zeros(count + n_spare), np.empty(count + n_spare, np.int64)
    sizes[:count], shard[:count], shard[count:] = size, placement.shard, -1
    log_birth = math.log(alpha * placement.birth_share)
    return LocalState(X, labels, table, sizes, shard, placement.cells, log_birth)


def update_shards(
    rng: np.random.Generator,
    local: LocalState,
    prior: Prior,
    lead: Array,
    moves: MoveCounts,
    threads: Threads,
) -> int:
    """Run the sequential moves of every shard; return how many splits and merges were accepted."""
    seed = new_seed(rng)
    anchors = draw_anchors(local.X, moves.n_attempts, seed)
    anchor_shards = local.shard[local.labels[anchors]].tolist()
    attempts = {at: first for at, (first, second) in enumerate(anchor_shards) if first == second}
    lead_shard = local.shard[local.labels[lead]]
    first_split_slot = len(local.size) - moves.n_attempts
    slot = first_split_slot - len(lead)
    tasks = []
    for shard in sorted({*lead_shard.tolist(), *attempts.values()}):
        rows = lead[lead_shard == shard]
        tasks.append((shard, rows, slot))
        slot += len(rows)
    tasks.sort(key=lambda task: -len(task[1]))

    def update(task: tuple[int, Array, int]) -> int:
        shard, rows, first_slot = task
        accepted, fitted = 0, empty_components(3, prior)
        for at, owner in attempts.items():
            if owner == shard:
                scratch = zero_statistics(3, prior), fitted
                accepted += split_or_merge(
                    local, prior, anchors[at], first_split_slot + at, moves.budget, scratch, seed
                )
        if len(rows):
            scratch = zero_statistics(1, prior), fitted
            update_lead_rows(local, prior, shard, rows, first_slot, scratch, seed)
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
