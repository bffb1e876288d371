"""Says whether new rows differ from the training rows, of which only counts are kept.

Both are samples, so every test compares two. They share one chance of a false alarm equally.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import stats

from .._conventions import SAME
from .._kernels.jit import Array

_FALSE_ALARMS = 0.05
# The shares of a column at which its values are divided into bins.
_QUANTILES = np.r_[0.01, 0.05, np.arange(1, 10) / 10, 0.95, 0.99]
#: What was fitted to the training rows suits them better than others. So they count for this much.
FITTED = 0.5


class Finding(NamedTuple):
    """One row of the table. The reason is shown only if the difference is beyond chance."""

    name: object
    shift: float = 0.0
    p_value: float = 1.0
    reason: str = ""


class Histogram(NamedTuple):
    """Counts between edges. A value that many rows share has a bin of its own."""

    edges: Array
    counts: Array

    @classmethod
    def of(cls, values: Array, weight: Array, edges: Array | None = None) -> Self:
        """Count finite values, by default between their own quantiles."""
        edges = edges_around(quantiles(values)) if edges is None else edges
        return cls(edges, np.bincount(edges.searchsorted(values), weight, len(edges) + 1))

    def shares_below(self) -> Array:
        """Give the share of the values below each edge."""
        return self.counts.cumsum()[:-1] / max(self.counts.sum(), 1e-300)


def quantiles(values: Array) -> Array:
    """Give those at which a histogram is divided, or none if there are no values."""
    if not (count := len(values)):
        return np.empty(0)
    return np.interp(_QUANTILES * (count - 1), np.arange(count), np.sort(values))


def edges_around(cuts: Array) -> Array:
    """Give an edge a hair to each side of each value."""
    margin = SAME * abs(cuts) + np.finfo(np.float32).tiny
    return np.unique([cuts - margin, cuts + margin])


def compare_shares(old: Array, n_old: float, new: Array, n_new: float) -> Array:
    """Give the two-sided p-value of Fisher's exact test, for each pair of counts out of totals."""
    a, b, n, m = (np.rint(each).astype(np.int64) for each in (old, new, n_old, n_new))
    if not n or not m:
        return np.ones(a.shape)
    a, b = np.minimum(a, n), np.minimum(b, m)
    # One side's count is too high if the other's is too low, so the upper tail serves for both.
    high, total = np.where(b * n > a * m, b, a), np.where(b * n > a * m, m, n)
    return np.minimum(2 * stats.hypergeom.sf(high - 1, n + m, a + b, total), 1)


def compare_histograms(old: Array, new: Array) -> float:
    """Give a p-value for counts in the same ordered bins.

    A test at each edge sees any change of shape, and one of the ranks sees a small move sooner.
    """
    both = old + new
    n, m, total = old.sum(), new.sum(), both.sum()
    (edges,) = both[:-1].nonzero()
    if not (n and m and len(edges)):
        return 1.0
    at_edges = compare_shares(old.cumsum()[edges], n, new.cumsum()[edges], m).min() * len(edges)
    if both.max() > total / 2 or total <= 1:  # the sum of the ranks is far from Gaussian
        return min(at_edges, 1.0)
    ranks = both.cumsum() - (both + total) / 2
    spread = np.sqrt(n * m * (both @ ranks**2) / (total * (total - 1)))
    return min(2 * at_edges, 4 * stats.norm.sf(abs(new @ ranks) / spread), 1.0)


def compare_groups(names: Array, unit: str, old: Array, new: Array) -> list[Finding]:
    """Give a finding per group, from how many rows each had in training and has now."""
    if not (old.sum() and new.sum()):
        return [Finding(name) for name in names]
    p_values = compare_shares(FITTED * old, FITTED * old.sum(), new, new.sum())
    return [
        Finding(name, abs(b - a), p, f"It has {against(b, a, f'of the {unit}')}.")
        for name, a, b, p in zip(names, old / old.sum(), new / new.sum(), p_values, strict=True)
    ]


def against(new: float, old: float, of_what: str) -> str:
    """Set two shares side by side, with the digits that tell them apart."""
    digits = int(abs(new - old) < 0.05)
    return f"{new:.{digits}%} {of_what}, against {old:.{digits}%} in training"


def drift_table(findings: list[Finding]) -> dict[str, Array]:
    """Give the public table."""
    names, shifts, p_values, reasons = zip(*findings, strict=True)
    drifted = np.array(p_values) * len(findings) <= _FALSE_ALARMS
    return {
        "name": np.array(names, object),
        "shift": np.clip(shifts, 0.0, 1.0),
        "drifted": drifted,
        "reason": np.where(drifted, np.array(reasons, object), ""),
    }
