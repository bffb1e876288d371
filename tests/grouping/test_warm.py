"""A warm fit keeps the groups' numbers, whatever becomes of their sizes."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import sparse
from scipy.cluster.hierarchy import is_valid_linkage
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score

from benchmarks import in_use
from sklearn_avdp import (
    ParallelDPClustering,
    ParallelDPGaussianMixture,
    ParallelHDPThemes,
    plotting,
)
from sklearn_avdp._grouping.continuing import Last, continue_vote
from sklearn_avdp.datasets import make_topic_corpus

from .conftest import draw_rows, draw_texts

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def test_one_group_goes_and_another_comes(case):
    case.model.names_ = ["first", "second", "third"]
    X, y = case.draw([30, 0, 80, 25], 1)
    model, before = pickle.loads(pickle.dumps(case.model)).fit(X), case.model.predict(X)
    np.testing.assert_array_equal(model.predict(X), y)
    assert model.weights_[1] == 0 and model.names_[:3].tolist() == ["first", "second", "third"]
    assert model.summary()["size"].tolist() == [30, 0, 80, 25]
    expected = pd.DataFrame({"before": before, "after": y}).value_counts().sort_index()
    assert pd.DataFrame(model.changes_).values.tolist() == expected.reset_index().values.tolist()

    shares = model.transform(X)
    assert shares.shape == (135, 4) and not shares[:, 1].any()
    assert is_valid_linkage(model.linkage_) and set(model.leaf_labels_) == {0, 2, 3}
    assert np.isfinite(model.score(X)) and not model.drift(X)["drifted"].any()
    assert "Gone, or merged" in model.report(X, by=y)._repr_html_()
    assert len(plotting.DendrogramDisplay.from_estimator(model, leaves=False).names) == 3
    if case.count == "n_clusters":
        assert np.isnan(model.cluster_centers_[1]).all() and (model.top_rows(X)[1] == -1).all()
        assert set(model.describe()["cluster"]) == set(model.rules(X)["cluster"]) == {0, 2, 3}
        assert len(plotting.ProfileDisplay.from_estimator(model).names) == 3
        assert len(plotting.ClusterDisplay.from_estimator(model, X).ax_.get_legend().texts) == 3
    else:
        assert set(model.top_words()[1]) == {""} and (model.top_documents(X)[1] == -1).all()
        assert "battery" in model.top_words()[3]
        assert plotting.TopWordsDisplay.from_estimator(model).numbers.tolist() == [0, 2, 3]
    pyplot.close("all")

    finer = model.recut(X, **{case.count: 4})
    assert np.flatnonzero(finer.weights_).tolist() == [0, 2, 3, 4] and finer.names_[0] == "first"
    X, y = case.draw([40, 40, 40, 40], 2)  # a number is never given out again
    np.testing.assert_array_equal(model.fit_predict(X), np.array([0, 4, 2, 3])[y])


def test_a_given_count_holds_and_a_higher_one_goes_to_the_newcomer(case):
    model = case.model.recut(case.X, **{case.count: 3})
    X, y = case.draw([30, 50, 70, 25], 1)
    np.testing.assert_array_equal(model.fit_predict(X)[y < 3], y[y < 3])
    assert len(model.weights_) == 3
    np.testing.assert_array_equal(model.recut(X, **{case.count: 4}).predict(X), y)


def test_batches_too_small_to_show_the_groups_do_not_join_them(case):
    for seed in 1, 2:
        X, y = case.draw([3, 2, 2], seed)
        np.testing.assert_array_equal(case.model.fit_predict(X), y)


def test_a_failed_warm_fit_changes_nothing(case):
    state = dict(vars(case.model.set_params(**{case.count: 500})))
    with pytest.raises(ValueError, match=case.count):
        case.model.fit(case.X[:40])
    assert all(
        vars(case.model)[key] is state[key] for key in vars(case.model).keys() | state.keys()
    )


def vote(n_against):
    """The last border lay at row 50, and some of twelve voters put it at 40."""
    old, new = (np.arange(100) >= at for at in (50, 40))
    votes = [1 * new] * n_against + [1 * old] * (12 - n_against)
    last = Last(1 * old, 1 * old, np.array([0.5, 0.5]))
    cells = continue_vote(last, 1 * new, votes, np.zeros(2, bool), np.ones(100), True)
    return cells.numbers[cells.labels].argmax()


def test_a_border_moves_only_if_nearly_all_voters_are_against_it():
    assert (vote(10), vote(11)) == (50, 40)


def test_a_newcomer_does_not_take_the_number_of_a_group_that_has_gone():
    model = ParallelDPClustering(n_voters=2, warm_start=True, random_state=0)
    model.fit(draw_rows([70, 50, 30], 0)[0])
    X, y = draw_rows([0, 50, 50, 40], 1)  # the last fit would put the newcomers in cluster 0
    assert set(model.predict(X)[y == 3]) == {0}
    np.testing.assert_array_equal(model.fit_predict(X), y)


def test_rows_that_all_count_twice_beside_a_frozen_mixture():
    """Those that it does not cover pass for a curve, whose neighbours are at a distance of 0."""
    mixture = ParallelDPGaussianMixture(random_state=0).fit(draw_rows([70, 50, 30], 0)[0])
    X, y = draw_rows([30, 60, 80, 25], 1)
    model = ParallelDPClustering(mixture=FrozenEstimator(mixture)).fit(X, sample_weight=[2] * 195)
    assert adjusted_rand_score(y, model.labels_) > 0.8


def export(seed, days, plans):
    rng, y = np.random.default_rng(seed), np.arange(120) % 2
    return pd.DataFrame(
        {
            "spend": rng.lognormal(2 + 4 * y, 0.4),
            "day": [
                f"{day:02}/{3 + 6 * k:02}/2025"
                for day, k in zip(rng.choice(days, 120), y, strict=True)
            ],
            "plan": rng.choice(plans, 120),
        }
    )


def test_columns_are_read_as_before():
    model = ParallelDPClustering(2, n_voters=1, warm_start=True, random_state=0)
    before = model.fit_predict(export(0, range(1, 29), ["basic", "plus"]))
    read = model.mixture_.columns_
    new = export(1, range(1, 13), ["annual", "plus"])  # the days could now be months
    new["spend"] = np.sqrt(new["spend"]) + 50  # and the amounts would need no log scale
    model.fit(new)
    for key in "kind", "warp":
        np.testing.assert_array_equal(model.mixture_.columns_[key], read[key])
    assert read["warp"][0] == "log" and model.mixture_.categories_[2].tolist() == [
        "annual",
        "basic",
        "plus",
    ]
    days = pd.DataFrame(model.describe()).query("column == 'day'").set_index("cluster")["value"]
    assert [days[k].month for k in before[:2]] == [3, 9]
    for wrong, words in (
        (new.drop(columns="plan"), r"lacks \['plan'\]"),
        (new.assign(age=1), "has.*age"),
    ):
        with pytest.raises(ValueError, match=words):
            model.fit(wrong)


def test_a_warm_mixture_inside_says_that_it_does_nothing():
    X = draw_rows([30, 30], 0)[0]
    mixture = ParallelDPGaussianMixture(warm_start=True, burn_in=5, max_iter=10, n_draws=2)
    model = ParallelDPClustering(mixture=mixture, n_voters=1, random_state=0).fit(X)
    with pytest.warns(UserWarning, match="set it on the ParallelDPClustering"):
        model.fit(X)


def test_counts_without_names_must_keep_their_columns():
    texts, y = draw_texts([50, 30, 20], 0)
    counts = CountVectorizer().fit_transform(texts)
    model = ParallelHDPThemes(3, warm_start=True, random_state=0).fit(counts)
    with pytest.raises(ValueError, match="which words are missing"):
        model.fit(counts[:, 1:])
    with pytest.raises(ValueError, match="does not know their words"):
        model.fit(texts)
    wider = sparse.hstack([counts, np.ones((100, 1))], "csr")[30:]
    np.testing.assert_array_equal(model.fit_predict(wider), y[30:])
    with pytest.warns(UserWarning, match="other words"):
        model.fit(wider[:, np.random.default_rng(0).permutation(wider.shape[1])])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ParallelDPClustering, ParallelHDPThemes])
def test_on_dask(kind):
    X, y = (draw_rows if kind is ParallelDPClustering else draw_texts)([100, 60, 40], 0)
    X = X if kind is ParallelDPClustering else CountVectorizer().fit_transform(X).toarray()
    model = kind(warm_start=True, random_state=0).fit(da.from_array(X, (80, -1)))
    lazy = da.from_array(X[80:], (50, -1))
    np.testing.assert_array_equal(model.fit(lazy).predict(lazy), y[80:])
    assert model.changes_["size"].tolist() == model.summary()["size"].tolist() == [20, 60, 40]
    merged = model.merge(lazy, [0, 2])
    assert merged.shares_by(lazy, y[80:] * 0)["share"].tolist() == [0.5, 0.5, 0]
    assert merged.names_[1] in merged.report(lazy)._repr_html_()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "name",
    [
        "0.2.0-frame",
        "0.2.0-curves",
        "0.3.0-export",
        "0.3.0-corpus",
        "clustering-format-1",
        "themes-format-1",
    ],
)
def test_models_of_earlier_releases_continue(name):
    saved = pickle.loads((Path(__file__).parents[1] / "saved" / f"{name}.pickle").read_bytes())
    models = [each[0] for each in saved.get("cases", [])[1:]] or saved.get("models")
    X = saved.get("X", saved.get("new"))
    X = pd.DataFrame(X) if isinstance(X, dict) else X
    for model in models or [saved["model"]]:
        before, names = model.predict(X), model.names_.tolist()
        assert len(set(names)) == len(model.weights_)
        assert model.shares_by(X, before * 0)["share"].sum() == pytest.approx(1)
        for use in lambda m: m.split(X, 0), lambda m: m.report(X):
            with pytest.raises(AttributeError, match="Refit it"):
                use(model)
        if hasattr(model, "min_cluster_size"):  # these rows are fewer than its training rows
            model.min_cluster_size = None
        after = model.set_params(warm_start=True).fit_predict(X)
        if name != "clustering-format-1":  # its thirty rows are too few to show its curves
            assert np.mean((after == before)[(before >= 0) & (after >= 0)]) > 0.8
        assert model.names_[: len(names)].tolist() == names


@pytest.mark.slow
def test_themes_of_mixed_documents_continue():
    X = make_topic_corpus(600, n_words=300, n_topics=6, gamma=2, random_state=0)[0]
    model = ParallelHDPThemes(warm_start=True, random_state=0).fit(X[:300])
    before = model.predict(X)
    assert model.set_params(random_state=1).fit(X[300:]).grouped_by_ != "documents"
    assert np.mean(model.predict(X) == before) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "draw"),
    [(ParallelDPClustering, in_use.rows_of_month), (ParallelHDPThemes, in_use.texts_of_month)],
)
def test_twelve_months(kind, draw):
    model, numbers, X, y = in_use.follow_months(kind, draw, seed=7)
    assert in_use.keep_their_numbers(numbers) and model.weights_[min(numbers[in_use.FADING])] == 0
    fresh = adjusted_rand_score(y, kind(random_state=0).fit_predict(X))
    assert adjusted_rand_score(y, model.predict(X)) > fresh - 0.03
