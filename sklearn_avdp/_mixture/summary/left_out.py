"""The density of each training row, as if the fit had not seen it.

Draws keep no labels, so a row is taken out of its most probable component. The reciprocal of its
density under what remains has the posterior mean 1 / p(row | other rows).
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..model.state import SPHERICAL
from ..model.units import Units
from ..sampler.sweep import NEGLIGIBLE
from ..search.greedy import FEW_ROWS
from .blocks import by_blocks, log_volume
from .density import Density
from .draws import Draw
from .predictive import Mixture, Terms, log_total

# Pairs of a row and a component, times their columns, to spend in all: some tens of milliseconds.
# The draws of larger data differ less, so fewer serve.
_AFFORDABLE = 4_000_000
# A component with this many rows per entry of its matrix hardly changes when one leaves: by about
# a thousandth of a nat, and a tenth at five standard deviations.
_STEADY = 2000
# A row is taken out exactly if the other components have over 1% of its density.
_MINOR = math.log(0.01)


class Removal(NamedTuple):
    """One draw's predictive mixture, and what it takes to remove a row from a component."""

    mixture: Mixture
    size: Array
    #: The rows that the mean is worth, the prior's included.
    precision: Array
    spherical: bool
    #: By component and level, the change in its log probability.
    level_change: Array
    #: The change in every log weight, which is shared among one row fewer.
    weight_change: float
    #: On large data, the densities of the steady components and of the others.
    parts: tuple[Density, Density] | None

    @classmethod
    def of(cls, draw: Draw, mixture: Mixture) -> Self:
        """Take what is needed from a draw."""
        prior, size, counts = draw.prior, draw.stats.size, draw.stats.counts
        level_change = np.zeros(counts.shape)
        if counts.size:
            starts, widths = prior.level_start[:-1], np.diff(prior.level_start)
            held, less = prior.level_prior + counts, np.minimum(counts, 1)
            totals = np.add.reduceat(held, starts, axis=1).repeat(widths, axis=1)
            level_change = np.log1p(-less / held) - np.log1p(-less / totals)
        total, parts = size.sum() + draw.alpha, None
        steady = size >= _STEADY * (prior.whiten.size + len(prior.level_prior))
        if size[steady].sum() > max(0.9 * total, FEW_ROWS):
            chosen = steady.nonzero()[0]
            others = np.delete(np.arange(len(mixture.mean)), chosen)
            parts = Density([mixture.take(chosen)], 1e-4), Density([mixture.take(others)], 1e-4)
        return cls(
            mixture,
            size,
            prior.mean_precision[draw.family] + size,
            prior.form == SPHERICAL,
            level_change,
            float(np.log(total) - np.log(size.sum() - 1 + draw.alpha)),
            parts,
        )

    def log_density(self, X: Array) -> Array:
        """Give the log density of standardised rows, each without itself."""
        if self.parts is None:
            return self._log_density_exactly(X)
        steady, others = (part.log_density(X) for part in self.parts)
        result, affected = steady + np.exp(np.minimum(others - steady, 0)), others - steady > _MINOR
        if affected.any():
            result[affected] = self._log_density_exactly(X[affected])
        return result

    def with_itself(self, X: Array) -> Array:
        """Give the log density of standardised rows, as the draw has it."""
        if self.parts is None:
            return self.mixture.log_density(X)
        return np.logaddexp(*(part.log_density(X) for part in self.parts))

    def _log_density_exactly(self, X: Array) -> Array:
        terms, rows = Terms(self.mixture, X), np.arange(len(X))
        terms.settle_near_best(0, len(self.size))
        own = terms.values[:, : len(self.size)].argmax(axis=1)
        terms.values[rows, own] += self._change(X, own, terms.distances[rows, own])
        terms.settle_above(terms.values[rows, own] - NEGLIGIBLE)
        return log_total(terms.values) + self.weight_change

    def _change(self, X: Array, own: Array, distance: Array) -> Array:
        """Give what each row's own log term gains when the row leaves. A singleton vanishes."""
        mixture, n_numeric = self.mixture, self.mixture.mean.shape[1]
        numbers = X[:, :n_numeric]
        observed = ~np.isnan(numbers)
        with np.errstate(all="ignore"):
            if mixture.by_column:
                squares = ((numbers - mixture.mean[own]) * mixture.whiten[own, :, 0]) ** 2
                each = self._numbers_change(own[:, None], squares, np.ones((1, 1), np.intp))
                change = np.where(observed, each, 0).sum(axis=1)
            else:
                change = self._numbers_change(own, distance, observed.sum(axis=1))
            change += np.log1p(-1 / self.size)[own]
        for levels in X.T[n_numeric:]:
            seen = levels >= 0
            change[seen] += self.level_change[own[seen], levels[seen].astype(np.intp)]
        return np.where((self.size[own] > 1) & ~np.isnan(change), change, -np.inf)

    def _numbers_change(self, own: Array, distance: Array, n_observed: Array) -> Array:
        """Downdate a normal or a t density in closed form, from the row's squared distance."""
        stretch = ((self.precision + 1) / (self.precision - 1))[own]
        change = n_observed / 2 * np.log1p(-(self.precision**-2.0))[own]
        if self.mixture.dof is None:
            return change - distance * (stretch - 1) / 2
        dof, least = self.mixture.dof[:, None], n_observed.min(initial=self.mixture.mean.shape[1])
        counts = np.arange(least, n_observed.max(initial=least) + 1)
        fewer = dof - (counts if self.spherical else np.ones(len(counts)))
        constant = gammaln((fewer + counts) / 2) - gammaln(fewer / 2)
        constant -= gammaln((dof + counts) / 2) - gammaln(dof / 2)
        power = (fewer if self.spherical else fewer + counts - 1) / 2
        dof = dof[own, 0]
        change = change + constant[own, n_observed - least]
        change = change + (dof + n_observed) / 2 * np.log1p(distance / dof)
        return change + power[own, n_observed - least] * np.log1p(-stretch * distance / dof)


class LeftOut(NamedTuple):
    """Scores training rows. It holds none of them, so it can be sent to where they are."""

    units: Units
    removals: list[Removal]

    @classmethod
    def of(cls, units: Units, draws: Sequence[Draw], mixtures: list[Mixture], n_rows: int) -> Self:
        """Take as many evenly spaced draws as can be afforded, and at least the last."""
        each = n_rows * len(mixtures[-1].mean) * (len(units.scale) + 4)
        count = min(max(_AFFORDABLE // each, 1), len(draws))
        chosen = np.linspace(len(draws) - 1, 0, count).astype(int)
        return cls(units, [Removal.of(draws[index], mixtures[index]) for index in chosen])

    def log_density(self, X: Array, threads: Threads | None = None, change: bool = False) -> Array:
        """Give the log of the harmonic mean over the draws, in the units of X.

        With ``change``, give only what leaving each row out does to its log density.
        """

        def of_draw(removal: Removal, rows: Array) -> Array:
            whole = removal.with_itself(rows) if change else log_volume(self.units, rows)
            return whole - removal.log_density(rows)

        def of_block(rows: Array) -> Array:
            total = reduce(np.logaddexp, (of_draw(each, rows) for each in self.removals))
            return np.log(len(self.removals)) - total

        count = len(self.removals[0].size) if self.removals[0].parts is None else 4
        return by_blocks(of_block, X, self.units, count, threads or Threads())
