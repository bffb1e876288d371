"""Describes a chain's components by the rows that they hold: shapes, heights and neighbours."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array

# A row with less of a component's probability has no say in its shape.
LEAST_SHARE = 1e-3
# Components are tiles if their excess kurtosis per direction is below this on average. That of
# measured groups is mostly above 0.3, that of Gaussians 0, and that of tiles below -0.2.
_TILES = -0.1
# Keeps a component without any width invertible, in units of the usual variance.
_LEAST_VARIANCE = 1e-8


class Graph(NamedTuple):
    """Rows as points, with their neighbours. All chains share it."""

    points: Array
    #: What whitened them.
    axes: Array
    #: The coordinates that were missing before that, and have been made up.
    missing: Array
    weight: Array
    thinning: float
    #: Each point's nearest, in order, from itself on.
    neighbours: Array


class Components(NamedTuple):
    """Those of one chain that are the most probable for some row."""

    graph: Graph
    #: By component and row.
    shares: Array
    #: For each pair of components, the weight of the neighbouring points that lie one in each.
    links: Array
    size: Array
    mean: Array
    #: As if there had been a round row more per direction.
    covariance: Array
    log_peak: Array
    #: Whether the components end at edges, as the tiles of an even shape do.
    is_tiled: bool
    #: And whether that holds by two standard errors more.
    is_surely_tiled: bool


def measure_components(graph: Graph, shares: Array) -> Components:
    """``shares`` has a row per component."""
    points, weight, neighbours = graph.points, graph.weight, graph.neighbours
    labels, count, n_directions = shares.argmax(axis=0), len(shares), points.shape[1]
    size, mean, covariance, kurtosis = (
        np.array(each) for each in zip(*(moments(points, weight, s) for s in shares), strict=True)
    )
    if graph.missing.any():  # made-up entries would blur any edge
        whole = shares * ~graph.missing.any(axis=1)
        kurtosis = np.array([moments(points, weight, s)[3] if s.any() else 1.0 for s in whole])
    log_density = np.full(len(points), -np.inf)
    for k in range(count):
        held = np.flatnonzero(shares[k] >= min(LEAST_SHARE, shares[k].max()))
        term = np.log(size[k]) + log_normal(points[held], mean[k], covariance[k], size[k])
        log_density[held] = np.logaddexp(log_density[held], term)
    log_peak = np.array([log_density[labels == k].max() for k in range(count)])
    pairs = (labels[:, None] * count + labels[neighbours]).ravel()
    links = np.bincount(pairs, weight.repeat(neighbours.shape[1]), count**2).reshape(count, count)
    np.fill_diagonal(links, 0)
    extra = np.trace(covariance, axis1=1, axis2=2)[:, None, None] * np.eye(n_directions)
    rounded = (size[:, None, None] * covariance + extra) / (size[:, None, None] + n_directions)
    excess = float(np.average(kurtosis.clip(-1, 1), weights=size))
    error = math.sqrt(8 * (n_directions + 2) / n_directions / len(points))  # Mardia's
    tiled = excess < _TILES, excess + 2 * error < _TILES
    return Components(graph, shares, links + links.T, size, mean, rounded, log_peak, *tiled)


def moments(points: Array, weight: Array, share: Array) -> tuple[float, Array, Array, float]:
    """Give a size, a mean, a covariance, and Mardia's (1970) excess kurtosis per direction.

    The last is 1 for too few rows to tell.
    """
    held = np.flatnonzero(share >= min(LEAST_SHARE, share.max()))
    points, weight = points[held], weight[held] * share[held]
    size = weight.sum()
    mean = weight @ points / size
    offsets = points - mean
    covariance = (offsets.T * weight) @ offsets / size
    covariance += _LEAST_VARIANCE * (1 + np.trace(covariance)) * np.eye(len(mean))
    squared = np.einsum("ij,ij->i", offsets @ np.linalg.inv(covariance), offsets)
    rank = weight @ squared / size + _LEAST_VARIANCE
    excess = weight @ squared**2 / size / rank - (rank + 2) * (size - 1) / (size + 1)
    return size, mean, covariance, excess if size > 2 * len(mean) else 1.0


def log_normal(points: Array, mean: Array, covariance: Array, size: float) -> Array:
    """A few rows always look tight, so a row per direction is added at the usual spread."""
    widened = (size * covariance + len(mean) * np.eye(len(mean))) / (size + len(mean))
    root = np.linalg.cholesky(widened)
    white = (points - mean) @ np.linalg.inv(root).T
    return (
        -0.5 * np.einsum("ij,ij->i", white, white)
        - np.log(np.sqrt(2 * np.pi) * root.diagonal()).sum()
    )
