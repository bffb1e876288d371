"""From mixtures of latent values to mixtures of recorded ones, and to all the rows of X."""

import numpy as np
from scipy.special import ndtr

from ..._kernels.blas import OneBlasThread
from ..._kernels.jit import Array
from ..._table.values.cells import Cells
from ..model.latent import DITHER
from .halos import LUMP
from .predictive import Mixture

# Beyond this many standard deviations, a floor or a ceiling changes no bit.
_FAR = 40.0


def as_recorded(mixture: Mixture, cells: Cells, rounding: bool = True) -> Mixture:
    """Give each component the moments of its values, once floors and ceilings have clipped them.

    With ``rounding`` they also get the variance of their cell. The density at a recorded value is
    then close to the probability of its cell, over its width.
    """
    if not len(columns := cells.columns):
        return mixture
    with OneBlasThread():
        return _with_moments(mixture, cells, columns, rounding)


def _with_moments(mixture: Mixture, cells: Cells, columns: Array, rounding: bool) -> Mixture:
    covariance = covariances(mixture.whiten)
    variance = _diagonals(covariance)[:, columns]
    mean, spread = mixture.mean.copy(), np.sqrt(variance)
    ends = [((end - mean[:, columns]) / spread).clip(-_FAR, _FAR) for end in cells[-2:]]
    shift, clipped, inside = _clipped_moments(*ends)
    mean[:, columns] = (mean[:, columns] + spread * shift).clip(cells.floor, cells.ceiling)

    width = np.empty_like(variance)
    for place, j in enumerate(columns):
        own = cells.of_column(place)
        width[:, place] = np.interp(mean[:, j], cells.value[own], (cells.high - cells.low)[own])
    factor, added = np.ones_like(mean), np.zeros_like(mean)
    factor[:, columns] = inside  # by Stein's lemma, this scales the covariances
    added[:, columns] = variance * np.maximum(clipped - inside**2, 0)
    added[:, columns] += width**2 / 12 * (1 if rounding else DITHER)
    if covariance.shape[2] == 1:
        whiten = (covariance * factor[:, :, None] ** 2 + added[:, :, None]) ** -0.5
    else:
        covariance *= factor[:, :, None] * factor[:, None, :]
        covariance += (added + 1e-14 * _diagonals(covariance))[:, :, None] * np.eye(mean.shape[1])
        whiten = np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))
    return mixture._replace(mean=mean, whiten=whiten)


def without_hidden(mixture: Mixture, cells: Cells, sample: Array) -> Mixture:
    """Drop the lumps that have a share in some recorded rows, and win none.

    Beyond a floor or a ceiling, a few latent values can stray and hold each other there.
    """
    hidden = mixture.log_weight < np.log(LUMP)
    if not len(cells.columns) or not hidden.any():
        return mixture
    recorded = as_recorded(mixture, cells)
    hidden[recorded.labels(sample)] = False
    if hidden.any():
        hidden &= recorded.probabilities(sample).sum(axis=0) > 1 / 2
    if not hidden.any():
        return mixture
    kept = mixture.take(np.flatnonzero(~hidden))
    return kept._replace(log_weight=kept.log_weight - np.logaddexp.reduce(kept.log_weight))


def reweigh(mixture: Mixture, cells: Cells, learned: Array, everything: Array) -> Mixture:
    """Move each component by as much as its rows among ``everything`` differ from those learned."""
    recorded = as_recorded(mixture, cells)
    (weight, mean, spread, level), (new_weight, new_mean, new_spread, new_level) = (
        _describe(recorded, rows, 1 / len(learned)) for rows in (learned, everything)
    )
    log_weight = mixture.log_weight + np.log(new_weight / weight)
    ratio = spread / new_spread
    log_level = mixture.log_level + np.log(new_level / level)
    if log_level.size:
        totals = np.logaddexp.reduceat(log_level, mixture.level_start[:-1], axis=1)
        log_level = log_level - totals.repeat(np.diff(mixture.level_start), axis=1)
    return mixture._replace(
        log_weight=log_weight - np.logaddexp.reduce(log_weight),
        mean=mixture.mean + new_mean - mean,
        whiten=mixture.whiten
        * (ratio[:, None] if mixture.whiten.shape[2] > 1 else ratio[..., None]),
        log_level=log_level,
    )


def _describe(mixture: Mixture, rows: Array, prior: float) -> tuple[Array, Array, Array, Array]:
    """Give the weights, means, spreads and levels of the components' rows.

    Each component's own values count for a share ``prior`` of all rows, in case it has none.
    """
    shares, n_numeric = mixture.probabilities(rows) / len(rows), mixture.mean.shape[1]
    numbers, observed = np.nan_to_num(rows[:, :n_numeric]), ~np.isnan(rows[:, :n_numeric])
    prior = prior / 100
    total, own = shares.T @ observed + prior, _diagonals(covariances(mixture.whiten))
    mean = (shares.T @ numbers + prior * mixture.mean) / total
    squares = (shares.T @ numbers**2 + prior * (mixture.mean**2 + own)) / total
    level = prior * np.exp(mixture.log_level).reshape(len(mean), -1)
    for codes in rows.T[n_numeric:]:
        np.add.at(level.T, codes[codes >= 0].astype(np.intp), shares[codes >= 0])
    spread = np.sqrt(np.maximum(squares - mean**2, 0) + own / 100)
    return shares.sum(axis=0) + prior, mean, spread, level


def _clipped_moments(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Give the mean and the variance of a clipped standard normal, and its chance to be inside."""
    below, above = ndtr(low), ndtr(-high)
    at_low, at_high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (low, high))
    inside = np.maximum(1 - below - above, 0)
    mean = low * below + high * above + at_low - at_high
    square = low**2 * below + high**2 * above + inside + low * at_low - high * at_high
    return mean, square - mean**2, inside


def covariances(whiten: Array) -> Array:
    """Invert whitening matrices, or their diagonals."""
    if whiten.shape[2] == 1:
        return whiten**-2.0
    root = np.linalg.inv(whiten)
    return root @ root.swapaxes(1, 2)


def _diagonals(covariance: Array) -> Array:
    return covariance[:, :, 0] if covariance.shape[2] == 1 else covariance.diagonal(0, 1, 2)
