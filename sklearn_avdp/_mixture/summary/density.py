"""The mean density of many draws, at little more than the cost of the components near a row.

The components of all draws are sorted into *bundles* of alike ones. A row's distance from one
member, the *reference*, bounds the density of the whole bundle. Only the bundles that can matter
are added up.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._kernels.blas import OneBlasThread
from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import store
from ..._kernels.wide import WIDE, exp, load, log1p, maximum, splat, sqrt
from ..model.distances import squared_distances
from ..model.tiles import put_row, tile_distances, workspace
from .predictive import Mixture

# Alike components have means within so many standard deviations, and widths and tails within a
# factor whose log is this. The bounds hold for any bundles, but are tight only for such.
_NEAR, _SIMILAR = 1.5, 0.4
# One logarithm serves the product of so many columns' factors, which then hardly ever overflows.
_COLUMNS_PER_LOG = 8
_GAUSSIAN, _STUDENT, _BY_COLUMN = range(3)


class _Members(NamedTuple):
    """The components of all draws. A log term is ``height - power * g(squared distance)``.

    g is the identity for Gaussians, and otherwise log1p, of the whole or column by column.
    """

    height: Array
    power: Array
    mean: Array
    factors: Array  # a packed lower triangle, or a diagonal
    log_level: Array


class _Bundles(NamedTuple):
    """Runs of members, of which the first is the reference, and the extremes that bound them."""

    edges: Array
    height: Array  # of the members' sum
    power: Array  # the least
    log_level: Array  # the largest
    stretch: Array  # the least ratio of a member's squared distances to the reference's
    shift: Array  # the largest distance of a member's mean from the reference


def plain_log_density(draws: Sequence[Mixture], X: Array) -> Array:
    """Give the log of the draws' mean density, from every term."""
    return reduce(np.logaddexp, (draw.log_density(X) for draw in draws)) - np.log(len(draws))


class Density:
    """What it skips is less than ``tolerance`` times a row's density. It never changes."""

    def __init__(self, draws: Sequence[Mixture], tolerance: float) -> None:
        self._draws, self._tolerance, first = draws, tolerance, draws[0]
        self._tail = _BY_COLUMN if first.by_column else _GAUSSIAN if first.dof is None else _STUDENT
        members = _Members(*map(np.concatenate, zip(*map(_as_members, draws), strict=True)))
        members.height[:] -= np.log(len(draws))
        with OneBlasThread():
            bundle, stretch, shift = sort_into_bundles(draws)
        order, edges = bundle.argsort(kind="stable"), np.append(0, np.bincount(bundle).cumsum())
        self._members = members = _Members(*(column[order] for column in members))
        self._bundles = _Bundles(
            edges,
            np.logaddexp.reduceat(members.height, edges[:-1]),
            np.minimum.reduceat(members.power, edges[:-1]),
            np.maximum.reduceat(members.log_level, edges[:-1]),
            np.minimum.reduceat(stretch[order], edges[:-1]),
            np.maximum.reduceat(shift[order], edges[:-1]),
        )

    def __len__(self) -> int:
        """Count the bundles."""
        return len(self._bundles.height)

    def log_density(self, X: Array) -> Array:
        """Give the log of the draws' mean density at standardised rows."""
        work = workspace(X.shape[1])
        result = _log_density(X, self._members, self._bundles, self._tail, self._tolerance, work)
        if (left := np.isnan(result)).any():
            result[left] = plain_log_density(self._draws, X[left])
        return result


def _metric(draw: Mixture) -> Array:
    """Give the whitening matrices in which the distances need no degrees of freedom."""
    return draw.whiten if draw.dof is None else draw.whiten / np.sqrt(draw.dof)[:, None, None]


def _as_members(draw: Mixture) -> _Members:
    count, n_columns, width = draw.whiten.shape
    metric = _metric(draw)
    return _Members(
        draw.log_heights(n_columns),
        np.full(count, 0.5) if draw.dof is None else draw.powers(n_columns),
        draw.mean,
        metric[:, *np.tril_indices(width)] if width > 1 else metric.reshape(count, n_columns),
        draw.log_level.reshape(count, draw.level_start[-1]),
    )


