"""Numbers that are a sum of other columns, a product of their powers, or a curve of one."""

import math
from typing import NamedTuple

import numpy as np

from ..._conventions import CLOSE, MARGIN
from ..._kernels.jit import Array
from ..densities.marginals import log_t3_mass
from ..sample import FAR, TESTED_ROWS, sample_rows

#: All pairs of more columns would take long, and among so many one fact more hardly counts.
MOST_COLUMNS = 64
#: The fewest rows per number that a rule is free to choose.
ROWS_PER_PARAMETER = 10
#: A number with more values is no category.
MOST_VALUES = 32
# Rounding leaves a formula an error of 0.29 steps, and of this share of the spread at most.
_ROUNDING, _MOST_ERROR = 0.35, 0.03
# A source is pinned down if the formula's error is at most this share of its spread.
_PINNED = 0.1


class Formula(NamedTuple):
    """A weighted sum of some columns, or of their logs, which is a product of powers."""

    column: int
    sources: Array
    weights: Array
    logs: bool
    #: The intercept and the error; and then the mean and the spread, for a row without sources.
    given: tuple[float, float]
    alone: tuple[float, float]
    #: The places of the sources that the column and the other sources pin down.
    solvable: tuple[int, ...] = ()
    #: Two rising rows, if a lone source goes through a curve: some of its values, and their images.
    knots: Array | None = None

    @property
    def columns(self) -> range:
        """The one that it gives."""
        return range(self.column, self.column + 1)

    def lift(self, sources: Array) -> Array:
        """Put the sources on the scale on which they add up."""
        if self.knots is None:
            return on_scale(sources.astype(float), self.logs)
        return np.interp(sources, *self.knots)

    def lower(self, lifted: Array) -> Array:
        """Undo ``lift``."""
        if self.knots is None:
            return np.exp(lifted) if self.logs else lifted
        return np.interp(lifted, *self.knots[::-1])

    def solve(self, X: Array) -> tuple[Array, Array]:
        """Fill in a source where it alone is missing.

        Give those rows, and the log of the source's slope against the column in each.
        """
        rows = np.flatnonzero(np.isnan(X[:, self.sources]).sum(axis=1) == 1)
        sources = on_scale(X[np.ix_(rows, self.sources)], self.logs)
        place, own = np.isnan(sources).argmax(axis=1), on_scale(X[rows, self.column], self.logs)
        rest = own - self.given[0] - np.nansum(sources * self.weights, axis=1)
        kept = np.isin(place, self.solvable) & (np.isnan(sources).sum(axis=1) == 1) & (own == own)
        rows, place, own, rest = rows[kept], place[kept], own[kept], rest[kept]
        value, slope = rest / self.weights[place], -np.log(abs(self.weights[place]))
        if self.logs:
            value = value.clip(None, math.log(FAR))
            X[rows, self.sources[place]] = np.exp(value)
            return rows, slope + value - own
        # A zero may be an event of its own, which the error of rounding must not hide.
        X[rows, self.sources[place]] = value * (abs(rest) > MARGIN * self.given[1])
        return rows, slope

    def log_density(self, X: Array) -> Array:
        """Take the error as Student's t with 3 degrees of freedom, for rows that break the rule."""
        (mean, error), values = self._law(X), X[:, self.column].astype(float)
        scaled = on_scale(values, self.logs)
        z = np.where(np.isnan(scaled), np.inf, (scaled - mean) / error).clip(-FAR, FAR)
        density = math.log(2 / (math.pi * 3**0.5)) - 2 * np.log1p(z**2 / 3) - np.log(error)
        return np.where(np.isnan(values), 0, density - (np.nan_to_num(scaled) if self.logs else 0))

    def log_mass(self, X: Array, low: Array, high: Array) -> Array:
        """Give the log probability that the column lies between these bounds."""
        mean, error = self._law(X)
        if self.logs:
            low, high = (np.log(np.maximum(each, 1 / FAR)) for each in (low, high))
        return log_t3_mass((low - mean) / error, (high - mean) / error)

    def write(self, X: Array, rng: np.random.Generator | None = None) -> None:
        """Set the column from its sources."""
        mean = self._law(X)[0]
        X[:, self.column] = np.exp(mean) if self.logs else mean

    def _law(self, X: Array) -> tuple[Array, Array]:
        sources = self.lift(X.take(self.sources, axis=1))
        mean = (sources * self.weights).sum(axis=1) + self.given[0]
        known = np.isfinite(mean)
        return np.where(known, mean, self.alone[0]), np.where(known, self.given[1], self.alone[1])


