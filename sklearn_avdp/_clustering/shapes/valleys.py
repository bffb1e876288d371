"""Counts rows along a line, and weighs the evidence for a valley between two peaks.

The evidence is the log-likelihood ratio of a stretch that is thinner than both, against level
ground.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import xlogy

from ..._kernels.jit import Array

# The half-widths of a peak, in standard deviations. A valley is at least as wide as the first.
_PEAK_WIDTHS = np.array([[0.5], [1.0], [1.5]])
# The places at which a valley may begin or end, and all pairs of them.
_N_EDGES = 17
_STARTS, _ENDS = np.triu_indices(_N_EDGES, 1)


class Line(NamedTuple):
    """The rows of two sides in order along a line, on which their means are 0 and 1."""

    position: Array
    #: The weight of the rows before each, and then of all.
    running: Array
    #: The sides' standard deviations.
    widths: Array
    #: The weight of one row of X.
    one_row: float

    @classmethod
    def of(cls, values: Array, weights: Array, thinning: float) -> Self:
        """Take each row's value, and its weight on each side."""
        sizes = weights.sum(axis=1)
        first, second = weights @ values / sizes
        position = (values - first) / (second - first if abs(second - first) > 1e-12 else 1e-12)
        variances = (weights * (position - [[0], [1]]) ** 2).sum(axis=1) / sizes + 1e-12
        # One or two rows have no width of their own, and borrow their neighbour's.
        variances += np.maximum(variances[::-1] - variances, 0) / (1 + thinning * sizes) ** 3
        order = np.argsort(position)
        running = np.r_[0, weights.sum(axis=0)[order].cumsum()]
        return cls(position[order], running, variances**0.5, 1 / thinning)

    def valley(self, stretch: bool = False, most: float = np.inf) -> float:
        """Give the evidence of the stretch between the means that is surely thinnest.

        With ``stretch``, it may also be thinner on the scale on which both sides are equally wide.
        A wide group beside a tight one is a mere shoulder on any other. Of the rows in a valley and
        a peak, ``most`` count at most.
        """
        edges = np.linspace(self.widths[0] / 2, 1 - self.widths[1] / 2, _N_EDGES)
        wide = edges[_ENDS] - edges[_STARTS] >= _PEAK_WIDTHS.min() * self.widths.min()
        if not wide.any():
            return 0.0
        valley = start, end = edges[_STARTS[wide]], edges[_ENDS[wide]]
        first, second = _PEAK_WIDTHS * self.widths[0], _PEAK_WIDTHS * self.widths[1]
        peaks = (-first, np.minimum(first, start)), (np.maximum(1 - second, end), 1 + second)
        # A peak is where its rows are, so one of them is no evidence.
        counts = [np.maximum(self._between(*peak) - self.one_row, 0) for peak in peaks]
        best = -np.inf
        for scale in (np.asarray, self._evenly)[: 1 + stretch]:
            ratios = [(scale(end) - scale(start)) / (scale(b) - scale(a)) for a, b in peaks]
            sides = map(_log_ratio, [self._between(*valley)] * 2, counts, ratios, [most] * 2)
            best = max(best, np.minimum(*(side.max(axis=0) for side in sides)).max())
        return float(best)

    def _between(self, low: Array, high: Array) -> Array:
        find = self.position.searchsorted
        return self.running[find(high, "right")] - self.running[find(low)]

    def _evenly(self, position: Array) -> Array:
        """Measure in a unit that grows linearly from one side's width to the other's."""
        growth, inside = (self.widths[1] / self.widths[0] - 1) or 1e-12, position.clip(0, 1)
        return np.log1p(growth * inside) / growth + (position - inside) / (1 + growth * inside)


def _log_ratio(valley: Array, peak: Array, ratio: Array, most: float) -> Array:
    """Compare Poisson counts in lengths of this ratio. Negative if the valley is the denser."""
    total = valley + peak + 1e-12
    expected = total * ratio / (1 + ratio)
    log_ratio = xlogy(valley, valley / expected) + xlogy(peak, peak * (1 + ratio) / total)
    return np.sign(expected - valley) * log_ratio * np.minimum(most / total, 1)
