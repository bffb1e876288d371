"""Corpora whose themes a person would name at once."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus

SENTENCES = [
    "the telescope showed a distant galaxy and a bright star",
    "astronomers found a planet in orbit around the star",
    "the galaxy holds many a planet that no telescope can see",
    "a comet crossed the orbit of the planet, astronomers said",
    "water the roses and weed the garden in spring",
    "the garden needs compost and good soil",
    "roses grow best in rich soil with compost",
    "sow seeds in spring and water the soil",
]


def planted(rng, sizes, length=50, burst=None):
    """Each theme has 80 words of its own. With ``burst``, a document repeats a few of them."""
    y = rng.permutation(np.arange(len(sizes)).repeat(sizes))
    X, rates = np.zeros((len(y), len(sizes), 80), int), 1 / np.arange(3, 83)
    rates /= rates.sum()
    for row, theme in zip(X, y, strict=True):
        row[theme] = rng.multinomial(length, rng.dirichlet(burst * rates) if burst else rates)
    return X.reshape(len(y), -1), y


def bursty(rng):
    return planted(rng, [60] * 3, length=120, burst=12)


def copied(rng):
    X, y = planted(rng, [15] * 4)
    return np.tile(X, (12, 1)), np.tile(y, 12)


def nearly_copied(rng):
    X, y = copied(rng)
    return rng.binomial(X, 0.95), y


def deep(rng):
    """Every document has every word."""
    X, y = planted(rng, [10] * 3, length=1500, burst=200)
    return X + 1 + rng.poisson(2, X.shape), y


def shared_background(rng):
    X, y = planted(rng, [50] * 5, length=25)
    return np.hstack([X, rng.poisson(rng.uniform(1, 6, (len(y), 1)), (len(y), 25))]), y


def one_large_theme(rng):
    return planted(rng, [300, 20, 20])


def many_short(rng):
    return planted(rng, [25] * 30, length=10)


def tiny_beside_bursty(rng):
    return planted(rng, [400, 10, 10, 10], length=60, burst=20)


def signed(rng):
    """Each message ends in one of five signatures."""
    X, y = planted(rng, [60] * 3, length=40)
    return np.hstack([X, np.eye(5, dtype=int).repeat(25, axis=1)[rng.integers(5, size=180)]]), y


def short_noise(rng):
    rates = 1 / np.arange(3, 603)
    return rng.multinomial(5, rates / rates.sum(), 400), np.zeros(400)


def one_theme(rng):
    return planted(rng, [100], length=100)


def sentences(rng):
    return CountVectorizer(stop_words="english").fit_transform(SENTENCES), np.arange(8) // 4


def fit(X, seed=0):
    model = ParallelHDPTopicModel(n_draws=5)
    return ParallelHDPThemes(topic_model=model, random_state=seed).fit(X)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
@pytest.mark.parametrize(
    "make",
    [
        bursty,
        copied,
        pytest.param(nearly_copied, marks=pytest.mark.slow),
        pytest.param(deep, marks=pytest.mark.slow),
        shared_background,
        one_large_theme,
        many_short,
        pytest.param(tiny_beside_bursty, marks=pytest.mark.slow),
        signed,
        short_noise,
        one_theme,
        sentences,
    ],
)
def test_finds_the_themes(make, seed):
    X, y = make(np.random.default_rng(seed))
    model = fit(X, seed)
    assert model.n_components_ == len(set(y))
    assert adjusted_rand_score(y, model.predict(X)) > 0.95


def test_background_is_in_no_theme_but_is_predicted():
    X, _ = shared_background(np.random.default_rng(0))
    model = fit(X)
    assert model.top_words().max() < 400
    assert model.transform(X).max(axis=1).min() > 0.8
    assert model.perplexity(X) < 1.1 * model.topic_model_.perplexity(X)


@pytest.mark.slow
def test_mixed_documents_get_their_proportions():
    X, topics, proportions = make_topic_corpus(400, n_words=500, n_topics=5, random_state=0)
    model = fit(X)
    order = (topics @ model.components_.T).argmax(axis=1)
    assert sorted(order) == list(range(model.n_components_))
    assert abs(model.transform(X)[:, order] - proportions).mean() < 0.07


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_documents_between_two_themes_make_no_third(seed):
    X = make_topic_corpus(100, n_words=100, n_topics=3, document_length=50, random_state=seed)[0]
    assert fit(X).n_components_ == 3


@pytest.mark.slow
def test_a_huge_document_does_not_rule_its_theme():
    X, _ = planted(np.random.default_rng(0), [100] * 2)
    X[0, X[0].nonzero()[0][-1]] = 5000
    assert X[0].argmax() not in fit(sparse.csr_array(X)).top_words(n_words=3)
