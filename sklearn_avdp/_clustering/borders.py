"""Takes rows to clusters that are not the vote's own, and known rows to their numbers."""

from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import log_softmax, softmax

from .._conventions import CLOSE
from .._kernels.jit import Array
from .sample import fixed_rng
from .vote import pool

# Beyond so many units, a coordinate says no more.
_FAR = 20
# Borders are to repeat their labels, so the penalty is slight. So many steps come close.
_PENALTY, _STEPS = 0.1, 60
# Two rows are the same if so many of their projections are.
_N_KEYS = 3


class Borders(NamedTuple):
    """Log odds that are linear in the leaves' shares and the rows' coordinates."""

    slopes: Array
    offsets: Array

    @classmethod
    def learn(cls, shares: Array, placed: Array, labels: Array, weight: Array) -> Self:
        """Begin a logistic regression. That of scikit-learn would warn that it has not ended."""
        points = bounded(placed)
        features = np.hstack([shares, points])
        centre = features.mean(axis=0)
        unit = np.r_[np.ones(shares.shape[1]), points.std(axis=0) + 1e-9]
        features = np.c_[(features - centre) / unit, np.ones(len(labels))].astype(np.float32)
        own, shape = (np.arange(len(labels)), labels), (features.shape[1], labels.max() + 1)

        def loss(flat: Array) -> tuple[float, Array]:
            logs = log_softmax(features @ flat.reshape(shape).astype(np.float32), axis=1)
            errors = np.exp(logs.clip(-30))  # tiny numbers would slow the product down
            errors[own] -= 1
            slope = features.T @ (errors * weight[:, None]).astype(np.float32)
            return _PENALTY * flat @ flat / 2 - weight @ logs[own], _PENALTY * flat + slope.ravel()

        start, options = np.zeros(np.prod(shape)), {"maxiter": _STEPS}
        found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x.reshape(shape)
        slopes = found[:-1] / unit[:, None]
        return cls(slopes, found[-1] - centre @ slopes)

    def chances(self, shares: Array, placed: Array) -> Array:
        """Give each cluster's probability."""
        return softmax(self._odds(shares, placed), axis=1)

    def lift(self, cluster: int, shares: Array, placed: Array) -> Self:
        """Let a cluster win at least one of these rows."""
        odds, offsets = self._odds(shares, placed), self.offsets.copy()
        if (odds.argmax(axis=1) != cluster).all():
            offsets[cluster] += (odds.max(axis=1) - odds[:, cluster]).min() + CLOSE
        return self._replace(offsets=offsets)

    def _odds(self, shares: Array, placed: Array) -> Array:
        return np.hstack([shares, bounded(placed)]) @ self.slopes + self.offsets


class Pins(NamedTuple):
    """The rows whose clusters the user gave. They are known by their keys alone."""

    keys: Array
    numbers: Array

    def apply(self, labels: Array, placed: Array) -> Array:
        """Give those rows their numbers."""
        distance, nearest = KDTree(self.keys).query(row_keys(placed), distance_upper_bound=CLOSE)
        return np.where(np.isfinite(distance), self.numbers.take(nearest, mode="clip"), labels)


def bounded(placed: Array) -> Array:
    """Give coordinates without gaps or far values."""
    return np.nan_to_num(placed).clip(-_FAR, _FAR)


def row_keys(placed: Array) -> Array:
    """Give a few numbers per row that tell it from all others."""
    probes = fixed_rng("keys").standard_normal((placed.shape[1], _N_KEYS))
    return pool(np.nan_to_num(placed, nan=np.pi), probes / np.sqrt(max(len(probes), 1)))
