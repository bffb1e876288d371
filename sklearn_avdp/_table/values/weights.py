"""Turns weights into the rows that they stand for."""

import warnings
from typing import Any

import numpy as np

from ..._kernels.jit import Array

# Weights stand for at most this many rows, or twice as many as X has. More would only take memory:
# by then the posterior is far narrower than the differences between groups.
_MOST_ROWS = 200_000


def check_weights(sample_weight: Any, n_rows: int) -> Array:
    """Give a float per row."""
    try:
        weights = np.array(sample_weight, float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"sample_weight must hold numbers ({error}).") from error
    if not weights.ndim:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. Give one per row."
        )
    if len(wrong := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise ValueError(
            f"sample_weight must be finite and not negative, but row {wrong[0]} has "
            f"{weights[wrong[0]]}. Give 0 to a row that should not count."
        )
    if not weights.any():
        raise ValueError(
            "Every weight in sample_weight is zero. Some row must have a positive one."
        )
    return weights


def resample(weights: Array, count: int) -> Array:
    """Give sorted row numbers, each as often as its share of ``count``, rounded up or down.

    The rounding runs along a fixed shuffle, so that a pattern in the rows cannot line up with it.
    """
    order = np.random.default_rng(0).permutation(len(weights))
    running = (weights[order] / weights.max()).cumsum()
    return np.sort(order[running.searchsorted((np.arange(count) + 0.5) * (running[-1] / count))])


def spell_out(weights: Array) -> Array:
    """Give each row's number as many times as its weight says, within a bound on their total."""
    total, most = _total(weights), max(_MOST_ROWS, 2 * int(np.count_nonzero(weights)))
    if total <= most and not (weights % 1).any():
        return np.arange(len(weights)).repeat(weights.astype(np.int64))
    return resample(weights, max(round(min(total, most)), 1))


def warn_of_losses(weights: Array, count: int) -> None:
    """Warn if so many rows are far fewer than the weights stand for, or than have a weight."""
    total, n_rows = _total(weights), np.count_nonzero(weights)
    if total > count + 1 or count < n_rows / 2:
        remedy = "down to avoid this warning" if total > count + 1 else "up for more"
        warnings.warn(
            f"sample_weight counts rows, and adds up to {total:.3g}. So the sampler learns from "
            f"{count:,}, taken from the {n_rows:,} in proportion. Scale it {remedy}.",
            stacklevel=2,
        )


def _total(weights: Array) -> float:
    with np.errstate(over="ignore"):
        return float(weights.sum())
