"""Imputed entries, against sums over the density of the completed row."""

import numpy as np
import pytest
from scipy import integrate

from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.summary.fitted import Fitted

from .test_left_out import KINDS, state, table


@pytest.mark.parametrize("kind", KINDS)
def test_numbers_get_their_mean_and_levels_their_mode(kind):
    X, labels, units, prior = table(3, [3, 2], kind)
    X[:, 1] += X[:, 0]
    _, mixture = state(units.standardise(X), labels, prior, 1e-6)
    fitted, threads = Fitted(units, mixture, [mixture] * 2, 1), Threads()
    holes = X[:50:7].copy()
    holes[1:, [0, 3]] = holes[::2, 2] = np.nan
    filled = fitted.impute(holes, threads)
    np.testing.assert_array_equal(filled[~np.isnan(holes)], holes[~np.isnan(holes)])

    def density(row, column, values):
        rows = np.tile(row, (len(values), 1))
        rows[:, column] = values
        return np.exp(fitted.log_density(rows, threads))

    grid = np.linspace(-200, 200, 4001)
    for row, found in zip(holes, filled, strict=True):
        for column in np.isnan(row[:3]).nonzero()[0]:
            weights = density(row, column, grid)
            mean = integrate.trapezoid(grid * weights) / integrate.trapezoid(weights)
            assert found[column] == pytest.approx(mean, abs=0.01)
        if np.isnan(row[3]):
            assert found[3] == density(row, 3, range(3)).argmax()
