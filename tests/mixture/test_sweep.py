"""The vectorised step on many rows, where whole tiles and early exits come into play."""

from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.marginals import marginal_distances
from sklearn_avdp._mixture.model.pooling import pool
from sklearn_avdp._mixture.model.state import Components
from sklearn_avdp._mixture.model.units import Units, standardise_rows
from sklearn_avdp._mixture.sampler import missing as missing_module
from sklearn_avdp._mixture.sampler import sweep
from sklearn_avdp._mixture.sampler.rows import Rows

from ..reference import Z_LIMIT
from ..support import start_chain


def rows_with_gaps(count=20):
    """Three rows with gaps, among more correlated components than a vector holds."""
    rng = np.random.default_rng(0)
    means = rng.normal(size=(count, 5)) * np.linspace(0.3, 6, count)[:, None]
    whiten = np.eye(5) + np.tril(rng.normal(size=(count, 5, 5)), -1) * 0.7
    points = means[[0, 3, count - 3]] + rng.normal(size=(3, 5))
    missing = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 0, 0], [1, 0, 1, 0, 1]], bool)
    zeros = np.zeros(count)
    components = Components(means, whiten, zeros, zeros.astype(int), np.empty((count, 0)))
    relabel, no_lead = np.arange(count, dtype=np.int32), np.empty(0, int)
    plan = sweep.Plan(relabel, components, zeros, zeros.astype(int), no_lead, False, 1, 1)
    return points, missing, plan


def laws_by_scipy(plan, k, x, gaps):
    """Give a component's density of a row's observed entries, and the law of its gaps."""
    mean, whiten = plan.components.mean[k], plan.components.whiten[k]
    covariance = np.linalg.inv(whiten.T @ whiten)
    slope = covariance[gaps][:, ~gaps] @ np.linalg.inv(seen := covariance[~gaps][:, ~gaps])
    spread = covariance[gaps][:, gaps] - slope @ covariance[~gaps][:, gaps]
    law = stats.multivariate_normal(mean[gaps] + slope @ (x - mean)[~gaps], spread)
    return stats.multivariate_normal(mean[~gaps], seen).pdf(x[~gaps]), law


def incomplete_error(stride, count=20, n_chosen=60_000):
    """Redraw many copies of them. Unless one sweep forgets the start, they start right."""
    rng, (points, missing, plan) = np.random.default_rng(0), rows_with_gaps(count)
    which = np.arange(60_000) % 3
    X, labels = points[which], rng.integers(count, size=len(which)).astype(np.int32)
    expected = np.empty((3, count))
    for i, gaps in enumerate(missing):
        density, laws = zip(
            *(laws_by_scipy(plan, k, points[i], gaps) for k in range(count)), strict=True
        )
        expected[i] = np.divide(density, sum(density))
        if stride > 1 or count > missing_module._DISTRICT or n_chosen < len(X):
            labels[i::3] = rng.choice(count, 20_000, p=expected[i])
            for k in np.unique(labels[i::3]):
                own = (which == i) & (labels == k)
                X[np.ix_(own, gaps)] = laws[k].rvs(own.sum(), rng).reshape(own.sum(), -1)
    rows = Rows(X, missing[which], labels, Threads())
    with mock.patch.object(missing_module, "_ROWS", n_chosen):
        rows.sweep(plan._replace(stride=stride))
    counts = np.bincount(count * which + rows.labels, minlength=3 * count).reshape(3, count)
    z = abs(counts - 20_000 * expected) / np.sqrt(20_000 * expected * (1 - expected) + 1)

    k = expected[2].argmax()
    errors = rows.X[np.ix_((which == 2) & (rows.labels == k), missing[2])] - laws[k].mean
    white = np.linalg.solve(np.linalg.cholesky(laws[k].cov), errors.T)
    moments = np.r_[white.mean(axis=1), (np.cov(white) - np.eye(3)).ravel() / 2**0.5]
    return max(z.max(), abs(moments).max() * len(errors) ** 0.5)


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
    ("n_columns", "full"),
    [(1, False), (2, True), (3, True), (5, True), (12, True), (35, True), (20, False)],
)
@pytest.mark.parametrize("shift", [0, 1e9])
def test_frequencies_match_the_conditional(n_columns, full, shift):
    assert redraw(n_columns, full, shift) < Z_LIMIT


def test_rejects_slightly_wrong_distances():
    assert redraw(5, True, sharpen=1.1) > Z_LIMIT


@pytest.mark.parametrize(("stride", "count"), [(1, 20), (2, 20), (5, 20), (1, 100)])
def test_rows_with_gaps_follow_their_conditional(stride, count):
    assert incomplete_error(stride, count) < Z_LIMIT


