"""Default fits find what is there, and the exact moves work at realistic sizes."""

import numpy as np
import pytest
from sklearn.datasets import load_iris, load_wine, make_blobs

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.metrics import pair_f1_score

from ..support import blobs


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, **params).fit(X)


@pytest.mark.parametrize("load", [load_iris, load_wine])
@pytest.mark.slow
def test_small_real_tables(load):
    X, y = load(return_X_y=True)
    assert pair_f1_score(y, fit(X).labels_) > 0.75


@pytest.mark.parametrize("shape", [(50, 1), (500, 2), (5000, 5), (300, 20)])
@pytest.mark.slow
def test_one_blob_is_one_component(shape):
    assert fit(np.random.default_rng(0).normal(size=shape)).n_components_ == 1


@pytest.mark.parametrize("start", [1, 200])
@pytest.mark.slow
def test_an_even_grid_from_any_start(start):
    centres = 4.5 * np.dstack(np.meshgrid(range(6), range(6))).reshape(-1, 2)
    X, _ = make_blobs(7200, centers=centres, random_state=0)
    assert abs(fit(X, n_components_init=start).n_components_ - 36) <= 1


@pytest.mark.parametrize("start", [1, 100])
def test_many_columns(start):
    X, y = make_blobs(1000, 40, centers=6, cluster_std=4, random_state=0)
    assert pair_f1_score(y, fit(X, n_components_init=start).labels_) > 0.99


def test_heavy_tails_are_not_clusters():
    X, y = blobs(1500)
    X += np.random.default_rng(0).normal(size=X.shape) * 2.5 * (np.arange(len(X)) % 3 == 0)[:, None]
    model = fit(X)
    assert model.trace_["n_components"][0, -1] >= 6
    assert model.n_components_ == 3
    assert pair_f1_score(y, model.labels_) > 0.99


def test_sharp_peaks_that_all_clusters_have_are_not_clusters():
    centres = 12 * np.dstack(np.meshgrid(range(3), range(3))).reshape(-1, 2)
    rng, y = np.random.default_rng(0), np.arange(3600) % 9
    X = centres[y] + rng.normal(size=(3600, 2)) * np.where(rng.random((3600, 1)) < 0.2, 0.12, 1)
    assert fit(X).n_components_ == 9


@pytest.mark.slow
def test_a_close_grid_with_few_rows_in_each_cluster():
    centres = 4.3 * np.dstack(np.meshgrid(range(10), range(10))).reshape(-1, 2)
    X, _ = make_blobs(7000, centers=centres, random_state=1)
    assert abs(fit(X).n_components_ - 100) <= 2


def test_background_noise_keeps_a_component_of_its_own():
    noise = np.random.default_rng(0).uniform(-30, 40, (150, 3))
    model = fit(np.vstack([blobs(500)[0], noise]))
    np.testing.assert_allclose(model.covariances_[:3], np.tile(np.eye(3), (3, 1, 1)), atol=0.25)


def test_a_rare_cluster_is_found():
    rng = np.random.default_rng(0)
    X = np.vstack([blobs(70_000)[0], rng.normal([20, -5, 5], 1, (15, 3))])
    labels = fit(X).labels_
    assert len(set(labels[-15:])) == 1
    assert (labels == labels[-1]).sum() == 15


def test_exact_moves_split_and_merge_thousands_of_rows():
    X, y = blobs(2000)
    merged, duplicated = np.zeros_like(y), 2 * y + np.arange(len(y)) % 2
    for init in merged, duplicated:
        model = fit(X, init=init, burn_in=0, max_iter=400, alpha=0.1, n_draws=1)
        largest = np.sort(np.bincount(model._saved["chains"][0]["rows"]["labels"]))[-3:]
        assert model.trace_["split_merges"].sum() >= 2
        np.testing.assert_allclose(largest, 2000, atol=20)


def test_the_quick_outlier_scores_of_large_data_match_the_exact_ones(monkeypatch):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(size=(80_000, 1)), rng.normal(9, 0.3, (20, 1)), [[40.0]]]
    quick = fit(X).outlier_scores_
    monkeypatch.setattr("sklearn_avdp._mixture.summary.left_out._STEADY", np.inf)
    exact = fit(X).outlier_scores_
    assert (quick != exact).mean() > 0.9
    np.testing.assert_allclose(quick, exact, atol=0.02)
    np.testing.assert_allclose(quick[80_000:], exact[80_000:])
