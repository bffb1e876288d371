"""What a fit says about its clusters, and what a user can ask of them."""

import pickle
from datetime import datetime
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.cluster import hierarchy
from sklearn.datasets import make_moons
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import f1_score, roc_auc_score

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._clustering.insight.profile import _of_numbers
from sklearn_avdp.metrics import pair_f1_scorer
from sklearn_avdp.plotting import ClusterDisplay, DendrogramDisplay, ProfileDisplay

RNG = np.random.default_rng(0)
Y = np.repeat(range(4), [400, 300, 200, 20])
X = np.array([[0, 0], [10, 0], [0, 10], [22, 0]])[Y] + RNG.normal(size=(len(Y), 2))
TABLE = pd.DataFrame(
    {
        "$cost$": [f"${100 + 5 * value:.2f}" for value in X[:, 0]],
        "when": pd.Timestamp("2024-05-01", tz="Asia/Tokyo") + pd.to_timedelta(X[:, 1], "D"),
        "plan": np.where(RNG.random(len(Y)) < np.where(Y == 1, 0.9, 0.1), "$gold$", "plain"),
        "noise": RNG.normal(size=len(Y)),
    }
)


def frozen(rows):
    mixture = ParallelDPGaussianMixture(max_iter=60, burn_in=40, n_draws=10, random_state=0)
    return FrozenEstimator(mixture.fit(rows))


@pytest.fixture(scope="module")
def blobs():
    return frozen(X)


@pytest.fixture(scope="module")
def of_table():
    return ParallelDPClustering(mixture=frozen(TABLE)).fit(TABLE)


def test_describe_speaks_the_tables_language(of_table):
    labels = of_table.labels_
    assert ari(Y, labels) > 0.99
    found = pd.DataFrame(of_table.describe()).set_index(["cluster", "column"]).iloc[:, :3]
    cost, own = TABLE["$cost$"].str[1:].astype(float), labels == 1
    value, elsewhere, strength = found.loc[1, "$cost$"]
    assert value == cost[own].quantile(0.5, "lower")
    assert elsewhere == cost[~own].quantile(0.5, "lower")
    signs = np.sign(np.subtract.outer(cost[own].to_numpy(), cost[~own].to_numpy()))
    assert strength == pytest.approx(signs.mean())
    assert found.loc[1, "plan"].tolist() == ["$gold$", "plain", pytest.approx(0.8, abs=0.05)]
    when = found.loc[2, "when"]["value"]
    assert isinstance(when, datetime) and str(when.tzinfo) == "Asia/Tokyo"
    assert abs(when - TABLE["when"][labels == 2].median()) < pd.Timedelta(1, "h")
    assert of_table.describe(1)["column"][1:].tolist() == ["$cost$", "when", "$cost$"]


def test_the_picture_shows_plain_text(of_table):
    display = ProfileDisplay.from_estimator(of_table, n_columns=3)
    texts = [*display.ax_.texts, *display.ax_.get_xticklabels()]
    assert {"$cost$", "when", "plan", "$gold$"} <= {each.get_text() for each in texts}
    assert len(texts) == 5 * 3 and not any(each.get_parse_math() for each in texts)
    display.figure_.canvas.draw()
    pyplot.close("all")


def test_the_profile_of_columns_with_ties_gaps_and_weights():
    """Cluster 3 has no row, and the last column has values in cluster 0 alone."""
    rng = np.random.default_rng(0)
    labels, weight = rng.integers(3, size=60), rng.integers(1, 4, size=60)
    columns = np.where(rng.random((6, 60)) < 0.2, np.nan, rng.integers(9, size=(6, 60)) + labels)
    columns[0], columns[-1, labels > 0] = np.nan, np.nan
    expected = np.full((3, 6, 4), np.nan)
    for j, k in np.ndindex(6, 4):
        known = ~np.isnan(columns[j])
        own, rest = (columns[j].repeat(weight * known * m) for m in (labels == k, labels != k))
        if len(own):
            expected[:, j, k] = np.quantile(own, 0.5, method="lower"), np.nan, 0
        if len(own) and len(rest):
            delta = abs(np.sign(np.subtract.outer(own, rest)).mean())
            expected[1:, j, k] = np.quantile(rest, 0.5, method="lower"), delta
    np.testing.assert_allclose(
        _of_numbers(columns, labels, weight / 2, 4)[:3], expected, atol=1e-12
    )


@pytest.mark.parametrize("count", ["auto", 1, 7])
def test_centres_and_typical_rows(blobs, count):
    model = ParallelDPClustering(count, mixture=blobs).fit(X)
    means = [X[model.labels_ == k].mean(axis=0) for k in range(model.n_clusters_)]
    np.testing.assert_allclose(model.cluster_centers_, means, atol=0.35)
    top = model.top_rows(np.tile(X, (2, 1)), 3) % len(X)
    assert (model.labels_[top] == np.arange(model.n_clusters_)[:, None]).all()
    assert all(len(set(each)) == 3 for each in top)
    if count == "auto":
        assert abs(X[top[:3]] - model.cluster_centers_[:3, None]).max() < 0.4
    assert len(model.describe()["cluster"]) == 2 * model.n_clusters_


def test_dask_gives_the_same(blobs):
    lazy = da.from_array(X, chunks=((500, 0, 420), 2))
    eager, model = (
        ParallelDPClustering(mixture=blobs, min_cluster_size=0.05, allow_noise=True).fit(rows)
        for rows in (X, lazy)
    )
    np.testing.assert_array_equal(model.labels_.compute(), eager.labels_)
    np.testing.assert_array_equal(model.top_rows(lazy), eager.top_rows(X))
    assert np.corrcoef(model.outlier_scores_.compute(), eager.outlier_scores_)[0, 1] > 0.99


