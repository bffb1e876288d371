"""The global step: redraw what the shards share, and move whole components between shards."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.posterior import log_evidences, one_family, posterior_components
from ..model.prior import Learned, block_size, with_scale, with_shared_whiten
from ..model.state import FULL, SPHERICAL, Components, Prior, Statistics, outer, take
from .local_step import Placement
from .shards import draw_cells, locate, no_cells

# The range of the degrees of freedom, above the size of a covariance block.
_LEAST_EXCESS, _MOST_EXCESS = 1.0, 1e4


def place_at_random(rng: np.random.Generator, components: Components, n_shards: int) -> Placement:
    """Send each component to a shard, uniformly.

    This is the conditional law of the shards given the partition, so the Metropolis-Hastings
    ratio is 1. Any rule that looked at the components' sizes would change the posterior.
    """
    n_columns = components.mean.shape[1]
    shard = (rng.random(len(components.mean)) * n_shards).astype(np.int64)
    return Placement(shard, no_cells(n_columns), 1 / n_shards)


def place_in_cells(
    rng: np.random.Generator, components: Components, n_shards: int, landmarks: Array
) -> Placement:
    """Cut space afresh, and send each component to the cell that holds its mean."""
    cells = draw_cells(rng, landmarks, n_shards)
    return Placement(locate(cells, components.mean), cells, 1.0)


def redraw_prior(
    rng: np.random.Generator,
    prior: Prior,
    learned: Learned,
    stats: Statistics,
    components: Components,
    threads: Threads,
) -> Prior:
    """Redraw the learned parts of the prior. The components must be redrawn next.

    The first two updates condition on the components' parameters. The last two integrate some
    of them out, which leaves the old ones stale.
    """
    if not any(learned):
        return prior
    usual = (components.family == 0).nonzero()[0]
    whiten = components.whiten[usual]
    if learned.mean_precision:
        prior = _redraw_mean_precision(rng, prior, components.mean[usual], whiten)
    if learned.scale:
        prior = _redraw_scale(rng, prior, prior.whiten[None] if prior.shared else whiten)
    if learned.dof:
        prior = _redraw_dof(rng, prior, take(stats, usual), threads)
    if learned.tied_covariance:
        prior = tie_covariance(prior, stats, components.family, threads, new_seed(rng))
    return prior


def _redraw_mean_precision(
    rng: np.random.Generator, prior: Prior, means: Array, whiten: Array
) -> Prior:
    """Under a Gamma(1, 1) prior."""
    offset = (means - prior.mean)[:, :, None]
    z = whiten @ offset if prior.form == FULL else whiten * offset
    precision = prior.mean_precision.copy()
    precision[0] = rng.standard_gamma(1 + z.size / 2) / (1 + np.vdot(z, z) / 2)
    return prior._replace(mean_precision=precision)


def _redraw_scale(rng: np.random.Generator, prior: Prior, whiten: Array) -> Prior:
    """``scale / dof`` has a Wishart prior whose mean is the identity."""
    n_columns, dof = len(prior.mean), prior.dof[0]
    weight = block_size(prior.form, n_columns) + 1
    total = weight + len(whiten) * dof
    if prior.form == FULL:
        stacked = whiten.reshape(-1, n_columns)
        rate = dof * (stacked.T @ stacked)
        rate.flat[:: n_columns + 1] += weight + 1e-14 * rate.diagonal()
        bartlett = rng.standard_normal(rate.shape) * np.tri(n_columns)
        bartlett.flat[:: n_columns + 1] = np.sqrt(rng.chisquare(total - np.arange(n_columns)))
        root = dtrtrs(dpotrf(rate)[0], bartlett)[0]
        typical = root @ root.T
    else:
        rate = weight + dof * (whiten**2).sum(axis=0)
        typical = rng.chisquare(total, 1 if prior.form == SPHERICAL else rate.shape) / rate
    return with_scale(prior, dof, dof * typical)


def _redraw_dof(
    rng: np.random.Generator, prior: Prior, stats: Statistics, threads: Threads
) -> Prior:
    """A Metropolis step that keeps ``scale / dof``, with the components integrated out.

    The logarithm of the excess over the block size has a logistic prior, centred on that of
    the block size plus 2.
    """
    block = block_size(prior.form, len(prior.mean))
    excess = prior.dof[0] - block
    trial = excess * math.exp(rng.standard_normal() * 1.5 * 0.05 ** rng.random())
    if not _LEAST_EXCESS <= trial <= _MOST_EXCESS:
        return prior
    proposed = with_scale(prior, block + trial, prior.scale[0] * (block + trial) / prior.dof[0])

    def log_target(candidate: Prior, value: float) -> float:
        likelihood = log_evidences(one_family(candidate, 0), stats, threads).sum()
        return likelihood + math.log(value) - 2 * math.log(value + block + 2)

    log_ratio = log_target(proposed, trial) - log_target(prior, excess)
    return proposed if -rng.standard_exponential() < log_ratio else prior


def tie_covariance(
    prior: Prior, stats: Statistics, family: Array, threads: Threads, seed: int = -1
) -> Prior:
    """Redraw the shared covariance with the means integrated out; without a seed, estimate it."""
    precision = prior.mean_precision[family]
    pull = precision * stats.size / (precision + stats.size)
    between = pull[:, None, None] * outer(stats.mean - prior.mean, prior.whiten.shape[1])
    pooled = Statistics(
        stats.size.sum(keepdims=True),
        prior.mean[None],
        (stats.scatter + between).sum(axis=0, keepdims=True),
    )
    unshared = one_family(prior, 0)._replace(shared=False)
    drawn, _ = posterior_components(unshared, pooled, threads, seed)
    return with_shared_whiten(prior, drawn.whiten[0])
