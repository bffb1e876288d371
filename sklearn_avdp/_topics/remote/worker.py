"""What a Dask worker does with one block of documents."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from ..._kernels.jit import Array, kernel
from ..._kernels.labels import narrowed, relabel_in_place
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.corpus import as_counts, check_tokens, round_counts, spell_out
from ..model.state import Corpus, Layout
from ..sampler.counting import sparse_table
from ..sampler.draws import WordModel
from ..sampler.sweep import redraw_tokens
from ..sampler.tokens import Tokens
from ..search.start import Start, first_topics


class Packed(NamedTuple):
    """A sparse table of words by slots, in the narrowest types. It makes most of the traffic."""

    counts: Array
    slots: Array
    starts: Array
    n_slots: int

    @classmethod
    def of(cls, cells: sparse.csr_array) -> Self:
        """Pack a table."""
        return cls(narrowed(cells.data), narrowed(cells.indices), cells.indptr, cells.shape[1])

    def unpack(self) -> sparse.csr_array:
        """Give the table."""
        parts = self.counts.astype(np.int32), self.slots.astype(np.int32), self.starts
        return sparse.csr_array(parts, (len(self.starts) - 1, self.n_slots))


class Order(NamedTuple):
    """What every block is told for one step. Document numbers count from the start of X."""

    edges: Array
    seed: int
    #: To apply to the topics first.
    relabel: Array | None
    #: Documents whose topics the client has redrawn, and those topics.
    written: tuple[Array, list[Array]]
    #: Documents to send back.
    wanted: Array
    #: The masses to draw tables with.
    mass: Array
    #: If given, sweep with this layout, word-topic table and eta.
    sweep: tuple[Layout, Any, float] | None = None


class Report(NamedTuple):
    """What blocks send back."""

    cells: Packed
    tables: Array
    log_part: float
    documents: list[tuple[Array, Array]]  # the words and topics of each wanted one


def load_block(block: Any) -> sparse.csr_array:
    """Check a block of the user's array."""
    checked = check_array(block, accept_sparse="csr", ensure_all_finite=False, ensure_min_samples=0)
    counts = as_counts(checked, "ParallelHDPTopicModel")
    check_tokens(counts.data.sum())
    return counts


def round_block(
    counts: sparse.csr_array, state: None, index: int, seed: int
) -> tuple[sparse.csr_array, bool]:
    """Round the counts, and say whether any changed."""
    counts = counts.copy()
    return counts, round_counts(counts, np.random.default_rng([seed, index]))


def survey_block(
    data: tuple[sparse.csr_array, bool], state: None, index: int, shared: None
) -> tuple[Any, ...]:
    """Give the number of documents, their lengths, and which words occur."""
    counts, rounded = data
    lengths = np.array(np.unique(counts.sum(axis=1).astype(np.int64), return_counts=True))
    seen = np.bincount(counts.indices, minlength=counts.shape[1]) > 0
    return counts.shape[0], lengths, (np.packbits(seen), len(seen)), rounded


def spell_out_block(
    data: tuple[sparse.csr_array, bool], state: None, index: int, vocabulary: Array
) -> Corpus:
    """Give the tokens."""
    return spell_out(data[0], 1, vocabulary)[0]


def start_block(
    corpus: Corpus, state: None, index: int, shared: tuple[Start, Array, int]
) -> tuple[Array, Array]:
    """Give the first topics, and their sizes."""
    start, vocabulary, seed = shared
    topics = first_topics(
        np.random.default_rng([seed, index]), corpus, vocabulary, start, Threads()
    )
    return topics, np.bincount(topics)


def add_padded(sizes: Sequence[Array]) -> Array:
    """Add up vectors of different lengths."""
    longest = max(map(len, sizes))
    return np.sum([np.pad(each, (0, longest - len(each))) for each in sizes], axis=0)


def _open(state: Array, relabel: Array | None) -> Array:
    topics = state.astype(np.int32)
    if relabel is not None:
        relabel_in_place(topics, relabel)
    return topics


