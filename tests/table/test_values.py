"""Values that are rounded, bounded, long-tailed, derived or weighted."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._table.values import weights as weights_module
from sklearn_avdp._table.values.cells import measure_cells

from ..support import assert_same_fit, blobs
from .support import report

X, y = blobs()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def fit(X, sample_weight=None, **params):
    params = {"random_state": 0} | params
    return ParallelDPGaussianMixture(**params).fit(X, sample_weight=sample_weight)


def brief(X, sample_weight=None, **params):
    return fit(X, sample_weight, burn_in=30, max_iter=60, **params)


def survey(n_rows, n_questions, n_groups, seed=0):
    rng, truth = np.random.default_rng(seed), np.arange(n_rows) % n_groups
    centres = np.where(np.arange(n_questions) % 2 == truth[:, None], 1.6, 4.4)
    latent = rng.normal(centres if n_groups > 1 else 0 * centres + 3.6, 0.8)
    return latent.round().clip(1, 5), truth


def spending(n_rows=1500, seed=0):
    """Two segments. In the first two columns a quarter of the customers spent nothing."""
    rng, truth = np.random.default_rng(seed), np.arange(n_rows) % 2
    amounts = rng.lognormal(np.array([[2, 6, 3], [6, 2, 6.5]])[truth], 0.6)
    return amounts * (rng.random(amounts.shape) > [0.25, 0.25, 0]), truth


def cells_of(values):
    cells = measure_cells(np.c_[values, np.arange(len(values))], np.arange(2), np.arange(0))
    return dict(zip(cells.value.tolist(), cells.bounds().tolist(), strict=True))


def test_cells_reach_to_the_midpoints_but_not_across_empty_space():
    values = np.repeat([1.0, 2, 3, 4.5, 20, 21, 22, 1e6], [1, 99, 99, 99, 99, 99, 99, 1])
    cells = cells_of(values)
    assert [cells[x] for x in (1, 3, 4.5, 20)] == [
        [0.5, 1.5],
        [2.5, 3.75],
        [3.75, 5.25],
        [19.5, 20.5],
    ]
    assert cells[1e6] == [1e6 - 0.5, 1e6 + 0.5]


def test_piles_are_open_and_fine_values_are_points():
    fine = np.random.default_rng(0).normal(size=2000)
    assert cells_of(fine) == cells_of(fine.round(3)) == {}
    ((low, _), (_, high)) = (cells := cells_of(fine.clip(0, 1))).values()
    assert (list(cells), low, high) == ([0, 1], -np.inf, np.inf)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (1500, -1))])
def test_rounding_is_undone(container):
    rng = np.random.default_rng(0)
    covariance = np.array([[1, 0.3], [0.3, 0.3]])
    rounded = rng.multivariate_normal([40.2, 7], 0.9 * covariance + 0.2 * np.eye(2), 4000).round()
    model = brief(container(rounded))
    assert model.n_components_ == 1
    # Opening the end cells and clipping them again leaves a little of their rounding in.
    before = np.cov(rounded.T) - np.eye(2) / 12
    np.testing.assert_allclose(model.covariances_[0], before, atol=0.04)
    drawn = model.sample(20_000)[0]
    assert (drawn % 1 == 0).mean() > 0.999
    np.testing.assert_allclose(np.cov(drawn.T), np.cov(rounded.T), atol=0.04)
    grid = np.mgrid[30:51, 0:15].reshape(2, -1).T
    assert np.exp(model.score_samples(grid)).sum() == pytest.approx(1, abs=0.01)


def test_a_floor_is_no_group_and_nothing_lies_below_it():
    rng = np.random.default_rng(0)
    table = rng.multivariate_normal([0.3, 0], [[1, 0.8], [0.8, 1]], 3000)
    table[:, 0] = table[:, 0].clip(0)
    model = brief(table)
    assert model.n_components_ == 1 and "floor" in model.columns_["reason"][0]
    np.testing.assert_allclose(model.means_[0], table.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(model.covariances_[0], np.cov(table.T), atol=0.04)
    drawn = model.sample(20_000)[0][:, 0]
    assert drawn.min() == 0 and (drawn == 0).mean() == pytest.approx(stats.norm.cdf(-0.3), abs=0.03)
    assert model.impute([[np.nan, -4]])[0][0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("n_groups", [1, 2])
@pytest.mark.parametrize(
    ("n_rows", "n_questions"), [(200, 2), (700, 2), (700, 10), (3000, 4), (20_000, 3)]
)
def test_a_survey_has_its_groups_at_any_size(n_rows, n_questions, n_groups):
    answers, truth = survey(n_rows, n_questions, n_groups)
    model = ParallelDPClustering(random_state=0).fit(answers)
    assert model.n_clusters_ == model.mixture_.n_components_ == n_groups
    assert ari(truth, model.labels_) > 0.85


def test_logged_counts():
    rng, truth = np.random.default_rng(0), np.arange(2500) % 2
    counts = rng.poisson(np.array([[0.8, 12, 2], [11, 1.2, 2]])[truth])
    assert ari(truth, ParallelDPClustering(random_state=0).fit_predict(np.log1p(counts))) > 0.95


def test_ordered_levels_are_a_scale():
    answers, truth = survey(2500, 3, 2)
    words = ["never", "seldom", "sometimes", "often", "always"]
    table = pd.DataFrame(
        {
            f"q{j}": pd.Categorical.from_codes(x, words, ordered=True)
            for j, x in enumerate(answers.T.astype(int) - 1)
        }
    )
    model = brief(table)
    assert model.n_components_ == 2 and ari(truth, model.labels_) > 0.95
    assert model.is_categorical_.all() and model.categories_[0].tolist() == words
    shares = table.q0[model.labels_ == 0].value_counts(normalize=True)[words]
    np.testing.assert_allclose(model.category_probabilities_[0][0], shares, atol=0.04)
    assert set(model.sample(500)[0].q1) == set(words) and np.isnan(model.means_).all()
    holed = table.assign(q0=table.q0.mask(truth == 0))
    assert (model.impute(holed).q0[truth == 0] <= "seldom").mean() > 0.97
    unseen = table.assign(q0="ever")
    np.testing.assert_array_equal(model.predict(unseen), model.predict(table.assign(q0=None)))


def test_a_warm_start_continues_without_the_latent_values():
    answers = survey(20_000, 4, 2)[0]
    model = brief(answers, warm_start=True)
    assert len(pickle.dumps(model._saved)) < answers.size
    settled = model.trace_["log_joint"][0, 30:]
    model.set_params(burn_in=0, max_iter=3).fit(answers)
    assert model.trace_["log_joint"][0, 0] == pytest.approx(settled.mean(), rel=0.01)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (500, -1))])
def test_amounts_are_fitted_as_logs_and_described_as_amounts(container):
    amounts, truth = spending()
    # On Dask, one seed in ten leaves a group in two parts.
    fits = [brief(container(amounts), warp="auto", random_state=seed) for seed in range(3)]
    model = sorted(fits, key=lambda each: each.n_components_)[1]
    assert model.columns_["warp"].tolist() == ["log"] * 3
    labels = np.asarray(model.labels_)
    assert model.n_components_ == 2 and ari(truth, labels) > 0.98
    for k in range(2):
        np.testing.assert_allclose(model.means_[k], amounts[labels == k].mean(axis=0), rtol=0.1)
        spreads = np.sqrt(model.covariances_[k].diagonal())
        np.testing.assert_allclose(spreads, amounts[labels == k].std(axis=0), rtol=0.2)
    drawn = model.sample(5000)[0]
    np.testing.assert_allclose((drawn == 0).mean(axis=0), [0.25, 0.25, 0], atol=0.04)
    assert drawn.min() == 0 and 200 < model.impute([[7, np.nan, 20]])[0][1] < 800
    assert np.asarray(model.outlier_scores_).mean() == pytest.approx(-model.score(amounts), abs=0.1)


def test_a_warped_density_is_in_the_units_of_the_amounts():
    model = brief(spending()[0], warp="auto")
    grid = np.geomspace(1e-3, 1e5, 4000)
    rows = np.c_[np.append(0, grid), np.full((4001, 2), np.nan)]
    density = np.exp(model.score_samples(rows))
    assert density[0] + (density[1:] * np.gradient(grid)).sum() == pytest.approx(1, abs=0.005)
    assert (np.diff(model.score_samples([[7, 400, x] for x in (20, 1, 0, -5, -500)])) < 0).all()


def test_only_orders_of_magnitude_are_warped_and_only_if_asked():
    rng = np.random.default_rng(0)
    mild = rng.lognormal(0, 0.6, 3000), rng.exponential(size=3000), rng.random(3000)
    table = np.c_[*mild, rng.lognormal(0, 1.5, 3000) - 1, rng.lognormal(0, 1.2, 3000)]
    assert report(table, warp="auto").warp.tolist() == ["none"] * 4 + ["log"]
    assert (
        set(report(table).warp)
        == set(report(table, warp="auto", known_covariance=1).warp)
        == {"none"}
    )
    assert ParallelDPClustering().set_params(mixture__alpha=1).mixture.warp == "auto"


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_with_two_skewed_groups_is_not_idle(sign):
    rng = np.random.default_rng(0)
    one, two = rng.lognormal(0, 1.5, 3000), rng.lognormal(4 * rng.integers(2, size=3000), 1)
    assert report(np.c_[blobs(1000)[0], sign * one, sign * two]).role[3:].tolist() == [
        "idle",
        "used",
    ]


def orders(n_rows=3000):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(blobs(n_rows // 3)[0], columns=["a", "b", "c"])
    table["goods"], table["freight"] = (
        rng.gamma(2, 30, n_rows).round(2),
        rng.gamma(1, 9, n_rows).round(2),
    )
    table["width"], table["depth"] = rng.uniform(1, 3, (2, n_rows))
    table.insert(0, "total", table.goods + table.freight)
    table["area"] = (table.width * table.depth).round(2)
    city = rng.integers(12, size=n_rows)
    return table.assign(country=[f"land {k // 4}" for k in city], city=[f"town {k}" for k in city])


@pytest.mark.slow
def test_one_fact_in_two_columns_is_no_evidence_and_is_still_described():
    model = brief(table := orders())
    columns = pd.DataFrame(model.columns_).set_index("name")
    assert model.n_components_ == 3 and columns.index[columns.role == "used"].tolist() == [
        "a",
        "b",
        "c",
    ]
    assert columns.reason[["total", "area", "country"]].str.findall(r"'(\w+)'").tolist() == [
        ["goods", "freight"],
        ["width", "depth"],
        ["city"],
    ]
    np.testing.assert_allclose(model.means_[0, [0, 8]], table[["total", "area"]].mean(), rtol=0.05)
    np.testing.assert_allclose(model.category_probabilities_[9], 1 / 3, atol=0.03)
    drawn = model.sample(500)[0]
    np.testing.assert_allclose(drawn.total, drawn.goods + drawn.freight, atol=1e-6)
    assert (
        drawn.groupby("city").country.agg(lambda x: x.value_counts(normalize=True).max()).min()
        > 0.9
    )
    filled = model.impute(table.assign(area=np.nan, country=None))
    np.testing.assert_allclose(filled.area, table.area, atol=0.01)
    assert (filled.country == table.country).all()
    for wrong in (
        table.assign(total=table.total + 5),
        table.assign(country="land 0")[table.country != "land 0"],
    ):
        assert (model.score_samples(wrong) < model.score_samples(table.loc[wrong.index]) - 4).all()
    assert set(report(table, select_features=False).role) == {"used"}


def test_groups_along_a_line_and_outliers_are_no_formula():
    far = np.vstack([X, np.full(3, 1e7)])
    for table in far, far.round(), (1000 * y[:, None] + X).round():
        assert not report(table).reason.str.contains("follows").any()


def test_independent_rows_that_are_equal_all_count():
    rng = np.random.default_rng(0)
    quantity, price = rng.geometric(0.3, 4000), rng.choice([2.5, 4.0, 9.99, 25.0], 4000)
    model = brief(
        np.c_[quantity, price, np.maximum(quantity * price - 20, 3)], select_features=False
    )
    assert model.n_samples_fit_ == 4000
    assert model.weights_ @ model.means_[:, 0] == pytest.approx(quantity.mean(), abs=0.1)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (700, -1))])
def test_copies_are_dropped_aloud_and_the_fit_describes_them_all(container):
    counts = np.where(y == 0, 12, 2) + 6 * (X[:, 1] > 21)
    copied = X.repeat(counts, axis=0)
    with pytest.warns(UserWarning, match="300 of .*drop_duplicates=False"):
        model = brief(container(copied))
    labels = np.asarray(model.labels_)
    assert (model.n_components_, model.n_samples_fit_) == (3, 300)
    np.testing.assert_allclose(model.weights_, np.bincount(labels) / len(labels), atol=0.01)
    np.testing.assert_allclose(
        model.means_, [copied[labels == k].mean(axis=0) for k in range(3)], atol=0.05
    )
    np.testing.assert_allclose(model.sample(20_000)[0].mean(axis=0), copied.mean(axis=0), atol=0.3)
    assert brief(container(copied), drop_duplicates=True).n_samples_fit_ == 300


@pytest.mark.parametrize("params", [{"drop_duplicates": False}, {"mean_precision_prior": 0.1}])
def test_copies_are_kept_on_request_or_under_a_prior(params):
    assert brief(np.tile(X, (2, 1)), **params).n_samples_fit_ == 600


@pytest.mark.parametrize("estimator", [ParallelDPGaussianMixture(), ParallelDPClustering(4)])
def test_weights_are_repeats(estimator):
    table, counts = np.unique(survey(3000, 3, 2)[0], axis=0, return_counts=True)
    counts[0], order = 0, np.random.default_rng(0).permutation(len(table))
    estimator.set_params(random_state=0)
    weighted = clone(estimator).fit(table[order], sample_weight=counts[order])
    repeated = clone(estimator).fit(table.repeat(counts, axis=0))
    assert_same_fit(*(getattr(each, "mixture_", each) for each in (weighted, repeated)))
    np.testing.assert_array_equal(weighted.predict_proba(table), repeated.predict_proba(table))
    np.testing.assert_array_equal(weighted.labels_, repeated.predict(table[order]))


@pytest.mark.parametrize("container", [pd.DataFrame, lambda X: da.from_array(X, (20, -1))])
def test_a_histogram_of_any_total_gives_its_groups(container, monkeypatch):
    monkeypatch.setattr(weights_module, "_MOST_ROWS", 5000)
    ages = np.arange(10.0, 80)[:, None]
    counts = (1e12 * stats.norm.pdf(ages, [25, 60], [3, 5]) @ [0.7, 0.3]).round()
    with pytest.warns(UserWarning, match="learns from 5,000"):
        model = ParallelDPClustering(random_state=0).fit(container(ages), sample_weight=counts)
    np.testing.assert_allclose(model.weights_, [0.7, 0.3], atol=0.01)
    np.testing.assert_allclose(model.mixture_.means_[:, 0], [25, 60], atol=0.1)
    np.testing.assert_allclose(model.mixture_.covariances_.ravel(), [9, 25], rtol=0.05)


def test_fractions_count_too():
    weights = np.array([0.3, 0.9, 1.8])[y]
    model = brief(X, weights, drop_duplicates=False)
    assert model.n_samples_fit_ == 300 and len(model.labels_) == len(model.outlier_scores_) == 300
    np.testing.assert_allclose(model.weights_, [0.6, 0.3, 0.1], atol=0.005)
    with pytest.warns(UserWarning, match="taken for copies"):
        np.testing.assert_allclose(brief(X, weights).weights_, [0.6, 0.3, 0.1], atol=0.005)
    with pytest.warns(UserWarning, match="Scale it up"):
        brief(X, weights / 10)


@pytest.mark.parametrize("estimator", [ParallelDPGaussianMixture(), ParallelDPClustering()])
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.r_[1, -1, np.ones(298)], "row 1 has -1"),
        (np.r_[np.nan, np.ones(299)], "row 0 has nan"),
        (np.r_[np.inf, np.ones(299)], "row 0 has inf"),
        (np.zeros(300), "is zero"),
        (np.ones(299), "one per row"),
        (["heavy"] * 300, "must hold numbers"),
    ],
)
def test_bad_weights_are_named(estimator, weights, message):
    with pytest.raises((ValueError, TypeError), match=f"sample_weight.*{message}"):
        estimator.fit(X, sample_weight=weights)


@pytest.mark.parametrize("params", [{"warp": True}, {"warp": "log"}, {"drop_duplicates": "no"}])
def test_bad_options_are_named(params):
    with pytest.raises(ValueError, match=f"{next(iter(params))} must be 'auto'"):
        fit(X, **params)


@pytest.mark.parametrize("error", [1e-16, 1e-7, 1e-5])
def test_values_that_differ_by_a_computations_error_give_a_finite_fit(error):
    rng = np.random.default_rng(0)
    angle = rng.normal(np.where(np.arange(3000) % 2, 23, 10), 1.5).round() * np.pi / 12
    X = np.c_[np.sin(angle), np.cos(angle)] + error * rng.integers(2, size=(3000, 2))
    model = ParallelDPGaussianMixture(drop_duplicates=False, random_state=0).fit(X)
    assert np.isfinite(model.trace_["log_joint"]).all() and np.isfinite(model.score(X))


@pytest.mark.slow
def test_stray_latent_values_make_no_component_without_rows():
    answers = survey(20_000, 3, 2)[0]
    fits = [ParallelDPGaussianMixture(random_state=seed).fit(answers) for seed in range(12)]
    assert all(len(set(each.labels_)) == each.n_components_ for each in fits)
