"""The global step's updates of what the shards share: the prior, and a tied covariance."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, kernel, routine
from ..._kernels.references import refer
from ..._kernels.streams import gamma, new_seed, normal, stream_state, uniform
from ..._kernels.triangles import cholesky
from ..model.conjugate import family_evidence, set_whiten, squared_distance
from ..model.levels import column_evidence
from ..model.state import DIAGONAL, FULL, Components, Learned, Prior, Statistics

# The range of the degrees of freedom, above the size of a covariance block.
_LEAST_EXCESS, _MOST_EXCESS = 1.0, 1e4
# The range of a categorical column's pseudo-counts in all. Below it, draws would underflow.
_LEAST_STRENGTH, _MOST_STRENGTH = 0.05, 1e6
# The mean precision is chi-squared with one degree of freedom, and so is the scale of a single
# column. That favours small values enough for a few rows in tight groups to outweigh the prior.
_PRECISION_SHAPE = 0.5
# With wider matrices the rows fix the scale, and a Metropolis step on it is not worth its cost.
_WIDEST_STRETCHED = 32


class Matrices(NamedTuple):
    """Room for two matrices of a component's shape."""

    root: Array
    whiten: Array


def redraw_prior(
    rng: np.random.Generator,
    prior: Prior,
    learned: Learned,
    stats: Statistics,
    components: Components,
) -> Prior:
    """Redraw the learned parts of the prior. The components must be redrawn next."""
    if not any(learned) and not len(prior.level_prior):
        return prior
    redraw_in_place(prior := with_own_arrays(prior), learned, stats, components, new_seed(rng))
    return prior


def tie_covariance(prior: Prior, stats: Statistics, family: Array) -> Prior:
    """Estimate the shared covariance, with the means integrated out."""
    _tie(prior := with_own_arrays(prior), stats, family, np.empty(0, np.uint64))
    return prior


def with_own_arrays(prior: Prior) -> Prior:
    """Copy what is redrawn in place."""
    names = "mean_precision", "dof", "scale", "log_det", "precision", "whiten", "level_prior"
    return prior._replace(**{name: getattr(prior, name).copy() for name in names})


@kernel
def redraw_in_place(
    prior: Prior, learned: Learned, stats: Statistics, components: Components, seed: int
) -> None:
    """Do what ``redraw_prior`` does, to a prior that has its own arrays."""
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, 0)
    room = Matrices(np.empty(prior.whiten.shape), np.empty(prior.whiten.shape))
    tables = refer(stats), refer(components)
    learn_prior(refer(prior), learned, *tables, len(stats.size), np.int64(1), room, stream)
    if learned.tied_covariance:
        _tie(prior, stats, components.family, stream)


@kernel
def _tie(prior: Prior, stats: Statistics, family: Array, stream: Array) -> None:
    """Draw the shared covariance with the means integrated out, or estimate it without a stream."""
    (n_columns, width), dof, root = prior.whiten.shape, prior.dof[0], np.empty(prior.whiten.shape)
    for i in range(n_columns):
        for j in range(width):
            root[i, j] = prior.scale[0, i, j]
    for k in range(len(family)):
        size, precision = stats.size[k], prior.mean_precision[family[k]]
        dof += size
        for i in range(n_columns):
            pull = precision * size / (precision + size) * (stats.mean[k, i] - prior.mean[i])
            for j in range(min(i + 1, width)):
                root[i, j] += stats.scatter[k, i, j] + pull * (stats.mean[k, j] - prior.mean[j])
    cholesky(root)
    set_whiten(prior.form, dof, root, prior.whiten, stream)
    _fill(prior.precision, 0.0)
    _add_gram(prior.precision, prior.whiten, 1.0)
    for i in range(width):
        for j in range(i):
            prior.precision[j, i] = prior.precision[i, j]


