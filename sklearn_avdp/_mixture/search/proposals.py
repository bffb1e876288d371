"""First guesses at two parts of every component, for the search to refine.

Each gives the statistics of component k's parts at 2 * k and 2 * k + 1.
"""

from collections.abc import Callable

import numpy as np

from ..._kernels.jit import Array
from ..model.state import Statistics, outer, scaled, symmetric

Proposal = Callable[[np.random.Generator, Statistics], Statistics]

# Cutting a Gaussian moves its halves' means by 0.8; two close clusters lie nearer than that.
_SHIFTS = [0.8, 0.8, 0.6]
# Turns towards the widest axis: none finds any direction, and six all but reach it.
_LEANS = [0, 1, 6, 6]
# A core begins with this share of the rows, in a tenth of the volume.
_CORE_SHARE = 0.15


def halves(rng: np.random.Generator, stats: Statistics) -> Statistics:
    """Cut by a plane whose normal is random, and leans more or less to the widest axis.

    Each level's rows are divided at random.
    """
    size, mean, scatter, counts = stats
    shift = _unit_step(rng, stats, rng.choice(_LEANS, len(size)))
    shift *= rng.choice(_SHIFTS, (len(size), 1))
    narrowed = (scatter - size[:, None, None] * outer(shift, scatter.shape[2])) / 2
    some = counts * rng.random(counts.shape)
    return _interleave(
        (size / 2, mean - shift, narrowed, some), (size / 2, mean + shift, narrowed, counts - some)
    )


def cores(rng: np.random.Generator, stats: Statistics) -> Statistics:
    """Put a small, narrow part at the centre or some way from it."""
    size, mean, scatter, counts = stats
    shift = _unit_step(rng, stats, np.zeros(len(size), int))
    shift *= rng.uniform(-1, 2, (len(size), 1)).clip(0)
    narrowing = 0.01 ** (1 / max(mean.shape[1], 2))  # a tenth of the volume
    core = Statistics(size, mean + shift, narrowing * scatter, counts)
    return _interleave(scaled(stats, 1 - _CORE_SHARE), scaled(core, _CORE_SHARE))


def _unit_step(rng: np.random.Generator, stats: Statistics, lean: Array) -> Array:
    """Draw a step of one standard deviation, turned ``lean`` times towards the widest axis."""
    multiply = np.multiply if stats.scatter.shape[2] == 1 else np.matmul
    covariance = symmetric(stats.scatter) / stats.size[:, None, None]
    normal = rng.standard_normal((*stats.mean.shape, 1))
    for turn in range(lean.max()):
        turned = multiply(covariance, normal)
        turned /= np.linalg.norm(turned, axis=1, keepdims=True) + 1e-100
        normal[lean > turn] = turned[lean > turn]
    step = multiply(covariance, normal)
    variance = (step * normal).sum(axis=1, keepdims=True)
    return (step / np.sqrt(abs(variance) + 1e-100))[:, :, 0]


def _interleave(first: tuple[Array, ...], second: tuple[Array, ...]) -> Statistics:
    pairs = zip(first, second, strict=True)
    return Statistics(
        *(np.stack([a, b], axis=1).reshape(2 * len(a), *a.shape[1:]) for a, b in pairs)
    )
