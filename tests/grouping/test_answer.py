"""Names, tables and edits, for clusters and themes alike."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.cluster.hierarchy import is_valid_linkage

from sklearn_avdp import ParallelHDPThemes
from sklearn_avdp._grouping.naming import make_names
from sklearn_avdp.datasets import make_topic_corpus

from .conftest import WORDS


def test_names_say_what_a_group_is_and_can_be_assigned(case):
    model = case.model
    if case.count == "n_clusters":
        assert "high x0" in model.names_[1] and "high x1" in model.names_[2]
    else:
        assert all(set(x.split(", ")) < set(WORDS[k].split()) for k, x in enumerate(model.names_))
    features = model.get_feature_names_out()
    model.names_[1] = "a name that is much longer than any of those that were made for it"
    names = pickle.loads(pickle.dumps(model)).summary()["name"].tolist()
    assert names == model.drift(case.X)["name"][-3:].tolist() and names[1].endswith("made for it")
    np.testing.assert_array_equal(model.get_feature_names_out(), features)
    for wrong in ["a", "b"], "abc", {0: "a", 1: "b", 2: "c"}:
        with pytest.raises(ValueError, match="list of 3 names"):
            model.names_ = wrong


def test_names_differ():
    terms = [["a", "b", "c"], ["a", "b", "d"], ["e"], ["e"], []]
    assert make_names("theme", terms, 2, {}).tolist() == ["a, c", "a, d", "e", "e (3)", "theme 4"]
    assert make_names("theme", terms, 2, {3: "e"})[2:4].tolist() == ["e (2)", "e"]


def test_summary_and_shares(case):
    summary = case.model.summary()
    assert list(summary) == ["number", "name", "size", "share", "stability"]
    np.testing.assert_allclose([summary["size"], 150 * summary["share"]], [[70, 50, 30]] * 2)
    by = [None if row % 7 == 0 else "ba"[row < 90] for row in range(150)]
    table = pd.DataFrame(case.model.shares_by(case.X, by))
    assert table["by"].fillna("").tolist() == ["a"] * 3 + ["b"] * 3 + [""] * 3
    for value, number, share, low, high in table.itertuples(index=False):
        own = case.y[[each == (value if isinstance(value, str) else None) for each in by]]
        test = stats.binomtest(int((own == number).sum()), len(own))
        expected = test.statistic, *test.proportion_ci(method="wilson")
        np.testing.assert_allclose([share, low, high], expected, atol=1e-12)
    with pytest.raises(ValueError, match="149 values"):
        case.model.shares_by(case.X, by[1:])


def test_edits_leave_the_other_groups_and_survive_a_warm_fit(case):
    model, X, y = case[:3]
    model.names_[1] = "mine"
    merged = model.merge(X, [2, 1])
    np.testing.assert_array_equal(merged.predict(X), y.clip(0, 1))
    np.testing.assert_allclose(merged.transform(X), model.transform(X) @ np.eye(3)[[0, 1, 1]])
    np.testing.assert_array_equal(merged.split(X, 1).predict(X), np.array([0, 1, 3])[y])
    both = merged.split(X, 0)
    labels = both.predict(X)
    assert set(labels[y == 0]) == {0, 3} and (labels[y > 0] == 1).all()
    assert both.weights_[0] >= both.weights_[3] > both.weights_[2] == 0
    assert both.names_[1] == "mine" and len(set(both.names_)) == len(both.stability_) == 4
    assert is_valid_linkage(both.linkage_) and set(both.leaf_labels_) == {0, 1, 3}
    np.testing.assert_array_equal(model.predict(X), y)
    np.testing.assert_array_equal(both.recut(X).predict(X), y)
    for count in "auto", 3:
        start = model.recut(X, **{case.count: count}).merge(X, [1, 2]).split(X, 0).split(X, 0)
        before = start.predict(X)
        assert np.mean(start.set_params(random_state=1).fit_predict(X) == before) > 0.9
        assert np.count_nonzero(start.weights_) == 4


def test_splits_go_on_below_the_tree(case):
    model = case.model.recut(case.X, **{case.count: 25})
    for _ in range(2):
        before, number = model.predict(case.X), model.weights_.argmax()
        model = model.split(case.X, number)
        moved = model.predict(case.X) != before
        assert set(before[moved]) == {number} and set(model.predict(case.X)[moved]) == {
            before.max() + 1
        }


def test_impossible_edits(case):
    merged = case.model.merge(case.X, [0, 1])
    for numbers, words in (
        ([0], "two or more"),
        (2, "two or more"),
        ([0, 1], "no .* 1"),
        ([0, -1], "no .* -1"),
    ):
        with pytest.raises(ValueError, match=words):
            merged.merge(case.X, numbers)
    with pytest.raises(ValueError, match="There is no"):
        merged.split(case.X, 3)


def test_mixed_documents_keep_their_leading_theme():
    X = make_topic_corpus(150, n_words=100, n_topics=4, gamma=4, random_state=0)[0]
    model = ParallelHDPThemes(4, allow_noise=True, random_state=0).fit(X)
    before, merged = model.predict(X), model.merge(X, [2, 3])
    assert ((merged.transform(X).argmax(axis=1) == 2) & (before < 2)).any()  # their sum would lead
    np.testing.assert_array_equal(merged.predict(X), np.minimum(before, 2))
    after = model.split(X, 0).predict(X)
    np.testing.assert_array_equal(np.where(after == 4, 0, after), before)

    model.names_, sizes, kept = list("abcd"), model.summary()["size"], [3, 0, 1]
    model.components_, model.weights_ = model.components_[kept], model.weights_[kept]
    assert model.names_.tolist() == list("dab")
    np.testing.assert_array_equal(model.summary()["size"], sizes[kept])