@routine
def learn_prior(
    prior: Prior,
    learned: Learned,
    stats: Statistics,
    components: Components,
    count: int,
    n_steps: int,
    room: Matrices,
    stream: Array,
) -> None:
    """Redraw the prior in place, from the first ``count`` components.

    The Metropolis steps on its scale are made ``n_steps`` times.
    The first two updates condition on the components' parameters. The others integrate them
    out, which leaves the old ones stale.
    """
    family = components.family[:count]
    if learned.mean_precision:
        _redraw_mean_precision(prior, components, family, stream)
    if learned.scale:
        _redraw_scale(prior, components, family, learned.diagonal, room, stream)
    for _ in range(n_steps if learned.scale and not prior.shared else 0):
        _stretch_and_tighten(prior, learned, stats, family, room.root, stream)
    for column in range(len(prior.level_start) - 1):
        _redraw_strength(prior, column, stats.counts[:count], stream)


@helper
def _redraw_mean_precision(
    prior: Prior, components: Components, family: Array, stream: Array
) -> None:
    shape, rate = _PRECISION_SHAPE, _PRECISION_SHAPE
    for k in range(len(family)):
        if family[k] == 0:
            shape += len(prior.mean) / 2
            whiten, mean = components.whiten[k], components.mean[k]
            rate += squared_distance(whiten, prior.mean, mean, math.inf) / 2
    prior.mean_precision[0] = gamma(stream, shape) / rate


@helper
def _redraw_scale(
    prior: Prior,
    components: Components,
    family: Array,
    may_be_diagonal: bool,
    room: Matrices,
    stream: Array,
) -> None:
    """``scale / dof`` has a Wishart prior of the block size's degrees of freedom, and mean I.

    If it may be diagonal, it is so at even odds: a few rows then need not pay for correlations.
    """
    (n_columns, width), dof, scale = prior.whiten.shape, prior.dof[0], prior.scale[0]
    rate, total = room.root, float(width)
    _fill(rate, 0.0)
    for k in range(1 if prior.shared else len(family)):
        if prior.shared or family[k] == 0:
            total += dof
            _add_gram(rate, prior.whiten if prior.shared else components.whiten[k], dof)
    for i in range(n_columns):
        last = i if width > 1 else 0
        rate[i, last] += width + 1e-14 * rate[i, last]
        if width == 1:
            rate[i, 0] = math.sqrt(rate[i, 0])
    if not may_be_diagonal and width > 1:
        cholesky(rate)
    if not may_be_diagonal or not _draw_uncorrelated(total, rate, room.whiten, stream):
        set_whiten(prior.form, total, rate, room.whiten, stream)
    _fill(scale, 0.0)
    _add_gram(scale, room.whiten, dof)
    log_det = 0.0
    for i in range(n_columns):
        log_det += math.log(dof * room.whiten[i, i if width > 1 else 0] ** 2)
        for j in range(i if width > 1 else 0):
            scale[j, i] = scale[i, j]
    prior.log_det[0] = log_det if prior.form in (FULL, DIAGONAL) else log_det / n_columns


@helper
def _draw_uncorrelated(dof: float, rate: Array, whiten: Array, stream: Array) -> bool:
    """Factor ``rate``, and choose whether the scale is diagonal, with its value integrated out.

    If it is, draw its root into ``whiten``.
    """
    width, log_odds = len(rate), 0.0
    _fill(whiten, 0.0)
    for i in range(width):
        whiten[i, i] = math.sqrt(2 * gamma(stream, dof / 2) / rate[i, i])
        log_odds += math.lgamma(dof / 2) - math.lgamma((dof - i) / 2)
        log_odds += math.lgamma((width - i) / 2) - math.lgamma(width / 2)
        log_odds -= dof / 2 * math.log(rate[i, i])
    log_odds += dof / 2 * cholesky(rate)
    return uniform(stream) * (1 + math.exp(min(-log_odds, 700.0))) < 1


@helper
def _fill(matrix: Array, value: float) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = value


