"""What the clustering promises as a scikit-learn estimator."""

import pickle
import pickletools
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from sklearn.base import clone
from sklearn.datasets import make_moons
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._clustering import fitting as module
from sklearn_avdp.metrics import pair_f1_scorer

from ..support import inapplicable_checks

X, Y = make_moons(600, noise=0.06, random_state=0)


def brief(**params):
    return ParallelDPGaussianMixture(max_iter=30, burn_in=20, n_draws=5, **params)


@pytest.fixture(scope="module")
def frozen():
    return FrozenEstimator(ParallelDPGaussianMixture(random_state=0).fit(X))


@estimator_checks.parametrize_with_checks(
    [ParallelDPClustering(mixture=brief(), n_voters=3)], expected_failed_checks=inapplicable_checks
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@estimator_checks.parametrize_with_checks(
    [ParallelDPClustering()], expected_failed_checks=inapplicable_checks
)
def test_scikit_learn_checks_with_defaults(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_feature_names_and_set_output(check):
    check("ParallelDPClustering", ParallelDPClustering(mixture=brief(), n_voters=3, random_state=0))


def test_every_count_is_met_and_agrees_with_the_tree(frozen):
    n_components = frozen.n_components_
    for count in "auto", 1, 2, 3, n_components, n_components + 1, 60:
        model = ParallelDPClustering(count, mixture=frozen).fit(X)
        count = 2 if count == "auto" else count
        assert model.n_clusters_ == len(set(model.labels_)) == count
        assert hierarchy.is_valid_linkage(model.linkage_) and hierarchy.is_monotonic(model.linkage_)
        leaves = hierarchy.cut_tree(model.linkage_, count).ravel()
        assert adjusted_rand_score(leaves, model.leaf_labels_) == 1
        assert (np.diff(model.linkage_[:, 2]) > 0).all()
        shares = model.predict_proba(X)
        np.testing.assert_array_equal(shares.argmax(axis=1), model.labels_)
        np.testing.assert_allclose(shares.sum(axis=1), 1)
        np.testing.assert_allclose(shares.mean(axis=0), model.weights_, atol=0.02)
        assert (np.diff(model.weights_) <= 0).all()


def test_the_automatic_cut_is_at_height_one(frozen):
    model = ParallelDPClustering(mixture=frozen).fit(X)
    leaves = hierarchy.fcluster(model.linkage_, 1, "distance")
    assert adjusted_rand_score(leaves, model.leaf_labels_) == 1
    for cluster, shares in enumerate(model.predict_proba(X).T):
        own = frozen.predict_proba(X)[:, model.leaf_labels_ == cluster]
        np.testing.assert_allclose(shares, own.sum(axis=1))


def test_scipy_cuts_the_tree_as_n_clusters_does(frozen):
    linkage = ParallelDPClustering(mixture=frozen).fit(X).linkage_
    for count in range(1, len(linkage)):
        told = ParallelDPClustering(count, mixture=frozen).fit(X).leaf_labels_
        assert adjusted_rand_score(hierarchy.fcluster(linkage, count, "maxclust"), told) == 1


def test_as_many_clusters_as_distinct_rows_and_no_more():
    rows = np.tile(np.random.default_rng(0).normal(size=(12, 2)), (2, 1))
    labels = ParallelDPClustering(12, mixture=brief(), random_state=0).fit_predict(rows)
    assert adjusted_rand_score(labels, np.tile(np.arange(12), 2)) == 1
    with pytest.raises(ValueError, match=r"12 distinct rows.*Lower n_clusters"):
        ParallelDPClustering(13, mixture=brief()).fit(rows)


def test_a_frozen_mixture_is_used_as_it_is_even_on_other_rows(frozen):
    before = pickle.dumps(frozen.estimator)
    model = clone(ParallelDPClustering(mixture=frozen, n_jobs=1, random_state=5)).fit(X[Y == 0])
    assert model.mixture_ is frozen.estimator and pickle.dumps(frozen.estimator) == before
    assert model.n_clusters_ == 1 and len(model.leaf_labels_) == frozen.n_components_
    assert model.score(X) == frozen.score(X)


def test_a_subclass_of_the_mixture_may_have_a_fit_without_weights():
    class Mine(ParallelDPGaussianMixture):
        def fit(self, X, y=None):
            self.was_called_ = True
            return super().fit(X, y)

    model = ParallelDPClustering(mixture=Mine(), random_state=0).fit(X)
    assert model.mixture_.was_called_ and adjusted_rand_score(Y, model.labels_) > 0.95


def test_own_seed_and_threads_replace_the_mixtures_unless_default():
    given = brief(n_jobs=2, random_state=1)
    kept = ParallelDPClustering(mixture=given).fit(X).mixture_
    replaced = ParallelDPClustering(mixture=given, n_jobs=1, random_state=7).fit(X).mixture_
    assert (kept.n_jobs, kept.random_state, replaced.n_jobs, replaced.random_state) == (2, 1, 1, 7)
    assert not hasattr(given, "weights_")


@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"n_clusters": 0}, ValueError, "n_clusters must be an integer from 1"),
        ({"n_clusters": 2.5}, TypeError, "n_clusters must be an integer"),
        ({"n_voters": 0}, ValueError, "n_voters must be an integer from 1"),
        ({"mixture": GaussianMixture()}, TypeError, "must be a ParallelDPGaussianMixture"),
        ({"mixture": FrozenEstimator(brief())}, NotFittedError, "not fitted"),
    ],
)
def test_bad_parameters(params, error, words):
    with pytest.raises(error, match=words):
        ParallelDPClustering(**params).fit(X)


