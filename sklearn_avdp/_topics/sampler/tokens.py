"""The tokens and their topics, swept and counted in blocks on threads."""

from typing import Protocol, Self

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.labels import narrowed
from ..._kernels.simd import aligned_empty
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads, spans
from ..model.corpus import document_lengths
from ..model.state import Corpus, Counts, Layout
from .counting import count_group, seat_span
from .draws import WordModel
from .sweep import redraw_tokens


class TokenStore(Protocol):
    """Tokens with a slot each, wherever they are held. ``Tokens`` describes the methods."""

    counts: Counts
    lengths: tuple[Array, Array]
    n_words: int
    threads: Threads

    def __len__(self) -> int: ...
    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> "Tokens": ...
    def sweep(
        self, rng: np.random.Generator, layout: Layout, eta: float, exact: bool = True
    ) -> None: ...
    def sample(self, rng: np.random.Generator) -> "Tokens": ...
    def relabel(self, target: Array) -> None: ...
    def divide(self, n_parts: Array, lots: Array) -> None: ...
    def seat(self, rng: np.random.Generator, mass: Array) -> tuple[Array, float]: ...
    def recount(self, relabel: Array, n_slots: int) -> tuple[Array, Array]: ...
    def save(self) -> Array | None: ...


def keep_topics(rng: np.random.Generator, size: Array) -> tuple[Array, Array]:
    """Say, by group and slot, where a topic must stay empty, and where it must keep a token.

    In a random order of the groups, it keeps one in the first that has any, and gains none before
    that. So it cannot vanish, and every state that it can reach would give the same rule.
    """
    order = rng.permutation(len(size))
    seen = np.empty_like(size)
    seen[order] = (size[order] > 0).cumsum(axis=0)
    return seen == 0, ((seen == 1) & (size > 0)).astype(np.int64)


class Tokens:
    """A corpus with a slot for each token, and the counts as of the last ``recount``."""

    counts: Counts

    def __init__(self, corpus: Corpus, topics: Array, threads: Threads) -> None:
        self.corpus, self.topics, self.threads = corpus, topics, threads
        self.n_groups, self.n_words = len(corpus.word_edges) - 1, corpus.n_words
        self.lengths = np.unique(document_lengths(corpus), return_counts=True)
        # A sweep is bound by reading this table, so narrow counts make it faster.
        self._table: Array = np.empty(
            (0, 0), np.int16 if corpus.most_frequent < 2**15 else np.int32
        )

    def __len__(self) -> int:
        return len(self.topics)

    def sweep(
        self, rng: np.random.Generator, layout: Layout, eta: float, exact: bool = True
    ) -> None:
        """Redraw every token. Unless exact, topics may vanish."""
        (table, size), n_words = self.counts, np.diff(self.corpus.word_edges)
        share = size + eta * n_words[:, None]
        least = np.zeros_like(size)
        if exact:
            share = rng.standard_gamma(share) + 1e-300
        share *= size.any(axis=0) / share.sum(axis=0)
        if exact:
            closed, least = keep_topics(rng, size)
            share[closed] = 0
        models = [
            WordModel(table, size[g], share[g], eta, eta * n_words[g], 1, least[g], exact)
            for g in range(self.n_groups)
        ]
        redraw_tokens(self.corpus, self.topics, layout, models, new_seed(rng), self.threads)

    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Self:
        """Give tokens in memory that the lead ones are chosen among: all of them."""
        return self

    def sample(self, rng: np.random.Generator) -> Self:
        """Give tokens that are in memory: all of them."""
        return self

    def relabel(self, target: Array) -> None:
        """Give each topic a new slot, which it may share. The counts go stale."""
        self.topics[:] = target.astype(np.int32)[self.topics]

    def divide(self, n_parts: Array, lots: Array) -> None:
        """Cut each topic into parts, by lots from 0 to below 1. The counts go stale.

        Each word has a row of lots, which the documents use in turn.
        """
        first = n_parts.cumsum() - n_parts

        def run(span: tuple[int, int]) -> None:
            part, corpus = slice(*span), self.corpus
            lot = lots[corpus.words[part], corpus.documents[part] % lots.shape[1]]
            topics = self.topics[part]
            topics[:] = first[topics] + (lot * n_parts[topics]).astype(np.int64)

        self.threads.map(run, spans(len(self), 2**16))

    def save(self) -> Array:
        """Give the topics, compactly."""
        return narrowed(self.topics)

    def seat(self, rng: np.random.Generator, mass: Array) -> tuple[Array, float]:
        """Draw each slot's number of tables; also return the documents' part of the log joint."""
        seed, tables = new_seed(rng), [np.zeros(len(mass), np.int64) for _ in range(self.n_groups)]
        log_parts = self.threads.map(
            lambda span: seat_span(self.corpus, self.topics, mass, span, seed, tables[span]),
            range(self.n_groups),
            3 * len(self),
        )
        return np.sum(tables, axis=0), sum(log_parts)

    def recount(self, relabel: Array, n_slots: int) -> tuple[Array, Array]:
        """Move the tokens to new slots, and count them afresh.

        Returns the values that occur in the word-topic table, and how often each does.
        """
        shape = self.corpus.word_edges[-1], n_slots
        if self._table.shape != shape:
            self._table = aligned_empty(shape, self._table.dtype.type)
        self.counts = Counts(self._table, np.zeros((self.n_groups, n_slots), np.int64))

        def run(group: int) -> Array:
            above = np.zeros(self.corpus.most_frequent + 1, np.int64)
            count_group(self.corpus, self.topics, relabel, self.counts, group, above)
            return above[: np.count_nonzero(above)]

        above = np.zeros(self.corpus.most_frequent + 1, np.int64)
        for part in self.threads.map(run, range(self.n_groups), 4 * len(self)):
            above[: len(part)] += part
        exactly = above[:-1] - above[1:]
        values = exactly.nonzero()[0]
        return values + 1, exactly[values]
