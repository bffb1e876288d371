"""Documents that mix subjects, and which search a corpus gets."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp._themes.boilerplate import remove_boilerplate
from sklearn_avdp._themes.search import sweep, tokens
from sklearn_avdp.datasets import make_topic_corpus

from .test_answers import fit, planted


def shared_probability(subjects, model):
    """Give what each planted subject has in common with the theme that is matched to it."""
    themes = model.components_ / model.components_.sum(axis=1, keepdims=True)
    common = np.minimum(subjects[:, None], themes).sum(axis=2)
    rows, columns = optimize.linear_sum_assignment(common, maximize=True)
    return np.bincount(rows, common[rows, columns], len(subjects))


def with_phrases(rng, n_documents):
    """Six subjects, and phrases of three words that no grouping of topics explains, as in text."""
    X, y = planted(rng, [n_documents // 6] * 6, length=12)
    phrases = rng.multinomial(1, np.full(60, 1 / 60), len(y)).repeat(3, axis=1)
    return np.hstack([X, phrases]), y


def one_topic(X):
    """A sampler that has found nothing, as happens on short texts."""
    model = ParallelHDPTopicModel(max_iter=2, burn_in=0, n_draws=1, random_state=0).fit(X)
    model.components_, model.weights_ = X.sum(axis=0)[None] + 0.1, np.ones(1)
    return FrozenEstimator(model)


SINGLE, SUBJECTS = with_phrases(np.random.default_rng(0), 1200)
DIGESTS = SINGLE.reshape(-1, 4, SINGLE.shape[1]).sum(axis=1)


@pytest.mark.parametrize("count", ["auto", pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("X", "unit"), [(SINGLE, "documents"), (DIGESTS, "tokens")])
def test_the_search_fits_the_corpus(X, unit, count):
    model = ParallelHDPThemes(count, topic_model=one_topic(X)).fit(X)
    assert model.grouped_by_ == unit
    assert model.n_components_ <= 8
    assert adjusted_rand_score(SUBJECTS, model.predict(SINGLE)) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 70])
def test_any_number_of_groups_of_tokens_on_any_threads(count):
    first, second = (
        ParallelHDPThemes(count, topic_model=one_topic(DIGESTS), n_jobs=n).fit(DIGESTS)
        for n in (1, 3)
    )
    assert first.grouped_by_ == "tokens" and first.components_.shape[0] == count
    assert (np.diff(first.weights_) <= 0).all() and first.weights_.sum() == pytest.approx(1)
    np.testing.assert_array_equal(first.components_, second.components_)
    assert np.isfinite(first.score(DIGESTS))


@pytest.mark.slow
def test_tokens_of_a_large_corpus_are_sampled(monkeypatch):
    sizes, start = [], sweep.Assignment.__init__
    monkeypatch.setattr(tokens, "_CHANCES", 0)
    monkeypatch.setattr(
        sweep.Assignment,
        "__init__",
        lambda *call: start(*call) or sizes.append(call[0].chances.size),
    )
    model = ParallelHDPThemes(6, topic_model=one_topic(DIGESTS)).fit(DIGESTS)
    assert sizes[-2] < 40 * np.count_nonzero(DIGESTS)  # the descent, from 64 groups
    assert adjusted_rand_score(SUBJECTS, model.predict(SINGLE)) > 0.85


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_an_aside_is_a_theme_though_it_leads_nothing(seed):
    rng, subjects = np.random.default_rng(seed), np.eye(5).repeat(40, axis=1) / 40
    lead, aside = rng.integers(3, size=150), rng.integers(3, 5, 150)
    X = rng.multinomial(90, 0.8 * subjects[lead] + 0.2 * subjects[aside])
    model = fit(X, seed)
    assert model.n_components_ == 5 and shared_probability(subjects, model).min() > 0.85
    assert adjusted_rand_score(lead, model.predict(X)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_long_documents_of_many_subjects(seed):
    X, subjects, _ = make_topic_corpus(
        120, n_words=1000, n_topics=16, gamma=4, document_length=600, random_state=seed
    )
    model = fit(X, seed)
    assert model.grouped_by_ == "topics" and model.n_components_ == 16
    assert shared_probability(subjects, model).min() > 0.7


@pytest.mark.slow
def test_habits_of_some_authors_name_no_subject():
    rng = np.random.default_rng(0)
    X, y = planted(rng, [80] * 5)
    chatty = (y < 2) & (rng.random(400) < 0.4)
    X = np.hstack([X, rng.poisson(2.5 * chatty[:, None], (400, 10))])
    model = fit(X)
    assert adjusted_rand_score(y, model.predict(X)) > 0.95
    assert model.top_words()[np.unique(model.predict(X))].max() < 400


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_documents_that_are_mostly_alike_keep_their_kinds(seed):
    """With seed 0 the sampler misses a kind, which the groups of tokens then find in parts."""
    rng, y = np.random.default_rng(seed), np.arange(160) % 4
    X = rng.multinomial(600, 0.7 / 150 + 0.3 * rng.dirichlet(np.ones(150), 4)[y])
    assert adjusted_rand_score(y, fit(X, seed).predict(X)) > 0.85


def test_only_fixed_text_is_boilerplate():
    rng = np.random.default_rng(0)
    X, y = planted(rng, [40] * 2, length=150)
    X = np.pad(X, ((0, 0), (0, 12)))
    footer = np.append(np.arange(160) % 80 == 70, np.ones(12, int))  # the messages use two words
    signed = X + np.outer(np.arange(80) % 3 == 0, footer)
    topics = sparse.csr_array(np.c_[X[y == 0].sum(axis=0), X[y == 1].sum(axis=0), 27 * footer])

    def cleaned(counts):
        return remove_boilerplate(sparse.csr_array(counts * 1.0), topics).toarray()

    np.testing.assert_array_equal(cleaned(signed), X)
    np.testing.assert_array_equal(cleaned(X), X)
    copies = np.tile(2 * footer, (9, 1)) + np.eye(9, 172)
    np.testing.assert_array_equal(cleaned(copies), copies)


@pytest.mark.parametrize("n_groups", [3, 40])
def test_a_sweep_matches_plain_updates(n_groups):
    rng, counts = np.random.default_rng(0), sparse.csr_array(DIGESTS[:12] * 1.0)
    found = sweep.Assignment(counts, rng.random((counts.shape[1], n_groups)))
    chances, values = found.chances[:, :n_groups].astype(float), found.values.astype(float)
    for start, stop in zip(counts.indptr[:-1], counts.indptr[1:], strict=True):
        others, own = np.zeros((counts.shape[1], n_groups)), np.arange(start, stop)
        np.add.at(others, np.delete(counts.indices, own), np.delete(chances.T * values, own, 1).T)
        rates = others / (others.sum(axis=0) + 1) + sweep._SMOOTHING / len(others)
        for entry in np.tile(own, sweep._PASSES):
            rest = own[own != entry]
            used = values[rest] @ chances[rest] + sweep._CONCENTRATION / n_groups
            weights = used * rates[counts.indices[entry]]
            chances[entry] = weights / weights.sum()
    found.refine(1)
    np.testing.assert_allclose(found.chances[:, :n_groups], chances, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["themes-format-2", "topics-format-3"])
def test_saved_models_keep_their_answers(name):
    saved = pickle.loads((Path(__file__).parents[1] / f"saved/{name}.pickle").read_bytes())
    model, X = saved["model"], saved["X"]
    np.testing.assert_allclose(model.transform(X), saved["transform"], atol=1e-5)
    assert model.score(X) == pytest.approx(saved["score"])
    np.testing.assert_array_equal(model.top_words(), saved["top_words"])
