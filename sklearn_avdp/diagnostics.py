"""Convergence diagnostics for the arrays in ``trace_``.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), "Rank-normalization,
folding, and localization: an improved R-hat for assessing convergence of MCMC".
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from scipy.stats import rankdata

from ._kernels.jit import Array

__all__ = ["effective_sample_size", "rhat"]


def rhat(chains: ArrayLike) -> float:
    """Compute the rank-normalised split R-hat.

    Parameters
    ----------
    chains : array-like of shape (n_chains, n_iterations)
        One quantity, after warm-up. A single chain is compared with itself, half against half.

    Returns
    -------
    float
        Near 1 if the chains agree in location and spread; above 1.01 they have not mixed.
        NaN for a constant quantity, or for fewer than four iterations.
    """
    halves = _split(chains)
    if halves.shape[1] < 2:
        return np.nan
    folded = abs(halves - np.median(halves))
    return float(np.fmax(_scale_reduction(halves), _scale_reduction(folded)))


def effective_sample_size(chains: ArrayLike) -> float:
    """Compute the bulk effective sample size.

    Parameters
    ----------
    chains : array-like of shape (n_chains, n_iterations)
        One quantity, after warm-up.

    Returns
    -------
    float
        The number of independent draws that would say as much. NaN for fewer than four
        iterations.
    """
    halves = _split(chains)
    length = halves.shape[1]
    if length < 2:
        return np.nan
    if np.ptp(halves) == 0:
        return float(halves.size)
    scores = _normal_scores(halves)
    spectrum = abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + scores.mean(axis=1).var(ddof=1))
    correlation[0] = 1
    # Geyer's estimate: sums of neighbouring lags, while positive, and made monotone.
    pairs = correlation[: 2 * max(1, (length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1], 0) <= 0))
    tail = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + tail - 1
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def _split(chains: ArrayLike) -> Array:
    values = np.atleast_2d(np.asarray(chains, dtype=np.float64))
    if values.ndim != 2 or not np.isfinite(values).all():
        raise ValueError("chains must be finite and have shape (n_chains, n_iterations).")
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, values.shape[1] - half :]])


def _normal_scores(values: Array) -> Array:
    return ndtri((rankdata(values).reshape(values.shape) - 3 / 8) / (values.size + 1 / 4))


def _scale_reduction(values: Array) -> float:
    scores, length = _normal_scores(values), values.shape[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = scores.mean(axis=1).var(ddof=1) / scores.var(axis=1, ddof=1).mean()
    return np.sqrt(ratio + (length - 1) / length)
