"""A score is the log probability of the recorded row, and ``sample`` draws from it."""

from itertools import product

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._mixture.summary.boxes import OPEN, Gaussians, log_probabilities

from ..reference import Z_LIMIT
from ..support import blobs

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(X, **params):
    params = {"burn_in": 25, "max_iter": 50, "random_state": 0} | params
    return ParallelDPGaussianMixture(**params).fit(X)


def one_gaussian(covariance):
    d = len(covariance)
    packed = np.array(covariance, float)[np.tril_indices(d)][None]
    none = np.zeros((1, 0))
    return Gaussians(np.zeros(1), np.zeros((1, d)), packed, np.zeros((1, d)), none, np.full(1, 1e9))


def box(mixture, low, high):
    low, high = (np.array(x, float).clip(-OPEN, OPEN) for x in (low, high))
    return log_probabilities(mixture, low, high, np.empty((len(low), 0)))


def test_one_cell_has_the_normal_probability_at_any_distance_and_width():
    ends = [(-np.inf, -30), (-1, 2), (0, 0.5), (3, 3.00001), (-1e-5, 1e-5), (8, np.inf), (-41, -40)]
    low, high = np.transpose([*ends, (-np.inf, np.inf), (-2, np.inf)])
    inside = np.clip(0, low, high)
    expected = stats.norm.logpdf(inside) - stats.truncnorm.logpdf(inside, low, high)
    found = box(one_gaussian([[4]]), 2 * low[:, None], 2 * high[:, None])
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_cell_after_points_is_exact_and_several_cells_are_close():
    covariance = 0.6 + 0.4 * np.diag([1, 2, 3])
    mixture, law = one_gaussian(covariance), stats.multivariate_normal(None, covariance, seed=0)
    inside = np.linspace(-0.5, 1, 20_001)
    exact = law.pdf(np.c_[np.tile([0.3, -1], (20_001, 1)), inside]).mean() * 1.5
    assert box(mixture, [[0.3, -1, -0.5]], [[0.3, -1, 1]]) == pytest.approx(np.log(exact), abs=1e-4)
    low, high = [0.2, -1, -40], [1, 0.5, 0]
    exact = np.log(law.cdf(high, lower_limit=low))
    assert box(mixture, [low], [high]) == pytest.approx(exact, abs=0.01)


def line(low, high, count=200):
    """Give points for the midpoint rule, and their weights."""
    edges = np.linspace(low, high, count + 1)
    return (edges[1:] + edges[:-1]) / 2, np.diff(edges)


def atoms(*values):
    return np.array(values, float), np.ones(len(values))


def amounts(count=200):
    logs, widths = line(-9, 14, count)
    return np.exp(logs), np.exp(logs) * widths


#: How a latent value is recorded, and the parts of a rule that adds up over all records.
COLUMNS = {
    "fine": (lambda z: z, [line(-12, 14)]),
    "halves": (lambda z: (2 * z).round() / 2, [atoms(*np.arange(-12, 14, 0.5))]),
    "ratings": (lambda z: (z + 2).round().clip(1, 5), [atoms(*range(-2, 9))]),
    "floor": (lambda z: 50 * z.clip(0), [atoms(0), line(0, 700)]),
    "ceiling": (lambda z: z.clip(None, 1.5), [atoms(1.5), line(-12, 1.5)]),
    "amounts": (lambda z: np.exp(1 + z), [amounts()]),
    "zeros": (lambda z: np.exp(1 + z) * (z * 1e3 % 1 > 0.3), [atoms(0), amounts()]),
    "long counts": (lambda z: np.floor(np.exp(1.2 * z)), [atoms(*range(1500))]),
    "flag": (lambda z: 1.0 * (z > 1), [atoms(0, 1)]),
}
PARAMETERS = [
    {},
    {"covariance_type": "diag"},
    {"covariance_type": "tied"},
    {"covariance_type": "spherical"},
    {"select_features": False},
]


