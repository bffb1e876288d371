"""Normal-inverse-Wishart algebra for one component: its evidence and its posterior."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel, routine
from ..._kernels.references import refer
from ..._kernels.streams import gamma, normal, stream_state, uniform
from ..._kernels.triangles import cholesky
from .levels import column_evidence, set_levels
from .state import DIAGONAL, FULL, SPHERICAL, Components, Prior, Statistics

LOG_TWO_PI = math.log(2 * math.pi)


@inline
def squared_distance(whiten: Array, mean: Array, x: Array, enough: float) -> float:
    """Give the squared Mahalanobis distance, or any value above ``enough`` if it is."""
    total = 0.0
    for i in range(len(mean)):
        if whiten.shape[1] == 1:
            z = whiten[i, 0] * (x[i] - mean[i])
        else:
            z = 0.0
            for j in range(i + 1):
                z += whiten[i, j] * (x[j] - mean[j])
        total += z * z
        if total > enough:
            break
    return total


@inline
def posterior_dof(prior: Prior, family: int, size: float) -> float:
    """Give the degrees of freedom after ``size`` rows."""
    return prior.dof[family] + size * (len(prior.mean) if prior.form == SPHERICAL else 1)


@helper
def _factor_scale(prior: Prior, family: int, stats: Statistics, k: int, root: Array) -> float:
    """Write the square root of the posterior scale to ``root``; return the log determinant."""
    size, n_columns = stats.size[k], len(prior.mean)
    pull = prior.mean_precision[family] * size / (prior.mean_precision[family] + size)
    total = 0.0
    for i in range(n_columns):
        offset = stats.mean[k, i] - prior.mean[i]
        if prior.form == FULL:
            for j in range(i + 1):
                between = pull * offset * (stats.mean[k, j] - prior.mean[j])
                root[i, j] = prior.scale[family, i, j] + stats.scatter[k, i, j] + between
        else:
            root[i, 0] = stats.scatter[k, i, 0] + pull * offset * offset
            total += root[i, 0]
    if prior.form == FULL:
        return cholesky(root)
    log_det = 0.0
    for i in range(n_columns):
        value = prior.scale[family, i, 0] + (root[i, 0] if prior.form == DIAGONAL else total)
        root[i, 0] = math.sqrt(value)
        log_det += math.log(value)
    return log_det if prior.form == DIAGONAL else log_det / n_columns


@routine
def family_evidence(prior: Prior, family: int, stats: Statistics, k: int, root: Array) -> float:
    """Give the log marginal likelihood of a component's numbers, times the family's share.

    This leaves in ``root`` what ``set_component`` needs for the same family.
    """
    size, n_columns, precision = stats.size[k], len(prior.mean), prior.mean_precision[family]
    shrink = precision / (precision + size)
    total = prior.log_share[family] + n_columns / 2 * (math.log(shrink) - size * LOG_TWO_PI)
    if prior.shared:
        spread = squared_distance(prior.whiten, prior.mean, stats.mean[k], math.inf) * shrink * size
        for i in range(n_columns):
            last = i if prior.form == FULL else 0
            for j in range(last):
                spread += 2 * prior.precision[i, j] * stats.scatter[k, i, j]
            spread += prior.precision[i, last] * stats.scatter[k, i, last]
            total += size * math.log(prior.whiten[i, last])
        return total - spread / 2
    before, after = prior.dof[family], posterior_dof(prior, family, size)
    if prior.form == FULL:
        # Neighbouring terms of the multivariate gamma function combine by Legendre's formula.
        for i in range(1, n_columns, 2):
            total += math.lgamma(after - i) - math.lgamma(before - i) - size * math.log(2)
        if n_columns & 1:
            total += math.lgamma((after - n_columns + 1) / 2) - math.lgamma(
                (before - n_columns + 1) / 2
            )
    else:
        n_variances = n_columns if prior.form == DIAGONAL else 1
        total += n_variances * (math.lgamma(after / 2) - math.lgamma(before / 2))
    log_det = _factor_scale(prior, family, stats, k, root)
    total += size * n_columns * math.log(2) / 2
    return total + (before * prior.log_det[family] - after * log_det) / 2


@routine
def evidence(prior: Prior, stats: Statistics, k: int, root: Array) -> tuple[float, float]:
    """Give the log marginal likelihood, and the probability of the broad family.

    The usual family comes last, so ``root`` is left ready for it.
    """
    usual, broad = 0.0, -math.inf
    for family in range(len(prior.log_share) - 1, -1, -1):
        value = family_evidence(prior, family, stats, k, root)
        usual, broad = (usual, value) if family else (value, broad)
    total = max(usual, broad) + math.log1p(math.exp(-abs(usual - broad)))
    chance = math.exp(broad - total)
    for column in range(len(prior.level_start) - 1):
        total += column_evidence(prior, column, stats.counts[k], 1.0)
    return total, chance


@routine
def set_whiten(form: int, dof: float, root: Array, whiten: Array, stream: Array) -> None:
    """Draw Bartlett's factor, or take its root mean square, and divide it by ``root``."""
    n_columns, random, chi = len(root), len(stream) > 0, math.sqrt(dof)
    for i in range(n_columns):
        if random and (i == 0 or form != SPHERICAL):
            lost = n_columns - 1 - i if form == FULL else 0
            chi = math.sqrt(2 * gamma(stream, (dof - lost) / 2))
        if form != FULL:
            whiten[i, 0] = chi / root[i, 0]
            continue
        for j in range(n_columns):
            whiten[i, j] = 0.0
        for j in range(i if random else 0):
            whiten[i, j] = normal(stream)
        whiten[i, i] = chi
    for column in range(n_columns - 1 if form == FULL else -1, -1, -1):
        pivot = np.uintp(column)
        inverse = 1 / root[pivot, pivot]
        for row in range(pivot, np.uintp(n_columns)):
            value = whiten[row, pivot] = whiten[row, pivot] * inverse
            for m in range(pivot):
                whiten[row, m] -= value * root[pivot, m]


