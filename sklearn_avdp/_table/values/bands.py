"""Tables that are mostly zeros: each entry is nothing, or a small, a middling or a large amount.

As gaps, so many zeros would cost a factorisation per row and component, and the few amounts of a
row could not pay for their correlations. So such a column is a category. Where an amount lies
within its *band* follows one log-logistic law in all components.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import expit, logit

from ..._kernels.jit import Array

#: Beside the zero, which has code 0.
N_BANDS = 3


class Bands(NamedTuple):
    """Some columns, and the laws of their amounts."""

    columns: Array = np.empty(0, np.int64)
    #: Of the logs.
    centre: Array = np.empty(0)
    scale: Array = np.empty(0)
    #: By column, the law's quantiles at which the bands begin, and last 1.
    edges: Array = np.empty((0, N_BANDS + 1))
    #: The largest amounts.
    most: Array = np.empty(0)

    @classmethod
    def of(cls, sample: Array, columns: list[int]) -> Self:
        """Fit each column's law by its moments. It needs a distinct amount for each band."""
        if not columns:
            return cls()
        amounts = [values[values > 0].astype(float) for values in sample[:, columns].T]
        centre, spread = (np.array([f(np.log(x)) for x in amounts]) for f in (np.mean, np.std))
        law = cls(np.array(columns, np.int64), centre, spread * math.sqrt(3) / math.pi)
        edges = expit(law._standardised(np.transpose([_edges(each) for each in amounts]))).T
        return law._replace(edges=edges.copy(), most=np.array([each.max() for each in amounts]))

    def codes(self, X: Array) -> Array:
        """Give each entry's band. A negative amount is among the small ones."""
        amounts = X[:, self.columns]
        return np.where(np.isnan(amounts), np.nan, self._bands(amounts) + (amounts != 0))

    def log_density(self, X: Array, log_unseen: float) -> Array:
        """Give that of the amounts within their bands. A negative one is as rare as a new level."""
        amounts = X.take(self.columns, axis=1).astype(float)
        widths = np.diff(self.edges)[np.arange(len(self.columns)), self._bands(amounts)]
        terms = self._log_law(amounts) + np.where(amounts < 0, log_unseen, -np.log(widths))
        return np.nansum(terms, axis=1)

    def log_gain(self, X: Array, low: Array, high: Array) -> Array:
        """Give what each row's log density gains, once its cells count by their probability."""
        amounts, low, high = (each[:, self.columns].astype(float) for each in (X, low, high))
        a, b = self._standardised(low), self._standardised(high)
        with np.errstate(all="ignore"):
            gain = np.log(expit(b) * expit(-a) * -np.expm1(a - b)) - self._log_law(amounts)
            gain = np.where(np.isfinite(gain), gain, np.log(high - low))
        return np.where((amounts != 0) & np.isfinite(gain), gain, 0).sum(axis=1)

    def amounts(self, codes: Array, rng: np.random.Generator | None) -> Array:
        """Undo ``codes``: draw from each band, or take its median."""
        amounts, (rows, own) = codes.copy(), np.nonzero(codes > 0)
        low, high = (self.edges[own, codes[rows, own].astype(int) - step] for step in (1, 0))
        along = low + (high - low) * (0.5 if rng is None else rng.random(len(own)))
        amounts[rows, own] = np.exp(self.centre[own] + self.scale[own] * logit(along))
        return amounts

    def _bands(self, amounts: Array) -> Array:
        return (expit(self._standardised(amounts))[:, :, None] > self.edges[:, 1:-1]).sum(axis=2)

    def _log_law(self, amounts: Array) -> Array:
        """Give the log density of their sizes, and NaN for a zero."""
        sizes = np.where(amounts == 0, np.nan, abs(amounts))
        z = abs(self._standardised(sizes))
        return -z - 2 * np.log1p(np.exp(-z)) - np.log(sizes) - np.log(self.scale)

    def _standardised(self, amounts: Array) -> Array:
        with np.errstate(divide="ignore"):
            return (np.log(amounts.clip(0), dtype=float) - self.centre) / self.scale


def _edges(amounts: Array) -> Array:
    """Share the amounts evenly among the bands. An edge lies between two, as a cell's does."""
    values, counts = np.unique(amounts, return_counts=True)
    below, firsts = counts.cumsum() - counts, [0]
    for left in range(N_BANDS, 1, -1):
        wanted = below[firsts[-1]] + (len(amounts) - below[firsts[-1]]) / left
        firsts.append(min(below.searchsorted(wanted), len(values) + 1 - left))
    return np.append((values + np.append(0, values[:-1]))[firsts] / 2, np.inf)
