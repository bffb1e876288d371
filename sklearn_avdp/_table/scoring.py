"""Turns the density of a row into the probability of what was recorded, where it has cells."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._kernels.jit import Array
from .densities.subspace import Subspace
from .sample import FAR
from .table import Table

# Beyond so many standard deviations, the width of a cell serves for that of its probability.
_FAR_TAIL = 10.0


class Boxes(NamedTuple):
    """What a model must give the probability of, and the log of all other factors."""

    #: The bounds of the working rows' numbers, or None if their density serves.
    low: Array | None
    high: Array | None
    rest: Array | float


def find_boxes(table: Table, encoded: Array) -> Boxes:
    """Give the bounds of each row, and what else its log probability holds."""
    layout, grid, warps = table.layout, table.grid, table.warps
    if not len(grid.columns):
        return Boxes(None, None, table.log_density(encoded))
    solved, steps = table.solve(encoded)
    located, columns = grid.locate(solved), grid.columns
    rest = table.log_density(encoded) + layout.log_unseen * (abs(located.end) == 2).sum(axis=1)
    lifted, (low, high) = warps.lift(solved), located.bounds()
    if layout.is_plain and warps.are_none and not table.formulas:
        return Boxes(*_among(lifted, columns, low, high), rest)

    is_cell = located.high > located.low
    log_width = np.log(np.where(is_cell, located.high - located.low, 1))
    # A zero among amounts has a probability already.
    is_cell &= (solved[:, columns] != 0) | ~np.isin(columns, [*warps.zeroed, *warps.bands.columns])
    log_width *= is_cell
    # A source that was solved for is recorded only by way of its derived column.
    rest -= (log_width * np.isnan(encoded[:, columns])).sum(axis=1)
    for formula in table.formulas:
        for place in np.flatnonzero(columns == formula.column):
            gain = formula.log_mass(solved, low[:, place], high[:, place])
            gain -= formula.log_density(solved)
            for rows in (rows for each, rows, _ in steps if each is formula):
                gain[rows] = log_width[rows, place]
            rest += np.where(is_cell[:, place], gain, 0)

    bounds = _among(solved, columns, low, high)
    rest += warps.bands.log_gain(solved, *bounds)
    low, high = (warps.lift_edges(each, lifted) for each in bounds)
    logged = warps.logged
    rest -= (warps.log_slopes(solved) * (high > low)[:, logged]).sum(axis=1)
    for j, floor in zip(table.cells.columns, table.cells.floor, strict=True):
        if j in logged:  # the least amount beside the zeros holds all that lies below it
            low[(low[:, j] < floor) & (floor < high[:, j]), j] = -np.inf
    if layout.marginals:
        rest += layout.marginals.log_gain(*(x[:, layout.idle_numeric] for x in (lifted, low, high)))
    for law, own in (layout.gaussian, layout.idle_block), (layout.subspace, layout.numeric):
        if law and (has_cells := np.isin(own, columns)).any():
            rest += _gain_alone(
                law, has_cells, *(x[:, own[has_cells]] for x in (lifted, low, high))
            )
    if layout.subspace or not np.isin(layout.numeric, columns).any():
        return Boxes(None, None, rest)
    return Boxes(low[:, layout.numeric], high[:, layout.numeric], rest)


def log_units(table: Table, encoded: Array) -> Array | float:
    """Give what makes a score free of the units, where some rows have a pile and others a point."""
    grid = table.grid
    if grid.is_rounded.all():
        return 0.0
    located = grid.locate(encoded)
    return ((located.low == located.high) * grid.log_spread).sum(axis=1)


def _among(X: Array, columns: Array, low: Array, high: Array) -> tuple[Array, Array]:
    if len(columns) == X.shape[1]:
        return low, high
    bounds = X.astype(float), X.astype(float)
    bounds[0][:, columns], bounds[1][:, columns] = low, high
    return bounds


def _gain_alone(law: Subspace, chosen: Array, X: Array, low: Array, high: Array) -> Array:
    """Give the cells' log probabilities over their values' densities, in each column's own law."""
    rows, columns = cells = np.nonzero(high > low)
    centre, spread = law.centre[chosen][columns], np.sqrt(law.column_variances()[chosen])[columns]
    with np.errstate(all="ignore"):
        z, a, b = (((x[cells] - centre) / spread).clip(-FAR, FAR) for x in (X, low, high))
        above, beyond = log_ndtr(np.minimum(-a, b)), log_ndtr(np.minimum(-b, a))
        gain = above + np.log(-np.expm1(beyond - above)) + (z**2 + np.log(2 * np.pi)) / 2
        is_near = np.isfinite(gain) & (abs(z) < _FAR_TAIL)
        gain = np.where(is_near, gain, np.log(np.minimum(b - a, 1)))
    return np.bincount(rows, np.where(b > a, gain + np.log(spread), 0), len(X))