def test_plain_groups_are_stable_and_arbitrary_parts_are_not(blobs):
    assert ParallelDPClustering(mixture=blobs).fit(X).stability_[:3].min() > 0.95
    box = np.random.default_rng(0).random((2000, 3))
    assert ParallelDPClustering(3, mixture=frozen(box)).fit(box).stability_.max() < 0.85


def test_a_bunch_of_outliers_cannot_hide():
    rng = np.random.default_rng(0)
    rows = np.r_[rng.normal(size=(1000, 4)), rng.normal(3, 0.05, (30, 4))]
    rows[::10, 0] = np.nan
    model, is_odd = ParallelDPClustering(mixture=frozen(rows)).fit(rows), np.arange(1030) >= 1000
    assert roc_auc_score(is_odd, model.outlier_scores_) > 0.99
    assert roc_auc_score(is_odd, model.mixture_.outlier_scores_) < 0.5


@pytest.mark.parametrize(
    ("count", "size", "sizes"),
    [
        ("auto", 20, [400, 300, 200, 20]),
        ("auto", 21, [400, 320, 200]),
        ("auto", 1.0, [920]),
        (4, 0.1, None),
        (4, 0.22, None),
        (9, 100, None),
    ],
)
def test_no_cluster_is_smaller_than_asked(blobs, count, size, sizes):
    model = ParallelDPClustering(count, mixture=blobs, min_cluster_size=size).fit(X)
    found = np.bincount(model.labels_)
    assert found.min() >= (size if isinstance(size, int) else size * len(X))
    assert found.tolist() == sizes if sizes else len(found) == count
    leaves = hierarchy.cut_tree(model.linkage_, model.n_clusters_).ravel()
    assert ari(leaves, model.leaf_labels_) == 1


def test_sizes_hold_beyond_the_sample(blobs):
    rows = np.tile(X, (33, 1)) + np.random.default_rng(0).normal(0, 0.3, (33 * len(X), 2))
    model = ParallelDPClustering(6, mixture=blobs, min_cluster_size=0.15, random_state=0).fit(rows)
    assert model.n_clusters_ == 6 and np.bincount(model.labels_).min() >= 0.15 * len(rows)


def test_answers_of_yes_and_no_are_no_ground():
    rng, y = np.random.default_rng(0), np.arange(400) % 2
    answers = rng.random((400, 16)) < np.where(y[:, None], 0.8, 0.2)
    model = ParallelDPClustering(mixture=frozen(answers), allow_noise=True).fit(answers)
    assert np.mean(model.labels_ == -1) < 0.05


def test_sizes_count_weights(blobs):
    model = ParallelDPClustering(mixture=blobs, min_cluster_size=50)
    assert model.fit(X).n_clusters_ == 3
    assert model.fit(X, sample_weight=np.where(Y == 3, 3, 1)).n_clusters_ == 4


def test_a_group_that_is_too_small_is_noise(blobs):
    model = ParallelDPClustering(mixture=blobs, min_cluster_size=50, allow_noise=True).fit(X)
    assert (model.labels_[Y == 3] == -1).all() and np.mean(model.labels_[Y < 3] == -1) < 0.02
    assert model.predict([[0, 0], [5, 5], [np.nan, 10], [np.nan, 90]]).tolist() == [0, -1, 2, -1]
    assert len(model.get_feature_names_out()) == model.transform(X).shape[1] == 3
    assert pair_f1_scorer(model, X, Y) > 0.98
    ClusterDisplay.from_estimator(model, X), DendrogramDisplay.from_estimator(model)
    pyplot.close("all")


def test_an_even_ground_is_noise():
    rng = np.random.default_rng(0)
    moons, y = make_moons(2000, noise=0.05, random_state=0)
    rows = np.r_[moons, rng.uniform([-2, -1.5], [3, 2], (300, 2))]
    model = ParallelDPClustering(mixture=frozen(rows), allow_noise=True).fit(rows)
    assert f1_score(np.arange(2300) >= 2000, model.labels_ == -1) > 0.8
    assert model.n_clusters_ == 2 and ari(y, model.labels_[:2000]) > 0.9


@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"min_cluster_size": 0}, ValueError, "a number of rows from 1"),
        ({"min_cluster_size": 1.5}, ValueError, "a share"),
        ({"min_cluster_size": "5"}, TypeError, "min_cluster_size must"),
        ({"min_cluster_size": 0.3, "n_clusters": 4}, ValueError, "1,104 rows for n_clusters=4"),
        ({"allow_noise": "yes"}, ValueError, "allow_noise must be True or False"),
    ],
)
def test_impossible_requests(blobs, params, error, words):
    with pytest.raises(error, match=words):
        ParallelDPClustering(mixture=blobs, **params).fit(X)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_an_old_model_asks_for_a_refit():
    path = Path(__file__).parents[1] / "saved/clustering-format-1.pickle"
    saved = pickle.loads(path.read_bytes())
    model = saved["models"][0]
    for read in model.describe, lambda: model.stability_, lambda: model.outlier_scores_:
        with pytest.raises(AttributeError, match="Refit it"):
            read()
    top = model.top_rows(saved["X"], 1)[:, 0]
    assert model.predict(saved["X"])[top].tolist() == list(range(model.n_clusters_))
