"""Turns checked counts and parameters into the chains of a fit."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer

from .._chain.jit import Array
from .._chain.settings import Settings
from .._chain.start import kmeans_labels, renumber
from .._chain.threads import Threads, spans
from .chain import TopicChain
from .corpus import check_tokens, count_groups, round_counts, spell_out, warn_fractional
from .fold_in import fold_in
from .global_step import Fixed
from .state import Corpus, Hyper
from .tokens import Tokens


class Problem(NamedTuple):
    """The corpus and the model of it."""

    counts: sparse.csr_array
    corpus: Corpus
    #: The column of X that each word of the corpus stands for.
    vocabulary: Array
    fixed: Fixed
    n_shards: int

    def start_chain(
        self,
        settings: Settings,
        earlier: tuple[Array, Array] | None,
        rng: np.random.Generator,
        threads: Threads,
    ) -> TopicChain:
        """Start from an earlier fit's topics and pseudo-counts, or else as the settings say."""
        documents, count = self.corpus.documents, settings.n_components_init
        labels = settings.start_labels(self.counts.shape[0]) if earlier is None else None
        if earlier is not None:
            topics = self._draw_topics(*earlier, rng, threads)
        elif labels is not None:
            topics = labels[documents]
        elif settings.init == "kmeans":
            topics = kmeans_labels(rng, _weighted(self.counts), count or 80, init="random")[documents]
        else:
            topics = rng.integers(min(count or 10, len(documents)), size=len(documents), dtype=np.int32)
        hyper = self._hyper(Hyper(10.0, math.sqrt(len(topics) / self.counts.shape[0]), 0.05))
        mass = np.bincount(topics) * (hyper.gamma / len(topics))
        return TopicChain(Tokens(self.corpus, topics, threads), mass, hyper, self.fixed, self.n_shards, rng)

    def resume_chain(self, saved: dict[str, Any], rng: np.random.Generator, threads: Threads) -> TopicChain:
        """Continue a saved chain."""
        rng.bit_generator.state = saved["rng"]
        tokens = Tokens(self.corpus, np.array(saved["topics"], np.int32), threads)
        hyper = self._hyper(Hyper(**saved["hyper"]))
        mass = np.array(saved["mass"]) * (hyper.gamma / saved["hyper"]["gamma"])
        chain = TopicChain(tokens, mass, hyper, self.fixed, self.n_shards, rng)
        chain.rounds.progress, chain.rounds.count = saved["search"]
        return chain

    def _hyper(self, otherwise: Hyper) -> Hyper:
        return Hyper(*(given or other for given, other in zip(self.fixed, otherwise, strict=True)))

    def _draw_topics(
        self, word_topic: Array, prior: Array, rng: np.random.Generator, threads: Threads
    ) -> Array:
        proportions, corpus = fold_in(self.counts, word_topic, prior, threads), self.corpus
        topics = np.empty(len(corpus.words), np.int32)
        for span in spans(len(topics), 1 + 2**20 // len(prior)):
            part = slice(*span)
            weights = proportions[corpus.documents[part]] * word_topic[self.vocabulary[corpus.words[part]]]
            running = weights.cumsum(axis=1)
            topics[part] = (running < rng.random((len(running), 1)) * running[:, -1:]).sum(axis=1)
        return renumber(topics)


def fingerprint(counts: sparse.csr_array) -> str:
    """Identify a canonical matrix."""
    digest = hashlib.sha1(str(counts.shape).encode(), usedforsecurity=False)
    for part in counts.indptr.astype(np.int64), counts.indices.astype(np.int64), counts.data:
        digest.update(part.data)
    return digest.hexdigest()


def pose(counts: sparse.csr_array, fixed: Fixed, settings: Settings, rounding_seed: int) -> Problem:
    """Round the counts in place, and spell them out."""
    check_tokens(counts.data.sum())
    if round_counts(counts, np.random.default_rng(rounding_seed)):
        warn_fractional()
    if not counts.nnz:
        raise ValueError(
            "X holds no tokens: every count is 0, or was rounded to 0. Pass raw counts of words, "
            "and check that the vectoriser's stop words and min_df leave some."
        )
    corpus, vocabulary = spell_out(counts, count_groups(int(counts.data.sum())))
    return Problem(counts, corpus, vocabulary, fixed, settings.n_shards or 1)


def _weighted(counts: sparse.csr_array) -> Any:
    """Give tf-idf rows for k-means, which takes 32-bit indices only."""
    parts = counts.data, counts.indices.astype(np.int32), counts.indptr.astype(np.int32)
    return TfidfTransformer(sublinear_tf=True).fit_transform(sparse.csr_matrix(parts, counts.shape))
