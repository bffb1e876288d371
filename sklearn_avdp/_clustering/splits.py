"""Divides pieces in two, again and again: where the chains agree on a border, or else by planes."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit

from .._kernels.jit import Array
from .sample import fixed_rng
from .space import LEAST_UNIT

# A split whose normalised cut costs more than this has too few of the chains behind it.
_DEAREST_CUT = 0.75
# Enough steps of the power method to find an axis that stands out.
_POWER_STEPS = 16


class Splits(NamedTuple):
    """Planes among some features, each of which moves the rows beyond it to a new piece."""

    piece: Array = np.empty(0, np.intp)
    normal: Array = np.empty((0, 0))
    offset: Array = np.empty(0)
    #: The distance from the plane at which the odds are e to 1.
    blur: Array = np.empty(0)

    def first(self, count: int) -> Self:
        """Keep so many."""
        return type(self)(*(each[: max(count, 0)] for each in self))

    def descend(self, labels: Array, n_pieces: int, features: Array) -> Array:
        """Move rows to the new pieces, which are numbered from ``n_pieces`` on."""
        labels = labels.copy()
        for new, (piece, normal, offset, _) in enumerate(zip(*self, strict=True), n_pieces):
            own = np.flatnonzero(labels == piece)
            labels[own[_project(features[own], normal) > offset]] = new
        return labels

    def divide(self, shares: Array, features: Array) -> Array:
        """Divide probabilities among the pieces. The new ones come last."""
        count = shares.shape[1]
        shares = np.hstack([shares, np.zeros((len(shares), len(self.piece)))])
        for new, (piece, normal, offset, blur) in enumerate(zip(*self, strict=True), count):
            shares[:, new] = shares[:, piece] * expit((_project(features, normal) - offset) / blur)
            shares[:, piece] -= shares[:, new]
        return shares


class Halving(NamedTuple):
    """The best split of one piece."""

    gain: float
    normal: Array
    offset: float


#: Hears the rows of a piece, and all rows' labels.
Halver = Callable[[Array, Array], Halving | None]


def split_greedily(
    halve: Halver, features: Array, labels: Array, count: int, again: bool = False
) -> tuple[Splits, Array]:
    """Halve the piece that gains most, until there are ``count`` or none can be; give the labels.

    With ``again``, a split may change what is best for the other pieces.
    """
    labels, n_pieces, made = labels.copy(), labels.max() + 1, []
    best: dict[int, Halving | None] = {}
    for new in range(n_pieces, count):
        for piece in range(new):
            if again or piece not in best:
                best[piece] = halve(np.flatnonzero(labels == piece), labels)
        if not (found := [(each, piece) for piece, each in best.items() if each]):
            break
        (_, normal, offset), piece = max(found, key=lambda each: each[0].gain)
        own = np.flatnonzero(labels == piece)
        position = _project(features[own], normal)
        labels[own[position > offset]] = new
        made.append((piece, normal, offset, _blur(position, position > offset)))
        del best[piece]
    return Splits(*(np.array(each) for each in zip(*made, strict=True))), labels


def by_votes(shares: Array, profiles: Array, scale: Array, weight: Array) -> Halver:
    """Make the cheapest normalised cut (Shi and Malik 2000) that is linear in the leaves' shares.

    Rows are alike by the inner product of their ``profiles``, which are their shares times
    ``scale``, mixed with their neighbours'.
    """

    def halve(rows: Array, _: Array) -> Halving | None:
        mass, given = weight[rows], shares.take(rows, axis=0)
        held = np.flatnonzero(mass @ given > mass.min() / 2)
        if min(len(rows), len(held)) < 2:
            return None
        own = profiles.take(rows, axis=0).take(held, axis=1)
        total = mass @ own
        own *= (factor := np.sqrt(mass / (own @ total + 1e-300)))[:, None]
        products = own.T @ own - np.outer(total, total) / (total @ total)
        value, axis = _leading_eigenpair(products)
        if 1 - value > _DEAREST_CUT:  # no cut costs less than that
            return None
        normals = np.zeros((2, len(scale)))
        normals[:, held] = axis * scale[held], total * scale[held]
        along, degree = normals @ given.T
        order = np.argsort(position := along / (degree + 1e-300), kind="stable")
        own *= (mass / factor)[:, None]
        left = own.take(order[:-1], axis=0)
        left.cumsum(axis=0, out=left)
        volume = (left @ total).clip(1e-300)
        crossing = volume - np.einsum("ij,ij->i", left, left)
        cost = crossing / volume + crossing / (total @ total - volume).clip(1e-300)
        cost[np.diff(position[order]) <= 1e-9 * np.ptp(position)] = np.inf
        if not cost[best := cost.argmin()] <= _DEAREST_CUT:
            return None
        normal = normals[0] - position[order[best : best + 2]].mean() * normals[1]
        beyond = _project(given, normal) > 0
        return Halving(1 - cost[best], normal, 0.0) if beyond.any() and not beyond.all() else None

    return halve


def by_planes(
    points: Array, emphasis: Array, weight: Array, least: float = 0.0, count: int = 0
) -> Halver:
    """Make the cut across the principal axis that takes most from the sum of squares.

    It must leave room for ``count`` pieces of ``least`` rows. A point stands for ``weight`` rows.
    """
    start: Array = fixed_rng("axis").standard_normal(points.shape[1:])

    def halve(rows: Array, labels: Array) -> Halving | None:
        own, mass = points[rows], weight[rows]
        if (own == own[:1]).all():
            return None
        centred, axis = (own - own.mean(axis=0)) * emphasis, start
        for _ in range(_POWER_STEPS):
            axis = centred @ axis @ centred
            axis /= np.sqrt(axis @ axis) + 1e-300
        order = np.argsort(position := _project(own, axis * emphasis))
        position, mass, total = position[order], mass[order], mass.sum()
        below, sums = mass.cumsum()[:-1], (mass * (position - mass @ position / total)).cumsum()
        gains = sums[:-1] ** 2 * total / (below * (total - below))
        gains *= np.diff(position) > 1e-9 * np.ptp(position)
        if least:
            spare = room(np.bincount(labels, weight), weight, least).sum() - count
            sides = room(np.array([below, total - below]), weight, least)
            gains *= sides.all(axis=0) & (sides.sum(axis=0) >= room(total, weight, least) - spare)
        if not gains[best := gains.argmax()] > 0:
            return None
        return Halving(gains[best], axis * emphasis, position[best : best + 2].mean())

    return halve


def room(size: Array, weight: Array, least: float) -> Array:
    """Say how many pieces fit. A cut may waste a point, if that stands for several rows."""
    waste = weight.max() * (weight.max() > 1)
    return (size + waste) // (least + waste)


def _leading_eigenpair(matrix: Array) -> tuple[float, Array]:
    values, axes = eigh(matrix, subset_by_index=[len(matrix) - 1] * 2, check_finite=False)
    if not len(values):  # LAPACK may find none among several that are equal
        values, axes = np.linalg.eigh(matrix)
    return values[-1], axes[:, -1]


def _blur(position: Array, beyond: Array) -> float:
    """Give the odds of two Gaussians with the sides' means and their common variance."""
    means = np.array([position[~beyond].mean(), position[beyond].mean()])
    distance = means[1] - means[0]
    return max(
        np.mean((position - means[beyond.astype(int)]) ** 2) / distance, LEAST_UNIT * distance
    )


def _project(features: Array, normal: Array) -> Array:
    """Without BLAS, whose rounding would depend on the batch."""
    return np.multiply(features, normal, order="C").sum(axis=1)
