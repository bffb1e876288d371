"""Places rows in a space where distances mean something, whatever the columns hold."""

from typing import NamedTuple

import numpy as np

from .._conventions import STRAYS
from .._heuristics.graph import NEIGHBOURS
from .._kernels.jit import Array
from .._table.table import Table
from .sample import fixed_rng

# Further directions add noise and time to distances, and hardly any structure.
_MOST_DIRECTIONS = 50
# A unit is at least this share of its column's spread, even where no component has any width.
LEAST_UNIT = 1e-3
# Coordinates are clipped here, so that their squares still add to those of ordinary rows.
_FAR = 1e7
# A level counts as a value rounded to this step, so that one yes-or-no answer alone opens hardly
# any gap, and has at least this unit, so that it weighs like two standard deviations of a number.
_LEVEL_STEP, _LEVEL_UNIT = 0.9, 0.5
# More categories share the blur of so many. Their sum is smooth, and it would drown their groups.
_FEW_ANSWERS = 10


class Space(NamedTuple):
    """A coordinate per numeric column and per level, in units of the spread within groups."""

    #: For each coordinate, its column of X, and the code of its level or else NaN.
    column: Array
    level: Array
    centre: Array
    unit: Array
    #: The width that a level is spread over, in units.
    step: Array
    #: False where the mixture found the column independent of the components.
    telling: Array

    @property
    def emphasis(self) -> Array:
        """Idle columns are cut only when the rows differ in nothing else."""
        return np.where(self.telling, 1, LEAST_UNIT)

    def with_one_unit(self) -> "Space":
        """Give all numbers one unit, so that they keep their own distances."""
        is_number = np.isnan(self.level)
        return self._replace(unit=np.where(is_number, self.unit[is_number].mean(), self.unit))

    def place(self, rows: Array) -> Array:
        """Give the coordinates of encoded rows, with NaN for what is missing."""
        with np.errstate(over="ignore"):
            return np.clip((_spell_out(rows, *self[:2]) - self.centre) / self.unit, -_FAR, _FAR)


def measure_space(table: Table, rows: Array, labellings: list[Array]) -> Space:
    """Find the coordinates that vary, and their spread within the labelled groups."""
    categorical, telling = table.point_columns()
    levels = [
        _levels(values) if each else [np.nan]
        for values, each in zip(rows.T, categorical, strict=True)
    ]
    column = np.repeat(np.arange(len(levels)), [len(each) for each in levels])
    level = np.concatenate(levels)
    centre, unit = np.array(
        [_measure(values, labellings) for values in _spell_out(rows, column, level).T]
    ).T
    is_level = ~np.isnan(level) & (unit > 0)
    step = is_level * _LEVEL_STEP
    unit = np.hypot(unit, is_level * _LEVEL_UNIT)
    varies = unit > 0
    step[varies] /= unit[varies]
    return Space(*(a[varies] for a in (column, level, centre, unit, step, telling[column])))


def unrounded(rows: Array, table: Table) -> Array:
    """Move each value to a random place in its cell, since rounding opens no gap.

    Nor is the end of a scale the edge of a shape.
    """
    rows = rows.copy()
    table.cells.spread(rows, table.cells.locate(rows), fixed_rng("cells"), tails=True)
    return rows


def coordinates(space: Space, rows: Array, shares: Array) -> tuple[Array, Array]:
    """Give the rows as points among which to count: complete, untied and in few directions.

    Also mark the coordinates that were missing.
    """
    points, rng = space.place(rows)[:, space.telling], fixed_rng("levels")
    step = space.step[space.telling]
    n_categories = len(np.unique(space.column[space.telling][step > 0]))
    points += (rng.random(points.shape) - 0.5) * step / np.sqrt(max(n_categories / _FEW_ANSWERS, 1))
    missing = np.isnan(points)
    points = fill_gaps(points, missing, draw_labels(shares, missing))
    if points.shape[1] > _MOST_DIRECTIONS:
        points -= points.mean(axis=0)
        points = points @ _leading_directions(points, rng)
    return points if points.shape[1] else np.zeros((len(points), 1)), missing