def sort_into_bundles(draws: Sequence[Mixture]) -> tuple[Array, Array, Array]:
    """Put each component with the nearest alike reference, or make it one.

    Gives each component's bundle, stretch and shift.
    """
    n_columns, width = draws[0].whiten.shape[1:]
    means, metrics = np.empty((0, n_columns)), np.empty((0, n_columns, width))
    traits = np.empty((0, 2))
    chances, found = np.empty((0, draws[0].level_start[-1])), []
    for draw in draws:
        count, metric = len(draw.mean), _metric(draw)
        dof = np.ones(count) if draw.dof is None else draw.dof
        trait = np.column_stack([np.log(draw.diagonal()).sum(1) / max(n_columns, 1), np.log(dof)])
        chance = np.exp(draw.log_level).reshape(count, chances.shape[1])
        bundle, stretch, shift = np.full(count, -1), np.ones(count), np.zeros(count)
        if len(means):
            squares = squared_distances(draw.mean, means, metrics)
            unlike = squares * np.exp(traits[:, 1]) / _NEAR**2
            unlike += cdist(trait, traits, "sqeuclidean") / _SIMILAR**2
            unlike += cdist(chance, chances, "sqeuclidean") if chance.size else 0
            joins = (unlike.min(axis=1) < 1).nonzero()[0]
            bundle[joins] = unlike[joins].argmin(axis=1)
            shift[joins] = np.sqrt(squares[joins, bundle[joins]])
            stretch[joins] = _least_stretch(metric[joins], metrics[bundle[joins]])
        new = bundle < 0
        bundle[new] = len(means) + np.arange(new.sum())
        means, metrics = np.vstack([means, draw.mean[new]]), np.vstack([metrics, metric[new]])
        traits, chances = np.vstack([traits, trait[new]]), np.vstack([chances, chance[new]])
        found.append((bundle, stretch, shift))
    bundle, stretch, shift = map(np.concatenate, zip(*found, strict=True))
    return bundle, stretch, shift


def _least_stretch(metric: Array, reference: Array) -> Array:
    """Give the least of ``|metric @ v|**2 / |reference @ v|**2``, less its rounding error."""
    if metric.shape[2] <= 1:
        return ((metric / reference) ** 2).min(axis=(1, 2), initial=1)
    relative = np.linalg.solve(reference.swapaxes(1, 2), metric.swapaxes(1, 2))
    values = np.linalg.eigvalsh(relative @ relative.swapaxes(1, 2))
    return np.maximum(values[:, 0] - 1e-12 * values[:, -1], 0)


@inline
def _measure(tile: Array, members: _Members, k: int, tail: int, gap: Array) -> tuple[Any, Any]:
    """Give each lane's squared distance from a member, and g of that."""
    mean, factors = members.mean[k], members.factors[k]
    distance = loss = excess = splat(0.0)  # the last is a product of factors, less 1
    if len(factors) > len(mean):
        distance = tile_distances(tile, mean, factors, True, gap)
    else:
        for j in range(len(mean)):
            z = (load(tile, j * WIDE) - splat(mean[j])) * splat(factors[j])
            square = z * z
            distance = distance + square
            if tail == _BY_COLUMN:
                excess = excess * square + (excess + square)
                if (j + 1) % _COLUMNS_PER_LOG == 0 or j + 1 == len(mean):
                    loss, excess = loss + log1p(excess), splat(0.0)
    if tail == _BY_COLUMN:
        return distance, loss
    return distance, log1p(distance) if tail == _STUDENT else distance


