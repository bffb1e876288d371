"""Places rows in a space where distances mean something, whatever the columns hold."""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Array
from .._table.table import Table
from .._table.values.copies import distinct_rows
from .sample import Sample

# Further directions add noise and time to distances, and hardly any structure.
_MOST_DIRECTIONS = 50
# A unit is at least this share of its column's spread, even where no component has any width.
LEAST_UNIT = 1e-3
# Coordinates are clipped here, so that their squares still add to those of ordinary rows.
_FAR = 1e7
# A level counts as a value rounded to this step, so that one yes-or-no answer alone opens hardly
# any gap, and has at least this unit, so that it weighs like two standard deviations of a number.
_LEVEL_STEP, _LEVEL_UNIT = 0.9, 0.5


class Space(NamedTuple):
    """A coordinate per numeric column and per level, in units of the spread within components."""

    #: For each coordinate, its column of X, and the code of its level or else NaN.
    column: Array
    level: Array
    centre: Array
    unit: Array
    #: The width that a level is spread over, in units.
    step: Array
    #: False where the mixture found the column independent of the components.
    telling: Array

    def place(self, rows: Array) -> Array:
        """Give the coordinates of encoded rows, with NaN for what is missing."""
        with np.errstate(over="ignore"):
            return np.clip((_spell_out(rows, *self[:2]) - self.centre) / self.unit, -_FAR, _FAR)


def measure_space(table: Table, sample: Sample) -> Space:
    """Find the coordinates that vary, and their units."""
    categorical, telling = table.point_columns()
    levels = [
        _levels(values) if each else [np.nan]
        for values, each in zip(sample.rows.T, categorical, strict=True)
    ]
    column = np.repeat(np.arange(len(levels)), [len(each) for each in levels])
    level, labels = np.concatenate(levels), sample.shares.argmax(axis=1)
    centre, unit = np.array(
        [_measure(values, labels) for values in _spell_out(sample.rows, column, level).T]
    ).T
    is_level = ~np.isnan(level) & (unit > 0)
    step = is_level * _LEVEL_STEP
    unit = np.hypot(unit, is_level * _LEVEL_UNIT)
    varies = unit > 0
    step[varies] /= unit[varies]
    return Space(*(a[varies] for a in (column, level, centre, unit, step, telling[column])))


def unrounded(sample: Sample, table: Table, rng: np.random.Generator) -> Sample:
    """Move each value to a random place in its cell, since rounding opens no gap."""
    rows = sample.rows.copy()
    table.cells.spread(rows, table.cells.locate(rows), rng)
    return sample._replace(rows=rows)


def without_copies(sample: Sample, table: Table) -> Sample:
    """Keep each row once, of a table whose repeats the mixture took for copies."""
    kept = np.sort(distinct_rows(sample.rows[:, table.point_columns()[1]])[0])
    return sample.take(kept)._replace(thinning=sample.thinning * len(sample.rows) / len(kept))


def without_doubt(sample: Sample, space: Space) -> Sample:
    """Leave an incomplete row only its likeliest component, among whose rows it will be put.

    Its shares of the others would stretch them to that place, and across any gap on the way. It
    counts for less too, since made-up entries crowd the middle of the component.
    """
    missing = np.isnan(sample.rows[:, space.column[space.telling]])
    incomplete, known = missing.sum(axis=1) > 0, 1 - missing.sum(axis=1) / (missing.shape[1] + 0.5)
    others = np.arange(sample.shares.shape[1]) != sample.shares.argmax(axis=1)[:, None]
    shares = np.where(incomplete[:, None] & others, 0, sample.shares)
    return sample._replace(shares=shares, weight=sample.weight * known**2)


def coordinates(sample: Sample, space: Space, rng: np.random.Generator) -> Array:
    """Give the rows as points among which to count: complete, untied and in few directions."""
    points, labels = space.place(sample.rows)[:, space.telling], sample.shares.argmax(axis=1)
    if np.isnan(points).any():
        for label in np.unique(labels):
            points[labels == label] = _complete(points[labels == label], rng)
    points += (rng.random(points.shape) - 0.5) * space.step[space.telling]
    if points.shape[1] > _MOST_DIRECTIONS:
        points -= points.mean(axis=0)
        points = points @ _leading_directions(points, rng)
    return points if points.shape[1] else np.zeros((len(points), 1))


def n_usual(n_rows: int) -> int:
    """Say how many rows count in a spread. The widest hundredth are outliers."""
    return n_rows - n_rows // 100


def _levels(codes: Array) -> Array:
    """List the levels that need a coordinate: of two, one says it all."""
    levels = np.unique(codes[~np.isnan(codes)])
    return levels if len(levels) > 2 else levels[-1:] if len(levels) else np.zeros(1)


def _spell_out(rows: Array, column: Array, level: Array) -> Array:
    values = rows[:, column]
    return np.where(np.isnan(level) | np.isnan(values), values, values == level)


def _measure(values: Array, labels: Array) -> tuple[float, float]:
    """Give a column's centre, and its spread within components."""
    values, labels = values[~np.isnan(values)], labels[~np.isnan(values)]
    ordered = np.sort(values)
    if not len(values) or ordered[0] == ordered[-1]:
        return 0.0, 0.0
    centre = ordered[len(values) // 2]
    away = abs(values - centre)
    spread = np.median(away[away > 0])  # in this unit, squares neither overflow nor vanish
    relative = np.clip(values - centre, -_FAR * spread, _FAR * spread) / spread
    sizes = np.maximum(np.bincount(labels), 1)
    errors = relative - (np.bincount(labels, relative) / sizes)[labels]
    # Components count by their rows.
    variances = np.sort((np.bincount(labels, errors**2) / sizes)[labels])
    within = np.sqrt(variances[: n_usual(len(values))].mean()) * spread
    return centre, max(within, LEAST_UNIT * spread)


def _complete(points: Array, rng: np.random.Generator) -> Array:
    """Fill one component's gaps with its own values. Its mean would make a peak of them."""
    for values in points.T:
        missing = np.isnan(values)
        values[missing] = 0 if missing.all() else rng.choice(values[~missing], missing.sum())
    return points


def _leading_directions(points: Array, rng: np.random.Generator) -> Array:
    """Approach the span of the first principal axes by subspace iteration."""
    basis = rng.standard_normal((points.shape[1], _MOST_DIRECTIONS))
    for _ in range(4):
        basis = np.linalg.qr(points.T @ (points @ basis))[0]
    return basis
