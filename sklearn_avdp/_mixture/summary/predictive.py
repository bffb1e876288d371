"""Finite mixtures that predict new rows: one per draw, and one for the summary."""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from ..._kernels.jit import Array, as_plain
from ..._kernels.threads import Threads
from ..model.conjugate import LOG_TWO_PI
from ..model.marginals import marginal_distances
from ..model.posterior import one_family, posterior_components
from ..model.prior import block_size
from ..model.state import (
    DIAGONAL,
    SPHERICAL,
    Components,
    Prior,
    Statistics,
    concatenate,
    take,
    zero_statistics,
)
from ..model.tiles import Distances, pairs, to_probabilities

# This floor keeps exp off its slow path for results that are too small to represent.
_LEAST_LOG = -700
# From this many columns, the draws' matrices are most of a saved model.
_LARGE = 16
# Rounding to float32 moves a whitened coordinate by about 1e-7 times this at most.
_MOST_SHORT_RATIO = 100


class Mixture(NamedTuple):
    """A mixture of Gaussians or of Student's t distributions, in standardised units."""

    log_weight: Array
    mean: Array
    whiten: Array
    #: Degrees of freedom per component; None for Gaussians.
    dof: Array | None = None
    #: Whether each column has a t distribution of its own, as with diagonal covariances.
    by_column: bool = False
    #: The log probability of each level, and where each categorical column's levels begin.
    log_level: Array = np.empty((0, 0))
    level_start: Array = np.zeros(1, np.int64)

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save`` or ``_asdict``. Memory-mapped arrays become ordinary ones again."""
        fields = as_plain(saved)
        if isinstance(fields["whiten"], tuple):
            diagonal, ratios = fields["whiten"]
            whiten = np.tile(np.eye(diagonal.shape[1]), (len(diagonal), 1, 1))
            whiten[:, *np.tril_indices(diagonal.shape[1], -1)] = ratios
            fields["whiten"] = whiten * diagonal[:, None]
        return cls(**fields)

    def save(self) -> dict[str, Any]:
        """Give plain arrays, in a quarter of the room if the matrices are large.

        Large matrices keep seven digits below the diagonal, unless columns are nearly dependent.
        """
        saved, width = self._asdict(), self.whiten.shape[2]
        if width >= _LARGE:
            diagonal, (rows, columns) = self.diagonal().copy(), np.tril_indices(width, -1)
            ratios = self.whiten[:, rows, columns] / diagonal[:, columns]
            short = abs(ratios).max() <= _MOST_SHORT_RATIO
            saved["whiten"] = diagonal, ratios.astype(np.float32) if short else ratios
        return saved

    def log_terms(self, X: Array) -> Array:
        """Give each component's weighted log density at the observed entries of each row."""
        terms = Terms(self, X)
        terms.settle_above(np.full(len(X), -np.inf))
        return terms.values

    def take(self, index: Array) -> Self:
        """Give some components, with their weights as they are."""
        names = "log_weight", "mean", "whiten", "dof", "log_level"
        fields = {name: getattr(self, name) for name in names}
        return self._replace(
            **{name: a[index] for name, a in fields.items() if a is not None and len(a)}
        )

    def level_probabilities(self) -> list[Array]:
        """Give each categorical column's probabilities, by component and level."""
        return [np.exp(self.log_level[:, a:b]) for a, b in pairwise(self.level_start)]

    def usual_levels(self) -> Array:
        """Give each component's most probable level in each categorical column."""
        best = [each.argmax(axis=1) for each in self.level_probabilities()]
        return np.reshape(best, (len(best), len(self.mean))).T + self.level_start[:-1]

    def log_density(self, X: Array) -> Array:
        """Give the log density of each row."""
        return log_total(self.log_terms(X))

    def probabilities(self, X: Array) -> Array:
        """Give each component's probability for each row."""
        terms = Terms(self, X)
        terms.settle_near_best(-_LEAST_LOG)
        to_probabilities(terms.values)
        return terms.values

    def labels(self, X: Array) -> Array:
        """Give the most probable component of each row."""
        terms = Terms(self, X)
        terms.settle_near_best(0)
        return terms.values.argmax(axis=1)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Draw rows, grouped by component."""
        weights = np.exp(self.log_weight)
        counts = rng.multinomial(count, weights / weights.sum())
        rows = rng.standard_normal((count, self.mean.shape[1]))
        for k, z in enumerate(np.split(rows, counts.cumsum()[:-1])):
            if not len(z):
                continue
            if self.dof is not None:
                shape = z.shape if self.by_column else (len(z), 1)
                z /= np.sqrt(np.maximum(rng.chisquare(self.dof[k], shape) / self.dof[k], 1e-200))
            if self.whiten.shape[2] == 1:
                z /= self.whiten[k, :, 0]
            else:
                z[:] = solve_triangular(self.whiten[k], z.T, lower=True).T
            z += self.mean[k]
        component = np.arange(len(counts)).repeat(counts)
        levels = [
            start + (each.cumsum(axis=1)[component, :-1] < rng.random((count, 1))).sum(axis=1)
            for start, each in zip(self.level_start, self.level_probabilities(), strict=False)
        ]
        return np.column_stack([rows, *levels])

    def diagonal(self) -> Array:
        """Give the diagonals of the whitening matrices."""
        return self.whiten[:, :, 0] if self.whiten.shape[2] == 1 else self.whiten.diagonal(0, 1, 2)

    def log_heights(self, n_observed: int | Array) -> Array:
        """Give each component's weighted log density at its mean."""
        height = self.log_weight + np.log(self.diagonal()).sum(axis=1)
        if self.dof is None:
            return height - n_observed * LOG_TWO_PI / 2
        if self.by_column:
            return height + n_observed * _t_constant(self.dof, 1)
        return height + _t_constant(self.dof, n_observed)

    def powers(self, n_observed: int | Array) -> Array:
        """Give the exponents with which the t densities fall."""
        assert self.dof is not None
        return (self.dof + (1 if self.by_column else n_observed)) / 2


