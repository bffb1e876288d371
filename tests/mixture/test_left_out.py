"""Left-out densities, against the mixture of statistics that really lack the row."""

import numpy as np
import pytest
from scipy import special

from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.prior import Given, build_prior
from sklearn_avdp._mixture.model.state import Statistics
from sklearn_avdp._mixture.model.units import measure_units
from sklearn_avdp._mixture.summary.draws import Draw
from sklearn_avdp._mixture.summary.left_out import LeftOut
from sklearn_avdp._mixture.summary.predictive import predictive

KINDS = ["full", "tied", "diag", "spherical"]


def table(n_numeric, n_levels, kind):
    """Give two groups and a stray row, their labels and units, and a prior."""
    rng, n_levels = np.random.default_rng(0), np.array(n_levels, np.int64)
    labels = np.repeat([0, 1, 2], [30, 20, 1])
    numbers = rng.normal(size=(51, n_numeric)) + np.array([0, 14, -30])[labels, None]
    X = np.column_stack([numbers, *(rng.integers(count, size=51) for count in n_levels)])
    units = measure_units(X, kind == "spherical", n_levels)
    given = Given(**{**dict.fromkeys(Given._fields), "covariance_type": kind})
    prior, _ = build_prior(given, units, units.standardise(X), 10.0, 0.1)
    return X, labels, units, prior


def state(rows, labels, prior, alpha):
    n_numeric, width = prior.whiten.shape
    columns = []
    for label in np.unique(labels):
        numbers, levels = np.hsplit(rows[labels == label], [n_numeric])
        gaps = numbers - numbers.mean(axis=0)
        scatter = (gaps**2).sum(axis=0)[:, None] if width == 1 else gaps.T @ gaps
        counts = np.bincount(levels.astype(int).ravel(), minlength=len(prior.level_prior))
        columns.append((len(numbers), numbers.mean(axis=0), scatter, counts))
    stats = Statistics(*(np.array(each, float) for each in zip(*columns, strict=True)))
    draw = Draw(prior, stats, np.zeros(len(columns), np.int64), alpha)
    return draw, predictive(*draw, Threads())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("n_numeric", "n_levels"), [(1, []), (3, [3, 2]), (27, [])])
def test_equals_the_harmonic_mean_of_draws_without_the_row(kind, n_numeric, n_levels):
    X, labels, units, prior = table(n_numeric, n_levels, kind)
    rows, alphas = units.standardise(X), (0.5, 4.0)
    draws, mixtures = zip(*(state(rows, labels, prior, alpha) for alpha in alphas), strict=True)
    if n_numeric > 1 and kind != "spherical":  # there, the missing entry would inform the others
        X[::4, 1] = X[::5, -1] = np.nan
    found = LeftOut.of(units, draws, mixtures, len(X)).log_density(X)
    for row in range(len(X)):
        others = np.delete(rows, row, axis=0), np.delete(labels, row)
        each = [
            state(*others, prior, a)[1].log_density(units.standardise(X[[row]])) for a in alphas
        ]
        expected = np.log(2) - special.logsumexp(-np.array(each))
        expected -= np.log(units.scale)[~np.isnan(X[row])].sum()
        assert found[row] == pytest.approx(expected, abs=1e-5)
