"""Many exact rounds over a small table in one compiled call, with the parameters integrated out.

On a small table an ordinary iteration is mostly Python, and the number of components moves only
as fast as the prior follows it. A round gives every row a step, attempts some splits and merges,
and redraws alpha and the prior.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.references import refer
from ..._kernels.streams import categorical, gamma, new_seed, stream_state, uniform
from ..model.conjugate import (
    family_evidence,
    posterior_dof,
    redraw_component,
    set_component,
    squared_distance,
)
from ..model.levels import log_levels
from ..model.prior import Learned
from ..model.state import DIAGONAL, SPHERICAL, Components, Prior, Statistics
from ..model.updates import add_row, clear, copy_component, copy_statistics
from .global_step import Matrices, learn_prior, with_own_arrays
from .lead import LocalState, Scratch, new_scratch
from .split_merge import fill_anchors, split_or_merge

_ATTEMPTS = 4
# Degrees of freedom that make Student's law a Gaussian, for a shared covariance.
_GAUSSIAN = 1e6
# The columns of a component's description: its log evidence and its degrees of freedom, and then
# the log peak, the factor on distances and the exponent for a row that joins and one that stays.
_EVIDENCE, _DOF, _JOIN, _STAY = 0, 1, 2, 5


class _Room(NamedTuple):
    scratch: Scratch
    matrices: Matrices
    anchors: Array  # (n_attempts, 2)
    #: The description of each component, and of those in the scratch tables.
    terms: Array  # (n_slots, 8)
    trial_terms: Array  # (3, 8)
    #: An empty component of each family.
    newborn: Components
    newborn_terms: Array  # (3, 8)
    weights: Array  # (n_slots + 1,)


class Outcome(NamedTuple):
    """What the rounds leave. The labels have changed in place."""

    n_components: int
    prior: Prior
    alpha: float
    split_merges: int


def run_rounds(
    rng: np.random.Generator,
    local: LocalState,
    prior: Prior,
    learned: Learned,
    learn_alpha: bool,
    n_rounds: int,
) -> Outcome:
    """Run the rounds on a state with one shard, and with a slot for every row and one more.

    The first slots then hold the components, whose parameters are fresh draws.
    """
    n_slots, prior = len(local.size), with_own_arrays(prior)
    room = _Room(
        new_scratch(prior, len(local.X)),
        Matrices(*np.empty((2, *prior.whiten.shape))),
        np.empty((_ATTEMPTS if len(local.X) > 1 else 0, 2), np.int64),
        np.empty((n_slots, 8)),
        np.empty((3, 8)),
        new_scratch(prior, 0).components,
        np.empty((3, 8)),
        np.empty(n_slots + 1),
    )
    count = int(np.count_nonzero(local.size))
    count, alpha, accepted = _run(
        local, prior, learned, learn_alpha, count, n_rounds, room, new_seed(rng)
    )
    return Outcome(count, prior, alpha, accepted)


@kernel
def _run(
    local: LocalState,
    prior: Prior,
    learned: Learned,
    learn_alpha: bool,
    count: int,
    n_rounds: int,
    room: _Room,
    seed: int,
) -> tuple[int, float, int]:
    stream, accepted, log_alpha = np.empty(1, np.uint64), 0, local.log_birth
    stream[0] = stream_state(seed, 0)
    state, base, work = refer(local), refer(prior), refer(room)
    X, labels, anchors, root = local.X, local.labels, room.anchors, room.scratch.root
    for remaining in range(n_rounds - 1, -1, -1):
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
        for k in range(count):
            redraw_component(base, state.stats, k, state.components, k, root, stream)
        if remaining:  # after the last round, the ordinary global step does this
            learn_prior(base, learned, state.stats, state.components, count, work.matrices, stream)
    return count, math.exp(log_alpha), accepted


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
        _describe(prior, 0.0, room.newborn, family, room.newborn_terms[family])
        room.newborn_terms[family, _JOIN] += log_alpha + prior.log_share[family]
    for k in range(count):
        _refit(prior, stats, k, components, terms, root, stream)

    for row in range(len(local.X)):
        x, own = local.X[row], np.int64(local.labels[row])
        for k in range(count):
            if k != own:
                weights[k] = _log_weight(prior, components, k, terms, _JOIN, x)
        weights[count] = -math.inf
        for family in range(len(prior.log_share)):
            value = _log_weight(prior, room.newborn, family, room.newborn_terms, _JOIN, x)
            weights[count] = max(weights[count], value)
        alone, birth = stats.size[own] == 1, weights[count]
        weights[own] = birth if alone else _log_stay(prior, stats, components, own, terms, x)
        best = -math.inf
        for k in range(count + 1):
            best = max(best, weights[k])
        for k in range(count + 1):
            weights[k] = _relative(weights[k], best)
        n_options = count if alone else count + 1
        chosen = categorical(stream, weights, n_options)
        if chosen != own and _accept(
            local, prior, row, chosen, count, log_alpha, best, room, stream
        ):
            local.labels[row] = chosen
            count = _drop(local, own, count, terms) if alone else max(count, chosen + 1)
    return count


@inline
def _relative(log_weight: float, best: float) -> float:
    return math.exp(log_weight - best)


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
    trial, fitted, terms = room.scratch.stats, room.scratch.components, room.trial_terms
    left, joined = np.int64(0), np.int64(1)
    others = 0.0  # the weight of the options that the move leaves as they are
    for k in range(count):
        others += weights[k] if k != own and k != chosen else 0.0
    alone, born = stats.size[own] == 1, chosen == count
    others += 0.0 if alone or born else weights[count]

    log_ratio, back, stay = -room.terms[own, _EVIDENCE], weights[count], weights[count]
    if born:
        clear(trial, joined)
        log_ratio += log_alpha
    else:
        copy_statistics(stats, chosen, trial, joined)
        log_ratio += math.log(stats.size[chosen]) - room.terms[chosen, _EVIDENCE]
    add_row(trial, joined, x, 1.0)
    log_ratio += _refit(prior, trial, joined, fitted, terms, room.scratch.root, stream)
    if not born:
        stay = _relative(_log_stay(prior, trial, fitted, joined, terms, x), best)
    if alone:
        log_ratio -= log_alpha
    else:
        copy_statistics(stats, own, trial, left)
        add_row(trial, left, x, -1.0)
        log_ratio += _refit(prior, trial, left, fitted, terms, room.scratch.root, stream)
        log_ratio -= math.log(trial.size[left])
        back = _relative(_log_weight(prior, fitted, left, terms, _JOIN, x), best)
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
    terms[k, _EVIDENCE] = redraw_component(prior, stats, k, components, k, root, stream[:0])
    _describe(prior, stats.size[k], components, k, terms[k])
    return terms[k, _EVIDENCE]


@helper
def _describe(prior: Prior, size: float, components: Components, k: int, terms: Array) -> None:
    """Give Student's laws for a further row, and for one of the component's own left out."""
    (n_columns, width), family = prior.whiten.shape, components.family[k]
    precision = prior.mean_precision[family] + size
    dof = terms[_DOF] = _GAUSSIAN if prior.shared else posterior_dof(prior, family, size)
    per_row = n_columns if prior.form == SPHERICAL else 1
    for at in range(_JOIN, _STAY + 1 if size > 1 else _STAY, _STAY - _JOIN):
        own = 1.0 if at == _STAY else 0.0
        shrink = (precision - own) / (precision + 1 - own)
        gammas = max(dof - own * per_row + (per_row - 1 - width) / 2, 0.1) / dof
        terms[at] = components.log_peak[k] + n_columns / 2 * math.log(shrink * gammas)
        terms[at] += math.log(max(size - own, 1.0))
        terms[at + 1] = (-1 / shrink if own else shrink) / dof
        terms[at + 2] = (dof - per_row) / 2 if own else -(dof + per_row) / 2


@inline
def _log_weight(
    prior: Prior, components: Components, k: int, terms: Array, at: int, x: Array
) -> float:
    whiten, mean, factor = components.whiten[k], components.mean[k], terms[k, at + 1]
    spread = 1.0
    if prior.form == DIAGONAL:
        for j in range(len(mean)):
            spread *= max(1 + factor * (whiten[j, 0] * (x[j] - mean[j])) ** 2, 1e-9)
    else:
        spread += factor * squared_distance(whiten, mean, x, math.inf)
    log_spread = math.log(min(max(spread, 1e-9), 1e300))
    log_level = log_levels(components.log_level[k], x, len(mean))
    return terms[k, at] + terms[k, at + 2] * log_spread + log_level


@helper
def _log_stay(
    prior: Prior, stats: Statistics, components: Components, k: int, terms: Array, x: Array
) -> float:
    """Weigh a row's own component as if the row had left it."""
    without = 1.0
    for j in range(len(prior.mean), len(x)):
        if x[j] >= 0:
            level = int(x[j])
            count = prior.level_prior[level] + stats.counts[k, level]
            without *= (count - 1) / (count - math.exp(components.log_level[k, level]))
    log_weight = _log_weight(prior, components, k, terms, _STAY, x)
    return log_weight if without == 1 else log_weight + math.log(max(without, 1e-300))