class Terms:
    """Each component's weighted log density at the observed entries of each row.

    Where that saves work, a value is only an upper bound until it is settled.
    """

    def __init__(self, mixture: Mixture, X: Array) -> None:
        self._mixture, n_numeric = mixture, mixture.mean.shape[1]
        self._numbers = numbers = np.ascontiguousarray(X[:, :n_numeric])
        self._distances = Distances(numbers, mixture.mean, mixture.whiten)
        #: The squared distances in the observed columns, wherever the term is settled.
        self.distances = self._distances.values
        self._unsettled = self._distances.unsettled
        if mixture.by_column:  # a sum of log1p is at least log1p of the sum
            self._unsettled = np.ones(self.distances.shape, bool)
        self._heights = np.broadcast_to(mixture.log_heights(n_numeric), self.distances.shape)
        if n_numeric < X.shape[1]:
            self._heights = self._heights.copy()
            add_levels(self._heights, mixture.log_level, X[:, n_numeric:])
        self.values = self._falls(self.distances, n_numeric)
        self.values += self._heights
        missing = np.isnan(numbers)
        self._are_plain = not mixture.by_column and not missing.any()
        if missing.any():
            self._settle_incomplete(missing.any(axis=1), X[:, n_numeric:])

    def settle_above(self, least: Array) -> None:
        """Settle the terms that may reach a value, which is given for each row."""
        if self._unsettled is not None:
            wanted = (self.values >= least[:, None]) & self._unsettled
            if self._are_plain and 2 * np.count_nonzero(wanted) > wanted.size:
                self._distances.settle_all()
                values = self._falls(self.distances, self._numbers.shape[1]) + self._heights
                np.copyto(self.values, values, where=wanted)
                self._unsettled &= ~wanted
            else:
                self._settle(*pairs(wanted))

    def settle_near_best(self, margin: float, count: int | None = None) -> None:
        """Settle the terms that may be within a margin of the best of the first ``count``."""
        if self._unsettled is not None:
            rows, guess = np.arange(len(self.values)), self.values[:, :count].argmax(axis=1)
            order = guess.argsort(kind="stable")
            order = order[self._unsettled[order, guess[order]]]
            self._settle(order, guess[order])
            self.settle_above(self.values[rows, guess] - margin)

    def _settle(self, rows: Array, components: Array) -> None:
        assert self._unsettled is not None
        if not len(rows):
            return
        mixture, n_numeric = self._mixture, self._numbers.shape[1]
        if mixture.by_column:
            assert mixture.dof is not None
            factors = mixture.diagonal() / np.sqrt(mixture.dof)[:, None]
            squares = ((self._numbers[rows] - mixture.mean[components]) * factors[components]) ** 2
            falls = -mixture.powers(1)[components] * np.log1p(squares, out=squares).sum(axis=1)
        else:
            falls = self._falls(self._distances.settle(rows, components), n_numeric, components)
        self.values[rows, components] = falls + self._heights[rows, components]
        self._unsettled[rows, components] = False

    def _settle_incomplete(self, incomplete: Array, levels: Array) -> None:
        mixture, numbers = self._mixture, self._numbers[incomplete]
        if mixture.by_column:
            terms = _log_terms_by_column(mixture, numbers)
        else:
            distances, log_det = marginal_distances(numbers, mixture.mean, mixture.whiten)
            n_observed = (~np.isnan(numbers)).sum(axis=1)
            counts, place = np.unique(n_observed, return_inverse=True)
            terms = self._falls(distances, n_observed[:, None]) - log_det / 2
            terms += mixture.log_heights(counts[:, None])[place]
            self.distances[incomplete] = distances
        add_levels(terms, mixture.log_level, levels[incomplete])
        self.values[incomplete] = terms
        if self._unsettled is not None:
            self._unsettled[incomplete] = False

    def _falls(self, distances: Array, n_observed: int | Array, which: Any = ...) -> Array:
        """Give the log densities, less those at the means."""
        if self._mixture.dof is None:
            return distances * -0.5
        falls = distances / self._mixture.dof[which]
        np.log1p(falls, out=falls)
        falls *= -self._mixture.powers(n_observed)[which]
        return falls


