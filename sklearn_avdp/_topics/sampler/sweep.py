"""The vectorised step: redraw the tokens of each group of words, document by document.

Groups touch different counts of words, except for the topics' totals. So the share of each topic
that falls on each group is drawn first. Given those shares, the groups meet only in the
documents, and can follow one another through them on threads.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.relay import hand_on, items_done, items_free, run_stages
from ..._kernels.simd import (
    LANES,
    LINE,
    aligned_empty,
    load,
    prefetch,
    store,
)
from ..._kernels.streams import stream_state
from ..._kernels.threads import Threads
from ..model.corpus import document_lengths
from ..model.state import Corpus, Layout
from .draws import WordModel, Work, new_work, redraw_cell, redraw_cell_loosely

# A kernel returns after about this many tokens, for the sake of Ctrl-C.
_TOKENS_PER_CALL = 2**20


class _Tallies(NamedTuple):
    """The tokens per slot of long documents, which the first group counts for all the others."""

    counts: Array  # (n_long, n_slots)
    row: Array  # (n_documents,), -1 for a document that each group counts afresh


def redraw_tokens(
    corpus: Corpus,
    topics: Array,
    layout: Layout,
    models: list[WordModel],
    seed: int,
    threads: Threads,
) -> None:
    """Redraw each token among the topics of its shard that its group's model allows."""
    n_slots = len(layout.mass)
    long = (document_lengths(corpus) >= n_slots // 2) & (len(models) > 1)
    counts = aligned_empty((int(long.sum()), n_slots), np.int32)
    tallies = _Tallies(counts, np.where(long, long.cumsum() - 1, -1))

    def advance(group: int, progress: Array) -> None:
        redraw_group(corpus, topics, layout, models[group], tallies, group, progress, seed)

    run_stages(threads, advance, len(models), len(long))


@kernel
def redraw_group(
    corpus: Corpus,
    topics: Array,
    layout: Layout,
    model: WordModel,
    tallies: _Tallies,
    group: int,
    progress: Array,
    seed: int,
) -> None:
    """Go on through the documents. Where it pauses has no effect on the draws."""
    work, stream = new_work(layout, model), np.empty(1, np.uint64)
    _redraw_documents(corpus, topics, layout, model, tallies, group, progress, seed, work, stream)


@helper
def _redraw_documents(
    corpus: Corpus,
    topics: Array,
    layout: Layout,
    model: WordModel,
    tallies: _Tallies,
    group: int,
    progress: Array,
    seed: int,
    spare: Work,
    stream: Array,
) -> None:
    starts, n_groups, n_slots = corpus.starts, len(corpus.word_edges) - 1, len(layout.mass)
    free, n_tokens = 0, 0
    for document in range(items_done(progress, group), len(tallies.row)):
        if document >= free:
            free = items_free(progress, group, document)
        if document >= free or n_tokens > _TOKENS_PER_CALL:
            return
        cell, row = document * n_groups, tallies.row[document]
        if document + 1 < free:
            _fetch(corpus, topics, tallies, document + 1, cell + n_groups + group)
        start, stop = starts[cell + group], starts[cell + group + 1]
        work = Work(spare.used if row < 0 else tallies.counts[row], *spare[1:])
        if start < stop if row < 0 else group == 0:
            _count_document(topics[starts[cell] : starts[cell + n_groups]], work.used)
        if start < stop:
            for k in range(0, n_slots, LANES):
                held = load(work.used, k) + load(work.mass, k)
                store(work.weight, k, held * load(work.scale, k))
            stream[0] = stream_state(seed, cell + group)
            words, own = corpus.words[start:stop], topics[start:stop]
            if model.exact:
                redraw_cell(words, own, layout, model, work, stream)
            else:
                length = starts[cell + n_groups] - starts[cell]
                redraw_cell_loosely(words, own, length, model, work, stream)
        n_tokens += stop - start
        hand_on(progress, group, document)


@inline
def _fetch(corpus: Corpus, topics: Array, tallies: _Tallies, document: int, cell: int) -> None:
    """Start to fetch a document's part. The processor would not guess where it lies."""
    start, row, n_slots = corpus.starts[cell], tallies.row[document], tallies.counts.shape[1]
    for token in range(start, start + 2 * LANES, LINE // 4):
        prefetch(corpus.words, token)
        prefetch(topics, token)
    prefetch(corpus.starts, cell + len(corpus.word_edges) - 1)
    for k in range(0, n_slots if row >= 0 else 0, LINE // 4):
        prefetch(tallies.counts, row * n_slots + k)


@inline
def _count_document(topics: Array, used: Array) -> None:
    for k in range(len(used)):
        used[k] = 0
    for topic in topics:
        used[np.uintp(topic)] += 1
