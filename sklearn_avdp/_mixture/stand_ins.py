"""What a derived column says of a row whose sources it does not settle.

A total narrows down its missing parts, a country its city, and a band its age. That is evidence of
the component which the working rows do not hold.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from .._kernels.jit import Array
from .._table.derived.formulas import Formula, on_scale
from .._table.derived.lookups import Bins, Lookup, known_codes
from .._table.roles.categories import Category
from .._table.sample import FAR
from .._table.table import Table
from .summary.fitted import Fitted

#: With their first two moments made exact, so many rows give a mean to about 1%.
SIMULATED = 4096


class StandIns(NamedTuple):
    """Each component's law of the sources."""

    #: For each formula: their means and covariances on its scale, and their least and greatest.
    of_formulas: list[tuple[Array, Array, Array]]
    #: For each lookup: the probabilities of its source's levels, and of a number its mean in each.
    of_lookups: list[tuple[Array, Array | None]]

    @classmethod
    def of(cls, model: Fitted, table: Table, probabilities: list[Any]) -> Self:
        """``probabilities`` are those of each column's levels."""
        has_numbers = bool(table.formulas) or any(isinstance(x.source, Bins) for x in table.lookups)
        rng, count = np.random.default_rng(0), len(model.summary.mean) * has_numbers
        drawn = [table.sample(model.sample_component(k, SIMULATED, rng), rng) for k in range(count)]
        of_formulas = []
        for each in table.formulas:
            values = np.array([each.lift(rows[:, each.sources]) for rows in drawn])
            values = np.where(np.isnan(values), np.nanmin(values, axis=(0, 1)), values)
            ends = np.array([values.min(axis=(0, 1)), values.max(axis=(0, 1))])
            offsets = values - (mean := values.mean(axis=1))[:, None]
            of_formulas.append((mean, offsets.swapaxes(1, 2) @ offsets / SIMULATED, ends))
        of_lookups = [
            _in_bins(x, drawn) if isinstance(x, Bins) else (source_shares(x, probabilities), None)
            for _, x, _ in table.lookups
        ]
        return cls(of_formulas, of_lookups)

    def log_likelihood(self, table: Table, encoded: Array) -> tuple[Array, Array] | None:
        """Give the rows in which some column stands in, and its log density in each component."""
        encoded, found = table.solved(encoded), []
        for formula, law in zip(table.formulas, self.of_formulas, strict=False):
            found += [each[::2] for each in _condition(formula, law, encoded)]
        for lookup, (shares, _) in zip(table.lookups, self.of_lookups, strict=False):
            rows, levels = _open_rows(lookup, encoded)
            if len(rows):
                found.append((rows, np.log(shares @ lookup.table[:-1]).T[levels]))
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
                values = formula.lower(values)
                encoded[np.ix_(rows, formula.sources)] = np.where(np.isnan(given), values, given)
        for each, (shares, in_bins) in zip(table.lookups, self.of_lookups, strict=False):
            rows, levels = _open_rows(each, encoded)
            lacking = np.isnan(each.source.codes(encoded[rows]))
            rows, levels, given = rows[lacking], levels[lacking], encoded[rows[lacking]]
            odds = chances[rows] / (shares @ each.table[:-1]).T[levels]
            best = (np.einsum("ik,kl->il", odds, shares) * each.table[:-1].T[levels]).argmax(axis=1)
            each.source.write(given, best)
            if in_bins is not None:
                odds *= shares.T[best]
                given[:, each.source.start] = (odds * in_bins.T[best]).sum(axis=1) / odds.sum(
                    axis=1
                )
            encoded[rows] = np.where(np.isnan(encoded[rows]), given, encoded[rows])
        return encoded


def reweighed(probabilities: Array, log_likelihood: Array) -> Array:
    """Apply Bayes' rule."""
    return softmax(np.log(probabilities + 1e-300) + log_likelihood, axis=1)


def source_shares(source: Category, known: Any) -> Array:
    """Give each component's probabilities of its levels, from those of each column's."""
    start, stop, n_levels = source
    if stop == start + 1:
        return known[start].copy()
    shares = np.column_stack([known[j][:, 1] for j in range(start, stop)])
    return np.column_stack([shares, 1 - shares.sum(axis=1)])[:, :n_levels]


def level_shares(codes: Array, n_levels: int) -> Array:
    """Give each level's share of some drawn rows, with half a row more."""
    counts = np.bincount(codes[codes >= 0], minlength=n_levels) + 0.5
    return counts / counts.sum()


def _in_bins(bins: Bins, drawn: list[Array]) -> tuple[Array, Array | None]:
    shares, means = [], []
    for rows in drawn:
        codes = known_codes(bins, rows)
        values, codes = rows[codes >= 0, bins.start], codes[codes >= 0]
        shares.append(level_shares(codes, bins.n_levels))
        sums = np.bincount(codes, values, bins.n_levels) + bins.values
        means.append(sums / (np.bincount(codes, minlength=bins.n_levels) + 1))
    return np.array(shares), np.array(means)


def _open_rows(lookup: Lookup, encoded: Array) -> tuple[Array, Array]:
    """Give the rows with a known level and an unknown source, and those levels."""
    own = lookup.target.codes(encoded)
    rows = np.flatnonzero(np.isfinite(own) & ~np.isfinite(lookup.source.codes(encoded)))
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
    sources = formula.lift(encoded[np.ix_(rows, formula.sources)])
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
