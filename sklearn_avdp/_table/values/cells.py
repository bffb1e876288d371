"""The interval that each recorded value stands for: its *cell*.

A rounded value reaches to the midpoints between it and its neighbours. A value that is piled up at
a floor or a ceiling stands for everything beyond, too. Any other value is a point.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import erfinv

from ..._conventions import SAME, STRAYS
from ..._kernels.jit import Array
from .copies import FEW_ROWS, distinct_rows

# If two rows tie more seldom than this, cells are far narrower than any component.
_TIE_CHANCE = 1 / 200
# An end of a column's range is a floor or a ceiling if it has more than strays, and so many rows.
_PILE_ROWS = 4
# A gap this many times as wide as the one next to it is empty space, and not rounding.
_EMPTY = 2.0
# In a cell narrower than this share of its column's spread, a component's covariance would be lost
# in the errors of computation.
_NARROWEST = 1e-4
# So many evenly spaced values are a scale. Three will do if they are counts, or thin out this much.
_SCALE_VALUES, _TAPER = 5, 3
# Gaps that differ by less than this share of a step are even.
_EVEN = 1e-3

#: A column's values, their low and high edges, its floor and ceiling, and whether it is rounded.
OfColumn = tuple[Array, Array, Array, float, float, bool]


class Cells(NamedTuple):
    """The cells of some columns, end to end and in order."""

    columns: Array = np.empty(0, np.int64)
    #: Where each column's cells begin, and where the last one's end.
    start: Array = np.zeros(1, np.int64)
    value: Array = np.empty(0)
    #: The edges that rounding alone would give.
    low: Array = np.empty(0)
    high: Array = np.empty(0)
    #: Per column: the value of an open first cell, or -inf; and that of an open last one, or inf.
    floor: Array = np.empty(0)
    ceiling: Array = np.empty(0)

    @classmethod
    def of(cls, found: dict[int, "OfColumn"]) -> Self:
        """Put some columns' cells end to end."""
        if not found:
            return cls()
        value, low, high, floor, ceiling, _ = zip(*found.values(), strict=True)
        start = np.cumsum([0, *map(len, value)])
        parts = *map(np.concatenate, (value, low, high)), *map(np.array, (floor, ceiling))
        return cls(np.array(list(found)), start, *parts)

    def of_column(self, place: int) -> slice:
        """Give the cells of one of ``columns``."""
        return slice(*self.start[place : place + 2])

    def within(self, columns: Array, centre: Array, scale: Array) -> Self:
        """Give the cells of a standardised matrix that has only some sorted columns."""
        (places,) = np.isin(self.columns, columns).nonzero()
        new, sizes = columns.searchsorted(self.columns[places]), np.diff(self.start)
        kept, each = np.isin(self.columns, columns).repeat(sizes), new.repeat(sizes[places])
        edges = ((x[kept] - centre[each]) / scale[each] for x in (self.value, self.low, self.high))
        ends = ((x[places] - centre[new]) / scale[new] for x in (self.floor, self.ceiling))
        return type(self)(new, np.append(0, sizes[places].cumsum()), *edges, *ends)

    def bounds(self) -> Array:
        """Give the two ends of each cell, which are infinite where it is open."""
        low, high = self.low.copy(), self.high.copy()
        low[self.start[:-1][np.isfinite(self.floor)]] = -np.inf
        high[self.start[1:][np.isfinite(self.ceiling)] - 1] = np.inf
        return np.column_stack([low, high])

    def locate(self, X: Array, is_open: bool = False) -> Array:
        """Give the cell that each entry of ``columns`` lies in, or -1."""
        found = np.empty((len(X), len(self.columns)), np.int32)
        low, high = self.bounds().T if is_open else (self.low, self.high)
        for place, j in enumerate(self.columns):
            own, values = self.of_column(place), X[:, j]
            cell = own.start + high[own][:-1].searchsorted(values)
            found[:, place] = np.where((values >= low[cell]) & (values <= high[cell]), cell, -1)
        return found

    def record(self, X: Array) -> None:
        """Put in place of each latent value the one that would have been recorded."""
        cell = self.locate(X, is_open=True)
        X[:, self.columns] = np.where(cell >= 0, self.value[cell], X[:, self.columns])

    def clip(self, X: Array) -> None:
        """Keep values between the floors and the ceilings."""
        X[:, self.columns] = X[:, self.columns].clip(self.floor, self.ceiling)

    def spread(self, X: Array, cell: Array, rng: np.random.Generator, tails: bool = False) -> None:
        """Move each value to a random place in its cell.

        With ``tails``, an open cell fades out as half a Gaussian of the same height.
        """
        no_low, no_high = np.isinf(self.bounds()).T & tails
        for j, own in zip(self.columns, cell.T, strict=True):
            along = rng.random(len(own))
            beyond = erfinv(along) * 2 / math.sqrt(math.pi)
            along = np.where(no_high[own], beyond, np.where(no_low[own], 1 - beyond, along))
            X[:, j] = np.where(
                own >= 0, self.low[own] + (self.high - self.low)[own] * along, X[:, j]
            )


