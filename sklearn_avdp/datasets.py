"""Generators of data whose true components are known."""

from typing import Any

import numpy as np
from scipy import sparse

from ._fitting.checks import check_integer, check_number
from ._fitting.settings import generators

__all__ = ["make_topic_corpus", "make_univariate_mixture"]


def make_univariate_mixture(
    n_samples: int = 1_000_000,
    *,
    n_components: int = 50,
    variance: float = 0.01,
    return_means: bool = False,
    random_state: Any = None,
) -> tuple[Any, ...]:
    """Draw from the mixture of Williamson, Dubey and Xing (2013).

    Its Gaussians have equal weights, and means that are uniform on (0, 10). With the defaults
    many overlap, so even the true parameters score a pair-F1 of only about 0.45.

    Parameters
    ----------
    n_samples : int, default=1_000_000
        The number of rows.
    n_components : int, default=50
        The number of Gaussians.
    variance : float, default=0.01
        The variance of each.
    return_means : bool, default=False
        Whether to return the true means too.
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness.

    Returns
    -------
    X : ndarray of shape (n_samples, 1)
        The rows.
    y : ndarray of shape (n_samples,)
        The Gaussian that each came from.
    means : ndarray of shape (n_components, 1)
        Only if ``return_means``.
    """
    (rng,) = generators(random_state, 1)
    means = rng.uniform(0, 10, (check_integer("n_components", n_components), 1))
    y = rng.integers(n_components, size=check_integer("n_samples", n_samples))
    X = rng.normal(means[y], check_number("variance", variance) ** 0.5)
    return (X, y, means) if return_means else (X, y)


def make_topic_corpus(
    n_documents: int = 1000,
    *,
    n_words: int = 2000,
    n_topics: int = 10,
    document_length: float = 150,
    gamma: float = 2.0,
    topic_word_prior: float = 0.05,
    random_state: Any = None,
) -> tuple[Any, ...]:
    """Draw a corpus with planted topics, all equally common.

    Parameters
    ----------
    n_documents : int, default=1000
        The number of documents.
    n_words : int, default=2000
        The size of the vocabulary.
    n_topics : int, default=10
        The number of topics.
    document_length : float, default=150
        The mean of the Poisson number of tokens in a document.
    gamma : float, default=2.0
        A document's proportions are Dirichlet(``gamma / n_topics``).
    topic_word_prior : float, default=0.05
        A topic's word probabilities are Dirichlet(``topic_word_prior``).
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness.

    Returns
    -------
    X : scipy.sparse.csr_matrix of shape (n_documents, n_words)
        The counts.
    topics : ndarray of shape (n_topics, n_words)
        Each topic's word probabilities.
    proportions : ndarray of shape (n_documents, n_topics)
        Each document's topic proportions.
    """
    (rng,) = generators(random_state, 1)
    shape = check_integer("n_documents", n_documents), check_integer("n_words", n_words)
    word_prior = np.full(n_words, check_number("topic_word_prior", topic_word_prior))
    topics = rng.dirichlet(word_prior, check_integer("n_topics", n_topics))
    proportions = rng.dirichlet(
        np.full(n_topics, check_number("gamma", gamma) / n_topics), shape[0]
    )
    counts = rng.poisson(check_number("document_length", document_length) * proportions)
    documents = np.concatenate([np.arange(n_documents).repeat(each) for each in counts.T])
    sizes = counts.sum(axis=0)
    words = np.concatenate(
        [rng.choice(n_words, n, p=p) for n, p in zip(sizes, topics, strict=True)]
    )
    X = sparse.csr_matrix((np.ones(len(words), np.int64), (documents, words)), shape)
    X.sum_duplicates()  # SciPy 1.13.0 leaves them
    return X, topics, proportions
