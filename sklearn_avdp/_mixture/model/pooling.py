"""The statistics of several components together, and the evidence that a pair gains so."""

import math

import numpy as np

from ..._kernels.jit import Array, as_plain, helper, kernel
from ..._kernels.references import refer
from ..._kernels.threads import Threads
from .conjugate import evidence
from .posterior import tasks
from .state import Prior, Statistics, zero_statistics
from .updates import add_component, clear


def pool(statistics: Statistics, target: Array, count: int = 0) -> Statistics:
    """Add up the statistics of the components that have the same target."""
    count = max(count, target.max() + 1)
    pooled = Statistics(*(np.zeros((count, *each.shape[1:])) for each in statistics))
    fill_pooled(as_plain(statistics), target.astype(np.int32), pooled)
    return pooled


def merge_gains(prior: Prior, stats: Statistics, pairs: Array, threads: Threads) -> Array:
    """Give what the log joint gains by uniting each pair, apart from a factor of alpha."""
    gains, pairs = np.empty(len(pairs)), np.ascontiguousarray(pairs, np.int64)

    def run(span: tuple[int, int]) -> None:
        own = slice(*span)
        fill_gains(prior, stats, pairs[own], zero_statistics(1, prior), gains[own])

    threads.map(run, *tasks(prior, len(pairs)))
    return gains


@kernel
def fill_pooled(stats: Statistics, target: Array, pooled: Statistics) -> None:
    """Do what ``pool`` does, into empty statistics."""
    parts, wholes = refer(stats), refer(pooled)
    for k in range(len(target)):
        if stats.size[k] > 0:
            add_component(wholes, np.int64(target[k]), parts, k)


@kernel
def fill_gains(
    prior: Prior, stats: Statistics, pairs: Array, united: Statistics, gains: Array
) -> None:
    """Do what ``merge_gains`` does. ``united`` is room for one component."""
    root, alone, slot = np.empty(prior.whiten.shape), np.empty(len(stats.size)), np.int64(0)
    base, parts, whole = refer(prior), refer(stats), refer(united)
    for k in range(len(alone)):
        alone[k] = math.nan
    for at in range(len(pairs)):
        clear(whole, slot)
        gains[at] = 0.0
        for k in pairs[at]:
            if math.isnan(alone[k]):
                alone[k] = _score(base, parts, k, root)
            if stats.size[k] > 0:
                add_component(whole, slot, parts, k)
            gains[at] -= alone[k]
        gains[at] += _score(base, whole, slot, root)


@helper
def _score(prior: Prior, stats: Statistics, k: int, root: Array) -> float:
    return evidence(prior, stats, k, root)[0] + math.lgamma(max(stats.size[k], 1.0))
