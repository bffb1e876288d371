"""What a fit leaves behind for prediction, in the units of X."""

import weakref
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..._kernels.jit import Array
from ..._kernels.labels import narrowed
from ..._kernels.threads import Threads, spans
from ..._table.values.cells import Cells
from ..model.units import Units
from .blocks import BLOCK, by_blocks, log_volume, standardise
from .density import Density
from .imputation import expected_rows
from .pooled import Pooled
from .predictive import Mixture
from .recorded import as_recorded

# The error allowed in a log density: far below that of Monte Carlo.
_TOLERANCE = 1e-6
_MOST_PAIRED_ROWS = 20_000
# With fewer rows in a block, each bundle would get too few to fill its tiles.
_LEAST_SCORED = 1024
# The models in use, by the identity of one of their saved arrays, and for as long as that lives.
# Estimators hold none of this, so it is never pickled and predicting never changes them.
_restored: dict[int, "Fitted"] = {}


@dataclass(frozen=True, eq=False)
class Fitted:
    """The summary, which assigns rows, and the draws, which give their density."""

    units: Units
    #: Both are of the latent values.
    latent_summary: Mixture
    latent_draws: list[Mixture]
    #: How many of each draw's last components stand for a new one.
    n_new: int
    tolerance: float = _TOLERANCE
    cells: Cells = field(default_factory=Cells)

    @cached_property
    def summary(self) -> Mixture:
        """The summary, of the recorded values."""
        return as_recorded(self.latent_summary, self.cells)

    @cached_property
    def draws(self) -> list[Mixture]:
        """The draws, of the recorded values."""
        return [as_recorded(draw, self.cells) for draw in self.latent_draws]

    @cached_property
    def _unrounded(self) -> Mixture:
        return as_recorded(self.latent_summary, self.cells, rounding=False)

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        summary = self.latent_summary
        return {
            "cells": tuple(self.cells),
            "units": self.units._asdict(),
            "summary": {**summary._asdict(), "log_weight": summary.log_weight.copy()},
            "draws": [draw.save() for draw in self.latent_draws],
            "n_new": self.n_new,
            "tolerance": self.tolerance,
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> "Fitted":
        """Undo ``save``. Only the first call does any work, so ``saved`` must not be changed."""
        anchor = saved["summary"]["log_weight"]
        if (fitted := _restored.get(id(anchor))) is None:
            summary = Mixture.restore({**saved["summary"], "log_weight": anchor.copy()})
            draws = [Mixture.restore(draw) for draw in saved["draws"]]
            tolerance, cells = saved["tolerance"], Cells(*saved["cells"])
            fitted = cls(Units(**saved["units"]), summary, draws, saved["n_new"], tolerance, cells)
            weakref.finalize(anchor, _restored.pop, id(anchor), None)
            fitted = _restored.setdefault(id(anchor), fitted)
        return fitted

    def labels(self, X: Array, threads: Threads) -> Array:
        """Give each row's most probable component of the summary."""
        return by_blocks(self.summary.labels, X, self.units, len(self.summary.mean), threads)

    def probabilities(self, X: Array, threads: Threads) -> Array:
        """Give the probabilities of the summary's components."""
        return by_blocks(self.summary.probabilities, X, self.units, len(self.summary.mean), threads)

    def log_density(self, X: Array, threads: Threads) -> Array:
        """Give the log of the draws' mean density, to within the tolerance."""
        density = self._density

        def of_block(rows: Array) -> Array:
            return density.log_density(rows) - log_volume(self.units, rows)

        return by_blocks(of_block, X, self.units, len(density), threads, _LEAST_SCORED)

    def log_probability(self, X: Array, low: Array, high: Array, threads: Threads) -> Array:
        """Give that of rows whose numbers lie within bounds. Equal bounds give a density."""
        n_numeric, pooled = self.units.n_numeric, self._pooled
        numeric = Units(*(each[:n_numeric] for each in self.units[:2]))

        def of_block(span: tuple[int, int]) -> Array:
            rows = standardise(self.units, X[block := slice(*span)])
            order = np.argsort(narrowed(self.summary.labels(rows)), kind="stable")
            a, b = (standardise(numeric, each[block][order]) for each in (low, high))
            result = np.empty(len(rows))
            result[order] = pooled.log_probability(a, b, rows[order, n_numeric:])
            result[order] -= np.einsum("ij,j->i", a == b, np.log(numeric.scale))
            return result

        rows = max(_LEAST_SCORED // 4, BLOCK // (len(self.summary.mean) + 4 * X.shape[1]))
        return np.concatenate(threads.map(of_block, spans(len(X), rows)))

    @cached_property
    def _pooled(self) -> Pooled:
        widths, (low, high) = np.zeros(self.units.n_numeric), self.cells.bounds().T
        widths[self.cells.columns] = (
            np.maximum.reduceat(high - low, self.cells.start[:-1]) if len(low) else 0
        )
        return Pooled.of(self.latent_draws, self.n_new, widths)

    @cached_property
    def _density(self) -> Density:
        return Density(self.draws, self.tolerance)

    def impute(self, X: Array, threads: Threads) -> Array:
        """Copy X as float64, with predictive means and most probable codes in place of NaN."""
        result = np.array(X, np.float64)
        missing = np.isnan(result)
        incomplete = missing.any(axis=1)
        count = len(self.draws[0].mean) + self.summary.level_start[-1]
        expected = by_blocks(
            partial(expected_rows, self.draws), result[incomplete], self.units, count, threads
        )
        result[missing] = (expected * self.units.scale + self.units.centre)[missing[incomplete]]
        return result

    def co_clustering(self, X: Array) -> Array:
        """Give the mean over draws of the chance that two rows choose one existing component."""
        if len(X) > _MOST_PAIRED_ROWS:
            raise ValueError(
                "co_clustering gives a matrix of all pairs, and takes at most "
                f"{_MOST_PAIRED_ROWS:,} rows. Got {len(X):,}: pass only the rows of interest."
            )
        rows = standardise(self.units, X)
        shares = np.hstack([draw.probabilities(rows)[:, : -self.n_new] for draw in self.draws])
        together = shares @ shares.T
        together /= len(self.draws)
        np.fill_diagonal(together, 1)
        return np.minimum(together, 1, out=together)

    def sample(self, rng: np.random.Generator, count: int, threads: Threads) -> tuple[Array, Array]:
        """Draw rows of latent values, and a component of the summary for each as recorded."""
        draws = self.latent_draws
        counts = rng.multinomial(count, np.full(len(draws), 1 / len(draws)))
        parts = [draw.sample(rng, each) for draw, each in zip(draws, counts, strict=True)]
        rows = rng.permutation(np.concatenate(parts))
        X = rows * self.units.scale + self.units.centre
        self.cells.record(rows)
        recorded = rows * self.units.scale + self.units.centre
        running = self.probabilities(recorded, threads).cumsum(axis=1)
        return X, (running[:, :-1] < rng.random((count, 1))).sum(axis=1)

    def sample_component(self, k: int, count: int, rng: np.random.Generator) -> Array:
        """Draw latent rows of one component, with exactly its mean and covariance if they can."""
        one, n_numeric = self.latent_summary.take(np.array([k])), self.units.n_numeric
        rows = one.sample(rng, count)
        z = rng.standard_normal((count // 2, n_numeric))
        if 0 < n_numeric < count // 4:
            z = solve_triangular(np.linalg.cholesky(z.T @ z / len(z)), z.T, lower=True).T
        whiten = one.whiten[0]
        z = z / whiten.T if whiten.shape[1] == 1 else solve_triangular(whiten, z.T, lower=True).T
        rows[:, :n_numeric] = one.mean + np.vstack([z, -z])
        return rows * self.units.scale + self.units.centre

    def means(self) -> Array:
        """Give the summary's means of the numeric columns."""
        numeric = slice(self.units.n_numeric)
        return self.summary.mean * self.units.scale[numeric] + self.units.centre[numeric]

    def level_probabilities(self) -> list[Array]:
        """Give, for each categorical column, the summary's probabilities by component and level."""
        return self.summary.level_probabilities()

    def covariances(self, covariance_type: str) -> Array:
        """Give the summary's covariances before rounding, in scikit-learn's shape for the type."""
        whiten, scale = self._unrounded.whiten, self.units.scale[: self.units.n_numeric]
        if whiten.shape[2] > 1:
            root = np.linalg.inv(whiten) * scale[:, None]
            matrices = root @ root.swapaxes(1, 2)
            variances = matrices.diagonal(0, 1, 2).copy()
        else:
            variances = (scale / whiten[:, :, 0]) ** 2
        if covariance_type in ("diag", "spherical"):
            return variances if covariance_type == "diag" else variances.mean(axis=1)
        if whiten.shape[2] == 1:
            matrices = variances[:, :, None] * np.eye(len(scale))
        return matrices[0] if covariance_type == "tied" else matrices