def measure_cells(sample: Array, used: Array, idle: Array) -> Cells:
    """Find the cells of the numeric columns that have any."""
    tallies = {j: tally(sample[:, j]) for j in np.union1d(used, idle).tolist()}
    found = {j: cells for j, each in tallies.items() if (cells := column_cells(*each))}
    if not found or (len(used) and _are_groups(sample[:, used], [tallies[j] for j in used])):
        return Cells()
    return Cells.of(found)


def tally(values: Array) -> tuple[Array, Array]:
    """Give the distinct values and their counts."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct := distinct.astype(float)) < 2:
        return distinct, counts
    (first,) = np.append(True, np.diff(distinct) > SAME * _spread(distinct, counts)).nonzero()
    return distinct[first], np.add.reduceat(counts, first)


def _spread(value: Array, counts: Array) -> float:
    ordered = value.repeat(counts)
    away = abs(ordered - (ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2))
    away = away[away > 0]
    return float(np.partition(away, middle := len(away) // 2)[middle])


def column_cells(value: Array, counts: Array, any_zeros: bool = False) -> OfColumn | None:
    """Find a column's cells. With ``any_zeros``, a least value of 0 is a pile if it repeats."""
    if len(value) < 2 or counts.max() == 1:
        return None
    piled = counts[[0, -1]] >= max(STRAYS * counts.sum(), _PILE_ROWS)
    piled[0] |= any_zeros and value[0] == 0 and counts[0] > 1
    inner = counts[int(piled[0]) : len(counts) - int(piled[1])].astype(float)
    rounded = inner @ (inner - 1) >= _TIE_CHANCE * inner.sum() * (inner.sum() - 1)
    if not rounded and not piled.any():
        return None
    gaps = np.diff(value)
    below, above = np.append(gaps[0], gaps), np.append(gaps, gaps[-1])
    # An end has no gap of its own to compare with, and takes its neighbour's.
    beside = np.r_[gaps[1:2], gaps[:-1]], np.r_[gaps[1:], gaps[-2:-1]]
    if len(gaps) > 1:
        below[0] = above[0] = gaps[0] if gaps[0] <= _EMPTY * gaps[1] else beside[0][0]
        below[-1] = above[-1] = gaps[-1] if gaps[-1] <= _EMPTY * gaps[-2] else beside[1][-1]
    narrower = np.minimum(below, above)
    below, above = (np.where(each > _EMPTY * narrower, narrower, each) for each in (below, above))
    # Nothing shows that a value which occurs once was rounded more coarsely than the others.
    usual = np.median(narrower.repeat(counts))
    below, above = (np.where(counts > 1, x, np.minimum(x, usual)) for x in (below, above))
    if np.allclose(steps := gaps / usual, steps.round().clip(1), rtol=0, atol=_EVEN):
        below[:] = above[:] = usual  # the values between are as yet unseen
    below, above = np.maximum([below, above], _NARROWEST * _spread(value, counts))

    # Two values have no shape to say how far beyond them the rows lie. Counts stop at 0.
    is_open = (piled | [rounded and value[0] == 0, False]) & (len(value) > 2)
    kept = np.full(len(value), rounded)
    kept[[0, -1]] |= piled
    floor, ceiling = np.where(is_open, value[[0, -1]], [-np.inf, np.inf])
    return (
        value[kept],
        (value - below / 2)[kept],
        (value + above / 2)[kept],
        floor,
        ceiling,
        rounded,
    )


def _are_groups(rows: Array, tallies: list[tuple[Array, Array]]) -> bool:
    """Say whether these are a few distinct rows, each repeated often, and not a rounded cloud."""
    most = min(FEW_ROWS, math.isqrt(len(rows)))
    if max(len(value) for value, _ in tallies) > most or len(distinct_rows(rows)[0]) > most:
        return False
    return not any(_is_scale(*each) for each in tallies)


def _is_scale(value: Array, counts: Array) -> bool:
    gaps = np.diff(value)
    if len(gaps) < 2 or not np.isclose(gaps[1:], gaps[:-1], rtol=_EVEN, atol=0).any():
        return False
    even = np.isclose(gaps, gaps.min(), rtol=_EVEN, atol=0)
    long = even.sum() >= _SCALE_VALUES - 1 or (even.sum() > 1 and gaps.min() == 1)
    return bool(long or (even.sum() > 1 and counts.max() >= _TAPER * counts.min()))
