"""One tree gives every number of themes."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel

from .test_answers import planted

DENSE, Y = planted(np.random.default_rng(0), [90, 70, 50, 30, 12], length=20)
X = sparse.csr_array(DENSE)


@pytest.fixture(scope="module")
def model():
    topics = FrozenEstimator(ParallelHDPTopicModel(random_state=0).fit(X))
    return ParallelHDPThemes(topic_model=topics, random_state=0).fit(X)


@pytest.mark.parametrize("count", [2, 5, 8, 30, (3, 9)])
def test_a_recut_equals_a_fresh_fit(model, count):
    before = pickle.dumps(model.transform(X))
    cut = model.recut(X, n_themes=count)
    fresh = ParallelHDPThemes(count, topic_model=model.topic_model, random_state=0).fit(X)
    np.testing.assert_array_equal(cut.transform(X), fresh.transform(X))
    np.testing.assert_array_equal(cut.stability_, fresh.stability_)
    assert pickle.dumps(model.transform(X)) == before and model.n_themes == "auto"


def test_asking_for_the_number_found_changes_nothing(model):
    assert model.n_components_ == 5
    np.testing.assert_array_equal(model.recut(X, n_themes=5).transform(X), model.transform(X))


def test_one_more_theme_divides_one_and_leaves_the_others(model):
    shares = [model.recut(X, n_themes=count).transform(X) for count in range(2, 9)]
    for fewer, more in zip(shares[:-1], shares[1:], strict=True):  # noqa: RUF007
        kept = np.isclose(fewer[:, :, None], more[:, None]).mean(axis=0).max(axis=1) > 0.97
        assert kept.sum() >= fewer.shape[1] - 1
        both = contingency_matrix(fewer.argmax(axis=1), more.argmax(axis=1))
        assert both.max(axis=0).sum() >= 0.98 * len(Y)


def test_real_themes_are_stable_and_their_halves_are_not(model):
    assert model.stability_.shape == (5,) and model.stability_.min() > 0.85
    levels = dict(zip(model.levels_["count"], model.levels_["stability"], strict=True))
    assert levels[15] < 0.7 < levels[5]
    assert model.recut(X, n_themes=(5, 12)).n_components_ == 5


@pytest.mark.parametrize("least", [20, 0.1])
def test_a_small_theme_joins_another(model, least):
    labels = model.recut(X, min_theme_size=least).predict(X)
    assert len(set(labels)) == 4 and np.bincount(labels).min() >= 26
    assert adjusted_rand_score(Y[Y < 4], labels[Y < 4]) == 1


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"n_themes": (5, 3)}, "n_themes"),
        ({"min_theme_size": 1000}, "more than the 252 documents"),
        ({"n_themes": 5, "min_theme_size": 45}, "Lower min_theme_size or n_themes"),
        ({"seed_words": [[1]]}, "seed_words"),
    ],
)
def test_impossible_cuts(model, params, words):
    with pytest.raises((TypeError, ValueError), match=words):
        model.recut(X, **params)
