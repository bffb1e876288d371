"""Tokens that stay on Dask workers. Only counts per topic and word, and lead documents, travel.

Given each topic's word probabilities, documents are independent. So the exact sweep draws
those, and the blocks then run side by side; no block loses its last token of a topic. The
warm-up instead lets each block sweep against its own copy of the counts, which is not exact
but moves rare words much sooner.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._dask.blocks import Blocks
from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.state import Corpus, Counts, Layout
from ..sampler.counting import sparse_table
from ..sampler.global_step import Histogram
from ..sampler.tokens import Tokens
from ..search.start import Start
from .worker import (
    Order,
    Packed,
    Report,
    add_padded,
    advance_block,
    combine_reports,
    divide_block,
    draw_probabilities,
    expand_counts,
    fetch_documents,
    round_block,
    spell_out_block,
    start_block,
    survey_block,
)

_MOST_SAMPLED_TOKENS = 1_000_000


class Survey(NamedTuple):
    """What the client knows of the corpus."""

    edges: Array
    lengths: Histogram
    vocabulary: Array
    rounded: bool


def spell_out_blocks(blocks: Blocks, seed: int) -> Survey:
    """Round the blocks' counts, and replace them by tokens over one vocabulary."""
    blocks.transform(round_block, seed)
    n_documents, lengths, words, rounded = zip(*blocks.read(survey_block), strict=True)
    seen = np.logical_or.reduce([np.unpackbits(each[0], count=each[1]) for each in words])
    values, counts = np.concatenate(lengths, axis=1)
    distinct, position = np.unique(values, return_inverse=True)
    histogram = distinct, np.bincount(position, counts).astype(np.int64)
    survey = Survey(np.cumsum([0, *n_documents]), histogram, seen.nonzero()[0], any(rounded))
    if seen.any():
        blocks.transform(spell_out_block, survey.vocabulary)
    return survey


