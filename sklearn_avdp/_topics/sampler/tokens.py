"""The tokens and their topics, swept and counted in blocks on threads."""

from typing import Protocol, Self

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.simd import aligned_empty
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads, spans
from ..model.corpus import document_lengths
from ..model.state import Corpus, Counts, Layout
from .counting import count_group, seat_span
from .sweep import WordModel, redraw_block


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
    def divide(self, rng: np.random.Generator, n_parts: Array) -> None: ...
    def seat(self, rng: np.random.Generator, mass: Array) -> tuple[Array, float]: ...
    def recount(self, relabel: Array, n_slots: int) -> tuple[Array, Array]: ...
    def save(self) -> Array | None: ...


class Tokens:
    """A corpus with a slot for each token, and the counts as of the last ``recount``."""

    counts: Counts

    def __init__(self, corpus: Corpus, topics: Array, threads: Threads) -> None:
        self.corpus, self.topics, self.threads = corpus, topics, threads
        self.n_groups, self.n_words = len(corpus.word_edges) - 1, corpus.n_words
        self.lengths = np.unique(document_lengths(corpus), return_counts=True)
        self._most_frequent = np.bincount(corpus.words, minlength=1).max()
        # A sweep is bound by reading this table, so narrow counts make it faster.
        self._table: Array = np.empty((0, 0), np.int16 if self._most_frequent < 2**15 else np.int32)

    def __len__(self) -> int:
        return len(self.topics)

    def sweep(
        self, rng: np.random.Generator, layout: Layout, eta: float, exact: bool = True
    ) -> None:
        """Redraw every token, diagonal by diagonal of blocks. Unless exact, topics may vanish."""
        corpus, n_groups, (table, size) = self.corpus, self.n_groups, self.counts
        n_words = np.diff(corpus.word_edges)
        share = rng.standard_gamma(size + eta * n_words[:, None]) + 1e-300
        share *= (size > 0 if exact else size.any(axis=0)) / share.sum(axis=0)
        models = [
            WordModel(
                table, size[group], share[group], eta, eta * n_words[group], 1, 1 if exact else -1
            )
            for group in range(n_groups)
        ]
        seed = new_seed(rng)

        def run(block: int) -> None:
            turn, group = divmod(block, n_groups)
            span = (group + turn) % n_groups
            redraw_block(corpus, self.topics, layout, models[group], span, group, seed)

        # A block waits only for the two of the turn before that had its words or its documents.
        needs = [
            [turn * n_groups + each % n_groups for each in (group, group + 1) if turn >= 0]
            for turn in range(-1, n_groups - 1)
            for group in range(n_groups)
        ]
        self.threads.map(run, range(n_groups**2), needs=needs)

    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Self:
        """Give tokens in memory that the lead ones are chosen among: all of them."""
        return self

    def sample(self, rng: np.random.Generator) -> Self:
        """Give tokens that are in memory: all of them."""
        return self

    def relabel(self, target: Array) -> None:
        """Give each topic a new slot, which it may share. The counts go stale."""
        self.topics[:] = target.astype(np.int32)[self.topics]

    def divide(self, rng: np.random.Generator, n_parts: Array) -> None:
        """Cut each topic into parts at random. The counts go stale."""
        first = n_parts.cumsum() - n_parts
        for span in spans(len(self), 2**18):
            topics = self.topics[slice(*span)]
            topics[:] = first[topics] + rng.random(len(topics)) * n_parts[topics]

    def save(self) -> Array:
        """Give the topics, compactly."""
        return self.topics.astype(np.min_scalar_type(self.topics.max(initial=0)))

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
            above = np.zeros(self._most_frequent + 1, np.int64)
            count_group(self.corpus, self.topics, relabel, self.counts, group, above)
            return above

        above = np.sum(self.threads.map(run, range(self.n_groups), 4 * len(self)), axis=0)
        exactly = above[:-1] - above[1:]
        values = exactly.nonzero()[0]
        return values + 1, exactly[values]