@inline
def _levels(tile: Array, n_numeric: int, log_level: Array, spare: Array) -> Any:
    """Give the log probability of each lane's observed levels."""
    if len(tile) == n_numeric:
        return splat(0.0)
    store(spare, 0, splat(0.0))
    for j in range(n_numeric, len(tile)):
        for lane in range(WIDE):
            if tile[j, lane] >= 0:
                spare[0, lane] += log_level[int(tile[j, lane])]
    return load(spare, 0)


@helper
def _bound(
    work: Array, members: _Members, bundles: _Bundles, tail: int, start: int, bounds: Array
) -> None:
    """Write a ceiling on each bundle's log sum, and last the floor: the best reference's term."""
    tile, spare, n_numeric, best = work[0], work[1], members.mean.shape[1], splat(-math.inf)
    for bundle in range(len(bundles.height)):
        k = bundles.edges[bundle]
        distance, loss = _measure(tile, members, k, tail, spare)
        height = splat(members.height[k]) + _levels(tile, n_numeric, members.log_level[k], spare)
        best = maximum(height - splat(members.power[k]) * loss, best)
        reach = maximum(sqrt(distance) - splat(bundles.shift[bundle]), splat(0.0))
        loss = splat(bundles.stretch[bundle]) * reach * reach  # by the triangle inequality
        if tail != _GAUSSIAN:  # a sum of log1p is at least log1p of the sum
            loss = log1p(loss)
        height = _levels(tile, n_numeric, bundles.log_level[bundle], spare)
        height = height + splat(bundles.height[bundle])
        store(bounds[bundle], start, height - splat(bundles.power[bundle]) * loss)
    store(bounds[-1], start, best)


@helper
def _add_up(work: Array, members: _Members, first: int, stop: int, tail: int, lanes: Array) -> None:
    """Replace each lane's floor by the sum of some members' terms, relative to it."""
    tile, spare, n_numeric = work[0], work[1], members.mean.shape[1]
    floor, total = load(lanes, 0), splat(0.0)
    for k in range(first, stop):
        loss = _measure(tile, members, k, tail, spare)[1]
        height = splat(members.height[k]) + _levels(tile, n_numeric, members.log_level[k], spare)
        total = total + exp(height - splat(members.power[k]) * loss - floor)
    store(lanes, 0, total)


@kernel
def _log_density(
    X: Array, members: _Members, bundles: _Bundles, tail: int, tolerance: float, work: Array
) -> Array:
    """Give NaN for a row that lacks a number, or lies so far away that a sum overflows."""
    n_rows, n_bundles, tile = len(X), len(bundles.height), work[0]
    bounds = np.empty((n_bundles + 1, n_rows + WIDE))
    floor, least = bounds[-1], np.empty(n_rows)
    result, chosen, lanes = np.empty(n_rows), np.empty(n_rows + 1, np.uintp), np.empty(WIDE)
    for start in range(0, n_rows, WIDE):
        for row in range(start, min(start + WIDE, n_rows)):
            put_row(X, row, tile, row - start)
        _bound(work, members, bundles, tail, start, bounds)
    slack = math.log(tolerance / n_bundles)
    for row in range(n_rows):  # without a floor, every term was NaN
        result[row], least[row] = 0.0, floor[row] + slack if floor[row] > -math.inf else math.nan
    for bundle in range(n_bundles):
        count, ceiling = 0, bounds[bundle]
        for row in range(n_rows):
            chosen[np.uintp(count)] = row
            count += (not math.isnan(least[row])) & (not ceiling[row] < least[row])
        for start in range(0, count, WIDE):
            rows = chosen[start : min(start + WIDE, count)]
            for lane in range(len(rows)):
                put_row(X, rows[lane], tile, lane)
                lanes[lane] = floor[rows[lane]]
            _add_up(work, members, bundles.edges[bundle], bundles.edges[bundle + 1], tail, lanes)
            for lane in range(len(rows)):
                result[rows[lane]] += lanes[lane]
    for row in range(n_rows):  # the reference alone gives 1
        result[row] = math.log(result[row]) + floor[row] if 0.5 < result[row] < 1e290 else math.nan
    return result
