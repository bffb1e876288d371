"""The conjugate algebra for a whole table of components, on threads."""

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from .conjugate import fill_components, fill_evidence
from .state import Components, Prior, Statistics, empty_components

NO_GROUPS = np.empty(0, np.int64)


def posterior_components(
    prior: Prior, stats: Statistics, threads: Threads, seed: int = -1, group: Array = NO_GROUPS
) -> tuple[Components, Array]:
    """Give draws of the parameters (posterior means without a seed) and each log evidence."""
    count = len(stats.size)
    components, log_evidence = empty_components(count, prior), np.empty(count)
    threads.map(
        lambda span: fill_components(prior, stats, components, log_evidence, group, *span, seed),
        *tasks(prior, count),
    )
    return components, log_evidence


def log_evidences(prior: Prior, stats: Statistics, threads: Threads) -> Array:
    """Give the log marginal likelihood of each component's rows."""
    log_evidence = np.empty(len(stats.size))
    threads.map(
        lambda span: fill_evidence(prior, stats, log_evidence, *span),
        *tasks(prior, len(log_evidence)),
    )
    return log_evidence


def one_family(prior: Prior, family: int) -> Prior:
    """Give one family as a prior of its own."""
    chosen = slice(family, family + 1)
    return prior._replace(
        log_share=np.zeros(1),
        mean_precision=prior.mean_precision[chosen],
        dof=prior.dof[chosen],
        scale=prior.scale[chosen],
        log_det=prior.log_det[chosen],
    )


def tasks(prior: Prior, count: int) -> tuple[list[tuple[int, int]], float]:
    """Share out the algebra of so many components, and give its cost in nanoseconds, roughly."""
    each = prior.whiten.size * (prior.whiten.shape[1] // 4 + 30) + 60 * len(prior.level_prior)
    return spans(count, max(1, 1_200_000 // each)), count * each
