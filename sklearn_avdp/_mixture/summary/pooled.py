"""All draws as one short mixture of Gaussians, under which a row of cells is quick to score.

Each bundle of alike components becomes one with their moments, and a Student's t a few Gaussians
of different widths.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ..._kernels.blas import OneBlasThread
from ..._kernels.jit import Array, as_plain
from .boxes import OPEN, Gaussians, log_probabilities
from .density import sort_into_bundles
from .predictive import Mixture
from .recorded import covariances

# Components that come and go count as new ones, the lightest first, up to this share of the rows.
_PASSING = 0.005
# With so many degrees of freedom per column and two more, a t is within 0.01 nats of a Gaussian.
_GAUSSIAN = 10
# Widths of less weight are left out of a t.
_LEAST_WEIGHT = 2e-3
# A new component's tails turn heavy here, so that a gross outlier costs tens of nats, not millions.
_KNEE = 6.0


class Pooled(NamedTuple):
    """The mixture, and the order of its columns."""

    gaussians: Gaussians
    order: Array

    @classmethod
    def of(cls, draws: Sequence[Mixture], n_new: int, widths: Array) -> Self:
        """``widths`` are the columns' widest cells, or 0. Points come first, which is exact."""
        order = np.argsort(widths, kind="stable")
        with OneBlasThread():
            weight, mean, covariance, dof, level = _pool(draws, n_new)
            mean, covariance = mean[:, order], covariance[:, order]
            if is_full := covariance.shape[2] > 1:
                covariance = covariance[:, :, order]
                covariance += 1e-12 * covariance * np.eye(len(order))
                least = np.linalg.cholesky(covariance).diagonal(0, 1, 2) ** 2
        packed = covariance[:, *np.tril_indices(len(order))] if is_full else covariance[:, :, 0]
        own, log_share, stretch = _widths(dof, len(order))
        peaks = -np.log(2 * np.pi * (least if is_full else packed)[own] * stretch[:, None]) / 2
        most_gain = peaks.clip(0)[:, ::-1].cumsum(axis=1)[:, ::-1]
        knee = np.where(own < n_new, _KNEE, OPEN**2)
        fields = np.log(weight[own]) + log_share, mean[own], packed[own] * stretch[:, None]
        return cls(as_plain(Gaussians(*fields, most_gain, np.log(level[own]), knee)), order)

    def log_probability(self, low: Array, high: Array, levels: Array) -> Array:
        """Take standardised bounds, with NaN for what is missing."""
        low, high = (x.take(self.order, axis=1).clip(-OPEN, OPEN) for x in (low, high))
        if (missing := np.isnan(low)).any():
            low[missing], high[missing] = -OPEN, OPEN
        return log_probabilities(self.gaussians, low, high, np.ascontiguousarray(levels))


def _pool(draws: Sequence[Mixture], n_new: int) -> tuple[Array, ...]:
    """Give each bundle's weight, mean, scale matrix, degrees of freedom and levels' chances.

    The new components come first.
    """
    counts = [len(draw.mean) for draw in draws]
    weight = np.exp(np.concatenate([draw.log_weight for draw in draws])) / len(draws)
    bundle = sort_into_bundles([x.take(np.arange(len(x.mean) - n_new)) for x in draws])[0] + n_new
    family = np.concatenate([np.arange(n_new - count, n_new) for count in counts])
    family[family < 0] = bundle
    totals = np.bincount(family, weight)
    (rare,) = (np.bincount(family) < len(draws) / 2).nonzero()
    rare = rare[np.argsort(totals[rare], kind="stable")]
    passing = rare[totals[rare].cumsum() < _PASSING]
    shares = sparse.csr_array((weight / totals[family], (family, np.arange(len(weight)))))
    totals[0] += totals[passing].sum()
    kept = np.setdiff1d(np.arange(len(totals)), passing)

    def average(parts: Sequence[Array]) -> Array:
        values = np.concatenate(parts)
        return (shares[kept] @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    means = np.concatenate([draw.mean for draw in draws])
    offsets = means - (shares @ means)[family]
    scales = np.concatenate([covariances(draw.whiten) for draw in draws])
    scales += offsets[:, :, None] * (
        offsets[:, None] if scales.shape[2] > 1 else offsets[..., None]
    )
    tails = [np.zeros(len(x.mean)) if x.dof is None else 1 / x.dof for x in draws]
    levels = [np.exp(x.log_level).reshape(len(x.mean), x.level_start[-1]) for x in draws]
    level = shares[kept] @ np.concatenate(levels)
    return totals[kept], average([means]), average([scales]), 1 / average(tails).clip(1e-9), level


def _widths(dof: Array, n_columns: int) -> tuple[Array, Array, Array]:
    """Give the t of each Gaussian, its log share of that, and its factor on the variances.

    The log of a t's precision is taken at steps of two standard deviations.
    """
    logs = np.sqrt(8 / dof)[:, None].clip(None, 2) * np.arange(-8, 3)
    shares = softmax(dof[:, None] / 2 * (logs - np.exp(logs)), axis=1)
    is_gaussian = dof > _GAUSSIAN * (n_columns + 2)
    shares[is_gaussian] = logs[is_gaussian] == 0
    logs[is_gaussian] = np.log1p(-2 / dof[is_gaussian, None])
    shares *= shares > _LEAST_WEIGHT
    own, step = shares.nonzero()
    return own, np.log(shares[own, step] / shares.sum(axis=1)[own]), np.exp(-logs[own, step])
