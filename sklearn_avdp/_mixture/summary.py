"""One representative mixture of Gaussians, out of the draws."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._chain.driver import Deadline
from .._chain.jit import Array
from .distances import squared_distances
from .global_step import tie_covariance
from .posterior import posterior_components
from .predictive import Mixture
from .rivals import try_fewer
from .rows import Rows
from .search import FEW_ROWS, Overdue, Search
from .state import Components, Statistics, concatenate, pool, scaled, take
from .units import repetition, sample_rows

_CANDIDATES = 12
# Two components stay apart only if that wins by this many nats: odds of 20 to 1.
_MARGIN = 3.0
# Repeated rows multiply a chance lump's gain, but not the price of a component: about this.
_MARGIN_PER_COPY = 8.0


def central_draw(mixtures: Sequence[Mixture], sample: Array) -> int:
    """Find the draw whose clustering of some rows agrees best with the others', by pair-F1."""
    candidates = np.unique(np.linspace(0, len(mixtures) - 1, _CANDIDATES).astype(int))
    labels = [mixtures[index].labels(sample) for index in candidates]
    shared = np.array(
        [[(np.bincount(a * (b.max() + 1) + b) ** 2).sum() for a in labels] for b in labels]
    )
    agreement = shared / np.add.outer(shared.diagonal(), shared.diagonal())
    return int(candidates[agreement.sum(axis=1).argmax()])


def summarise(search: Search, sample: Array, overdue: Deadline) -> Mixture:
    """Rid a draw of what is accidental in it, and sort its components by weight.

    ``search`` holds the draw, and rows whose labels it may overwrite.
    """
    margin = _MARGIN + _MARGIN_PER_COPY * (repetition(sample)[0] - 1)
    sample = sample_rows(sample, 5000)
    with suppress(Overdue):
        for _ in range(6):
            search.settle(1)
            count = len(search.stats.size)
            search.merge(margin)
            search.overdue = overdue  # the first round is essential
            if len(search.stats.size) == count:
                break
        if len(search.rows) <= FEW_ROWS:
            try_fewer(search, margin)
    search.overdue = None
    n_sweeps = int(np.clip(100_000 // len(search.rows), 3, 3 if overdue() else 16))
    if not search.prior.shared and _dissolve_halos(search, sample):
        _join_shoulders(search, sample)
        n_sweeps = 3  # more would begin to rebuild them
    stats = _average(search, n_sweeps)
    by_size = np.argsort(-stats.size, kind="stable")
    stats = take(stats, by_size[: max(1, (stats.size >= 0.75).sum())])
    components, _ = posterior_components(search.prior, stats, search.threads)
    if search.learned.tied_covariance:
        prior = tie_covariance(search.prior, stats, components.family, search.threads)
        components, _ = posterior_components(prior, stats, search.threads)
    return Mixture(np.log(stats.size / stats.size.sum()), components.mean, components.whiten)


def _dissolve_halos(search: Search, sample: Array) -> bool:
    """Share out each halo among the components that it surrounds; say whether there was one.

    A cluster with a sharp peak or heavy tails takes a narrow Gaussian inside a wide one, and
    neighbours may share the wide one. That suits the density, but the wide one is no cluster.
    A thin background of noise is no halo: it explains too few of the rows inside a cluster.
    """
    stats, count = search.stats, len(search.stats.size)
    # In these matrices the row is the inner component, and the column the outer.
    components, mixture, confusion = _confusion(search, sample)
    distance = squared_distances(components.mean, components.mean, components.whiten)
    log_narrowing = np.subtract.outer(components.log_peak, components.log_peak) / sample.shape[1]
    at_mean = mixture.probabilities(components.mean)
    concentric = (confusion > 0.02) & (distance < 0.25)
    inside = (concentric | (confusion > 0.05) & (distance < 9)) & (log_narrowing > 0)
    inside &= stats.size[:, None] > 4 + 0.01 * stats.size
    core = (
        inside & (concentric | (confusion > 0.12) & (distance < 4)) & (log_narrowing > np.log(1.5))
    )
    is_halo = (core & (at_mean.diagonal()[:, None] > at_mean)).any(axis=0)

    parts, targets = [], []
    for k in range(count):
        sites = (inside[:, k] & ~is_halo).nonzero()[0]
        if is_halo[k] and len(sites):
            parts.append(_divide(search, k, mixture, sites))
            targets.append(sites[: len(parts[-1].size)])
        else:
            parts.append(take(stats, np.array([k])))
            targets.append(np.array([k]))
    if is_halo.any():
        search.stats = pool(concatenate(*parts), np.concatenate(targets), count)
        search.regroup(np.arange(count))
    return bool(is_halo.any())


def _join_shoulders(search: Search, sample: Array) -> None:
    """Merge two or three components that overlap much, where they stand apart from all others."""
    for _ in range(2):
        _, island = connected_components(_confusion(search, sample)[2] > 0.02, directed=False)
        pairs, overlap = search.overlapping()
        first, second = island[pairs].T
        alone = (first == second) & (np.bincount(island)[first] <= 3) & (overlap > 0.1)
        search.join(pairs[alone], overlap[alone])


def _confusion(search: Search, sample: Array) -> tuple[Components, Mixture, Array]:
    """Give the components, and the share of each one's rows that each other explains."""
    components, _ = posterior_components(search.prior, search.stats, search.threads)
    mixture = Mixture(np.log(search.stats.size), components.mean, components.whiten)
    shares = mixture.probabilities(sample)
    return components, mixture, shares.T @ shares / (shares.sum(axis=0)[:, None] + 1)


def _divide(search: Search, k: int, mixture: Mixture, sites: Array) -> Statistics:
    """Give the statistics of the parts of component k that lie nearest to each site."""
    halo = Mixture(np.zeros(1), mixture.mean[[k]], mixture.whiten[[k]])
    points = halo.sample(search.rng, 2000)
    metric = halo.whiten.repeat(len(sites), axis=0)
    nearest = squared_distances(points, mixture.mean[sites], metric).argmin(axis=1)
    parts = Rows(points, None, nearest.astype(np.int32), search.threads).statistics(metric.shape[2])
    return scaled(parts, search.stats.size[k] / len(points))


def _average(search: Search, n_sweeps: int) -> Statistics:
    """Average the statistics over sweeps, to take out the noise of the labels."""
    stats, count = search.stats, len(search.stats.size)
    for done in range(n_sweeps):
        fresh, _ = search.sweep(search.rows, stats)
        rate = 2 / (done + 3)
        both = concatenate(scaled(stats, 1 - rate), scaled(fresh, rate))
        stats = pool(both, np.arange(2 * count) % count)
    return stats
