"""One tree, cut in many ways: ``levels_``, ``recut`` and ranges."""

import pickle
import warnings
from itertools import pairwise

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy.cluster import hierarchy
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering

pytestmark = pytest.mark.filterwarnings("ignore:.*another seed would not find")
Y = np.repeat(range(4), [120, 90, 70, 20])
X = np.array([[0, 0], [8, 0], [0, 20], [30, 0]])[Y] + np.random.default_rng(0).normal(size=(300, 2))


@pytest.fixture(scope="module")
def model():
    return ParallelDPClustering(n_voters=6, random_state=0).fit(X)


def test_levels_nest_and_are_what_the_table_says(model):
    table = pd.DataFrame(model.levels_)
    assert list(table) == ["count", "stability", "smallest"]
    assert table["count"].tolist() == list(range(2, 21))
    cuts = [model.recut(X, n_clusters=count) for count in table["count"]]
    for cut, (count, stability, smallest) in zip(cuts, table.to_numpy(), strict=True):
        assert len(set(cut.labels_)) == cut.n_clusters_ == count
        assert cut.weights_ @ cut.stability_ == pytest.approx(stability)
        assert np.bincount(cut.labels_).min() / len(X) == pytest.approx(smallest)
        assert ari(hierarchy.cut_tree(cut.linkage_, cut.n_clusters_)[:, 0], cut.leaf_labels_) == 1
    for coarse, fine in pairwise(cuts):
        assert len(set(zip(coarse.labels_, fine.labels_, strict=True))) == fine.n_clusters_


@pytest.mark.parametrize(
    "params",
    [
        {"n_clusters": 6},
        {"n_clusters": 30},
        {"n_clusters": (5, 9), "min_cluster_size": 25},
        {"min_cluster_size": 0.1, "allow_noise": True},
    ],
)
def test_a_recut_is_a_fresh_fit(model, params):
    before, fresh = pickle.dumps(model), ParallelDPClustering(n_voters=6, random_state=0, **params)
    cut = model.recut(X, **params)
    assert cut.get_params() == fresh.fit(X).get_params() and pickle.dumps(model) == before
    assert cut.mixture_ is model.mixture_
    for name in vars(fresh):
        if name.endswith("_") and name != "mixture_":
            np.testing.assert_equal(getattr(cut, name), getattr(fresh, name))
    np.testing.assert_array_equal(cut.predict_proba(X + 0.5), fresh.predict_proba(X + 0.5))
    back = pickle.loads(pickle.dumps(cut)).recut(
        X, n_clusters="auto", min_cluster_size=None, allow_noise=False
    )
    np.testing.assert_array_equal(back.labels_, model.labels_)


def test_a_recut_runs_no_chain(model, monkeypatch):
    monkeypatch.delattr(type(model.mixture_), "_voters")
    monkeypatch.setattr(type(model.mixture_), "fit", None)
    lazy = model.recut(da.from_array(X, chunks=(100, 2)), n_clusters=3)
    assert ari(lazy.labels_.compute(), np.maximum(Y, 1)) == 1


@pytest.mark.parametrize(("low", "high"), [(4, 9), (5, 12), (3, 3), (18, 400)])
def test_a_range_takes_its_most_stable_level(model, low, high):
    rated = pd.DataFrame(model.levels_).set_index("count")["stability"].loc[low:high]
    count = model.recut(X, n_clusters=(low, high)).n_clusters_
    assert rated[count] == pytest.approx(rated.max())


def test_of_equally_stable_levels_a_range_takes_the_found_one(model):
    assert model.levels_["stability"][:3] == pytest.approx(1)
    assert model.recut(X, n_clusters=(2, 8)).n_clusters_ == model.n_clusters_ == 4


def test_few_rows_have_few_levels():
    assert ParallelDPClustering(random_state=0).fit(X[::60]).levels_["count"].tolist() == [
        2,
        3,
        4,
        5,
    ]
    assert not len(ParallelDPClustering(random_state=0).fit(np.ones((9, 2))).levels_["count"])


def test_an_unstable_answer_warns_once_and_names_better_counts():
    """Two boxes, each of which can be divided in many ways."""
    rng, y = np.random.default_rng(0), np.arange(2000) % 2
    rows = rng.random((2000, 3)) + 3 * y[:, None]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ParallelDPClustering(random_state=0).fit(rows)
        assert not caught
        model.recut(rows, n_clusters=8)
    (warning,) = caught
    assert "These values of n_clusters would: 2" in str(warning.message)


@pytest.mark.parametrize(
    ("params", "error", "words"),
    [
        ({"n_clusters": (5, 3)}, ValueError, "empty range"),
        ({"n_clusters": (0, 3)}, ValueError, "n_clusters must be an integer from 1"),
        ({"n_clusters": (2, 3, 4)}, TypeError, r"a pair \(low, high\)"),
        ({"n_voters": 3}, ValueError, "For n_voters, fit again"),
    ],
)
def test_bad_recuts(model, params, error, words):
    with pytest.raises(error, match=words):
        model.recut(X, **params)


def test_a_recut_needs_a_fit_and_its_columns(model):
    with pytest.raises(NotFittedError):
        ParallelDPClustering().recut(X, n_clusters=2)
    with pytest.raises(ValueError, match="features"):
        model.recut(X[:, :1], n_clusters=2)