def add_levels(terms: Array, log_level: Array, levels: Array) -> None:
    """Add each component's log probability of each row's observed levels."""
    if levels.size:
        table = np.vstack([log_level.T, np.zeros(len(log_level))])
        for column in np.where(levels >= 0, levels, -1).astype(np.intp).T:
            terms += table[column]


def _log_terms_by_column(mixture: Mixture, X: Array) -> Array:
    assert mixture.dof is not None
    terms, powers = np.tile(mixture.log_weight, (len(X), 1)), mixture.powers(1)
    constants = np.log(mixture.diagonal().T) + _t_constant(mixture.dof, 1)
    factors = mixture.diagonal().T / np.sqrt(mixture.dof)
    for column, mean, factor, constant in zip(X.T, mixture.mean.T, factors, constants, strict=True):
        term = constant - powers * np.log1p(((column[:, None] - mean) * factor) ** 2)
        np.add(terms, term, out=terms, where=~np.isnan(column)[:, None])
    return terms


def log_total(terms: Array) -> Array:
    """Give the log of the sum of each row's terms, which it overwrites."""
    best = terms.max(axis=1)
    terms -= best[:, None]
    return np.log(np.exp(np.maximum(terms, _LEAST_LOG, out=terms), out=terms).sum(axis=1)) + best


def _t_constant(dof: Array, n_columns: int | Array) -> Array:
    return gammaln((dof + n_columns) / 2) - gammaln(dof / 2) - n_columns * np.log(dof * np.pi) / 2


def gaussians(size: Array, components: Components, prior: Prior) -> Mixture:
    """Give the mixture of components with these sizes."""
    log_weight, levels = np.log(size / size.sum()), (components.log_level, prior.level_start)
    return Mixture(log_weight, components.mean, components.whiten, None, False, *levels)


def predictive(
    prior: Prior, stats: Statistics, family: Array, alpha: float, threads: Threads
) -> Mixture:
    """Give the density of a new row under one draw, with the parameters integrated out.

    The draw's components come first, and then a new component of each family.
    """
    n_families, n_columns = len(prior.log_share), len(prior.mean)
    weight = np.append(stats.size, alpha * np.exp(prior.log_share))
    stats = concatenate(stats, zero_statistics(n_families, prior))
    family = np.append(family, np.arange(n_families))
    mean, whiten = np.empty_like(stats.mean), np.empty_like(stats.scatter)
    log_level = np.empty_like(stats.counts)
    for each in range(n_families):
        members = (family == each).nonzero()[0]
        estimates, _ = posterior_components(one_family(prior, each), take(stats, members), threads)
        mean[members], whiten[members] = estimates.mean, estimates.whiten
        log_level[members] = estimates.log_level
    precision = prior.mean_precision[family] + stats.size
    narrowing, dof = precision / (precision + 1), None
    if not prior.shared:
        wishart_dof = prior.dof[family] + stats.size * (n_columns if prior.form == SPHERICAL else 1)
        dof = wishart_dof - block_size(prior.form, n_columns) + 1
        narrowing *= dof / wishart_dof
    whiten *= np.sqrt(narrowing)[:, None, None]
    by_column = prior.form == DIAGONAL and not prior.shared and n_columns > 1
    log_weight = np.log(weight / weight.sum())
    return Mixture(log_weight, mean, whiten, dof, by_column, log_level, prior.level_start)
