"""Wide components that only describe the tails of narrow ones."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._kernels.jit import Array
from ..model.distances import squared_distances
from ..model.pooling import pool
from ..model.posterior import posterior_components
from ..model.state import Components, Statistics, concatenate, scaled, take
from ..sampler.rows import Rows
from ..search.choices import SPECK
from ..search.greedy import Search
from .predictive import Mixture, gaussians

# The share of an inner component's rows that the outer explains: where they touch at all, where
# it lies inside, and where it is the outer's core.
_TOUCHING, _INSIDE, _CORE = 0.02, 0.05, 0.12
# The squared distance of the inner mean, in the outer's standard deviations: a half, 2 and 3.
_CONCENTRIC, _NEAR, _WITHIN = 0.25, 4, 9
# A core is narrower by this factor per column; less is the noise between like components.
_NARROWER = 1.5
# Tails widen by steps of up to about five, so what is six times narrower than all around it is a
# group. But where more than a few components have sharp peaks, that is just the clusters' shape,
# and a group must be far tighter still.
_SHARP, _TIGHT, _FEW_PEAKS, _FAR_TIGHTER = 4.0, 6.0, 4, 20.0
#: An inner component with less than this share of the outer's rows is a chance lump in it.
LUMP = 0.01
# Shoulders lose this many nats per row by staying apart, and a cluster has at most this many.
_SHOULDER_OVERLAP, _MOST_SHOULDERS = 0.1, 3
# Enough points to divide a halo to about 1%.
_HALO_POINTS = 2000


def dissolve_halos(search: Search, sample: Array) -> bool:
    """Share out each halo among the components that it surrounds; say whether there was one.

    A cluster with a sharp peak or heavy tails takes a narrow Gaussian inside a wide one, and
    neighbours may share the wide one. That suits the density, but the wide one is no cluster.
    A thin background of noise is no halo: it explains too few of the rows inside a cluster.
    Nor is the field around a group that is far tighter.
    """
    stats, count = search.stats, len(search.stats.size)
    # In these matrices the row is the inner component, and the column the outer.
    components, mixture, confusion = _confusion(search, sample)
    distance = squared_distances(components.mean, components.mean, components.whiten)
    log_narrowing = np.subtract.outer(components.log_peak, components.log_peak) / len(
        search.prior.mean
    )
    at_mean = mixture.probabilities(np.hstack([components.mean, mixture.usual_levels()]))
    concentric = (confusion > _TOUCHING) & (distance < _CONCENTRIC)
    inside = (concentric | (confusion > _INSIDE) & (distance < _WITHIN)) & (log_narrowing > 0)
    inside &= stats.size[:, None] > SPECK + LUMP * stats.size
    least = np.where(inside, log_narrowing, np.inf).min(axis=1)
    n_peaks = (least[inside.any(axis=1)] > np.log(_SHARP)).sum()
    inside[least > np.log(_TIGHT if n_peaks <= _FEW_PEAKS else _FAR_TIGHTER)] = False
    core = (
        inside
        & (concentric | (confusion > _CORE) & (distance < _NEAR))
        & (log_narrowing > np.log(_NARROWER))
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


def join_shoulders(search: Search, sample: Array) -> None:
    """Merge two or three components that overlap much, where they stand apart from all others."""
    for _ in range(2):
        _, island = connected_components(_confusion(search, sample)[2] > _TOUCHING, directed=False)
        pairs, overlap = search.overlapping()
        first, second = island[pairs].T
        alone = (
            (first == second)
            & (np.bincount(island)[first] <= _MOST_SHOULDERS)
            & (overlap > _SHOULDER_OVERLAP)
        )
        search.join(pairs[alone], overlap[alone])


def _confusion(search: Search, sample: Array) -> tuple[Components, Mixture, Array]:
    """Give the components, and the share of each one's rows that each other explains."""
    components, _ = posterior_components(search.prior, search.stats, search.threads)
    mixture = gaussians(search.stats.size, components, search.prior)
    shares = mixture.probabilities(sample)
    return components, mixture, shares.T @ shares / (shares.sum(axis=0)[:, None] + 1)


def _divide(search: Search, k: int, mixture: Mixture, sites: Array) -> Statistics:
    """Give the statistics of the parts of component k that lie nearest to each site."""
    halo = mixture.take(np.array([k]))
    points = halo.sample(search.rng, _HALO_POINTS)
    metric = halo.whiten.repeat(len(sites), axis=0)
    nearest = squared_distances(points, mixture.mean[sites], metric).argmin(axis=1)
    parts = Rows(points, None, nearest.astype(np.int32), search.threads).statistics(search.prior)
    return scaled(parts, search.stats.size[k] / len(points))
