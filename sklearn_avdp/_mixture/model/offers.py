"""A row's weight in a component whose parameters are integrated out, quickly and roughly.

These weights only shape proposals. The test that follows uses the true evidence, so no error
here can bias a chain.
"""

import math

from ..._kernels.jit import Array, inline, routine
from ..._kernels.rough import rough_log
from .conjugate import posterior_dof, squared_distance
from .levels import log_levels
from .state import DIAGONAL, SPHERICAL, Components, Prior, Statistics

#: A component's *terms*: its log evidence; then the log peak, the factor on distances and the
#: exponent of Student's law, for a row that joins and for one that stays.
EVIDENCE, JOIN, STAY, N_TERMS = 0, 1, 4, 7
# Degrees of freedom that make Student's law a Gaussian, for a shared covariance.
_GAUSSIAN = 1e6


@routine
def describe(prior: Prior, size: float, components: Components, k: int, terms: Array) -> None:
    """Give Student's laws for a further row, and for one of the component's own left out."""
    (n_columns, width), family = prior.whiten.shape, components.family[k]
    precision = prior.mean_precision[family] + size
    dof = _GAUSSIAN if prior.shared else posterior_dof(prior, family, size)
    per_row = n_columns if prior.form == SPHERICAL else 1
    for at in range(JOIN, STAY + 1 if size > 1 else STAY, STAY - JOIN):
        own = 1.0 if at == STAY else 0.0
        shrink = (precision - own) / (precision + 1 - own)
        gammas = max(dof - own * per_row + (per_row - 1 - width) / 2, 0.1) / dof
        terms[at] = components.log_peak[k] + n_columns / 2 * rough_log(shrink * gammas)
        terms[at] += rough_log(max(size - own, 1.0))
        terms[at + 1] = (-1 / shrink if own else shrink) / dof
        terms[at + 2] = (dof - per_row) / 2 if own else -(dof + per_row) / 2


@inline
def log_weight(
    prior: Prior, components: Components, k: int, terms: Array, at: int, x: Array
) -> float:
    whiten, mean, factor = components.whiten[k], components.mean[k], terms[k, at + 1]
    spread = 1.0
    if prior.form == DIAGONAL:
        for j in range(len(mean)):
            spread *= max(1 + factor * (whiten[j, 0] * (x[j] - mean[j])) ** 2, 1e-9)
    else:
        spread += factor * squared_distance(whiten, mean, x, math.inf)
    log_spread = rough_log(min(max(spread, 1e-9), 1e300))
    log_level = log_levels(components.log_level[k], x, len(mean))
    return terms[k, at] + terms[k, at + 2] * log_spread + log_level


@inline
def log_stay(
    prior: Prior, stats: Statistics, components: Components, k: int, terms: Array, x: Array
) -> float:
    """Weigh a row's own component as if the row had left it."""
    without = 1.0
    for j in range(len(prior.mean), len(x)):
        if x[j] >= 0:
            level = int(x[j])
            count = prior.level_prior[level] + stats.counts[k, level]
            without *= (count - 1) / (count - math.exp(components.log_level[k, level]))
    value = log_weight(prior, components, k, terms, STAY, x)
    return value if without == 1 else value + rough_log(max(without, 1e-300))
