"""The vectorised step: redraw the tokens of one span of documents and one group of words.

Blocks that share neither documents nor words touch different counts, except for the topics'
totals. So the share of each topic that falls on each group of words is drawn first; given
those shares such blocks are independent, and can run at the same time.
"""

from typing import Any, NamedTuple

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

# A longer run could hold so many topics that their list would be slower than the vectors.
_LONGEST_RUN = 32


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
    #: -1 asks for the warm-up's quicker, inexact sweep.
    least: int


class _Work(NamedTuple):
    used: Array  # (n_slots,) tokens of the document
    mass: Array
    scale: Array  # share / (size + total_eta)
    weight: Array  # (used + mass) * scale
    running: Array  # (n_slots / LANES, LANES)
    lane: Array  # 0, 1, 2 and so on
    listed: Array  # (2 * _LONGEST_RUN,) the topics that the run has held
    held: Array  # (n_slots,) tokens of the run; -1 for a topic that is not listed
    surplus: Array  # (n_slots,)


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
        np.empty(2 * _LONGEST_RUN, np.uintp),
        np.empty(n_slots, np.int32),
        np.empty(n_slots, np.float64),
    )
    for lane in range(LANES):
        work.lane[lane] = lane
    for k in range(n_slots):
        work.mass[k], work.held[k] = layout.mass[k], -1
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
    """Take the tokens in *runs*: neighbours of one word and one shard, which no draw changes."""
    stop = 0
    while stop < len(words):
        start, word = stop, np.uintp(words[stop])
        old, stop = np.uintp(topics[start]), stop + 1
        shard = np.uintp(layout.shard[old])
        while (
            stop < min(len(words), start + _LONGEST_RUN)
            and words[stop] == words[start]
            and layout.shard[np.uintp(topics[stop])] == layout.shard[old]
        ):
            stop += 1
        slots = layout.edges[shard], layout.edges[shard + np.uintp(1)]
        ahead = np.uintp(words[min(stop + 1, len(words) - 1)])
        if model.least == -1:
            _redraw_together(topics[start:stop], word, ahead, slots, model, work, stream)
        elif stop > start + 1:
            _redraw_run(topics[start:stop], word, ahead, slots, model, work, stream)
        elif model.size[old] != model.least and model.share[old] != 0:
            _count(model, work, word, old, np.int64(-1))
            sums = _weigh(word, ahead, slots, model, work)
            new = _choose(sums, uniform(stream), slots, old, work, stream)
            topics[start] = new
            _count(model, work, word, new, np.int64(1))


@inline
def _redraw_run(
    topics: Array,
    word: np.uintp,
    ahead: np.uintp,
    slots: tuple[int, int],
    model: WordModel,
    work: _Work,
    stream: Array,
) -> None:
    """Give each token its Gibbs step, with one pass over the topics for all of them.

    That pass leaves the whole run out. The run's other tokens add a *surplus* to the few topics
    that they hold, so a draw comes either from that short list or from the pass.
    """
    n_listed, surplus = 0, 0.0
    for topic in topics:
        n_listed = _hold(work, np.uintp(topic), n_listed)
    for k in work.listed[:n_listed]:
        _count(model, work, word, k, -np.int64(work.held[k]))
        surplus += _update_surplus(model, work, word, k)
    sums = _weigh(word, ahead, slots, model, work)
    without = np.float64(last_lane(sums))
    for token in range(len(topics)):
        old = new = np.uintp(topics[token])
        if model.size[old] + work.held[old] == model.least or model.share[old] == 0:
            continue
        work.held[old] -= 1
        surplus += _update_surplus(model, work, word, old)
        target = uniform(stream) * (without + surplus) - without
        if target < 0:
            new = _choose(sums, 1 + target / without, slots, old, work, stream)
        else:
            for k in work.listed[:n_listed]:
                target -= work.surplus[k]
                if target < 0:
                    new = k
                    break
        topics[token] = new
        n_listed = _hold(work, new, n_listed)
        surplus += _update_surplus(model, work, word, new)
    for k in work.listed[:n_listed]:
        _count(model, work, word, k, np.int64(work.held[k]))
        work.held[k] = -1


