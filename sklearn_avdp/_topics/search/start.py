"""The first topic of every token."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer

from ..._heuristics.start import ROUNDS, renumber
from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..model.fold_in import fold_in
from ..model.state import Corpus
from ..model.table import WordTable

# A topic that begins with only a few words holds on to them, and never gains the others.
_LEAST_WORDS = 20


class Start(NamedTuple):
    """How to start: from an earlier fit's topics if there are any, or else by ``init``."""

    init: str | Array
    n_topics: int
    #: The topics, and a document's pseudo-counts.
    earlier: tuple[WordTable, Array] | None


def count_lots(n_words: int, n_topics: int) -> int:
    """Give the number of topics to deal each word to, so that each topic gets enough words."""
    return -(-_LEAST_WORDS * n_topics // n_words)


def first_topics(
    rng: np.random.Generator, corpus: Corpus, vocabulary: Array, start: Start, threads: Threads
) -> Array:
    """Give each token a topic. Some numbers may go unused."""
    if start.earlier is not None:
        table, prior = start.earlier
        return _draw_topics(rng, corpus, table[table.locate(vocabulary)], prior, threads)
    if not isinstance(start.init, str):
        return start.init[corpus.documents]
    if start.init == "kmeans":
        weighted = TfidfTransformer(sublinear_tf=True).fit_transform(_counts(corpus))
        return _sparse_kmeans(rng, sparse.csr_array(weighted), start.n_topics)[corpus.documents]
    if start.init == "auto":
        turn = corpus.documents % np.int32(count_lots(corpus.n_words, start.n_topics))
        return (corpus.words + turn) % np.int32(start.n_topics)
    return rng.integers(start.n_topics, size=len(corpus.words), dtype=np.int32)


def _sparse_kmeans(rng: np.random.Generator, X: sparse.csr_array, count: int) -> Array:
    """Cluster documents roughly, from random ones."""
    n_rows, seed = X.shape[0], rng.integers(2**32)
    chosen = np.random.default_rng(seed).choice(n_rows, min(count, n_rows), replace=False)
    labels = _nearest(X, centres := X[chosen].toarray())
    for _ in range(ROUNDS):
        before, sizes = labels, np.bincount(labels, minlength=len(centres))
        members = sparse.csc_array(
            (1 / sizes[labels], labels, np.arange(n_rows + 1)), (len(centres), n_rows)
        )
        centres[sizes > 0] = (members @ X).toarray()[sizes > 0]
        if np.array_equal(labels := _nearest(X, centres), before):
            break
    return renumber(labels)


def _nearest(X: sparse.csr_array, centres: Array) -> Array:
    columns, half_norms = np.ascontiguousarray(centres.T), (centres**2).sum(axis=1) / 2
    blocks = spans(X.shape[0], 1024)  # so that the distances stay in the processor's cache
    return np.concatenate([(X[a:b] @ columns - half_norms).argmax(axis=1) for a, b in blocks])


def _counts(corpus: Corpus) -> Any:
    shape = corpus.document_edges[-1], corpus.word_edges[-1]
    return sparse.csr_matrix((np.ones(len(corpus.words)), (corpus.documents, corpus.words)), shape)


def _draw_topics(
    rng: np.random.Generator, corpus: Corpus, word_topic: Array, prior: Array, threads: Threads
) -> Array:
    topics = np.empty(len(corpus.words), np.int32)
    if not len(topics):
        return topics
    proportions = fold_in(sparse.csr_array(_counts(corpus)), word_topic, prior, threads)
    for span in spans(len(topics), 1 + 2**20 // len(prior)):
        part = slice(*span)
        running = (proportions[corpus.documents[part]] * word_topic[corpus.words[part]]).cumsum(
            axis=1
        )
        topics[part] = (running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)
    return topics