def test_an_interrupted_fit_changes_nothing(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    model = ParallelDPClustering(mixture=brief(), random_state=0).fit(X)
    before = pickle.dumps(model)
    monkeypatch.setattr(module, "run_voters", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X[:50, :1])
    assert pickle.dumps(model) == before


@pytest.mark.slow
def test_grid_search_reaches_the_default_mixture():
    pipeline = make_pipeline(StandardScaler(), ParallelDPClustering(random_state=0))
    grid = {"alpha": [0.5], "n_shards": [1, 3]}
    grid = {f"paralleldpclustering__mixture__{name}": values for name, values in grid.items()}
    search = GridSearchCV(pipeline, grid, scoring=pair_f1_scorer, cv=2).fit(X, Y)
    assert search.best_score_ > 0.9
    assert search.best_estimator_[-1].mixture_.alpha_ == 0.5


@pytest.mark.parametrize("count", ["auto", 40])
def test_threads_batches_and_pickles_change_nothing(frozen, count):
    many = pd.DataFrame(make_moons(20_000, noise=0.06, random_state=1)[0])
    many.iloc[::50, 0] = np.nan
    first, second = (
        ParallelDPClustering(count, mixture=frozen, n_jobs=n).fit(many) for n in (1, 3)
    )
    np.testing.assert_array_equal(first.linkage_, second.linkage_)
    saved, whole = pickle.dumps(second), first.predict_proba(many)
    np.testing.assert_array_equal(pickle.loads(saved).predict_proba(many[::-1]), whole[::-1])
    np.testing.assert_array_equal(first.predict_proba(many[50:51]), whole[50:51])
    names = {text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)}
    assert "_format_version" in names
    assert all(name.endswith(".estimator") for name in names if "sklearn_avdp" in name)


@pytest.mark.slow
def test_dask_arrays_give_lazy_results():
    rows, truth = make_moons(16_000, noise=0.06, random_state=1)
    lazy = da.from_array(rows, chunks=((9000, 0, 7000), 1))
    model = ParallelDPClustering(random_state=0).fit(lazy[lazy[:, 0] < 99])  # of unknown length
    assert isinstance(model.labels_, da.Array)
    assert adjusted_rand_score(truth, model.labels_.compute()) > 0.98
    np.testing.assert_array_equal(model.transform(lazy).compute(), model.transform(rows))
    assert pickle.loads(pickle.dumps(model)).score(lazy) == pytest.approx(model.score(rows))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_models_of_format_1_open():
    saved = pickle.loads(
        (Path(__file__).parents[1] / "saved/clustering-format-1.pickle").read_bytes()
    )
    for model, shares in zip(saved["models"], saved["transforms"], strict=True):
        np.testing.assert_allclose(model.transform(saved["X"]), shares, atol=1e-5)


@pytest.mark.filterwarnings("error")
def test_float32_with_ties_gives_no_warning():
    X = make_moons(400, noise=0.05, random_state=0)[0].round(2).astype(np.float32)
    assert ParallelDPClustering(random_state=0).fit(X).n_clusters_ == 2