@inline
def _redraw_together(
    topics: Array,
    word: np.uintp,
    ahead: np.uintp,
    slots: tuple[int, int],
    model: WordModel,
    work: _Work,
    stream: Array,
) -> None:
    """Draw a run's tokens independently, all without the run. Only the warm-up may: it is inexact.

    Under Gibbs steps the tokens of a run hold each other in their topic.
    """
    for topic in topics:
        _count(model, work, word, np.uintp(topic), np.int64(-1))
    sums = _weigh(word, ahead, slots, model, work)
    for token in range(len(topics)):
        new = _choose(sums, uniform(stream), slots, np.uintp(topics[token]), work, stream)
        topics[token] = new
        _count(model, work, word, new, np.int64(1))


@inline
def _hold(work: _Work, k: np.uintp, n_listed: int) -> int:
    """Give a topic one more of the run's tokens, and return the list's new length."""
    if work.held[k] < 0:
        work.listed[n_listed], work.held[k], work.surplus[k] = k, 0, 0
        n_listed += 1
    work.held[k] += 1
    return n_listed


@inline
def _update_surplus(model: WordModel, work: _Work, word: np.uintp, k: np.uintp) -> float:
    """Work out what the held tokens add to a topic's weight, and return the change."""
    held, before = work.held[k], work.surplus[k]
    document, own = work.used[k] + np.float64(work.mass[k]), model.table[word, k] + model.eta
    size = model.step * (model.size[k] + held) + model.total_eta
    weight = (document + held) * (own + model.step * held) * model.share[k] / size
    work.surplus[k] = max(weight - work.weight[k] * own, 0.0) if held else 0.0
    return work.surplus[k] - before


@inline
def _weigh(
    word: np.uintp, ahead: np.uintp, slots: tuple[int, int], model: WordModel, work: _Work
) -> Any:
    """Write each lane's running total over a shard's topics; give the lanes' cumulative sums."""
    table, eta, (k, last) = model.table, splat(model.eta), slots
    row, later = np.int64(word) * len(work.used), np.int64(ahead) * len(work.used)
    total, at = splat(0), 0
    while k + LANES < last:
        prefetch(table, later + k)
        total = total + load(work.weight, k) * (load(table, row + k) + eta)
        store(work.running, at, total)
        k, at = k + LANES, at + LANES
    inside = greater(splat(last - k), load(work.lane, 0))
    total = total + inside * load(work.weight, k) * (load(table, row + k) + eta)
    store(work.running, at, total)
    return cumulative_sum(total)


@inline
def _choose(
    sums: Any, share: float, slots: tuple[int, int], old: np.uintp, work: _Work, stream: Array
) -> np.uintp:
    """Choose a lane by a uniform share of the total, and then a vector within that lane."""
    first, last = slots
    n_vectors = np.uintp(last - first - 1) // np.uintp(LANES)
    lane = count_greater(splat(np.float32(share) * last_lane(sums)), sums) % LANES
    target = np.float32(uniform(stream)) * work.running[n_vectors, np.uintp(lane)]
    vector = 0
    for earlier in range(n_vectors):
        vector += work.running[np.uintp(earlier), np.uintp(lane)] < target
    chosen = first + vector * LANES + lane
    # Only rounding could lead outside the shard or to a topic of no weight.
    return np.uintp(chosen) if chosen < last and work.weight[np.uintp(chosen)] > 0 else old


@inline
def _count(model: WordModel, work: _Work, word: np.uintp, k: np.uintp, change: int) -> None:
    work.used[k] += change
    model.size[k] += change
    if model.step:
        model.table[word, k] += change
        work.scale[k] = np.float32(model.share[k]) / np.float32(model.size[k] + model.total_eta)
    work.weight[k] = (np.float32(work.used[k]) + work.mass[k]) * work.scale[k]
