"""Describes the components by the rows that they hold: their shapes, heights and neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..._heuristics.graph import nearest_rows
from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..space import LEAST_UNIT, n_usual

# A row with less of a component's probability has no say in its shape.
LEAST_SHARE = 1e-3
# A component's peak is this quantile of the density at its rows: high, and yet steady.
_PEAK_QUANTILE = 0.9
# Components are tiles if their excess kurtosis per direction is below this on average. That of
# measured groups is mostly above 0.3, that of Gaussians 0, and that of tiles below -0.2.
_TILES = -0.1
# Keeps a component without any width invertible, in units of the usual variance.
_LEAST_VARIANCE = 1e-8


class Survey(NamedTuple):
    """Rows as points, and the components that hold at least one of them."""

    points: Array
    weight: Array
    thinning: float
    shares: Array
    #: Each point's nearest, in order, from itself on.
    neighbours: Array
    #: For each pair of components, the weight of the neighbouring points that lie one in each.
    links: Array
    size: Array
    mean: Array
    covariance: Array
    log_peak: Array
    #: Whether the components end at edges, as the tiles of an even shape do.
    is_tiled: bool

    def rounded(self, k: int) -> Array:
        """Give a covariance as if there had been a round row more per direction."""
        covariance, n_directions = self.covariance[k], self.points.shape[1]
        extra = np.trace(covariance) * np.eye(n_directions)
        return (self.size[k] * covariance + extra) / (self.size[k] + n_directions)


def take_survey(
    points: Array, shares: Array, weight: Array, thinning: float, threads: Threads
) -> Survey:
    """Measure the components. Each must be the most probable one of some row."""
    labels, count = shares.argmax(axis=1), shares.shape[1]
    points = _whiten(points, labels)
    size, mean, covariance, kurtosis = (
        np.array(each) for each in zip(*(moments(points, weight, s) for s in shares.T), strict=True)
    )
    log_density = np.full(len(points), -np.inf)
    for k in range(count):
        term = np.log(size[k]) + log_normal(points, mean[k], covariance[k], size[k])
        np.logaddexp(log_density, term, out=log_density)
    log_peak = [np.quantile(log_density[labels == k], _PEAK_QUANTILE) for k in range(count)]
    neighbours = nearest_rows(points, threads)
    row, rank = np.nonzero(labels[neighbours] != labels[:, None])
    links = np.zeros((count, count))
    np.add.at(links, (labels[row], labels[neighbours[row, rank]]), weight[row])
    excess = float(np.average(kurtosis.clip(-1, 1), weights=size))
    components = size, mean, covariance, np.array(log_peak), excess < _TILES
    return Survey(points, weight, thinning, shares, neighbours, links + links.T, *components)


def _whiten(points: Array, labels: Array) -> Array:
    """Make the components round on average. Groups often differ across a common long axis."""
    n_rows, n_directions = points.shape
    sums = np.stack([np.bincount(labels, values) for values in points.T], axis=1)
    errors = points - (sums / np.bincount(labels)[:, None])[labels]
    usual = errors[np.argsort((errors**2).sum(axis=1), kind="stable")[: n_usual(n_rows)]]
    variances, axes = np.linalg.eigh(usual.T @ usual / len(usual))
    # Few rows in many directions look flat in some by chance.
    return points @ axes / np.sqrt(variances.clip(0) + (n_directions / n_rows) ** 2 + LEAST_UNIT)


def moments(points: Array, weight: Array, share: Array) -> tuple[float, Array, Array, float]:
    """Give a size, a mean, a covariance, and Mardia's (1970) excess kurtosis per direction.

    The last is 1 for too few rows to tell.
    """
    held = share >= min(LEAST_SHARE, share.max())
    points, weight = points[held], (weight * share)[held]
    size = weight.sum()
    mean = weight @ points / size
    offsets = points - mean
    covariance = (offsets.T * weight) @ offsets / size
    covariance += _LEAST_VARIANCE * (1 + np.trace(covariance)) * np.eye(len(mean))
    squared = (offsets @ np.linalg.inv(covariance) * offsets).sum(axis=1)
    rank = weight @ squared / size + _LEAST_VARIANCE
    excess = weight @ squared**2 / size / rank - (rank + 2) * (size - 1) / (size + 1)
    return size, mean, covariance, excess if size > 2 * len(mean) else 1.0


def log_normal(points: Array, mean: Array, covariance: Array, size: float) -> Array:
    """A few rows always look tight, so a row per direction is added at the usual spread."""
    widened = (size * covariance + len(mean) * np.eye(len(mean))) / (size + len(mean))
    root = np.linalg.cholesky(widened)
    white = (points - mean) @ solve_triangular(root, np.eye(len(mean)), lower=True).T
    return (
        -0.5 * np.einsum("ij,ij->i", white, white)
        - np.log(np.sqrt(2 * np.pi) * root.diagonal()).sum()
    )
