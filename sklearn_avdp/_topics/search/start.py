"""The first topic of every token."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer

from ..._heuristics.start import kmeans_labels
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
        return kmeans_labels(rng, weighted, start.n_topics, init="random")[corpus.documents]
    if start.init == "auto":
        turn = corpus.documents % np.int32(count_lots(corpus.n_words, start.n_topics))
        return (corpus.words + turn) % np.int32(start.n_topics)
    return rng.integers(start.n_topics, size=len(corpus.words), dtype=np.int32)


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
