"""What a derived column says of a row whose sources it does not settle.

A total narrows down its missing parts, and a country its city. That is evidence of the component
which the working rows do not hold.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from .._kernels.jit import Array
from .._table.sample import FAR
from .._table.table import Table
from .._table.values.derived import Formula, Implication, on_scale
from .attributes import SIMULATED, source_shares
from .summary.fitted import Fitted


class StandIns(NamedTuple):
    """Each component's law of the sources."""

    #: For each formula: their means and covariances on its scale, and their least and greatest.
    of_formulas: list[tuple[Array, Array, Array]]
    #: For each implication: the probabilities of its source's levels.
    of_implications: list[Array]

    @classmethod
    def of(cls, model: Fitted, table: Table, probabilities: list[Any]) -> Self:
        """``probabilities`` are those of each column's levels."""
        rng, count = np.random.default_rng(0), len(model.summary.mean) * bool(table.formulas)
        drawn = [table.sample(model.sample_component(k, SIMULATED, rng), rng) for k in range(count)]
        of_formulas = []
        for each in table.formulas:
            values = np.array([on_scale(rows[:, each.sources], each.logs) for rows in drawn])
            values = np.where(np.isnan(values), np.nanmin(values, axis=(0, 1)), values)
            ends = np.array([values.min(axis=(0, 1)), values.max(axis=(0, 1))])
            offsets = values - (mean := values.mean(axis=1))[:, None]
            of_formulas.append((mean, offsets.swapaxes(1, 2) @ offsets / SIMULATED, ends))
        return cls(
            of_formulas, [source_shares(x.source, probabilities) for x in table.implications]
        )

    def log_likelihood(self, table: Table, encoded: Array) -> tuple[Array, Array] | None:
        """Give the rows in which some column stands in, and its log density in each component."""
        encoded, found = table.solved(encoded), []
        for formula, law in zip(table.formulas, self.of_formulas, strict=False):
            found += [each[::2] for each in _condition(formula, law, encoded)]
        for implication, shares in zip(table.implications, self.of_implications, strict=False):
            rows, levels = _open_rows(implication, encoded)
            if len(rows):
                found.append((rows, np.log(shares @ implication.table[:-1]).T[levels]))
        if not found:
            return None
        rows = np.unique(np.concatenate([own for own, _ in found]))
        total = np.zeros((len(rows), found[0][1].shape[1]))
        for own, terms in found:
            total[rows.searchsorted(own)] += terms
        return rows, total

    def fill(self, table: Table, encoded: Array, chances: Array) -> Array:
        """Give the missing sources values that fit. ``chances`` are the rows' components'."""
        encoded = table.solved(encoded).astype(float)
        for formula, law in zip(table.formulas, self.of_formulas, strict=False):
            for rows, means, _ in _condition(formula, law, encoded):
                given = encoded[np.ix_(rows, formula.sources)]
                values = (chances[rows, :, None] * means).sum(axis=1)
                values = _within(values, np.isnan(given), formula.weights, law[2])
                values = np.exp(values) if formula.logs else values
                encoded[np.ix_(rows, formula.sources)] = np.where(np.isnan(given), values, given)
        for each, shares in zip(table.implications, self.of_implications, strict=False):
            rows, levels = _open_rows(each, encoded)
            lacking = np.isnan(each.source.codes(encoded[rows]))
            rows, levels, given = rows[lacking], levels[lacking], encoded[rows[lacking]]
            odds = chances[rows] / (shares @ each.table[:-1]).T[levels]
            odds = np.einsum("ik,kl->il", odds, shares) * each.table[:-1].T[levels]
            each.source.write(given, odds.argmax(axis=1))
            encoded[rows] = np.where(np.isnan(encoded[rows]), given, encoded[rows])
        return encoded


def reweighed(probabilities: Array, log_likelihood: Array) -> Array:
    """Apply Bayes' rule."""
    return softmax(np.log(probabilities + 1e-300) + log_likelihood, axis=1)


def _open_rows(implication: Implication, encoded: Array) -> tuple[Array, Array]:
    """Give the rows with a known level and an unknown source, and those levels."""
    own = implication.category.codes(encoded)
    rows = np.flatnonzero(np.isfinite(own) & ~np.isfinite(implication.source.codes(encoded)))
    return rows, own[rows].astype(int)


def _condition(
    formula: Formula, law: tuple[Array, Array, Array], encoded: Array
) -> list[tuple[Array, Array, Array]]:
    """For each set of missing sources, give the rows that have the column and lack those.

    With them come, by row and component, the sources' means given the column and the sources that
    are there, and the column's log density given those. No sum is left to BLAS, whose rounding
    would depend on the batch.
    """
    own = on_scale(encoded[:, formula.column].astype(float), formula.logs).clip(-FAR, FAR)
    (rows,) = (np.isnan(encoded[:, formula.sources]).any(axis=1) & (own == own)).nonzero()
    sources = on_scale(encoded[np.ix_(rows, formula.sources)].astype(float), formula.logs)
    (mean, covariance, _), weights, found = law, formula.weights, []
    for missing in np.unique(np.isnan(sources), axis=0):
        chosen, known = (np.isnan(sources) == missing).all(axis=1), ~missing
        slopes = covariance[:, :, known] @ np.linalg.pinv(covariance[:, known][:, :, known])
        offsets = sources[chosen][:, None, known].clip(-FAR, FAR) - mean[:, known]
        means = mean + np.einsum("kst,ikt->iks", slopes, offsets)
        along = (covariance - slopes @ covariance[:, known]) @ weights
        variance = (along @ weights).clip(0) + formula.given[1] ** 2
        error = own[rows[chosen], None] - formula.given[0] - (means * weights).sum(axis=2)
        means += (error / variance)[:, :, None] * along
        found.append((rows[chosen], means, -(error**2 / variance + np.log(variance)) / 2))
    return found


def _within(values: Array, free: Array, weights: Array, ends: Array) -> Array:
    """Bring the free values into their ranges, as far as their weighted sum can stay the same."""
    clipped = np.where(free, values.clip(*ends), values)
    lost = ((values - clipped) * weights).sum(axis=1, keepdims=True)
    room = free * (np.where(lost * weights > 0, ends[1], ends[0]) - clipped)
    available = (room * weights).sum(axis=1, keepdims=True)
    fits = abs(available) > abs(lost)
    return np.where(fits, clipped + room * lost / np.where(fits, available, 1), values)