@routine
def set_component(
    prior: Prior,
    family: int,
    stats: Statistics,
    k: int,
    components: Components,
    slot: int,
    root: Array,
    stream: Array,
) -> None:
    """Draw a component's parameters from their posterior into ``slot``.

    ``root`` must be as ``family_evidence`` leaves it. With an empty ``stream``, take the
    posterior means of the component's mean and precision.
    """
    n_columns, size, random = len(prior.mean), stats.size[k], len(stream) > 0
    whiten, mean = components.whiten[slot], components.mean[slot]
    if prior.shared:
        for i in range(n_columns):
            for j in range(whiten.shape[1]):
                whiten[i, j] = prior.whiten[i, j]
    else:
        set_whiten(prior.form, posterior_dof(prior, family, size), root, whiten, stream)
    log_peak = -n_columns * LOG_TWO_PI / 2
    for i in range(n_columns):
        last = np.uintp(i if prior.form == FULL else 0)
        log_peak += math.log(whiten[i, last])
        noise = normal(stream) if random else 0.0
        for j in range(last):
            noise -= whiten[i, j] * mean[j]
        mean[i] = noise / whiten[i, last]
    precision = prior.mean_precision[family] + size
    for i in range(n_columns):
        centre = prior.mean[i] + size / precision * (stats.mean[k, i] - prior.mean[i])
        mean[i] = centre + mean[i] / math.sqrt(precision)
    components.log_peak[slot] = log_peak
    components.family[slot] = family
    set_levels(prior, stats.counts[k], components.log_level[slot], stream)


@routine
def redraw_component(
    prior: Prior,
    stats: Statistics,
    k: int,
    components: Components,
    slot: int,
    root: Array,
    stream: Array,
) -> float:
    """Choose a family and then parameters, as ``set_component`` does; return the evidence."""
    log_evidence, broad = evidence(prior, stats, k, root)
    family = int((uniform(stream) if len(stream) else 0.5) < broad)
    if family:
        family_evidence(prior, family, stats, k, root)
    set_component(prior, family, stats, k, components, slot, root, stream)
    return log_evidence


@kernel
def fill_components(
    prior: Prior,
    stats: Statistics,
    components: Components,
    log_evidence: Array,
    group: Array,
    start: int,
    stop: int,
    seed: int,
) -> None:
    """Redraw a span of components. A negative seed asks for posterior means instead.

    ``group`` may be empty. A component for which it is negative gets only a centre.
    """
    root = np.empty(prior.whiten.shape)
    stream = np.empty(int(seed >= 0), np.uint64)
    refs = refer(prior), refer(stats), refer(components)
    for k in range(start, stop):
        if len(group) and group[k] < 0:
            _centre(refs[1], k, refs[2])
            continue
        if seed >= 0:
            stream[0] = stream_state(seed, k)
        log_evidence[k] = redraw_component(refs[0], refs[1], k, refs[2], k, root, stream)


@helper
def _centre(stats: Statistics, k: int, components: Components) -> None:
    components.log_peak[k], components.family[k] = 0.0, 0
    for i in range(stats.mean.shape[1]):
        components.mean[k, i] = stats.mean[k, i]
        for j in range(components.whiten.shape[2]):
            components.whiten[k, i, j] = 0.0
    for level in range(stats.counts.shape[1]):
        components.log_level[k, level] = 0.0


@kernel
def fill_evidence(
    prior: Prior, stats: Statistics, log_evidence: Array, start: int, stop: int
) -> None:
    """Compute the evidence of a span of components."""
    root = np.empty(prior.whiten.shape)
    refs = refer(prior), refer(stats)
    for k in range(start, stop):
        log_evidence[k] = evidence(refs[0], refs[1], k, root)[0]
