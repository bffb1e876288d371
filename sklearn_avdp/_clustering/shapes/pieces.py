"""Cuts components into pieces, when more clusters are asked for than there are components."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..._kernels.jit import Array

# Idle columns are cut only when the rows differ in nothing else.
_IDLE_WEIGHT = 1e-3
# A lognormal column has this skewness if its middle two thirds span a factor of two.
_SKEWED = 1.0
# After so many times, a blur is below what a float can tell.
_MOST_SHARPENINGS = 20


class Cuts(NamedTuple):
    """Planes, each of which moves the rows beyond it from a piece to a new one."""

    piece: Array
    normal: Array
    offset: Array
    #: The distance from the plane at which the odds are e to 1.
    blur: Array

    def apply(self, shares: Array, points: Array) -> Array:
        """Divide probabilities among the pieces. The new ones come last."""
        count, points = shares.shape[1], np.nan_to_num(points)
        shares = np.hstack([shares, np.zeros((len(shares), len(self.piece)))])
        for new, (piece, normal, offset, blur) in enumerate(zip(*self, strict=True), count):
            shares[:, new] = shares[:, piece] * expit((_project(points, normal) - offset) / blur)
            shares[:, piece] -= shares[:, new]
        return shares


class _Halving(NamedTuple):
    gain: float
    normal: Array
    offset: float
    blur: float


class TooSmall(ValueError):
    """The groups cannot be cut into enough pieces of the least size."""


def cut_pieces(
    points: Array, shares: Array, telling: Array, count: int, weight: Array, least: float
) -> Cuts:
    """Halve the piece that gains most by it, until there are ``count`` that each win enough rows.

    ``weight`` has the rows of X that each point stands for.
    """
    points, labels = np.nan_to_num(points), shares.argmax(axis=1)
    emphasis, made = np.where(telling, 1, _IDLE_WEIGHT), []
    if shares.shape[1] == 1:  # the spread within components would depend on the seed
        emphasis /= np.where((spread := points.std(axis=0)) > 0, spread, 1)

    def halve(piece: int) -> _Halving:
        own = labels == piece
        spare = _room(np.bincount(labels, weight), weight, least).sum() - count if least else 0
        return _halve(points[own], emphasis, weight[own], least, spare)

    halvings = [halve(k) for k in range(shares.shape[1])]
    while len(halvings) < count:
        piece = int(np.argmax([each.gain for each in halvings]))
        gain, normal, offset, blur = halvings[piece]
        if not gain and least:
            raise TooSmall
        if not gain:
            raise ValueError(
                f"n_clusters={count} is more than the {len(halvings)} distinct rows found among "
                f"n_samples={len(points)}. Lower n_clusters."
            )
        made.append((piece, normal, offset, blur))
        labels[(labels == piece) & (_project(points, normal) > offset)] = len(halvings)
        halvings.append(halve(len(halvings)))
        for k in range(len(halvings)) if least else [piece]:  # a cut may use up what was spare
            halvings[k] = halve(k)
    cuts = Cuts(*(np.array(each) for each in zip(*made, strict=True)))
    for _ in range(_MOST_SHARPENINGS):
        won = np.bincount(cuts.apply(shares, points).argmax(axis=1), weight, count)
        if won.min() > 0 and won.min() >= least:
            break
        cuts = cuts._replace(blur=cuts.blur / 8)
    return cuts


def is_skewed(points: Array) -> bool:
    """Say whether the rows trail off to one side in some coordinate, as those of no shape do."""
    offsets = points - points.mean(axis=0)
    return bool((abs((offsets**3).mean(axis=0)) > _SKEWED * offsets.std(axis=0) ** 3).any())


def _room(size: Array, weight: Array, least: float) -> Array:
    """Say how many pieces fit. A cut may waste a point, if that stands for several rows."""
    waste = weight.max() * (weight.max() > 1)
    return (size + waste) // (least + waste)


def _project(points: Array, normal: Array) -> Array:
    """Without BLAS, whose rounding would depend on the batch."""
    return np.multiply(points, normal, order="C").sum(axis=1)


def _halve(points: Array, emphasis: Array, weight: Array, least: float, spare: float) -> _Halving:
    """Find the cut across the principal axis that takes most from the sum of squares.

    It must leave room for as many pieces of ``least`` rows as now, less ``spare``.
    """
    if (points == points[:1]).all():
        return _Halving(0.0, emphasis, 0.0, 1.0)
    centred = (points - points.mean(axis=0)) * emphasis
    normal = np.linalg.svd(centred, full_matrices=False)[2][0] * emphasis
    order, n = np.argsort(position := _project(points, normal)), len(points)
    position = position[order]
    below = np.arange(1, n)
    distance = -(position - position.mean()).cumsum()[:-1] * n / (below * (n - below))
    gains = distance**2 * below * (n - below) / n * (np.diff(position) > 0)
    if least:
        first = weight[order].cumsum()[:-1]
        room = _room(np.array([first, weight.sum() - first]), weight, least)
        gains *= room.all(axis=0) & (room.sum(axis=0) >= _room(weight.sum(), weight, least) - spare)
    best = gains.argmax()
    if not gains[best]:
        return _Halving(0.0, emphasis, 0.0, 1.0)
    # The odds of two Gaussians with the halves' means and their common variance.
    blur = max((position.var() - gains[best] / n) / distance[best], 1e-3 * distance[best])
    return _Halving(gains[best], normal, position[best : best + 2].mean(), blur)
