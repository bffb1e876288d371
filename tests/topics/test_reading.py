"""What the topic model and the themes both offer once fitted."""

import itertools
import pickle

import dask.array as da
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import sparse, special

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._topics.model.fold_in import fold_in
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.plotting import TopWordsDisplay

X, _, _ = make_topic_corpus(150, n_words=300, n_topics=4, gamma=0.5, random_state=0)
# The last word is the most frequent one in every document.
X = sparse.hstack([X, np.random.default_rng(0).poisson(30, (150, 1))], format="csr")


@pytest.fixture(scope="module", params=[ParallelHDPTopicModel, ParallelHDPThemes])
def model(request):
    return request.param(random_state=0).fit(X)


def test_relevance_follows_sievert_and_shirley():
    model = ParallelHDPTopicModel(random_state=0).fit(X)
    topics = model.components_ / model.components_.sum(axis=1, keepdims=True)
    corpus = model.components_.sum(axis=0) / model.components_.sum()
    scores = (0.3 * np.log(topics) + 0.7 * np.log(topics / corpus))[:4]
    found = np.take_along_axis(scores, model.top_words(relevance=0.3)[:4], axis=1)
    np.testing.assert_allclose(found, -np.sort(-scores)[:, :10])
    assert (model.top_words(relevance=0.3) != model.top_words()).any()


@pytest.mark.parametrize("relevance", [-0.1, 1.5, np.nan, "low", None])
def test_bad_relevance_is_named(model, relevance):
    with pytest.raises((TypeError, ValueError), match="relevance"):
        model.top_words(relevance=relevance)


def test_top_documents(model):
    expected = np.argsort(-model.transform(X), axis=0, kind="stable").T
    np.testing.assert_array_equal(model.top_documents(X), expected[:, :5])
    blocks = da.from_array(X.toarray(), ((3, 0, 100, 47), -1))
    np.testing.assert_array_equal(model.top_documents(blocks, 8), expected[:, :8])
    assert model.top_documents(X[:2]).shape == (model.n_components_, 2)
    with pytest.raises(ValueError, match="n_documents"):
        model.top_documents(X, 0)


def test_top_documents_are_no_copies_while_there_are_others(model):
    near = X + sparse.csr_matrix(np.eye(*X.shape, dtype=int))
    repeated = sparse.vstack([X, near, *[X] * 3], format="csr")
    top = model.top_documents(repeated)
    assert all(len(set(rows % 150)) == 5 for rows in top)
    blocks = da.from_array(repeated.toarray(), (170, -1))
    np.testing.assert_array_equal(model.top_documents(blocks), top)
    assert sorted(model.top_documents(X[[0, 0, 0, 1]], 2)[0]) == [0, 3]
    assert sorted(model.top_documents(X[[0, 0, 0]])[0]) == [0, 1, 2]


def test_display_shows_the_relevant_words_with_their_probabilities(model):
    display = TopWordsDisplay.from_estimator(model, relevance=0.2, n_words=4)
    pyplot.close(display.figure_)
    np.testing.assert_array_equal(display.words, model.top_words(None, 4, 0.2)[:12])
    first = model.components_[0]
    np.testing.assert_allclose(display.probabilities[0], first[display.words[0]] / first.sum())


def test_components_are_rebuilt_from_a_pickle_unless_they_were_changed(model):
    saved = pickle.dumps(model)
    other = pickle.loads(saved)
    np.testing.assert_array_equal(other.components_, model.components_)
    assert len(pickle.dumps(other)) < len(saved) + other.components_.nbytes / 10
    other.components_ /= other.components_.sum(axis=1, keepdims=True)
    np.testing.assert_array_equal(other.transform(X), model.transform(X))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(other)).components_.sum(axis=1), 1)
    assert other.fit(X[:, :50]).components_.shape[1] == 50


def test_collapsed_proportions_are_nearer_the_posterior_mean_than_em():
    rng, prior, errors = np.random.default_rng(0), np.array([0.6, 0.3, 0.2]), []
    topics = np.array(list(itertools.product(range(3), repeat=6)))
    used = prior + (topics[:, :, None] == np.arange(3)).sum(axis=1)
    for _ in range(30):
        word_topic, words = rng.dirichlet(np.ones(8), 3).T.copy(), rng.integers(8, size=6)
        weights = word_topic[words, topics].prod(axis=1) * special.gamma(used).prod(axis=1)
        mean = np.average(used, axis=0, weights=weights) / used[0].sum()
        counts = sparse.csr_array(np.bincount(words, minlength=8)[None].astype(float))
        found = [fold_in(counts, word_topic, prior, Threads(), each) for each in (True, False)]
        errors.append([abs(each - mean).sum() / 2 for each in found])
    collapsed, em = np.mean(errors, axis=0)
    assert collapsed < min(em, 0.1)


@pytest.mark.parametrize("n_topics", [1, 5, 70])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e200])
def test_collapsed_proportions_match_plain_cvb0(n_topics, scale):
    rng = np.random.default_rng(0)
    word_topic, prior = rng.dirichlet(np.ones(301), n_topics).T.copy(), rng.uniform(size=n_topics)
    counts = sparse.csr_array(X[:1] * float(scale))
    rows, values = word_topic[counts.indices], counts.data
    chances = rows * prior / (rows @ prior)[:, None]
    start = chances if scale < 1e9 else rows / rows.sum(axis=1, keepdims=True)  # the prior's floor
    chances = start.copy()
    for _, at in itertools.product(range(20), range(len(rows))):
        weight = rows[at] * (prior + values @ chances - min(values[at], 1) * chances[at])
        chances[at] = weight / weight.sum()
    expected = prior + values @ chances
    found = fold_in(counts, word_topic, prior, Threads(), collapsed=True)[0]
    np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-4)
