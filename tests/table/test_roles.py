"""Columns that say nothing, and tables with very many columns."""

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._table.densities.marginals import fit_marginals
from sklearn_avdp._table.densities.subspace import fit_subspace
from sklearn_avdp._table.roles.dependence import dependent_columns
from sklearn_avdp._table.roles.idle import find_idle
from sklearn_avdp._table.values.copies import row_order

UNRELATED = {
    "uniform": lambda rng, n: rng.random(n),
    "skewed": lambda rng, n: rng.lognormal(0, 1.5, n),
    "mostly zero": lambda rng, n: rng.gamma(3, size=n) * (rng.random(n) < 0.4),
    "counts": lambda rng, n: rng.poisson(2, n),
    "one-hot": lambda rng, n: np.eye(4)[rng.integers(4, size=n)],
}


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, **params).fit(X)


def groups(rng, n_rows, n_columns=2):
    y = rng.integers(3, size=n_rows)
    return 8 * np.eye(3, n_columns, -1)[y] + rng.standard_normal((n_rows, n_columns)), y


def embeddings(rng, n_rows, n_columns, n_groups=6, n_factors=0):
    y = np.arange(n_rows) % n_groups
    X = rng.normal(size=(n_groups, n_columns))[y] + 1.5 * rng.normal(size=(n_rows, n_columns))
    return X + rng.normal(size=(n_rows, n_factors)) @ rng.normal(size=(n_factors, n_columns)), y


@pytest.mark.parametrize("shape", [(150, 20), (300, 30), (900, 50), (400, 300)])
@pytest.mark.slow
def test_groups_are_found_among_noise(shape):
    X, y = groups(np.random.default_rng(shape), *shape)
    model = fit(X)
    assert ari(y, model.labels_) > 0.97
    assert model.feature_importances_[:2].min() > 0.4
    assert model.covariances_.shape == (model.n_components_, shape[1], shape[1])
    np.testing.assert_allclose(model.covariances_[0].diagonal()[2:], 1, atol=0.5)
    np.testing.assert_allclose(model.means_[:, 2:], 0, atol=0.5)


@pytest.mark.parametrize("kind", UNRELATED)
@pytest.mark.slow
def test_an_unrelated_column_changes_no_cluster_and_costs_no_density(kind):
    rng = np.random.default_rng(1)
    X, y = groups(rng, 4000)
    X = np.c_[X, UNRELATED[kind](rng, 4000)]
    model = fit(X[:2000])
    assert ari(y, model.predict(X)) > 0.99
    assert not model.feature_importances_[2:].any()
    np.testing.assert_allclose(model.means_[0, 2:], X[:, 2:].mean(axis=0), rtol=0.25)
    np.testing.assert_allclose(model.sample(5000)[0].mean(axis=0), X.mean(axis=0), rtol=0.3)
    if kind in ("uniform", "skewed"):  # ties have no density to compare
        whole = fit(X[:2000], select_features=False)
        assert whole.n_components_ > 3
        assert model.score(X[2000:]) > whole.score(X[2000:]) - 0.01


def test_groups_are_found_among_many_flat_columns():
    rng = np.random.default_rng(0)
    tables = [np.c_[groups(rng, 500)[0], rng.random((500, 20))] for _ in range(5)]
    assert sum(find_idle(X, 22)[0][2:].all() for X in tables) >= 4


@pytest.mark.parametrize("n_noise", [25, 150])
def test_noise_columns_that_depend_on_each_other_are_one_gaussian(n_noise):
    rng = np.random.default_rng(0)
    X, y = groups(rng, 1000)
    loadings = rng.normal(size=(3, n_noise))
    noise = rng.normal(size=(1000, 3)) @ loadings + rng.normal(size=(1000, n_noise))
    X, covariance = np.c_[X, noise], loadings.T @ loadings + np.eye(n_noise)
    model = fit(X[:800])
    assert ari(y, model.predict(X)) > 0.99
    assert not model.feature_importances_[2:].any()
    for found in model.covariances_[0, 2:, 2:], np.cov(model.sample(5000)[0][:, 2:].T):
        assert np.linalg.norm(found - covariance) < 0.15 * np.linalg.norm(covariance)
    truth, estimate = (
        stats.multivariate_normal(cov=each).logpdf(noise[800:]).mean()
        for each in (covariance, np.cov(noise[:800].T))
    )
    of_groups = -np.log(3 * 2 * np.pi * np.e)
    assert estimate - 0.3 < model.score(X[800:]) - of_groups < truth + 0.3
    assert (model.impute(np.c_[X[:, :-1], np.full(1000, np.nan)]) - X)[:, -1].std() < 1.15