def find_formulas(sample: Array, columns: Array, steps: Array) -> list[Formula]:
    """Find the columns that equal a formula of others, up to the rounding of them all."""
    formulas: list[Formula] = []
    if not 1 < len(columns) <= MOST_COLUMNS:
        return formulas
    rows = sample_rows(sample, TESTED_ROWS).astype(float)
    rows = np.unique(rows[np.isfinite(rows[:, columns]).all(axis=1)], axis=0)
    if len(rows) < ROWS_PER_PARAMETER * (len(columns) + 1):
        return formulas
    for logs in False, True:
        free = [j for j in columns if np.ptp(rows[:, j]) and (not logs or rows[:, j].min() > 0)]
        free = [j for j in free if all(j != each.column for each in formulas)]
        taken = {j for each in formulas for j in each.sources}
        while len(free) > 1 and (found := _best_formula(rows, np.array(free), taken, steps, logs)):
            free.remove(found.column)
            # Where its sources are missing, the column would be the only one to hold the fact.
            gaps = np.isnan(sample[:, found.sources]).any(axis=1)
            if np.isnan(sample[gaps, found.column]).all():
                formulas.append(found)
                taken |= set(found.sources)
    return formulas


def _best_formula(
    rows: Array, free: Array, taken: set[int], steps: Array, logs: bool
) -> Formula | None:
    """Of the columns that others explain, take the one most like its sources, as a total is."""
    values = on_scale(rows[:, free], logs)
    if not np.isfinite(extent := np.ptp(values, axis=0)).all():
        return None
    centre, spread = values.mean(axis=0), extent * (values / extent).std(axis=0)
    z = (values - centre) / spread
    correlation = z.T @ z / len(z)
    precision = np.linalg.inv(correlation + (CLOSE / 10) ** 2 * np.eye(len(free)))
    slope = np.sqrt((rows[:, free] ** -2.0).mean(axis=0)) if logs else 1.0
    weights = precision / precision.diagonal()[:, None]  # with 1 for the column itself
    rounding = np.linalg.norm(weights * steps[free] * slope / spread, axis=1)
    allowed = np.minimum(_ROUNDING * rounding, _MOST_ERROR) + CLOSE
    involved = (abs(weights) > allowed[:, None]) & ~np.eye(len(free), dtype=bool)
    explained = (precision.diagonal() ** -0.5 < allowed) & ~np.isin(free, list(taken))
    likeness = (correlation**2 * involved).sum(axis=1) / np.maximum(involved.sum(axis=1), 1)
    for at in np.argsort(np.where(explained, likeness.round(6), -1), kind="stable")[::-1]:
        if not explained[at]:
            break
        (own,) = involved[at].nonzero()
        fitted = np.linalg.lstsq(z[:, own], z[:, at], rcond=CLOSE)[0]
        errors = z[:, at] - z[:, own] @ fitted
        # Beside a far outlier, which the formula passes through, any error looks small.
        usual = np.median(abs(z[:, at] - np.median(z[:, at])))
        if errors.std() < allowed[at] and np.median(abs(errors)) < _MOST_ERROR * usual:
            factors = fitted * spread[at] / spread[own]
            given = centre[at] - factors @ centre[own], max(errors.std(), CLOSE) * spread[at]
            solvable = tuple(np.flatnonzero(errors.std() < _PINNED * abs(fitted)).tolist())
            alone = centre[at], spread[at]
            return Formula(int(free[at]), free[own], factors, logs, given, alone, solvable)
    return None


def on_scale(values: Array, logs: bool) -> Array:
    """Give values on the scale on which a formula is linear."""
    return np.log(np.where(values > 0, values, np.nan)) if logs else values
