"""Describes the components by the rows that they hold: their shapes, heights and neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from .._kernels.jit import Array
from .._kernels.threads import Threads, spans

# Enough links that chance does not break a thin curve, and too few to reach across a real gap.
_NEIGHBOURS = 10
# Above this, comparing all pairs of rows is faster than a tree.
_MOST_TREE_DIRECTIONS = 16
# A row with less of a component's probability has no say in its shape.
_LEAST_SHARE = 1e-3
# A component's peak is this quantile of the density at its rows: high, and yet steady.
_PEAK_QUANTILE = 0.9
# Keeps a component without any width invertible, in units of the usual variance.
_LEAST_VARIANCE = 1e-8


class Survey(NamedTuple):
    """Rows as points, and the components that hold at least one of them."""

    points: Array
    weight: Array
    thinning: float
    shares: Array
    labels: Array
    #: At each point, under a Gaussian per component.
    log_density: Array
    #: The pairs of neighbouring points that lie in different components.
    crossings: Array
    #: For each pair of components, the weight of those.
    links: Array
    size: Array
    mean: Array
    covariance: Array
    log_peak: Array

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
    size, mean, covariance = (
        np.array(each)
        for each in zip(*(_moments(points, weight, s) for s in shares.T), strict=True)
    )
    log_density = np.full(len(points), -np.inf)
    for k in range(count):
        term = np.log(size[k]) + _log_normal(points, mean[k], covariance[k], size[k])
        np.logaddexp(log_density, term, out=log_density)
    log_peak = [np.quantile(log_density[labels == k], _PEAK_QUANTILE) for k in range(count)]
    neighbours = _nearest(points, threads)
    row, rank = np.nonzero(labels[neighbours] != labels[:, None])
    crossings = np.c_[row, neighbours[row, rank]]
    links = np.zeros((count, count))
    np.add.at(links, tuple(labels[crossings.T]), weight[row])
    rows = points, weight, thinning, shares, labels, log_density
    return Survey(*rows, crossings, links + links.T, size, mean, covariance, np.array(log_peak))


def _moments(points: Array, weight: Array, share: Array) -> tuple[float, Array, Array]:
    held = share >= min(_LEAST_SHARE, share.max())
    points, weight = points[held], (weight * share)[held]
    mean = weight @ points / weight.sum()
    covariance = ((points - mean).T * weight) @ (points - mean) / weight.sum()
    floor = _LEAST_VARIANCE * (1 + np.trace(covariance))
    return weight.sum(), mean, covariance + floor * np.eye(len(mean))


def _log_normal(points: Array, mean: Array, covariance: Array, size: float) -> Array:
    """A few rows always look tight, so a row per direction is added at the usual spread."""
    widened = (size * covariance + len(mean) * np.eye(len(mean))) / (size + len(mean))
    root = np.linalg.cholesky(widened)
    white = (points - mean) @ solve_triangular(root, np.eye(len(mean)), lower=True).T
    return -0.5 * np.einsum("ij,ij->i", white, white) - np.log(root.diagonal()).sum()


def _nearest(points: Array, threads: Threads) -> Array:
    """Give each point's neighbours, with itself among them."""
    count = min(_NEIGHBOURS + 1, len(points))
    tree = KDTree(points) if points.shape[1] <= _MOST_TREE_DIRECTIONS else None
    half_norms = (points**2).sum(axis=1) / 2

    def search(span: tuple[int, int]) -> Array:
        block = points[slice(*span)]
        if tree is not None:
            return tree.query(block, range(1, count + 1))[1]
        return np.argpartition(half_norms - block @ points.T, count - 1, axis=1)[:, :count].copy()

    return np.concatenate(threads.map(search, spans(len(points), 256), 3000.0 * len(points)))
