"""Tables that are mostly zeros, and amounts with a few refunds."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture

from ..clustering.test_answers import assert_mostly
from .support import report

pytestmark = pytest.mark.filterwarnings("ignore:X is largely zeros")


def brief(X, **params):
    params = {"warp": "auto", "burn_in": 20, "max_iter": 45, "random_state": 0} | params
    return ParallelDPGaussianMixture(**params).fit(X)


def purchases(rng, kind="products", n_rows=1200):
    """Four kinds of buyer, who differ in what they buy, in what they pay for it, or not at all."""
    y = np.arange(n_rows) % 4
    own = np.arange(40) % 4 == y[:, None]
    amounts = rng.lognormal(3 + 4 * own * (kind == "amounts"), 1.2, own.shape).round(2)
    chance = np.where(own, 0.56, 0.08) if kind == "products" else 0.2
    return amounts * (rng.random(own.shape) < chance), y * (kind != "none")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count", "least"),
    [("products", "auto", 0.9), ("amounts", 4, 0.7), ("none", "auto", 0.99)],
)
def test_kinds_of_buyer_are_found_and_random_zeros_make_none(kind, count, least):
    """Two telling amounts per row leave too faint a valley for "auto"."""

    def holds(rng, seed):
        X, y = purchases(rng, kind)
        return ari(y, ParallelDPClustering(count, random_state=seed).fit_predict(X)) > least

    assert_mostly(holds)


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (500, -1))])
def test_bands_are_said_and_described_as_amounts(container):
    X, y = purchases(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="amounts in 40 columns.*warp=False"):
        model = brief(container(X))
    columns, labels = pd.DataFrame(model.columns_), np.asarray(model.labels_)
    assert columns.reason.str.contains("so many zeros").all() and set(columns.role) == {"used"}
    assert ari(y, labels) > 0.9 and not model.is_categorical_.any()
    assert model.category_probabilities_ == [None] * 40 and np.isfinite(model.covariances_).all()
    ratios = model.means_ / [X[labels == k].mean(axis=0) for k in range(4)]
    assert np.median(ratios) == pytest.approx(1, abs=0.25)
    drawn = pickle.loads(pickle.dumps(model)).sample(4000)[0]
    assert (drawn == 0).mean() == pytest.approx(0.8, abs=0.01) and drawn.min() == 0
    quartiles = [np.quantile(x[x > 0], [0.25, 0.5, 0.75]) for x in (drawn, X)]
    np.testing.assert_allclose(*quartiles, rtol=0.15)
    holed = np.where(np.eye(*X.shape), np.nan, X)
    assert (model.impute(holed) >= 0).all() and np.isfinite(model.score_samples(-X[:5])).all()


def test_a_banded_amount_has_a_density_beside_its_zero():
    model, grid = brief(purchases(np.random.default_rng(0))[0]), np.geomspace(1e-4, 1e8, 3000)
    rows = np.c_[np.append(0, grid), np.full((3001, 39), np.nan)]
    density = np.exp(model.score_samples(rows))
    assert density[0] == pytest.approx(0.8, abs=0.04)
    assert density[0] + density[1:] @ np.gradient(grid) == pytest.approx(1, abs=0.005)


def test_banded_counts_sum_to_one_and_are_drawn_as_they_score():
    model = brief(np.ceil(purchases(np.random.default_rng(0))[0] / 3))
    assert "so many zeros" in model.columns_["reason"][0]
    mass = np.exp(model.score_samples(np.c_[np.arange(3000), np.full((3000, 39), np.nan)]))
    assert mass.sum() == pytest.approx(1, abs=0.002)
    drawn = model.sample(50_000)[0][:, 0]
    np.testing.assert_allclose([np.mean(drawn == x) for x in range(6)], mass[:6], atol=0.006)


def test_counts_pixels_and_a_few_sparse_columns_get_no_bands():
    rng = np.random.default_rng(0)
    X, pixels = purchases(rng)[0], rng.normal(size=(300, 150)).clip(0)
    for table, warp in (rng.poisson(0.5, (300, 20)), "auto"), (pixels, "auto"), (X[:, :4], "auto"):
        assert not report(table, warp=warp).reason.str.contains("so many zeros").any()
    assert set(report(X).warp) == {"none"}


@pytest.mark.parametrize("refunds", [[-5], [-0.01, -3, -40, -900, -12, -7]])
def test_a_few_refunds_leave_the_log_scale_on(refunds):
    rng, y = np.random.default_rng(0), np.arange(600) % 3
    X = np.c_[rng.lognormal(2.5 * y, 0.6).round(2), rng.normal(1.5 * y)]
    X[: len(refunds), 0] = refunds
    model = ParallelDPClustering(random_state=0).fit(X)
    assert model.mixture_.columns_["warp"][0] == "log" and ari(y, model.labels_) > 0.85
    half = np.geomspace(1e-6, 1e7, 4000)
    grid = np.r_[-half[::-1], half]
    mass = np.exp(model.mixture_.score_samples(np.c_[grid, grid * np.nan])) * np.gradient(grid)
    assert mass.sum() == pytest.approx(1, abs=0.01)
    negative = (model.mixture_.sample(50_000)[0][:, 0] < 0).mean()
    assert negative == pytest.approx(mass[grid < 0].sum(), abs=0.002)


@pytest.mark.parametrize(("n_long", "n_logged"), [(3, 0), (40, 40)])
def test_a_few_long_tails_among_many_activations_are_chance(n_long, n_logged):
    rng = np.random.default_rng(0)
    X = (rng.normal(size=(600, 5)) @ rng.normal(size=(5, 150)) + 2).clip(0)
    X[:, :n_long] = np.exp(X[:, :n_long] * 1.5 + rng.normal(size=(600, n_long)))
    assert (report(X, warp="auto")["warp"] == "log").sum() == n_logged
