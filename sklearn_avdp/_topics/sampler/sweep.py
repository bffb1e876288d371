"""The vectorised step: redraw the tokens of one span of documents and one group of words.

Blocks that share neither documents nor words touch different counts, except for the topics'
totals. So the share of each topic that falls on each group of words is drawn first; given
those shares such blocks are independent, and can run at the same time.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import (
    LANES,
    count_greater,
    cumulative_sum,
    greater,
    last_lane,
    load,
    prefetch,
    splat,
    store,
)
from ..._kernels.streams import stream_state, uniform
from ..model.state import Corpus, Layout


class WordModel(NamedTuple):
    """A topic gives a word ``share * (table[word] + eta) / (size + total_eta)``."""

    table: Array  # (n_words, n_slots)
    size: Array  # (n_slots,) tokens of this group of words
    share: Array  # (n_slots,) 0 for a topic that no token may take or leave
    eta: float
    total_eta: float
    #: 1 if ``table`` counts tokens. 0 if it is fixed, and then ``size`` is left out above.
    step: int
    #: A topic with this size loses no token. At 1 no topic can vanish, which exactness needs.
    least: int


class _Work(NamedTuple):
    used: Array  # (n_slots,) tokens of the document
    mass: Array
    scale: Array  # share / (size + total_eta)
    weight: Array  # (used + mass) * scale
    running: Array  # (n_slots / LANES, LANES)
    lane: Array  # 0, 1, 2 and so on


@kernel
def redraw_block(
    corpus: Corpus,
    topics: Array,
    layout: Layout,
    model: WordModel,
    span: int,
    group: int,
    seed: int,
) -> None:
    """Redraw each token among the topics of its shard that this group of words has."""
    n_groups, n_slots = len(corpus.word_edges) - 1, len(layout.mass)
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, span * n_groups + group)
    work = _Work(
        np.empty(n_slots, np.int32),
        np.empty(n_slots, np.float32),
        np.empty(n_slots, np.float32),
        np.empty(n_slots, np.float32),
        np.empty((n_slots // LANES, LANES), np.float32),
        np.empty(LANES, np.float32),
    )
    for lane in range(LANES):
        work.lane[lane] = lane
    for k in range(n_slots):
        work.mass[k] = layout.mass[k]
        work.scale[k] = model.share[k] / (model.step * model.size[k] + model.total_eta)
    for document in range(corpus.document_edges[span], corpus.document_edges[span + 1]):
        cell = document * n_groups
        start, stop = corpus.starts[cell + group], corpus.starts[cell + group + 1]
        if start < stop:
            _count_document(topics[corpus.starts[cell] : corpus.starts[cell + n_groups]], work)
            _redraw_tokens(
                corpus.words[start:stop], topics[start:stop], layout, model, work, stream
            )


@helper
def _count_document(topics: Array, work: _Work) -> None:
    for k in range(len(work.used)):
        work.used[k] = 0
    for topic in topics:
        work.used[np.uintp(topic)] += 1
    for k in range(0, len(work.used), LANES):
        store(work.weight, k, (load(work.used, k) + load(work.mass, k)) * load(work.scale, k))


@helper
def _redraw_tokens(
    words: Array, topics: Array, layout: Layout, model: WordModel, work: _Work, stream: Array
) -> None:
    table, n_slots, eta = model.table, len(work.used), splat(model.eta)
    for token in range(len(words)):
        word, old = np.uintp(words[token]), np.uintp(topics[token])
        if model.size[old] == model.least or model.share[old] == 0:
            continue
        shard = np.uintp(layout.shard[old])
        first, last = layout.edges[shard], layout.edges[shard + np.uintp(1)]
        row = np.int64(word) * n_slots
        ahead = np.int64(words[min(token + 2, len(words) - 1)]) * n_slots
        _count(model, work, word, old, np.int64(-1))

        total, k, n_vectors = splat(0), first, 0
        while k + LANES < last:
            prefetch(table, ahead + k)
            total = total + load(work.weight, k) * (load(table, row + k) + eta)
            store(work.running, n_vectors * LANES, total)
            k, n_vectors = k + LANES, n_vectors + 1
        inside = greater(splat(last - k), load(work.lane, 0))
        total = total + inside * load(work.weight, k) * (load(table, row + k) + eta)
        store(work.running, n_vectors * LANES, total)

        # Choose a lane by its total, and then a vector within that lane.
        sums = cumulative_sum(total)
        lane = count_greater(splat(np.float32(uniform(stream)) * last_lane(sums)), sums) % LANES
        target = np.float32(uniform(stream)) * work.running[np.uintp(n_vectors), np.uintp(lane)]
        vector = 0
        for earlier in range(n_vectors):
            vector += work.running[np.uintp(earlier), np.uintp(lane)] < target
        chosen = first + vector * LANES + lane
        # Only rounding could lead outside the shard or to a topic of no weight.
        new = np.uintp(chosen) if chosen < last and work.weight[np.uintp(chosen)] > 0 else old
        topics[token] = new
        _count(model, work, word, new, np.int64(1))


@inline
def _count(model: WordModel, work: _Work, word: np.uintp, k: np.uintp, change: int) -> None:
    work.used[k] += change
    model.size[k] += change
    if model.step:
        model.table[word, k] += change
        work.scale[k] = np.float32(model.share[k]) / np.float32(model.size[k] + model.total_eta)
    work.weight[k] = (np.float32(work.used[k]) + work.mass[k]) * work.scale[k]