def test_rows_with_gaps_in_long_blocks_follow_their_conditional():
    assert incomplete_error(1, n_chosen=missing_module._ROWS) < Z_LIMIT


def test_rejects_districts_that_overlap(monkeypatch):
    """Rows could then enter a component that they cannot leave the same way."""
    right = missing_module._districts

    def overlapping(rng, means, members):
        with monkeypatch.context() as inner:
            inner.setattr(missing_module, "_districts", right)
            return [np.union1d(each, members[:8]) for each in right(rng, means, members)]

    monkeypatch.setattr(missing_module, "_districts", overlapping)
    assert incomplete_error(1, 100) > Z_LIMIT


def test_lead_rows_with_gaps_keep_their_components_pinned():
    points, missing, plan = rows_with_gaps()
    which, lead = np.arange(300) % 2, np.arange(0, 300, 7)
    rows = Rows(points[which], missing[which], np.full(300, 19, np.int32), Threads())
    rows.sweep(plan._replace(lead=lead))
    np.testing.assert_array_equal(np.flatnonzero(rows.labels == 19), lead)


def test_the_search_measures_the_entropy_of_the_gaps():
    points, missing, plan = rows_with_gaps()
    rows = Rows(points, missing, np.array([4, 0, 9], np.int32), Threads())
    surprise = rows.sweep(plan._replace(group=np.full(20, -1), measure=True))[1]
    for x, gaps, k in zip(rows.X, missing, rows.labels, strict=True):
        log_density = laws_by_scipy(plan, k, x, gaps)[1].logpdf(x[gaps])
        assert surprise[k] + gaps.sum() * np.log(2 * np.pi) / 2 == pytest.approx(-log_density)


@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("missing.marginal_distances", lambda *args: marginal_distances(*args) * [[[1]], [[0]]]),
        ("rows.precisions", lambda whiten, _: 1.1 * whiten.swapaxes(1, 2) @ whiten),
    ],
    ids=["no determinant", "narrow gaps"],
)
def test_rejects_a_wrong_conditional_of_rows_with_gaps(monkeypatch, name, wrong, stride):
    monkeypatch.setattr(f"sklearn_avdp._mixture.sampler.{name}", wrong)
    assert incomplete_error(stride) > Z_LIMIT


@pytest.mark.parametrize(("n_columns", "sharpness"), [(2, 1), (7, 1e-4), (16, 1), (45, 1e5)])
def test_gaps_are_integrated_out_as_scipy_would(n_columns, sharpness):
    rng = np.random.default_rng(n_columns)
    whiten = np.eye(n_columns) + np.tril(rng.normal(size=(19, n_columns, n_columns))) / n_columns
    whiten, means = whiten * sharpness, rng.normal(size=(19, n_columns)) / sharpness
    X = rng.normal(size=(12, n_columns)) / sharpness
    X[:, 1:][rng.random((12, n_columns - 1)) < np.linspace(0, 1, 12)[:, None]] = np.nan
    losses = marginal_distances(X, means, whiten).sum(axis=0)
    for x, found in zip(X, losses, strict=True):
        seen = ~np.isnan(x)
        for mean, each, loss in zip(means, whiten, found, strict=True):
            law = stats.multivariate_normal(mean[seen], np.linalg.inv(each.T @ each)[seen][:, seen])
            peak = np.linalg.slogdet(each)[1] - seen.sum() * np.log(2 * np.pi) / 2
            assert peak - loss / 2 == pytest.approx(law.logpdf(x[seen]))


@pytest.mark.parametrize("n_columns", [3, 30])
def test_pooled_statistics_are_those_of_the_pooled_rows(n_columns):
    X, labels = np.random.default_rng(0).normal(size=(500, n_columns)), np.arange(500) % 5
    prior, target = start_chain(ParallelDPGaussianMixture(), X).prior, np.array([1, 0, 1, 2, 1])
    parts, whole = (
        Rows(X, None, each.astype(np.int32), Threads()).statistics(prior)
        for each in (labels, target[labels])
    )
    pooled = pool(parts, target)
    np.testing.assert_allclose(pooled.mean, whole.mean)
    np.testing.assert_allclose(np.tril(pooled.scatter), np.tril(whole.scatter), atol=1e-9)


def test_standardising_in_blocks_finds_a_lone_gap_and_the_furthest_value():
    X, units = np.ones((100_000, 2)), Units(np.array([1.0, 0]), np.array([1.0, 2]))
    X[70_000, 1], X[40_000, 0] = np.nan, -8
    (rows, missing), reach, n_observed = standardise_rows(X, units, Threads())
    assert np.argwhere(missing).tolist() == [[70_000, 1]]
    np.testing.assert_array_equal(rows, np.nan_to_num((X - [1, 0]) / [1, 2]))
    assert reach == 9 and n_observed.tolist() == [100_000, 99_999]