@helper
def _add_gram(total: Array, whiten: Array, weight: float) -> None:
    """Add the lower triangle of ``weight * whiten.T @ whiten``."""
    for row in range(len(whiten)):
        if whiten.shape[1] == 1:
            total[row, 0] += weight * whiten[row, 0] ** 2
            continue
        for i in range(row + 1):
            factor = weight * whiten[row, i]
            for j in range(i + 1):
                total[i, j] += factor * whiten[row, j]


@helper
def _stretch_and_tighten(
    prior: Prior, learned: Learned, stats: Statistics, family: Array, root: Array, stream: Array
) -> None:
    """Two Metropolis steps with the components integrated out.

    One changes the degrees of freedom and keeps ``scale / dof``. The logarithm of their excess
    over the block size has a logistic prior, centred on that of the block size plus 2. The
    other stretches the scale and the mean precision alike, which keeps the spread of the means.
    """
    n_columns, width = prior.whiten.shape
    n_determinants = n_columns if prior.form in (FULL, DIAGONAL) else 1
    present = _usual_evidence(prior, stats, family, root)
    for step in range(0 if learned.dof else 1, 2 if width <= _WIDEST_STRETCHED else 1):
        dof, precision = prior.dof[0], prior.mean_precision[0]
        log_factor = _random_step(stream)
        if step == 0:
            excess = (dof - width) * math.exp(log_factor)
            if not _LEAST_EXCESS <= excess <= _MOST_EXCESS:
                continue
            log_ratio = log_factor - 2 * math.log((excess + width + 2) / (dof + 2))
            prior.dof[0], factor = width + excess, (width + excess) / dof
        else:
            log_factor /= math.sqrt(n_determinants)
            factor, trace = math.exp(log_factor), 0.0
            for i in range(n_determinants):
                trace += prior.scale[0, i, i if width > 1 else 0] / dof
            log_ratio = width / 2 * (n_determinants * log_factor - (factor - 1) * trace)
            if learned.mean_precision:
                log_ratio += _PRECISION_SHAPE * (log_factor - (factor - 1) * precision)
                prior.mean_precision[0] *= factor
        _stretch(prior, factor, n_determinants)
        proposed = _usual_evidence(prior, stats, family, root)
        if math.log(uniform(stream)) < log_ratio + proposed - present:
            present = proposed
        else:
            _stretch(prior, 1 / factor, n_determinants)
            prior.dof[0], prior.mean_precision[0] = dof, precision


@helper
def _stretch(prior: Prior, factor: float, n_determinants: int) -> None:
    for i in range(prior.scale.shape[1]):
        for j in range(prior.scale.shape[2]):
            prior.scale[0, i, j] *= factor
    prior.log_det[0] += n_determinants * math.log(factor)


@helper
def _usual_evidence(prior: Prior, stats: Statistics, family: Array, root: Array) -> float:
    total = 0.0
    for k in range(len(family)):
        if family[k] == 0:
            total += family_evidence(prior, np.int64(0), stats, k, root)
    return total


@helper
def _random_step(stream: Array) -> float:
    """Draw a symmetric step, of a size that suits a few rows or very many."""
    return normal(stream) * 1.5 * 0.05 ** (uniform(stream) ** 2)


@helper
def _redraw_strength(prior: Prior, column: int, counts: Array, stream: Array) -> None:
    """A Metropolis step on the sum of a column's pseudo-counts, whose logarithm is logistic."""
    levels, strength = range(prior.level_start[column], prior.level_start[column + 1]), 0.0
    for level in levels:
        strength += prior.level_prior[level]
    factor = math.exp(_random_step(stream))
    if not _LEAST_STRENGTH <= factor * strength <= _MOST_STRENGTH:
        return
    log_ratio = math.log(factor) - 2 * math.log((1 + factor * strength) / (1 + strength))
    for k in range(len(counts)):
        log_ratio += column_evidence(prior, column, counts[k], factor)
        log_ratio -= column_evidence(prior, column, counts[k], 1.0)
    if math.log(uniform(stream)) < log_ratio:
        for level in levels:
            prior.level_prior[level] *= factor
