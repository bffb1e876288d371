"""A user may edit or assign ``components_`` and ``weights_``, and every method follows."""

import copy
import pickle

import dask.array as da
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import sparse
from sklearn.frozen import FrozenEstimator

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.plotting import TopWordsDisplay

X = make_topic_corpus(120, n_words=200, n_topics=4, gamma=0.5, random_state=0)[0]
X = sparse.hstack([X, sparse.csr_matrix((120, 100))], format="csr")  # empty columns
NEW = X[:20].toarray() + (np.arange(300) > 290)  # with words that training never saw
BLOCKS = da.from_array(NEW, (8, -1))


@pytest.fixture(scope="module")
def topics():
    return ParallelHDPTopicModel(n_draws=5, random_state=0).fit(X)


@pytest.fixture(scope="module", params=["topics", "themes"])
def fitted(request, topics):
    if request.param == "topics":
        return topics
    return ParallelHDPThemes(4, topic_model=FrozenEstimator(topics)).fit(X)


@pytest.fixture
def model(fitted):
    return copy.deepcopy(fitted)


def select(model, kept):
    model.weights_ = model.weights_[kept]
    model.components_ = model.components_[kept]
    return model


@pytest.mark.parametrize("how", ["assigned", "in place", "pickled"])
def test_reordering_only_reorders_the_answers(fitted, model, how):
    order = np.roll(np.arange(model.n_components_), 1)
    if how == "in place":
        model.components_[:], model.weights_[:] = model.components_[order], model.weights_[order]
    else:
        select(model, order)
    model = pickle.loads(pickle.dumps(model)) if how == "pickled" else model
    expected = fitted.transform(NEW)[:, order]
    np.testing.assert_allclose(model.transform(NEW), expected, atol=1e-5)
    np.testing.assert_allclose(model.transform(BLOCKS).compute(), expected, atol=1e-5)
    np.testing.assert_array_equal(model.predict(NEW), expected.argmax(axis=1))
    assert model.perplexity(NEW) == pytest.approx(fitted.perplexity(NEW), rel=1e-5)
    for relevance in 1, 0.5:
        np.testing.assert_array_equal(
            model.top_words(None, 3, relevance), fitted.top_words(None, 3, relevance)[order]
        )
    np.testing.assert_array_equal(model.top_documents(NEW, 1), fitted.top_documents(NEW, 1)[order])


def test_pruning(fitted, model):
    select(model, [2, 0])
    assert model.n_components_ == len(model.get_feature_names_out()) == 2
    assert model.transform(BLOCKS).shape == model.transform(NEW).shape == (20, 2)
    leading = fitted.predict(X)
    assert (model.predict(X[leading == 2]) == 0).all()
    assert (model.predict(X[leading == 0]) == 1).all()
    assert model.score(BLOCKS) == pytest.approx(model.score(NEW))
    assert model.score(NEW) < fitted.score(NEW) - 0.1
    np.testing.assert_array_equal(model.top_words(), fitted.top_words()[[2, 0]])


def test_single_words_can_be_removed_and_added(fitted, model):
    first = fitted.top_words()[1, 0]
    model.components_[:, first] = 0
    assert first not in model.top_words(relevance=0.5)
    del model.components_
    model.components_[3, 299] = 1e4
    assert model.top_words()[3, 0] == 299
    assert model.predict(5 * np.eye(300)[[299]]) == 3


def test_weights_alone_are_followed(model):
    model.weights_ = [0.0] * (model.n_components_ - 1) + [1.0]
    assert model.predict(0 * NEW[:1]) == model.n_components_ - 1


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("components_", lambda rows: rows[:2], "assign both"),
        ("weights_", lambda weights: weights[:2], "assign both"),
        ("components_", lambda rows: rows[:, :9], "300 columns"),
        ("components_", np.log, "not negative"),
        ("weights_", lambda weights: weights * np.nan, "finite"),
    ],
)
def test_unusable_edits_are_named(model, name, edit, message):
    setattr(model, name, edit(getattr(model, name)))
    model = pickle.loads(pickle.dumps(model))
    for method in model.transform, model.score, model.top_documents, lambda _: model.top_words():
        with pytest.raises(ValueError, match=message):
            method(NEW)


def test_no_method_builds_the_dense_array(model):
    model.transform(NEW), model.score(NEW), model.top_words(), model.top_documents(NEW)
    pyplot.close(TopWordsDisplay.from_estimator(model).figure_)
    assert "components_" not in vars(model)


def test_a_model_can_be_put_together_from_its_attributes(topics):
    model, used = ParallelHDPTopicModel(), np.unique(X.indices)
    model.components_ = copy.copy(topics).components_[:, used]
    model.weights_, model.gamma_, model.n_features_in_ = topics.weights_, topics.gamma_, len(used)
    model = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(model.transform(X[:, used]), topics.transform(X), atol=1e-5)


def test_a_warm_start_begins_from_the_edited_topics(topics):
    model = select(copy.deepcopy(topics), [0, 1])
    model.set_params(warm_start=True, burn_in=0, max_iter=1, n_draws=1).fit(X)
    assert (model.weights_ > 0.1).sum() <= 3 < (topics.weights_ > 0.1).sum()


def test_themes_group_the_edited_topics(topics):
    edited = select(copy.deepcopy(topics), [3, 1, 0])
    themes = ParallelHDPThemes(4, topic_model=FrozenEstimator(edited)).fit(X)
    np.testing.assert_array_equal(
        themes.top_words()[themes.topic_labels_, 0], edited.top_words()[:, 0]
    )
