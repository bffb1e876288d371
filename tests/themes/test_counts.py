"""The number of themes in a few hundred short texts, as pass rates over ten seeds."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelHDPThemes

from ..clustering.test_answers import assert_mostly


def vocabularies(count, size, common=0.0):
    """Give each subject words of its own. All spend the share ``common`` on 150 others."""
    own, shared = (np.diff(np.log(np.arange(4, n + 5))) for n in (size, 150))
    own = np.kron(np.eye(count), own / own.sum())
    return np.hstack([(1 - common) * own, np.tile(common * shared / shared.sum(), (count, 1))])


def fit(X, seed, **params):
    return ParallelHDPThemes(random_state=seed, **params).fit(sparse.csr_array(X))


@pytest.mark.slow
def test_a_small_survey_has_about_as_many_themes_as_subjects():
    def holds(rng, seed):
        words = vocabularies(4, 50, 0.5)[np.arange(180) % 4]
        return 3 <= fit(rng.multinomial(2 + rng.poisson(4, 180), words), seed).n_components_ <= 8

    assert_mostly(holds)


@pytest.mark.slow
def test_words_that_always_come_together_are_no_subject():
    def holds(rng, seed):
        y, pairs = np.arange(320) % 4, (rng.random((320, 15)) < 0.12).repeat(2, axis=1)
        X = np.hstack([rng.multinomial(9, vocabularies(4, 50, 0.4)[y]), pairs])
        return adjusted_rand_score(y, fit(X, seed).predict(X)) > 0.8

    assert_mostly(holds)


@pytest.mark.slow
def test_bigrams_do_not_divide_one_subject():
    def holds(rng, seed):
        (rates,) = vocabularies(1, 80, 0.4)
        words = [f"word{j}" for j in range(len(rates))]
        texts = [" ".join(rng.choice(words, 12, p=rates)) for _ in range(350)]
        pairs = CountVectorizer(min_df=2, ngram_range=(1, 2))
        return ParallelHDPThemes(vectorizer=pairs, random_state=seed).fit(texts).n_components_ <= 2

    assert_mostly(holds)


@pytest.mark.slow
def test_small_subjects_beside_one_that_fills_the_corpus():
    def holds(rng, seed):
        y = np.arange(3).repeat([450, 50, 50])
        return fit(rng.multinomial(5, vocabularies(3, 40)[y]), seed).n_components_ == 3

    assert_mostly(holds)


def test_one_telling_word_is_no_noise():
    rng = np.random.default_rng(0)
    lengths = rng.integers(1, 5, 500)
    X = rng.multinomial(lengths, vocabularies(5, 15)[np.arange(500) % 5])
    assert (fit(X, 0, allow_noise=True).predict(X[lengths == 1]) >= 0).mean() > 0.9