def check_law(kinds, params, seed, correlation):
    rng = np.random.default_rng(seed)
    z = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 600)
    z += 2 * rng.integers(2, size=(600, 1))
    X = np.column_stack([COLUMNS[kind][0](x) for kind, x in zip(kinds, z.T, strict=True)])
    model = fit(X, warp="auto", **params)
    (a, da_), (b, db) = (np.hstack(COLUMNS[kind][1]) for kind in kinds)
    grid = np.stack(np.meshgrid(a, b, indexing="ij"), axis=2).reshape(-1, 2)
    mass = np.exp(model.score_samples(grid)) * np.outer(da_, db).ravel()
    assert mass.sum() == pytest.approx(1, abs=0.02)
    drawn = model.sample(20_000)[0]
    for corner in product(*(np.quantile(x, [0.1, 0.5, 0.9], method="lower") for x in X.T)):
        # A point of the rule stands for a stretch, so each corner moves to where one ends.
        ends = [
            next((x + w / 2 for x, w in zip(*rule, strict=True) if x - w / 2 < at <= x + w / 2), at)
            if at not in rule[0]
            else at
            for at, rule in zip(corner, ((a, da_), (b, db)), strict=True)
        ]
        expected = mass[(grid <= ends).all(axis=1)].sum()
        share = (drawn <= ends).all(axis=1).mean()
        assert share == pytest.approx(expected, abs=0.01 + Z_LIMIT * 0.5 / len(drawn) ** 0.5)


KIND = st.sampled_from(list(COLUMNS))


@settings(max_examples=10)
@given(KIND, KIND, st.sampled_from(PARAMETERS[:3]), st.integers(0, 99), st.floats(0, 0.8))
def test_probabilities_sum_to_one_and_samples_follow_them(first, second, params, seed, correlation):
    check_law((first, second), params, seed, correlation)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kinds", [(a, b) for a, b in product(COLUMNS, repeat=2) if a <= b], ids=str
)
def test_every_pair_of_kinds_sums_to_one(kinds):
    check_law(kinds, {}, 0, 0.5)


@pytest.mark.parametrize("params", [*PARAMETERS, {"covariance_prior": np.eye(3)}], ids=str)
def test_the_answers_to_a_survey_sum_to_one_under_any_parameters(params):
    rng = np.random.default_rng(0)
    centre = rng.choice([1, 3, 5], (800, 1)) * [1, 1, 0] + [0, 0, 4]
    answers = rng.normal(centre, np.where(centre % 4 == 1, 0.3, 0.9)).round().clip(1, 5)
    model, grid = fit(answers, **params), np.array(list(product(range(1, 6), repeat=3)))
    mass = np.exp(model.score_samples(grid))
    # Under a given prior, the approximation loses 0.0009 to 0.0024, by the seed.
    assert mass.sum() == pytest.approx(1, abs=0.003 if "covariance_prior" in params else 0.002)
    shares = (model.sample(50_000)[0][:, None] == grid).all(axis=2).mean(axis=0)
    assert abs(shares - mass).sum() / 2 < 0.04


def test_ordered_levels_sum_to_one():
    codes = np.random.default_rng(0).normal(1, 0.6, (400, 2)).round().clip(0, 3).astype(int)
    codes[:2] = 3

    def table(codes):
        columns = (pd.Categorical.from_codes(x, list("dcba"), ordered=True) for x in codes.T)
        return pd.DataFrame(dict(zip("xy", columns, strict=True)))

    scores = fit(table(codes)).score_samples(table(np.array(list(product(range(4), repeat=2)))))
    assert np.exp(scores).sum() == pytest.approx(1, abs=1e-3)


def with_a_floor(n_rows):
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n_rows)
    X[:, 0], first = X[:, 0].clip(0), stats.norm(0.8 * X[:, 1], 0.6)
    truth = np.where(X[:, 0] > 0, first.logpdf(X[:, 0]), first.logcdf(0))
    return X, truth + stats.norm.logpdf(X[:, 1])


def test_a_floor_scores_as_the_truth_does_and_no_other_structure_higher():
    X, truth = with_a_floor(4000)
    full, *others = (fit(X[:1000], covariance_type=x).score(X[1000:]) for x in ("full", "diag"))
    assert full == pytest.approx(truth[1000:].mean(), abs=0.02) and max(others) < full + 0.005


@pytest.mark.slow
def test_the_unit_does_not_choose_the_warp():
    rng = np.random.default_rng(0)
    amount = rng.lognormal(3, 1.5, 2000) * (rng.random(2000) > 0.3)
    X = np.c_[amount, rng.normal(4 * (amount > 0))]
    scores = [
        [fit(X[:800] * [unit, 1], warp=x).score(X[800:] * [unit, 1]) for x in ("auto", False)]
        for unit in (0.001, 100)
    ]
    change = np.subtract(*scores)
    np.testing.assert_allclose(change, (amount[800:] > 0).mean() * np.log(1e5), atol=0.05)


