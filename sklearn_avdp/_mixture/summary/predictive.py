"""Finite mixtures that predict new rows: one per draw, and one for the summary."""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import gammaln

from ..._kernels.jit import Array, as_plain
from ..._kernels.threads import Threads
from ..model.conjugate import LOG_TWO_PI
from ..model.distances import squared_distances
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
        """Undo ``_asdict``. Arrays that were memory-mapped become ordinary ones again."""
        return cls(**as_plain(saved))

    def log_terms(self, X: Array) -> Array:
        """Give each component's weighted log density at the observed entries of each row."""
        n_numeric = self.mean.shape[1]
        terms = self._log_terms_of_numbers(np.ascontiguousarray(X[:, :n_numeric]))
        for levels in X.T[n_numeric:]:
            observed = levels >= 0
            terms[observed] += self.log_level.T[levels[observed].astype(np.intp)]
        return terms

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

    def distances(self, X: Array) -> Array:
        """Give the squared distances in the observed columns."""
        distances = squared_distances(X, self.mean, self.whiten)
        if (incomplete := np.isnan(X).any(axis=1)).any():
            distances[incomplete] = marginal_distances(X[incomplete], self.mean, self.whiten)[0]
        return distances

    def _log_terms_of_numbers(self, X: Array) -> Array:
        if self.by_column:
            return self._log_terms_by_column(X)
        incomplete = np.isnan(X).any(axis=1)
        terms = self._from_distances(squared_distances(X, self.mean, self.whiten), X.shape[1])
        if incomplete.any():
            rows = X[incomplete]
            distances, log_det = marginal_distances(rows, self.mean, self.whiten)
            n_observed = (~np.isnan(rows)).sum(axis=1, keepdims=True)
            terms[incomplete] = self._from_distances(distances, n_observed) - log_det / 2
        return terms

    def log_density(self, X: Array) -> Array:
        """Give the log density of each row."""
        return log_total(self.log_terms(X))

    def probabilities(self, X: Array) -> Array:
        """Give each component's probability for each row."""
        relative, _ = _relative(self.log_terms(X))
        return relative / relative.sum(axis=1, keepdims=True)

    def labels(self, X: Array) -> Array:
        """Give the most probable component of each row."""
        return self.log_terms(X).argmax(axis=1)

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

    def _diagonal(self) -> Array:
        return self.whiten[:, :, 0] if self.whiten.shape[2] == 1 else self.whiten.diagonal(0, 1, 2)

    def _from_distances(self, terms: Array, n_observed: int | Array) -> Array:
        constant = self.log_weight + np.log(self._diagonal()).sum(axis=1)
        if self.dof is None:
            terms *= -0.5
            terms += constant - n_observed * LOG_TWO_PI / 2
        else:
            terms /= self.dof
            np.log1p(terms, out=terms)
            terms *= -(self.dof + n_observed) / 2
            terms += constant + _t_constant(self.dof, n_observed)
        return terms

    def _log_terms_by_column(self, X: Array) -> Array:
        assert self.dof is not None
        terms = np.tile(self.log_weight, (len(X), 1))
        constants = np.log(self._diagonal().T) + _t_constant(self.dof, 1)
        factors = self._diagonal().T / np.sqrt(self.dof)
        for column, mean, factor, constant in zip(
            X.T, self.mean.T, factors, constants, strict=True
        ):
            term = constant - (self.dof + 1) / 2 * np.log1p(
                ((column[:, None] - mean) * factor) ** 2
            )
            np.add(terms, term, out=terms, where=~np.isnan(column)[:, None])
        return terms


def log_total(terms: Array) -> Array:
    """Give the log of the sum of each row's terms, which it overwrites."""
    relative, best = _relative(terms)
    return np.log(relative.sum(axis=1)) + best


def _relative(terms: Array) -> tuple[Array, Array]:
    best = terms.max(axis=1)
    terms -= best[:, None]
    # The floor keeps exp off its slow path for results that are too small to represent.
    return np.exp(np.maximum(terms, -700, out=terms), out=terms), best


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
