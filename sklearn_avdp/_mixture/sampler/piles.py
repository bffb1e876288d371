"""Stretches a component about a floor or a ceiling, together with its latent values beyond it.

Given those values its width is all but fixed, and given the width so are they. Stretched together,
each row on the pile keeps its probability, so the recorded rows alone decide how far. This is a
generalised Gibbs step (Liu and Sabatti 2000). The factor t on the column's precision root has the
density ``t**(power - 1) * exp(-square * t**2 / 2 - linear * t)``.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, kernel
from ..model.conditionals import precisions
from ..model.state import SPHERICAL, Components, Learned, Prior, Statistics, with_shared_whiten
from .rows import Rows

# A smaller share of the rows holds no component in place. An iteration stretches at so many piles.
_LEAST_SHARE, _MOST_PILES = 0.1, 3
# The degrees of freedom of the proposal, whose tails must be heavier than the law's.
_PROPOSAL_DOF = 4


class Pile(NamedTuple):
    """An open cell."""

    column: int
    edge: float
    #: Whether each row lies in it.
    holds: Array


class Moments(NamedTuple):
    """Sums by component, for the rows off a pile and on it. A *depth* is from its edge."""

    size: Array
    depth: Array
    square: Array
    #: Of the depth times the row's offset from its component's mean.
    cross: Array


def find_piles(rows: Rows, prior: Prior, learned: Learned) -> list[Pile]:
    """Give the large ones, unless the model cannot stretch one column alone."""
    is_known = prior.shared and not learned.tied_covariance
    if not rows.intervals or prior.form == SPHERICAL or is_known:
        return []
    (columns, cell, bounds), is_open, piles = rows.intervals, rows.intervals.are_open, []
    for column, own in zip(columns.tolist(), cell.T, strict=True):
        counts = np.bincount(own[is_open[own]])
        for number in np.flatnonzero(counts >= _LEAST_SHARE * len(own)):
            (edge,) = bounds[number, np.isfinite(bounds[number])]
            piles.append(Pile(column, edge, own == number))
    return piles


def stretch_at_piles(
    rng: np.random.Generator,
    rows: Rows,
    piles: list[Pile],
    prior: Prior,
    components: Components,
    stats: Statistics,
) -> tuple[Prior, Components, Statistics]:
    """Move the latent values in place, and give the state that goes with them."""
    count, n_columns = components.mean.shape
    for index in rng.permutation(len(piles))[:_MOST_PILES]:
        pile = piles[index]
        sums = Moments(*(np.zeros((2, count, *more)) for more in ((), (), (), (n_columns,))))
        _add_up(rows.X, rows.labels, pile, components.mean, sums)
        factor = draw_factors(rng, *law_of_factors(pile, sums, prior, components))
        factor = np.broadcast_to(factor, count).copy()
        _stretch_rows(rows.X, rows.labels, pile, factor)
        stats = _stretch_statistics(stats, pile.column, sums, components.mean, 1 / factor - 1)
        components = _stretch_components(components, pile, factor)
        if prior.shared:
            prior = with_shared_whiten(prior, components.whiten[0])
    return prior, components, stats


def law_of_factors(
    pile: Pile, sums: Moments, prior: Prior, components: Components
) -> tuple[Array, Array, Array]:
    """Give the power, square and linear term of each component, or of all if they are tied."""
    (j, edge, _), (mean, whiten, _, family, _) = pile, components
    own = j if whiten.shape[2] > 1 else 0
    others = slice(None) if whiten.shape[2] > 1 else slice(j, j + 1)
    precision = precisions(whiten, np.array([j]))[:, 0]
    # The prior's mean counts as a row off the pile.
    weight, depth = prior.mean_precision[family], prior.mean[j] - edge
    squares = sums.square[0] + weight * depth**2
    cross = (sums.cross[0] + (weight * depth)[:, None] * (prior.mean - mean))[:, others]
    cross[:, own] -= squares
    size = sums.size[0]
    if prior.shared:
        size, squares, cross = (x.sum(axis=0, keepdims=True) for x in (size, squares, cross))
        precision, family = precision[:1], np.zeros(1, int)
    scale = prior.scale[family, j]
    squares = squares + scale[:, own]
    scale[:, own] = 0
    linear = ((cross + scale) * precision).sum(axis=1)
    return size + prior.dof[family], squares * precision[:, own], linear


def draw_factors(rng: np.random.Generator, power: Array, square: Array, linear: Array) -> Array:
    """Propose each log factor about its mode, and test it against a factor of 1."""
    root = np.sqrt(linear**2 + 4 * square * power) + abs(linear)
    mode = np.where(linear > 0, 2 * power / root, root / (2 * square))
    spread = (power + square * mode**2) ** -0.5
    step, back = rng.standard_t(_PROPOSAL_DOF, len(mode)), np.log(mode) / spread
    with np.errstate(all="ignore"):  # what overflows is refused
        factor = mode * np.exp(spread * step)
        log_ratio = power * np.log(factor) - (factor - 1) * (square * (factor + 1) / 2 + linear)
    odds = (_PROPOSAL_DOF + step**2) / (_PROPOSAL_DOF + back**2)
    log_ratio += (_PROPOSAL_DOF + 1) / 2 * np.log(odds)
    return np.where(-rng.exponential(size=len(mode)) < log_ratio, factor, 1.0)


def _stretch_components(components: Components, pile: Pile, factor: Array) -> Components:
    (j, edge, _), mean, whiten = pile, components.mean.copy(), components.whiten.copy()
    mean[:, j] = edge + (mean[:, j] - edge) / factor
    (whiten[:, :, j] if whiten.shape[2] > 1 else whiten[:, j])[:] *= factor[:, None]
    log_peak = components.log_peak + np.log(factor)
    return components._replace(mean=mean, whiten=whiten, log_peak=log_peak)


def _stretch_statistics(
    stats: Statistics, j: int, sums: Moments, about: Array, growth: Array
) -> Statistics:
    """Each depth on the pile has grown by this share of itself."""
    mean, scatter, total = stats.mean.copy(), stats.scatter.copy(), sums.depth[1]
    shift = growth * total / stats.size.clip(1)
    change = growth[:, None] * (sums.cross[1] + total[:, None] * (about - mean))
    change[:, j] = 2 * change[:, j] + growth**2 * sums.square[1] - stats.size * shift**2
    mean[:, j] += shift
    if scatter.shape[2] == 1:
        scatter[:, j, 0] += change[:, j]
    else:
        scatter[:, j, :j] += change[:, :j]
        scatter[:, j:, j] += change[:, j:]
    return stats._replace(mean=mean, scatter=scatter)


@kernel
def _add_up(X: Array, labels: Array, pile: Pile, means: Array, sums: Moments) -> None:
    size, depths, square, cross = sums
    for row in range(len(X)):
        on, k, depth = np.uintp(pile.holds[row]), labels[row], X[row, pile.column] - pile.edge
        size[on, k] += 1
        depths[on, k] += depth
        square[on, k] += depth * depth
        for j in range(means.shape[1]):
            cross[on, k, j] += depth * (X[row, j] - means[k, j])


@kernel
def _stretch_rows(X: Array, labels: Array, pile: Pile, factor: Array) -> None:
    j, edge, holds = pile
    for row in range(len(X)):
        if holds[row]:
            X[row, j] = edge + (X[row, j] - edge) / factor[labels[row]]
