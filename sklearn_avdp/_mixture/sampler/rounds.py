"""Many exact rounds over a small table in one compiled call, with the parameters integrated out.

On a small table an ordinary iteration is mostly Python, and the number of components moves only
as fast as the prior follows it. A round gives every row a step, attempts some splits and merges,
and redraws alpha and the prior.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..._kernels.rough import rough_exp
from ..._kernels.streams import categorical, gamma, new_seed, stream_state, uniform
from ..model.conjugate import (
    family_evidence,
    redraw_component,
    set_component,
)
from ..model.offers import EVIDENCE, JOIN, N_TERMS, describe, log_stay, log_weight
from ..model.state import (
    Components,
    Learned,
    Prior,
    Statistics,
    empty_components,
    zero_statistics,
)
from ..model.updates import add_row, clear, copy_component, copy_statistics
from .global_step import Matrices, learn_prior
from .lead import LocalState, Scratch, new_scratch
from .shards import no_cells
from .split_merge import fill_anchors, split_or_merge

# With this many attempts a round spends about as long on them as on its rows.
_ATTEMPTS = 8


class _Room(NamedTuple):
    scratch: Scratch
    matrices: Matrices
    anchors: Array  # (n_attempts, 2)
    #: The description of each component.
    terms: Array  # (n_slots, N_TERMS)
    #: An empty component of each family.
    newborn: Components
    newborn_terms: Array  # (2, N_TERMS)
    weights: Array  # (n_slots + 1,)


class Rounds:
    """Holds the room for the rounds of one chain: a slot for every row, and one more."""

    def __init__(self, X: Array, prior: Prior) -> None:
        n_slots, cells = len(X) + 1, no_cells(len(prior.mean))
        tables = empty_components(n_slots, prior), zero_statistics(n_slots, prior)
        slots = np.zeros(n_slots), np.zeros(n_slots, np.int64)
        self.local = LocalState(X, np.empty(0, np.int32), *tables, *slots, cells, 0.0)
        self.room = _Room(
            new_scratch(prior, len(X)),
            Matrices(*np.empty((2, *prior.whiten.shape))),
            np.empty((_ATTEMPTS if len(X) > 1 else 0, 2), np.int64),
            np.empty((n_slots, N_TERMS)),
            empty_components(2, prior),
            np.empty((2, N_TERMS)),
            np.empty(n_slots + 1),
        )

    def run(
        self,
        rng: np.random.Generator,
        labels: Array,
        prior: Prior,
        learned: Learned,
        alpha: float,
        learn_alpha: bool,
        n_rounds: int,
    ) -> tuple[Statistics, Components, Array, float, int]:
        """Change the labels and the prior in place, all on one shard.

        Gives the statistics, a draw of the parameters, each component's log evidence, alpha, and
        the number of splits and merges accepted.
        """
        local = self.local._replace(labels=labels, log_birth=math.log(alpha))
        count, alpha, accepted = _run(
            local, prior, learned, learn_alpha, n_rounds, self.room, new_seed(rng)
        )
        stats = Statistics(*[column[:count].copy() for column in local.stats])
        components = Components(*[column[:count].copy() for column in local.components])
        return stats, components, self.room.terms[:count, EVIDENCE].copy(), alpha, accepted


@kernel
def _run(
    local: LocalState,
    prior: Prior,
    learned: Learned,
    learn_alpha: bool,
    n_rounds: int,
    room: _Room,
    seed: int,
) -> tuple[int, float, int]:
    stream, accepted, log_alpha = np.empty(1, np.uint64), 0, local.log_birth
    stream[0] = stream_state(seed, 0)
    state, base, work = refer(local), refer(prior), refer(room)
    X, labels, anchors = local.X, local.labels, room.anchors
    count, n_steps = _add_up(state), 1 + 8 // (1 + len(prior.mean))  # as they are cheap
    for _ in range(n_rounds):
        count = _step_rows(state, base, count, log_alpha, work, stream)
        fill_anchors(X, len(prior.mean), anchors, stream)
        for at in range(len(anchors)):
            first, second = np.int64(labels[anchors[at, 0]]), np.int64(labels[anchors[at, 1]])
            if split_or_merge(
                state, base, work.scratch, anchors[at], count, math.inf, log_alpha, stream
            ):
                accepted += 1
                count = count + 1 if first == second else _drop(state, second, count, room.terms)
        if learn_alpha:
            log_alpha = _redraw_log_alpha(log_alpha, count, len(X), stream)
        _redraw_components(state, base, count, work, stream)
        learn_prior(
            base, learned, state.stats, state.components, count, n_steps, room.matrices, stream
        )
    _redraw_components(state, base, count, work, stream)
    return count, math.exp(log_alpha), accepted


@helper
def _add_up(local: LocalState) -> int:
    """Compute the statistics afresh, so that no rounding error builds up; count the components."""
    count = 0
    for row in range(len(local.X)):
        while count <= local.labels[row]:
            clear(local.stats, np.int64(count))
            count += 1
        add_row(local.stats, np.int64(local.labels[row]), local.X[row], 1.0)
    return count


@helper
def _redraw_components(
    local: LocalState, prior: Prior, count: int, room: _Room, stream: Array
) -> None:
    for k in range(count):
        room.terms[k, EVIDENCE] = redraw_component(
            prior, local.stats, k, local.components, k, room.scratch.root, stream
        )


@helper
def _redraw_log_alpha(log_alpha: float, count: int, n_rows: int, stream: Array) -> float:
    """Under a Gamma(1, 1) prior, given a Beta(alpha, n_rows) variable."""
    alpha = math.exp(log_alpha)
    log_part = math.log(gamma(stream, alpha + 1)) + math.log(uniform(stream)) / alpha
    rate = 1 - log_part + math.log(math.exp(log_part) + gamma(stream, float(n_rows)))
    return math.log(gamma(stream, count + 1.0) / rate)


@helper
def _step_rows(
    local: LocalState, prior: Prior, count: int, log_alpha: float, room: _Room, stream: Array
) -> int:
    """Offer each row another component, and give the new number of components.

    The offer is close to the row's conditional law and quick to compute. A Metropolis-Hastings
    test with the true evidence makes up the difference, so no error in it can bias the chain.
    """
    stats, components, terms, weights = local.stats, local.components, room.terms, room.weights
    empty, root = np.int64(0), room.scratch.root
    clear(room.scratch.stats, empty)
    for family in range(len(prior.log_share)):
        family_evidence(prior, family, room.scratch.stats, empty, root)
        set_component(
            prior, family, room.scratch.stats, empty, room.newborn, family, root, stream[:0]
        )
        describe(prior, 0.0, room.newborn, family, room.newborn_terms[family])
        room.newborn_terms[family, JOIN] += log_alpha + prior.log_share[family]
    for k in range(count):
        _refit(prior, stats, k, components, terms, root, stream)

    for row in range(len(local.X)):
        x, own = local.X[row], np.int64(local.labels[row])
        for k in range(count):
            if k != own:
                weights[k] = log_weight(prior, components, k, terms, JOIN, x)
        weights[count] = -math.inf
        for family in range(len(prior.log_share)):
            value = log_weight(prior, room.newborn, family, room.newborn_terms, JOIN, x)
            weights[count] = max(weights[count], value)
        alone, birth = stats.size[own] == 1, weights[count]
        weights[own] = birth if alone else log_stay(prior, stats, components, own, terms, x)
        best = -math.inf
        for k in range(count + 1):
            best = max(best, weights[k])
        for k in range(count + 1):
            weights[k] = rough_exp(weights[k] - best)
        n_options = count if alone else count + 1
        chosen = categorical(stream, weights, n_options)
        if chosen != own and _accept(
            local, prior, row, chosen, count, log_alpha, best, room, stream
        ):
            local.labels[row] = chosen
            count = _drop(local, own, count, terms) if alone else max(count, chosen + 1)
    return count


@helper
def _accept(
    local: LocalState,
    prior: Prior,
    row: int,
    chosen: int,
    count: int,
    log_alpha: float,
    best: float,
    room: _Room,
    stream: Array,
) -> bool:
    """Test a row's move to a component, or to a new one at ``count``; if it passes, update both."""
    x, own, stats, weights = local.X[row], np.int64(local.labels[row]), local.stats, room.weights
    trial, fitted, terms = room.scratch.stats, room.scratch.components, room.scratch.terms
    left, joined = np.int64(0), np.int64(1)
    others = 0.0  # the weight of the options that the move leaves as they are
    for k in range(count):
        others += weights[k] if k != own and k != chosen else 0.0
    alone, born = stats.size[own] == 1, chosen == count
    others += 0.0 if alone or born else weights[count]

    log_ratio, back, stay = -room.terms[own, EVIDENCE], weights[count], weights[count]
    if born:
        clear(trial, joined)
        log_ratio += log_alpha
    else:
        copy_statistics(stats, chosen, trial, joined)
        log_ratio += math.log(stats.size[chosen]) - room.terms[chosen, EVIDENCE]
    add_row(trial, joined, x, 1.0)
    log_ratio += _refit(prior, trial, joined, fitted, terms, room.scratch.root, stream)
    if not born:
        stay = rough_exp(log_stay(prior, trial, fitted, joined, terms, x) - best)
    if alone:
        log_ratio -= log_alpha
    else:
        copy_statistics(stats, own, trial, left)
        add_row(trial, left, x, -1.0)
        log_ratio += _refit(prior, trial, left, fitted, terms, room.scratch.root, stream)
        log_ratio -= math.log(trial.size[left])
        back = rough_exp(log_weight(prior, fitted, left, terms, JOIN, x) - best)
    forth = weights[chosen] / (others + weights[own] + weights[chosen])
    if not math.log(uniform(stream) * forth * (others + back + stay) / back) < log_ratio:
        return False
    for source in range(1 if alone else 0, 2):
        target = chosen if source else own
        copy_statistics(trial, source, stats, target)
        copy_component(fitted, source, local.components, target)
        for column in range(terms.shape[1]):
            room.terms[target, column] = terms[source, column]
    return True


@helper
def _drop(local: LocalState, k: int, count: int, terms: Array) -> int:
    """Move the last component to the slot of one that has emptied, and give the new count."""
    last = count - 1
    copy_statistics(local.stats, last, local.stats, k)
    copy_component(local.components, last, local.components, k)
    for column in range(terms.shape[1]):
        terms[k, column] = terms[last, column]
    for row in range(len(local.labels)):
        if local.labels[row] == last:
            local.labels[row] = k
    return last


@helper
def _refit(
    prior: Prior,
    stats: Statistics,
    k: int,
    components: Components,
    terms: Array,
    root: Array,
    stream: Array,
) -> float:
    """Set a component to its posterior mean, describe it, and give its log evidence."""
    terms[k, EVIDENCE] = redraw_component(prior, stats, k, components, k, root, stream[:0])
    describe(prior, stats.size[k], components, k, terms[k])
    return terms[k, EVIDENCE]
