"""What an entry stands for when it is scored or drawn: a cell, or a point.

This depends on X alone and on no parameter, so that any two models score the same event. A rounded
column's cells go on at their width wherever ``fit`` saw no value, and so tile the whole line.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..._kernels.jit import Array, as_plain, helper, kernel
from ..sample import measure_scales
from .cells import Cells, OfColumn, column_cells, tally

# A constant is a cell that reaches this far each way. Its unit is 1, and its dither stays within.
_CONSTANT = 0.01


class Located(NamedTuple):
    """For each entry of the grid's columns. A point has equal edges, and NaN has NaN."""

    low: Array
    high: Array
    #: -1 on a floor and 1 on a ceiling, which reach on for ever; -2 and 2 beyond them; else 0.
    end: Array

    def bounds(self) -> tuple[Array, Array]:
        """Give the edges, with the open ones infinite."""
        return np.where(self.end == -1, -np.inf, self.low), np.where(
            self.end == 1, np.inf, self.high
        )


class Grid(NamedTuple):
    """Cells in the units of X."""

    cells: Cells = Cells()
    #: For each of their columns, whether all its values are cells, or only its piles.
    is_rounded: Array = np.empty(0, bool)
    #: And the log of their standard deviation.
    log_spread: Array = np.empty(0)

    @classmethod
    def of(cls, sample: Array, columns: Array, ordered: dict[int, int]) -> Self:
        """Measure some numeric columns. ``ordered`` has the levels of those that hold codes."""
        found = {j: x for j in columns.tolist() if (x := _cells_of(*tally(sample[:, j])))}
        for j, count in ordered.items():
            codes = np.arange(count, dtype=float)
            found[j] = codes, codes - 0.5, codes + 0.5, 0.0, count - 1.0, True
        cells = Cells.of(found := dict(sorted(found.items())))
        spread = measure_scales(np.where(np.isinf(own := sample[:, cells.columns]), np.nan, own))[1]
        is_rounded = np.array([each[-1] for each in found.values()], bool)
        return cls(cells, is_rounded, np.log(np.where(spread > 0, spread, 1)))

    def save(self) -> tuple[Any, ...]:
        """Give plain containers and arrays."""
        return tuple(self.cells), *self[1:]

    @classmethod
    def restore(cls, saved: tuple[Any, ...]) -> Self:
        """Undo ``save``."""
        return cls(Cells(*saved[0]), *saved[1:]) if saved else cls()

    @property
    def columns(self) -> Array:
        """Those that have any cell."""
        return self.cells.columns

    def locate(self, X: Array) -> Located:
        """Find the edges of each entry of ``columns``."""
        values = np.array(X.take(self.columns, axis=1), np.float64, order="C")
        found = Located(values, values.copy(), np.zeros(values.shape, np.int8))
        _locate(as_plain(self.cells), as_plain(self.is_rounded), found)
        return found

    def record(self, X: Array, skipped: list[int]) -> None:
        """Put in place of each value the one that would have been recorded."""
        cells, chosen = self.cells, ~np.isin(self.columns, skipped)
        cells.clip(clipped := X.copy())
        (low, high, _), seen = self.locate(clipped), cells.locate(clipped)
        values = np.where(seen >= 0, cells.value[seen], low + (high - low) / 2)
        X[:, self.columns[chosen]] = values[:, chosen]


def _cells_of(value: Array, counts: Array) -> OfColumn | None:
    if len(value) == 1 and counts[0] > 1:
        return value, value - _CONSTANT, value + _CONSTANT, -np.inf, np.inf, False
    return column_cells(value, counts, any_zeros=True)


@kernel
def _locate(cells: Cells, is_rounded: Array, found: Located) -> None:
    lows, highs, ends = found
    for place in range(len(is_rounded)):
        first, last = cells.start[place], cells.start[place + 1] - 1
        has_floor, has_ceiling = (
            math.isfinite(cells.floor[place]),
            math.isfinite(cells.ceiling[place]),
        )
        for row in range(len(lows)):
            x = lows[row, place]
            at = _last_below(cells.low, first, last, x)
            low, high = cells.low[at], cells.high[at]
            if low <= x <= high:
                lows[row, place], highs[row, place] = low, high
                ends[row, place] = (has_ceiling and at == last) - (has_floor and at == first)
                continue
            beyond = (has_ceiling and x > cells.high[last]) - (has_floor and x < cells.low[first])
            ends[row, place] = 2 * beyond
            if is_rounded[place] and x == x:
                start = low + np.floor((x - low) / (high - low)) * (high - low)
                stop = cells.low[at + 1] if x > low and at < last else math.inf
                lows[row, place], highs[row, place] = start, min(start + high - low, stop)


@helper
def _last_below(edges: Array, first: int, last: int, x: float) -> int:
    """Give the last edge up to x, or else the first. No branch depends on x."""
    count = last - first + 1
    while count > 1:
        half = count // 2
        first += half * (edges[first + half] <= x)
        count -= half
    return first