def test_a_total_of_counts_adds_nothing():
    rng, y = np.random.default_rng(0), np.arange(1500) % 2
    X = np.c_[rng.poisson(5 + 10 * y), rng.poisson(20 - 10 * y)]
    alone, both = (fit(x[:1000]).score(x[1000:]) for x in (X, np.c_[X, X.sum(axis=1)]))
    assert both == pytest.approx(alone, abs=0.02) and alone < -5


@pytest.mark.parametrize("select_features", [True, False])
def test_a_constant_adds_nothing_until_it_changes(select_features):
    X = blobs()[0]
    model = fit(both := np.c_[X, np.full(300, 7.0)], select_features=select_features)
    assert model.score(both) == pytest.approx(fit(X).score(X), abs=0.1)
    assert model.score(both + np.array([0, 0, 0, 1])) < model.score(both) - 4


def test_a_score_falls_steadily_and_stays_moderate_far_out():
    model = fit(blobs()[0].round())
    scores = model.score_samples([[0, 0, x] for x in (0, 3, 1e3, 1e6, 1e12, 1e300)])
    assert (np.diff(scores) < 0).all() and scores[3] > -150 and np.isfinite(scores).all()


def test_gaps_are_summed_out_and_batches_and_blocks_change_nothing():
    X = with_a_floor(600)[0]
    X[:, 1] = X[:, 1].round()
    model, values = fit(X), np.arange(-9.0, 10)
    whole = np.exp(model.score_samples(np.c_[np.full(19, 0.7), values])).sum()
    assert np.exp(model.score_samples([[0.7, np.nan]])) == pytest.approx(whole, rel=0.02)
    assert model.score_samples([[np.nan, np.nan]]) == pytest.approx(0, abs=1e-6)
    scores = model.score_samples(X)
    np.testing.assert_array_equal([model.score_samples([row])[0] for row in X[:20]], scores[:20])
    np.testing.assert_array_equal(model.score_samples(da.from_array(X, (250, 2))), scores)
    assert 0 < np.mean(model.outlier_scores_ + scores) < 0.05


@pytest.mark.slow
def test_the_noise_beside_a_floor_does_not_depend_on_its_unit():
    X = with_a_floor(800)[0]
    model = ParallelDPClustering(allow_noise=True, n_voters=1, random_state=0)
    for unit in 1e-4, 1e4:
        assert np.mean(model.fit_predict(X * [unit, 1]) < 0) < 0.05


@pytest.mark.parametrize("estimator", [ParallelDPGaussianMixture, ParallelDPClustering])
def test_score_takes_weights_also_through_a_pipeline(estimator):
    X, weights = blobs(30)[0], np.arange(90) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        model = estimator(random_state=0).set_score_request(sample_weight=True)
        pipeline = make_pipeline(StandardScaler(), model).fit(X)
        expected = pipeline.score(X.repeat(weights, axis=0))
        assert pipeline.score(X, sample_weight=weights) == pytest.approx(expected)
    with pytest.raises(ValueError, match="one per row"):
        model.score(X, sample_weight=[1, 2])


def of_a_known_structure(seed):
    rng, structure = np.random.default_rng(seed), ["full", "tied", "diag", "spherical"][seed % 4]
    y, roots = rng.integers(3, size=600), np.eye(4) + 0.6 * rng.normal(size=(3, 4, 4))
    if structure in ("diag", "spherical"):
        roots = rng.uniform(0.5, 1.6, (3, 1, 4 if structure == "diag" else 1)) * np.eye(4)
    roots = roots[0 * y if structure == "tied" else y]
    X = 2.5 * rng.normal(size=(3, 4))[y] + np.einsum("nij,nj->ni", roots, rng.normal(size=(600, 4)))
    record = [X, X.round(), X, np.maximum(X, np.quantile(X, [0.4, 0.25, 0, 0], axis=0).diagonal())]
    return record[(seed // 4 + seed) % 4], structure


@pytest.mark.slow
def test_a_grid_search_picks_the_true_structure_or_an_equal():
    kinds, losses = ["full", "tied", "diag", "spherical"], []
    for X, structure in map(of_a_known_structure, range(20)):
        model = ParallelDPGaussianMixture(max_iter=150, random_state=0)
        search = GridSearchCV(model, {"covariance_type": kinds}, cv=3, refit=False).fit(X)
        scores = search.cv_results_["mean_test_score"]
        losses.append(scores.max() - scores[kinds.index(structure)])
    assert np.count_nonzero(np.array(losses) <= 0.02) >= 18