def test_groups_that_no_one_column_shows_are_kept():
    rng = np.random.default_rng(0)
    faint = rng.normal(size=(600, 30)) + rng.choice([-0.5, 0.5], (600, 1))
    assert not np.any(find_idle(np.c_[groups(rng, 600)[0], faint], 32))


def test_an_outlier_in_an_idle_column_ranks_first():
    X, _ = groups(np.random.default_rng(0), 500, 4)
    X[7, 3] = 9
    model = fit(X)
    assert model.feature_importances_[3] == 0
    assert model.outlier_scores_.argmax() == 7


def test_idle_densities_integrate_to_one_and_match_their_samples():
    rng = np.random.default_rng(0)
    marginals = fit_marginals(rng.gamma(2, size=(3000, 1)))
    grid = np.linspace(-60, 60, 120_001)
    cumulative = np.exp(marginals.log_density(grid[:, None])).cumsum() / 1000
    assert cumulative[-1] == pytest.approx(1, abs=1e-4)
    drawn = marginals.sample(rng, 20_000)[:, 0]
    assert stats.kstest(drawn, lambda x: np.interp(x, grid, cumulative)).pvalue > 1e-3
    assert abs(cumulative - stats.gamma(2).cdf(grid)).max() < 0.03


def _ring(rng, n):
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.c_[np.cos(angle), np.sin(angle)] + 0.05 * rng.normal(size=(n, 2))


def _parity(rng, n):
    first, second = rng.integers(2, size=(2, n))
    return np.c_[8 * first, 8 * second, 2 * (first ^ second)] + rng.normal(size=(n, 3))


NEEDED = {
    "grid": lambda rng, n: 7 * rng.integers(3, size=(n, 2)) + rng.normal(size=(n, 2)),
    "rounded": lambda rng, n: (9 * rng.integers(2, size=n) + rng.normal(size=n)).round(),
    "few far rows": lambda rng, n: 20 * (np.arange(n) < 5) + rng.normal(size=n),
    "spread alone": lambda rng, n: rng.normal(size=(n, 3)) * rng.choice([0.1, 3], (n, 1)),
    "ring": _ring,
    "parity": _parity,
}


@pytest.mark.parametrize("kind", NEEDED)
@pytest.mark.parametrize("n_rows", [200, 3000])
def test_columns_with_structure_are_kept(kind, n_rows):
    rng = np.random.default_rng(0)
    X = np.c_[groups(rng, n_rows)[0], NEEDED[kind](rng, n_rows), rng.normal(size=n_rows)]
    X[rng.random(X.shape) < 0.02] = np.nan
    assert np.any(find_idle(X, X.shape[1]), axis=0).nonzero()[0].tolist() == [X.shape[1] - 1]


@pytest.mark.parametrize("copies", [1, 4])
def test_noise_is_seldom_kept(copies):
    rng = np.random.default_rng(0)
    tables = [np.c_[groups(rng, 600)[0], rng.random(600)].repeat(copies, 0) for _ in range(30)]
    assert sum(find_idle(X, 3)[0][2] for X in tables) >= 27


@pytest.mark.slow
def test_no_column_is_idle_if_all_would_be_or_if_the_model_binds_them():
    rng = np.random.default_rng(0)
    assert fit(rng.normal(size=(300, 4))).feature_importances_.all()
    X = groups(rng, 300, 3)[0]
    for params in (
        {"covariance_type": "spherical"},
        {"known_covariance": 1},
        {"select_features": False},
    ):
        assert fit(X, **params).feature_importances_.all()


