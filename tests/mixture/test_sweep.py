"""The vectorised step on many rows, where whole tiles and early exits come into play."""

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.state import Components
from sklearn_avdp._mixture.sampler import sweep
from sklearn_avdp._mixture.sampler.rows import Rows

from ..reference import Z_LIMIT


def redraw(n_columns, full, shift=0.0, sharpen=1.0):
    """Redraw many copies of a few rows; return the worst z of their frequencies."""
    rng = np.random.default_rng(n_columns)
    means = rng.normal(size=(8, n_columns)) / n_columns**0.5
    means[6:, -1] += [7, 1000]
    whiten = (
        np.eye(n_columns) + np.tril(rng.normal(size=(8, n_columns, n_columns))) * 0.3 / n_columns
    )
    whiten = whiten if full else whiten * np.eye(n_columns)
    points = means[[0, 1, 6, 7]] + rng.normal(size=(4, n_columns))
    points[1] = (means[0] + means[6]) / 2
    weights = rng.dirichlet(np.full(8, 5))
    densities = [
        stats.multivariate_normal(mean, np.linalg.inv(w.T @ w)).logpdf(points)
        for mean, w in zip(means, whiten, strict=True)
    ]
    expected = special.softmax(np.log(weights) + np.transpose(densities), axis=1)

    diagonal = whiten.diagonal(0, 1, 2)
    stored = sharpen * (whiten if full else diagonal[:, :, None])
    components = Components(
        means + shift,
        stored.copy(),
        np.log(diagonal).sum(axis=1),
        np.zeros(8, int),
        np.empty((8, 0)),
    )
    which, lead = rng.integers(4, size=100_003), np.array([5, 70_000])
    first = np.where(which == 3, 7, rng.integers(7, size=len(which))).astype(np.int32)
    rows = Rows(points[which] + shift, None, first.copy(), Threads())
    plan = sweep.Plan(
        np.arange(8, dtype=np.int32), components, np.log(weights), np.zeros(8, int), lead, True, 1
    )
    statistics, surprise = rows.sweep(plan)

    assert len(rows.blocks) > 1
    assert (rows.labels[lead] == first[lead]).all()
    np.testing.assert_array_equal(statistics.size, np.bincount(rows.labels, minlength=8))
    np.testing.assert_allclose(statistics.mean[0], rows.X[rows.labels == 0].mean(axis=0), atol=1e-9)
    rows_of_first = rows.X[rows.labels == 0] - shift
    scatter = np.atleast_2d(np.cov(rows_of_first.T, bias=True)) * len(rows_of_first)
    expected_scatter = np.tril(scatter) if full else scatter.diagonal()[:, None]
    np.testing.assert_allclose(
        np.tril(statistics.scatter[0]), expected_scatter, rtol=1e-6, atol=1e-4
    )
    free = np.delete(np.arange(len(which)), lead)
    if sharpen == 1:
        chances = expected[which[free], rows.labels[free]]
        assert surprise.sum() == pytest.approx(-np.log(chances).sum(), rel=1e-4)
    counts = np.bincount(8 * which[free] + rows.labels[free], minlength=32).reshape(4, 8)
    mean = expected * counts.sum(axis=1, keepdims=True)
    return (abs(counts - mean) / np.sqrt(mean * (1 - expected) + 1)).max()


@pytest.mark.parametrize(
    ("n_columns", "full"), [(1, False), (2, True), (3, True), (5, True), (12, True), (20, False)]
)
@pytest.mark.parametrize("shift", [0, 1e9])
def test_frequencies_match_the_conditional(n_columns, full, shift):
    assert redraw(n_columns, full, shift) < Z_LIMIT


def test_rejects_slightly_wrong_distances():
    assert redraw(5, True, sharpen=1.1) > Z_LIMIT