class RemoteTokens:
    """Does what ``Tokens`` does, for the blocks of a Dask array."""

    counts: Counts

    def __init__(
        self, blocks: Blocks, survey: Survey, start: Start, seed: int, threads: Threads
    ) -> None:
        self.blocks, self.survey, self.threads = blocks, survey, threads
        self.lengths, self.n_words = survey.lengths, len(survey.vocabulary)
        shared = start, survey.vocabulary, seed
        self.states, self.first_sizes = blocks.step(
            start_block, shared, blocks.no_states(), add_padded
        )
        self._relabel: Array | None = None
        self._report: Report | None = None  # of the last step, while it holds
        self._mass = np.empty(0)  # that its tables were drawn with
        self._lead: _Lead | None = None
        self._next_documents = np.empty(0, np.int64)
        self._next: list[tuple[Array, Array]] = []

    def __len__(self) -> int:
        return int(self.lengths[0] @ self.lengths[1])

    def draw_lead(self, rng: np.random.Generator, n_lead: int) -> Tokens:
        """Give the lead documents that came with the last sweep, and choose those of the next."""
        documents, fetched = self._next_documents, self._next
        if not fetched:
            documents = self._choose(rng, n_lead)
            fetched = self._fetch(documents)
        self._next_documents = self._choose(rng, n_lead)
        self._lead = _Lead(self, documents, fetched)
        return self._lead

    def sample(self, rng: np.random.Generator) -> Tokens:
        """Fetch a bounded number of documents, with counts of their own."""
        fetched, n_slots = (
            self._fetch(self._choose(rng, _MOST_SAMPLED_TOKENS)),
            self.counts.word_topic.shape[1],
        )
        tokens = Tokens(*_assemble(fetched, self.survey), self.threads)
        tokens.recount(np.arange(n_slots, dtype=np.int32), n_slots)
        return tokens

    def sweep(
        self, rng: np.random.Generator, layout: Layout, eta: float, exact: bool = True
    ) -> None:
        """Redraw every token, after writing back the lead documents."""
        cells = Packed.of(sparse_table(self.counts.word_topic, self.threads))
        prepare = draw_probabilities if exact else expand_counts
        self._step(rng, layout.mass, (layout, cells, eta), prepare)
        if not exact:  # the next sweep reads the counts, and the masses were not the chain's
            self.recount(np.arange(len(layout.mass), dtype=np.int32), len(layout.mass))

    def seat(self, rng: np.random.Generator, mass: Array) -> tuple[Array, float]:
        """Give each slot's tables, which the last sweep drew if it had these masses."""
        if self._report is None or self._mass is not mass:
            self._step(rng, mass)
        assert self._report is not None
        self._mass = np.empty(0)
        return self._report.tables, self._report.log_part

    def recount(self, relabel: Array, n_slots: int) -> Histogram:
        """Move the topics to new slots. The workers follow when they are next used."""
        assert self._report is not None
        cells = self._report.cells
        moved = cells._replace(slots=relabel[cells.slots], n_slots=n_slots)
        table = moved.unpack().toarray()
        fetched = [(words, relabel[topics]) for words, topics in self._next]
        report = self._report._replace(cells=moved)
        self.relabel(relabel)
        self._report, self._next = report, fetched
        self.counts = Counts(table, table.sum(axis=0, dtype=np.int64)[None])
        return np.unique(table[table > 0], return_counts=True)

    def adopt_counts(self, table: Array) -> None:
        """Take the counts that the lead documents have changed as those of the last step."""
        self._report = Report(Packed.of(sparse_table(table, self.threads)), np.empty(0), 0.0, [])

    def relabel(self, target: Array) -> None:
        """Give each topic a new slot, which it may share."""
        self._relabel = (target if self._relabel is None else target[self._relabel]).astype(
            np.int32
        )
        self._report, self._next = None, []

    def divide(self, n_parts: Array, lots: Array) -> None:
        """Cut each topic into parts, by the words' lots."""
        shared = self._relabel, n_parts, lots
        self.states, _ = self.blocks.step(divide_block, shared, self.states, len)
        self._relabel, self._report, self._next = None, None, []

    def save(self) -> None:
        """The topics stay on the workers, and end with the fit."""

    def _choose(self, rng: np.random.Generator, n_tokens: int) -> Array:
        n_documents = self.survey.edges[-1]
        count = min(n_documents, -(-n_tokens * n_documents // len(self)))
        return np.sort(rng.choice(n_documents, count, replace=False))

    def _order(self, seed: int, wanted: Array, mass: Array) -> Order:
        return Order(self.survey.edges, seed, self._relabel, (wanted[:0], []), wanted, mass)

    def _fetch(self, documents: Array) -> list[tuple[Array, Array]]:
        parts = self.blocks.read(
            fetch_documents, self._order(0, documents, np.empty(0)), self.states
        )
        return [document for part in parts for document in part]

    def _step(
        self, rng: np.random.Generator, mass: Array, sweep: Any = None, prepare: Any = None
    ) -> None:
        lead, self._lead = self._lead, None
        order = self._order(
            new_seed(rng), self._next_documents[: 0 if lead is None else None], mass
        )
        if lead is not None:
            order = order._replace(
                written=(lead.documents, np.split(lead.topics, lead.corpus.starts[1:-1]))
            )
        self.states, report = self.blocks.step(
            advance_block, order._replace(sweep=sweep), self.states, combine_reports, prepare
        )
        self._relabel, self._report, self._mass, self._next = None, report, mass, report.documents


class _Lead(Tokens):
    """Some documents on the client, seen against the counts of the whole corpus."""

    def __init__(
        self, whole: RemoteTokens, documents: Array, fetched: list[tuple[Array, Array]]
    ) -> None:
        super().__init__(*_assemble(fetched, whole.survey), whole.threads)
        self.whole, self.documents, self.counts = whole, documents, whole.counts

    def recount(self, relabel: Array, n_slots: int) -> Histogram:
        """Move to a wider layout, with the changes so far."""
        self.whole.adopt_counts(self.counts.word_topic)
        cells = self.whole.recount(relabel, n_slots)
        self.topics[:], self.counts = relabel[self.topics], self.whole.counts
        return cells


def _assemble(documents: list[tuple[Array, Array]], survey: Survey) -> tuple[Corpus, Array]:
    words, topics = map(np.concatenate, zip(*documents, strict=True))
    lengths, count = [len(each) for each, _ in documents], len(documents)
    owners, starts = np.arange(count, dtype=np.int32).repeat(lengths), np.cumsum([0, *lengths])
    edges = np.array([0, len(survey.vocabulary)]), np.array([0, count])
    most = int(np.bincount(words, minlength=1).max())
    return Corpus(words, owners, starts, *edges, len(survey.vocabulary), most), topics
