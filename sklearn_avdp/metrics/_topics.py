"""Scores of topic-word matrices, from any tool."""

import math
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array

from .._fitting.checks import check_integer, check_number
from .._kernels.jit import Array
from .._kernels.threads import open_threads
from .._topics.model.corpus import as_counts
from .._topics.model.fold_in import complete, per_token, word_probabilities
from .._topics.reading import TopicsMixin


def completion_perplexity(
    topic_word: Any, X: Any, *, concentration: float = 10.0, seed: int = 0, n_jobs: int | None = -1
) -> float:
    """Score any topic-word matrix on held-out documents, by document completion.

    A coin puts each token in one of two halves. The first half gives the document's
    proportions, by 50 steps of EM; the second is scored. The coins are seeded by the document's
    content, so the result does not change when documents are reordered or all are repeated.

    Perplexities over different vocabularies cannot be compared: a smaller one is easier.

    Parameters
    ----------
    topic_word : array-like of shape (n_topics, n_words)
        Probabilities or pseudo-counts, such as ``components_`` of this package or of
        scikit-learn, or ``get_topics()`` of gensim.
    X : array-like or sparse matrix of shape (n_documents, n_words)
        Counts, with the same columns.
    concentration : float, default=10.0
        The pseudo-counts that EM adds to a document, shared equally among the topics.
    seed : int, default=0
        Chooses another set of coins.
    n_jobs : int or None, default=-1
        The number of threads. It does not change the result.

    Returns
    -------
    float
        Lower is better. It is infinite if no topic allows some held-out word.
    """
    topics, counts = _check(topic_word, X, "completion_perplexity")
    prior = np.full(len(topics), check_number("concentration", concentration) / len(topics))
    seed = check_integer("seed", seed, least=0) % 2**63
    with open_threads(n_jobs) as threads:
        return math.exp(
            -per_token(*complete(counts, [(word_probabilities(topics), prior)], seed, threads))
        )


def neg_perplexity_scorer(estimator: Any, X: Any, y: Any = None) -> float:
    """Give minus the perplexity by document completion, wherever ``scoring=`` is taken.

    Do not use it to choose a vectoriser's vocabulary: a smaller one always scores better.

    Parameters
    ----------
    estimator : estimator
        A fitted topic model, or a pipeline or search that ends in one. The models of this
        package are scored by their ``perplexity``; any other by :func:`completion_perplexity` of
        its ``components_``.
    X : array-like
        What the estimator takes: counts, or raw text for a pipeline with a vectoriser.
    y : None
        Ignored.

    Returns
    -------
    float
        Higher is better.
    """
    if hasattr(estimator, "best_estimator_"):
        return neg_perplexity_scorer(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        counts = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return neg_perplexity_scorer(estimator[-1], counts)
    if isinstance(estimator, TopicsMixin):
        return -estimator.perplexity(X)
    if not hasattr(estimator, "components_"):
        raise TypeError(
            "neg_perplexity_scorer needs a fitted topic model with components_, or a pipeline "
            f"that ends in one. Got {estimator!r}."
        )
    return -completion_perplexity(estimator.components_, X)


def topic_coherence(topic_word: Any, X: Any, *, n_words: int = 10) -> Array:
    """Measure how often each topic's top words occur in the same documents.

    This is their normalised pointwise mutual information, averaged over pairs of words.

    Parameters
    ----------
    topic_word : array-like of shape (n_topics, n_vocabulary)
        Probabilities or pseudo-counts.
    X : array-like or sparse matrix of shape (n_documents, n_vocabulary)
        Counts in a reference corpus, which may be the training set.
    n_words : int, default=10
        The number of top words, at least 2.

    Returns
    -------
    ndarray of shape (n_topics,)
        From -1 (the words never meet) through 0 (independent) to 1 (always together).
    """
    topics, counts = _check(topic_word, X, "topic_coherence")
    n_words = min(check_integer("n_words", n_words, least=2), topics.shape[1])
    if n_words < 2:
        raise ValueError("Coherence compares pairs of words, but the vocabulary has only one.")
    present, (first, second) = counts.sign().tocsc(), np.triu_indices(n_words, 1)
    coherence = np.empty(len(topics))
    for k, topic in enumerate(topics):
        top = present[:, np.argsort(-topic, kind="stable")[:n_words]]
        share = (top.T @ top).toarray() / counts.shape[0]
        both = share[first, second]
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = np.log(share[first, first] * share[second, second]) / np.log(both) - 1
        coherence[k] = np.select([both == 0, both == 1], [-1, 1], scores).mean()
    return coherence


def _check(topic_word: Any, X: Any, whom: str) -> tuple[Array, Any]:
    topics = check_array(topic_word, dtype=np.float64, input_name="topic_word")
    if (topics < 0).any() or not topics.any(axis=1).all():
        raise ValueError(
            "topic_word must hold probabilities or pseudo-counts, not logarithms, and every "
            "topic must have some weight."
        )
    counts = as_counts(check_array(X, accept_sparse="csr", input_name="X"), whom)
    if counts.shape[1] != topics.shape[1]:
        raise ValueError(
            f"topic_word has {topics.shape[1]} words but X has {counts.shape[1]} columns. "
            "Count the words with the vectoriser that the model was trained with."
        )
    return topics, counts