@pytest.mark.parametrize(
    ("n_rows", "n_columns", "n_factors"), [(600, 384, 0), (900, 200, 5), (120, 1100, 0)]
)
def test_wide_data_are_clustered_in_a_subspace(n_rows, n_columns, n_factors):
    X, y = embeddings(np.random.default_rng(0), n_rows + 100, n_columns, n_factors=n_factors)
    model = fit(X[:n_rows])
    assert model.covariance_type_ == "subspace"
    assert ari(y, model.predict(X)) > 0.97
    assert model.covariances_.shape[1:] == (n_columns,) * (2 if n_columns <= 1024 else 1)
    first = X[:n_rows][model.labels_ == 0]
    assert np.corrcoef(model.means_[0], first.mean(axis=0))[0, 1] > 0.9
    variances = model.covariances_[0] if n_columns > 1024 else model.covariances_[0].diagonal()
    assert variances.mean() == pytest.approx(2.25 + n_factors, rel=0.15)
    assert model.score_samples(X[5:6]) == model.score_samples(X)[5]
    holed = np.where(np.random.default_rng(1).random(X.shape) < 0.2, np.nan, X)[n_rows:]
    assert ari(y[n_rows:], model.predict(holed)) > 0.9
    assert (model.impute(holed) - X[n_rows:])[np.isnan(holed)].std() < 1.6


def test_a_subspace_of_one_gaussian_has_that_density_and_those_samples():
    rng = np.random.default_rng(0)
    X = embeddings(rng, 50, 30, n_groups=1, n_factors=9)[0] * rng.uniform(1, 9, 30)
    subspace = fit_subspace(X)._replace(n_leading=2)
    assert len(subspace.variances) > 2
    of_scores = np.diag(subspace.variances[:2])
    covariance = subspace.covariances(of_scores[None], diagonal=False)[0]
    np.testing.assert_allclose(subspace.covariances(of_scores[None], True)[0], np.diag(covariance))
    X[1, :2] = X[2, 5:] = np.nan
    leading = stats.multivariate_normal(cov=of_scores, seed=0)
    densities = leading.logpdf(subspace.scores(X)) + subspace.log_density(X)
    for row, density in zip(X[:3], densities, strict=False):
        seen = ~np.isnan(row)
        marginal = stats.multivariate_normal(subspace.centre[seen], covariance[seen][:, seen])
        assert density == pytest.approx(marginal.logpdf(row[seen]))
    white = np.linalg.solve(
        np.linalg.cholesky(covariance), subspace.rows(leading.rvs(20_000), rng).T
    )
    np.testing.assert_allclose(np.cov(white), np.eye(30), atol=0.05)


@pytest.mark.slow
def test_narrow_data_keep_full_covariances():
    X = embeddings(np.random.default_rng(0), 200, 20)[0]
    model = fit(X)
    assert model.covariance_type_ == "full"
    np.testing.assert_array_equal(model.covariances_, fit(X, covariance_type="full").covariances_)


@pytest.mark.parametrize("shape", [(400, 120), (100, 120)])
def test_the_leading_directions_are_the_singular_vectors(shape):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(shape[0], 3)) * [6, 3, 1] @ rng.normal(size=(3, 120))
    X += rng.normal(size=shape)
    right = np.linalg.svd((X - X.mean(axis=0)) / X.std(axis=0))[2][:3]
    np.testing.assert_allclose(abs(fit_subspace(X).directions[:3] @ right.T), np.eye(3), atol=1e-3)


def test_a_few_doubtful_columns_of_a_long_and_wide_table():
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(6000, 1))
    X = factor + rng.normal(size=(6000, 150))
    X[:, [3, 70, 149]] = rng.normal(size=(6000, 3))
    X[:, 70] += 0.1 * factor[:, 0]
    assert np.flatnonzero(~dependent_columns(X, np.zeros(150, bool))).tolist() == [3, 149]


@pytest.mark.parametrize(("n_values", "gap"), [(2, 0), (1000, 0), (1000, np.nan)])
def test_rows_are_sorted_by_all_their_columns(n_values, gap):
    rows = np.random.default_rng(0).integers(n_values, size=(200, 20)) * 1.0
    rows[:50, 2] += gap
    rows = np.tile(rows, (2, 1))
    rows[:50, -1] += np.isnan(gap)
    np.testing.assert_array_equal(row_order(rows), np.lexsort(rows.T[::-1]))