def draw_labels(shares: Array, missing: Array) -> Array:
    """Give each row its likeliest component. Incomplete rows would pile up there, so they draw."""
    incomplete = missing.any(axis=1)
    labels, running = shares.argmax(axis=1), shares[incomplete].cumsum(axis=1)
    drawn = fixed_rng("labels").random((len(running), 1)) * running[:, -1:]
    labels[incomplete] = (running[:, :-1] < drawn).sum(axis=1)
    return labels


def fill_gaps(points: Array, missing: Array, labels: Array) -> Array:
    """Fill each component's gaps with its own values. Its mean would make a peak of them."""
    points, rng = points.copy(), fixed_rng("gaps")
    for j in np.flatnonzero(missing.any(axis=0)):
        known, gaps = np.flatnonzero(~missing[:, j]), np.flatnonzero(missing[:, j])
        known = known[np.argsort(labels[known], kind="stable")]
        low, high = (labels[known].searchsorted(labels[gaps], side) for side in ("left", "right"))
        chosen = low + (rng.random(len(gaps)) * (high - low)).astype(int)
        # A few stray values must not carry off all rows that lack the column.
        enough = (high - low) * NEIGHBOURS >= np.bincount(labels[gaps])[labels[gaps]]
        points[gaps, j] = np.where(enough, np.r_[points[known, j], 0][chosen], 0)
    return points


def whitening(points: Array, labellings: list[Array]) -> Array:
    """Give the axes on which components are round on average.

    Groups often differ across a common long axis.
    """
    n_rows, n_directions = points.shape
    covariance = np.zeros((n_directions, n_directions))
    for labels in labellings:
        sums = np.stack([np.bincount(labels, values) for values in points.T], axis=1)
        errors = points - (sums / np.bincount(labels).clip(1)[:, None])[labels]
        usual = errors[np.argsort((errors**2).sum(axis=1), kind="stable")[: _n_usual(n_rows)]]
        covariance += usual.T @ usual / len(usual)
    variances, axes = np.linalg.eigh(covariance / len(labellings))
    # Few rows in many directions look flat in some by chance.
    return axes / np.sqrt(variances.clip(0) + (n_directions / n_rows) ** 2 + LEAST_UNIT)


def half_sphered(points: Array) -> Array:
    """Give each principal axis the root of its spread.

    As they are, a long axis hides groups that differ across it. Sphered, noise hides all others.
    """
    axes = whitening(points, [np.zeros(len(points), np.intp)])
    return points @ (axes / np.sqrt(np.linalg.norm(axes, axis=0)))


def _n_usual(n_rows: int) -> int:
    """Say how many rows count in a spread."""
    return n_rows - int(n_rows * STRAYS)


def _levels(codes: Array) -> Array:
    """List the levels that need a coordinate: of two, one says it all."""
    levels = np.unique(codes[~np.isnan(codes)])
    return levels if len(levels) > 2 else levels[-1:] if len(levels) else np.zeros(1)


def _spell_out(rows: Array, column: Array, level: Array) -> Array:
    values = rows[:, column]
    return np.where(np.isnan(level) | np.isnan(values), values, values == level)


def _measure(values: Array, labellings: list[Array]) -> tuple[float, float]:
    """Give a column's centre, and its spread within components."""
    values = values[known := ~np.isnan(values)]
    ordered = np.sort(values)
    if not len(values) or ordered[0] == ordered[-1]:
        return 0.0, 0.0
    centre = ordered[len(values) // 2]
    away = abs(values - centre)
    spread = np.median(away[away > 0])  # in this unit, squares neither overflow nor vanish
    relative = np.clip(values - centre, -_FAR * spread, _FAR * spread) / spread
    variances = np.zeros(len(values))  # components count by their rows
    for labels in (each[known] for each in labellings):
        sizes = np.maximum(np.bincount(labels), 1)
        errors = relative - (np.bincount(labels, relative) / sizes)[labels]
        variances += (np.bincount(labels, errors**2) / sizes)[labels] / len(labellings)
    variances.sort()
    within = np.sqrt(variances[: _n_usual(len(values))].mean()) * spread
    return centre, max(within, LEAST_UNIT * spread)


def _leading_directions(points: Array, rng: np.random.Generator) -> Array:
    """Approach the span of the first principal axes by subspace iteration."""
    basis = rng.standard_normal((points.shape[1], _MOST_DIRECTIONS))
    for _ in range(4):
        basis = np.linalg.qr(points.T @ (points @ basis))[0]
    return basis