@kernel
def _add_sizes(topics: Array, size: Array) -> None:
    """``np.bincount`` would first copy the topics to 64 bits."""
    for topic in topics:
        size[np.uintp(topic)] += 1


def divide_block(
    corpus: Corpus, state: Array, index: int, shared: tuple[Any, Array, Array]
) -> tuple[Array, None]:
    """Cut the topics into parts."""
    relabel, n_parts, lots = shared
    tokens = Tokens(corpus, _open(state, relabel), Threads())
    tokens.divide(n_parts, lots)
    return tokens.save(), None


def _spans(corpus: Corpus, documents: Array, edges: Array, index: int) -> dict[int, slice]:
    """Give the tokens of those sorted documents that lie in a block, by position in the list."""
    positions = range(*documents.searchsorted(edges[index : index + 2]))
    return {at: slice(*corpus.starts[documents[at] - edges[index] :][:2]) for at in positions}


def _documents(
    corpus: Corpus, topics: Array, index: int, order: Order
) -> list[tuple[Array, Array]]:
    spans = _spans(corpus, order.wanted, order.edges, index).values()
    return [(corpus.words[span].copy(), topics[span].copy()) for span in spans]


def fetch_documents(
    corpus: Corpus, state: Array, index: int, order: Order
) -> list[tuple[Array, Array]]:
    """Give the words and topics of the wanted documents."""
    return _documents(corpus, _open(state, order.relabel), index, order)


def expand_counts(order: Order) -> Order:
    """Give the order a dense table of counts."""
    assert order.sweep is not None
    layout, cells, eta = order.sweep
    return order._replace(sweep=(layout, cells.unpack().toarray(), eta))


def draw_probabilities(order: Order) -> Order:
    """Replace the order's counts by a draw of each topic's word probabilities."""
    assert order.sweep is not None
    layout, cells, eta = order.sweep
    rng, live = np.random.default_rng(order.seed), layout.mass.nonzero()[0]
    counts = cells.unpack().toarray()
    draws = rng.standard_gamma(counts.take(live, axis=1) + eta)
    draws /= draws.sum(axis=0)
    table = np.zeros(counts.shape, np.float32)
    # Smaller probabilities could never be chosen, and would make float32 products slow.
    table[:, live] = np.where(draws > 1e-25, draws, 0)
    return order._replace(sweep=(layout, table, 0.0))


def advance_block(corpus: Corpus, state: Array, index: int, order: Order) -> tuple[Array, Report]:
    """Write back the lead documents, sweep if asked to, and count."""
    rng, n_slots = np.random.default_rng([order.seed, index + 1]), len(order.mass)
    tokens = Tokens(corpus, _open(state, order.relabel), Threads())
    for at, span in _spans(corpus, order.written[0], order.edges, index).items():
        tokens.topics[span] = order.written[1][at]
    if order.sweep is not None:
        layout, table, eta = order.sweep
        if exact := table.dtype == np.float32:
            size, total_eta, step = np.zeros(n_slots, np.int64), 1.0, 0
            _add_sizes(tokens.topics, size)
        else:
            table, size, total_eta, step = table.copy(), table.sum(axis=0), eta * corpus.n_words, 1
        live = np.sign(size)
        model = WordModel(table, size, live.astype(float), eta, total_eta, step, live, exact)
        redraw_tokens(corpus, tokens.topics, layout, [model], new_seed(rng), Threads())
    tokens.recount(np.arange(n_slots, dtype=np.int32), n_slots)
    table = tokens.counts.word_topic
    cells = Packed.of(sparse_table(table, Threads()))
    report = Report(
        cells, *tokens.seat(rng, order.mass), _documents(corpus, tokens.topics, index, order)
    )
    return tokens.save(), report


def combine_reports(reports: Sequence[Report]) -> Report:
    """Add up the reports of adjacent blocks."""
    cells, tables, log_parts, documents = zip(*reports, strict=True)
    return Report(
        Packed.of(reduce(add, (each.unpack() for each in cells))),
        np.sum(tables, axis=0),
        sum(log_parts),
        [d for part in documents for d in part],
    )
