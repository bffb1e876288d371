import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import LatentDirichletAllocation
from sklearn.model_selection import cross_val_score

from sklearn_avdp import metrics
from sklearn_avdp.datasets import make_topic_corpus, make_univariate_mixture
from sklearn_avdp.metrics import completion_perplexity, pair_precision_recall_f1

from .support import blobs

LABELS = st.sampled_from([0, 1, -7, "1", None, (1, 2), (3,), 2.5])


@given(st.lists(st.tuples(LABELS, LABELS), min_size=12, max_size=40))
def test_pairs_match_a_list_of_pairs(rows):
    same = np.array([(a[0] == b[0], a[1] == b[1]) for a, b in itertools.combinations(rows, 2)])
    both, (true, predicted) = same.all(axis=1).sum(), same.sum(axis=0)
    expected = both / predicted, both / true, 2 * both / (true + predicted)
    assert pair_precision_recall_f1(*zip(*rows, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("true", "predicted", "expected"),
    [
        ([], [], (1, 1, 1)),
        ([0, 1], [5, 6], (1, 1, 1)),
        ([0, 0], [0, 1], (1, 0, 0)),
        ([0, 1], [0, 0], (0, 1, 0)),
        (np.array([np.nan, np.nan, 1]), [float("nan"), float("nan"), 1], (1, 1, 1)),
        (pd.Series(["a", "a", "b"], dtype="category"), np.array([-1, -1, 2**62]), (1, 1, 1)),
    ],
)
def test_pair_edge_cases(true, predicted, expected):
    assert pair_precision_recall_f1(true, predicted) == expected


@pytest.mark.slow
def test_no_overflow_at_a_hundred_million_rows():
    predicted = np.zeros(10**8, np.int8)
    predicted[::2] = 1
    assert metrics.pair_f1_score(np.zeros(10**8, np.int8), predicted) == pytest.approx(2 / 3)


def test_pair_errors():
    with pytest.raises(ValueError, match="one of each per row"):
        metrics.pair_f1_score([0, 1], [0])
    with pytest.raises(TypeError, match="hashable"):
        metrics.pair_f1_score([[0], [1]], [0, 1])


def test_pair_scorer_takes_any_clusterer_and_any_labels():
    X, y = blobs()
    names = np.array(["a", "b", "c"])[y]
    assert (
        cross_val_score(KMeans(3, random_state=0), X, names, scoring=metrics.pair_f1_scorer) == 1
    ).all()


X, TOPICS, _ = make_topic_corpus(150, n_words=300, n_topics=5, topic_word_prior=0.2, random_state=0)


def test_perplexity_prefers_the_true_topics():
    rng, truth = np.random.default_rng(0), completion_perplexity(TOPICS, X)
    for corrupted in (
        rng.permuted(TOPICS, axis=1),
        TOPICS + 0.3 * TOPICS.mean(),
        TOPICS * rng.lognormal(0, 0.3, TOPICS.shape),
        TOPICS[:3],
    ):
        assert completion_perplexity(corrupted, X) > truth


def test_perplexity_ignores_order_repetition_and_scale():
    expected = pytest.approx(completion_perplexity(TOPICS, X), rel=1e-12)
    assert completion_perplexity(TOPICS, X[::-1]) == expected
    assert completion_perplexity(TOPICS, sparse.vstack([X] * 4)) == expected
    assert completion_perplexity(TOPICS * np.arange(1, 6)[:, None], X.toarray()) == expected


def test_no_token_is_both_fitted_and_scored():
    """With a topic per word, a leak would give a word that occurs once a high probability."""
    once_each = np.random.default_rng(0).random((300, 200)) < 0.1
    assert completion_perplexity(np.eye(200), once_each, concentration=1) > 1500
    assert completion_perplexity(np.ones((3, 200)), once_each) == pytest.approx(200)


def test_perplexity_matches_a_plain_implementation():
    rng, dense = np.random.default_rng(0), X.toarray()
    values = []
    for _ in range(20):
        held_out = rng.binomial(dense, 0.5)
        proportions = np.full((len(dense), 5), 0.2)
        for _ in range(50):
            proportions = 2 + proportions * ((dense - held_out) / (proportions @ TOPICS) @ TOPICS.T)
            proportions /= proportions.sum(axis=1, keepdims=True)
        values.append(np.exp(-(held_out * np.log(proportions @ TOPICS)).sum() / held_out.sum()))
    ours = [completion_perplexity(TOPICS, X, seed=seed) for seed in range(20)]
    assert abs(np.mean(ours) - np.mean(values)) < 4.5 * np.std(values) * (2 / 20) ** 0.5


def test_perplexity_of_another_tool_and_errors():
    lda = LatentDirichletAllocation(5, max_iter=2, random_state=0).fit(X)
    assert metrics.neg_perplexity_scorer(lda, X) == -completion_perplexity(lda.components_, X)
    with pytest.raises(ValueError, match="300 words but X has 5"):
        completion_perplexity(TOPICS, X[:, :5])
    with pytest.raises(ValueError, match="logarithms"):
        completion_perplexity(np.log(TOPICS), X)
    with pytest.raises(ValueError, match="too few tokens"):
        completion_perplexity(TOPICS, 0 * X)


def test_coherence():
    counts = [[2, 1, 0, 1], [1, 3, 0, 0], [0, 0, 1, 1], [0, 0, 5, 0]]
    together, apart, independent = [1, 1, 0, 0], [1, 0, 1, 0], [1, 0, 0, 1]
    coherence = metrics.topic_coherence([together, apart, independent], counts, n_words=2)
    np.testing.assert_allclose(coherence, [1, -1, 0], atol=1e-12)


def test_generators():
    rows, labels, means = make_univariate_mixture(50_000, return_means=True, random_state=0)
    assert means.shape == (50, 1)
    assert 0 < means.min() < means.max() < 10
    assert np.var(rows - means[labels]) == pytest.approx(0.01, rel=0.03)
    counts, topics, proportions = make_topic_corpus(
        20, n_words=30, document_length=1e5, random_state=0
    )
    np.testing.assert_allclose(counts.toarray() / 1e5, proportions @ topics, atol=0.01)
