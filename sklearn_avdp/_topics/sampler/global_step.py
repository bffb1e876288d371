"""The global step: redraw what the shards share, and move whole topics between shards."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._kernels.jit import Array
from ..._kernels.updates import slice_sample
from ..model.state import Hyper, Layout
from .shards import lay_out

# The priors of gamma and eta are cut off below these, where float32 weights would underflow.
_LEAST_GAMMA, _LEAST_ETA = 1e-15, 1e-8

#: Distinct values, and how often each occurs.
Histogram = tuple[Array, Array]


class Fixed(NamedTuple):
    """The values that the user fixed; None for those to sample."""

    alpha: float | None
    gamma: float | None
    eta: float | None


def log_normalisers(gamma: float, lengths: Histogram) -> float:
    """Give the sum over documents of log Gamma(gamma) - log Gamma(gamma + length)."""
    return lengths[1] @ (math.lgamma(gamma) - gammaln(gamma + lengths[0]))


def log_word_evidence(eta: float, n_words: int, size: Array, cells: Histogram) -> float:
    """Give the log probability of the words given their topics."""
    total = cells[1] @ (gammaln(eta + cells[0]) - math.lgamma(eta))
    return total + len(size) * math.lgamma(n_words * eta) - gammaln(n_words * eta + size).sum()


def redraw_concentrations(
    rng: np.random.Generator, hyper: Hyper, fixed: Fixed, tables: Array, lengths: Histogram
) -> Hyper:
    """Redraw gamma under Gamma(alpha, 1), then alpha under Gamma(1, 1).

    Both integrate out the topics' weights, which must therefore be drawn afterwards.
    """
    alpha, gamma, n_tables = hyper.alpha, hyper.gamma, int(tables.sum())

    def gamma_density(value: float) -> float:
        if value < _LEAST_GAMMA:
            return -math.inf
        return (alpha - 1 + n_tables) * math.log(value) - value + log_normalisers(value, lengths)

    def alpha_density(value: float) -> float:
        total = len(tables) * math.log(value) - value - math.lgamma(value + n_tables)
        # If gamma is sampled, its prior brings gamma**alpha / Gamma(alpha).
        return total + (value * math.log(gamma) if fixed.gamma is None else math.lgamma(value))

    if fixed.gamma is None:
        gamma = slice_sample(rng, gamma, gamma_density)
    if fixed.alpha is None:
        alpha = slice_sample(rng, alpha, alpha_density)
    return Hyper(alpha, gamma, hyper.eta)


def redraw_eta(
    rng: np.random.Generator, eta: float, n_words: int, size: Array, cells: Histogram
) -> float:
    """Redraw the topic-word prior under Gamma(1, 1)."""

    def density(value: float) -> float:
        if value < _LEAST_ETA:
            return -math.inf
        return log_word_evidence(value, n_words, size, cells) - value

    return slice_sample(rng, eta, density)


def draw_shards(rng: np.random.Generator, tables: Array, n_shards: int) -> Array:
    """Send each topic to a shard, uniformly: that is their law given everything else."""
    return (rng.random(len(tables)) * n_shards).astype(np.int64)


def place_topics(
    rng: np.random.Generator, hyper: Hyper, tables: Array, n_shards: int
) -> tuple[Layout, Array]:
    """Draw the topics' shards, then their weights and each shard's remainder."""
    shard = draw_shards(rng, tables, n_shards)
    occupied = np.array(sorted(set(shard.tolist())))
    shapes = np.full(len(tables) + len(occupied) + 1, hyper.alpha / n_shards)
    shapes[: len(tables)] = tables
    shapes[-1] *= n_shards - len(occupied)  # the empty shards, together
    mass = rng.standard_gamma(shapes)
    mass *= hyper.gamma / mass.sum()
    return lay_out(occupied.searchsorted(shard), mass[: len(tables)], mass[len(tables) : -1])
