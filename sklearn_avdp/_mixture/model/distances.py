"""Mahalanobis distances of many rows, in float64."""

import numpy as np

from ..._kernels.jit import Array, kernel
from .conjugate import squared_distance
from .levels import log_levels
from .state import Components

# Every tile is computed whole, so that a row's rounding does not depend on its batch.
_TILE = 64


@kernel
def squared_distances(X: Array, means: Array, whiten: Array) -> Array:
    """Give the squared distance from each row to each component."""
    count, n_columns, width = whiten.shape
    result = np.empty((len(X), count))
    tile, gap = np.empty((n_columns, _TILE)), np.empty((n_columns, _TILE))
    z, total = np.empty(_TILE), np.empty(_TILE)
    n_lanes = len(z)
    for start in range(0, len(X), _TILE):
        for lane in range(n_lanes):
            for j in range(n_columns):
                tile[j, lane] = X[min(start + lane, len(X) - 1), j]
        for k in range(count):
            for lane in range(n_lanes):
                total[lane] = 0.0
            for i in range(n_columns):
                last = i if width > 1 else 0
                mean, factor = means[k, i], whiten[k, i, last]
                for lane in range(n_lanes):
                    gap[i, lane] = tile[i, lane] - mean
                    z[lane] = factor * gap[i, lane]
                for j in range(last):
                    factor = whiten[k, i, j]
                    for lane in range(n_lanes):
                        z[lane] += factor * gap[j, lane]
                for lane in range(n_lanes):
                    total[lane] += z[lane] * z[lane]
            for lane in range(min(_TILE, len(X) - start)):
                result[start + lane, k] = total[lane]
    return result


@kernel
def furthest_row(X: Array, labels: Array, components: Components) -> tuple[float, int]:
    """Give the largest squared distance of a row from its own component, and that row."""
    largest, furthest = -1.0, 0
    for row in range(len(X)):
        k = labels[row]
        distance = squared_distance(components.whiten[k], components.mean[k], X[row], np.inf)
        distance -= 2 * log_levels(components.log_level[k], X[row], components.mean.shape[1])
        if distance > largest:
            largest, furthest = distance, row
    return largest, furthest
