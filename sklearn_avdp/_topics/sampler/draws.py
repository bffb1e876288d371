"""The draws for the tokens of one document and one group of words, which make up a *cell*."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..._kernels.jit import Array, helper, inline
from ..._kernels.simd import (
    LANES,
    LINE,
    count_greater,
    cumulative_sum,
    greater,
    line_start,
    load,
    prefetch,
    splat,
    store,
)
from ..._kernels.streams import two_uniforms, uniform
from ..model.state import Layout

# A longer run could hold so many topics that their list would be slower than the vectors.
_LONGEST_RUN = 32
# A batch has at most so many runs, whose totals stay in the nearest cache. It takes a further one
# only while it holds less than this share of its document.
_BATCH_RUNS, _BATCH_SHARE = 8, 1 / 32


class WordModel(NamedTuple):
    """A topic gives a word ``share * (table[word] + eta) / (size + total_eta)``."""

    table: Array  # (n_words, n_slots)
    size: Array  # (n_slots,) tokens of this group of words
    share: Array  # (n_slots,) 0 for a topic that no token may take or leave
    eta: float
    total_eta: float
    #: 1 if ``table`` counts tokens. 0 if it is fixed, and then ``size`` is left out above.
    step: int
    #: (n_slots,) 1 for a topic that must keep a token here, lest it vanish; otherwise 0.
    least: Array
    #: False asks for the warm-up's quicker sweep.
    exact: bool


class Work(NamedTuple):
    used: Array  # (n_slots,) tokens of the document
    mass: Array
    share: Array
    scale: Array  # share / (size + total_eta)
    weight: Array  # (used + mass) * scale
    #: Each lane's running total, vector by vector. A batch has those of each run, and their sums.
    running: Array
    lane: Array  # 0, 1, 2 and so on
    listed: Array  # the topics that the run has held, or the run of each token of a batch
    held: Array  # (n_slots,) tokens of the run; -1 for a topic that is not listed
    surplus: Array  # (n_slots,)
    words: Array  # of the batch's runs


@register_jitable
def new_work(layout: Layout, model: WordModel) -> Work:
    """Allocate room, with the vectors on whole cache lines."""
    n = len(layout.mass)
    floats = np.empty((4 + _BATCH_RUNS) * (n + LANES), np.float32)
    first = line_start(floats)
    work = Work(
        np.empty(n, np.int32),
        floats[first : first + n],
        floats[first + n : first + 2 * n],
        floats[first + 2 * n : first + 3 * n],
        floats[first + 3 * n : first + 4 * n],
        floats[first + 4 * n :],
        np.empty(LANES, np.float32),
        np.empty(_BATCH_RUNS * _LONGEST_RUN, np.uintp),
        np.empty(n, np.int32),
        np.empty(n, np.float64),
        np.empty(_BATCH_RUNS, np.uintp),
    )
    for lane in range(LANES):
        work.lane[lane] = lane
    for k in range(n):
        work.mass[k], work.share[k], work.held[k] = layout.mass[k], model.share[k], -1
        _rescale(model, work, k)
    return work


@helper
def redraw_cell(
    words: Array, topics: Array, layout: Layout, model: WordModel, work: Work, stream: Array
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
        if not model.step and stop < len(words):  # a table of all words is too large for the cache
            for k in range(0, len(layout.mass), LINE // 4):
                prefetch(model.table, words[stop] * len(layout.mass) + k)
        if stop > start + 1:
            _redraw_run(topics[start:stop], word, slots, model, work, stream)
        elif model.size[old] != model.least[old] and model.share[old] != 0:
            _count(model, work, word, old, np.int64(-1))
            _weigh(word, slots, np.int64(0), model, work)
            topics[start] = new = _choose(slots, np.uintp(0), old, work, stream)
            _count(model, work, word, new, np.int64(1))


@inline
def _redraw_run(
    topics: Array,
    word: np.uintp,
    slots: tuple[int, int],
    model: WordModel,
    work: Work,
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
    _weigh(word, slots, np.int64(0), model, work)
    without = np.float64(work.running[_sums_at(slots, np.uintp(0)) + np.uintp(LANES - 1)])
    for token in range(len(topics)):
        old = new = np.uintp(topics[token])
        if model.size[old] + work.held[old] == model.least[old] or model.share[old] == 0:
            continue
        work.held[old] -= 1
        surplus += _update_surplus(model, work, word, old)
        target = uniform(stream) * (without + surplus) - without
        if target < 0:
            new = _choose(slots, np.uintp(0), old, work, stream)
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


@helper
def redraw_cell_loosely(
    words: Array, topics: Array, length: int, model: WordModel, work: Work, stream: Array
) -> None:
    """Draw a batch of tokens at a time, each without the whole batch. That is inexact.

    Under Gibbs steps the tokens of a run hold each other in their topic, and each draw waits for
    the one before it. ``length`` is the document's.
    """
    slots, one, stop = (np.int64(0), len(work.used)), np.uintp(1), np.uintp(0)
    stride, enough = np.uintp(slots[1] + LANES), np.uintp(length * _BATCH_SHARE)
    while stop < np.uintp(len(words)):
        start, run, since = stop, np.uintp(0), stop
        while stop < np.uintp(len(words)):
            fresh = (words[stop] != words[since]) | (stop - since == np.uintp(_LONGEST_RUN))
            if fresh & ((run == np.uintp(_BATCH_RUNS - 1)) | (stop - start >= enough)):
                break
            run += np.uintp(fresh)
            since += (stop - since) * np.uintp(fresh)
            work.listed[stop - start], work.words[run] = run * stride, words[stop]
            _count(model, work, np.uintp(words[stop]), np.uintp(topics[stop]), np.int64(-1))
            stop += one
        for each in range(run + one):
            _weigh(work.words[each], slots, np.int64(each * stride), model, work)
        for token in range(start, stop):
            at, old = work.listed[token - start], np.uintp(topics[token])
            topics[token] = _choose(slots, at, old, work, stream)
        for token in range(start, stop):
            _count(model, work, np.uintp(words[token]), np.uintp(topics[token]), np.int64(1))


@inline
def _hold(work: Work, k: np.uintp, n_listed: int) -> int:
    """Give a topic one more of the run's tokens, and return the list's new length."""
    if work.held[k] < 0:
        work.listed[n_listed], work.held[k], work.surplus[k] = k, 0, 0
        n_listed += 1
    work.held[k] += 1
    return n_listed


@inline
def _update_surplus(model: WordModel, work: Work, word: np.uintp, k: np.uintp) -> float:
    """Work out what the held tokens add to a topic's weight, and return the change."""
    held, before = work.held[k], work.surplus[k]
    document, own = work.used[k] + np.float64(work.mass[k]), model.table[word, k] + model.eta
    size = model.step * (model.size[k] + held) + model.total_eta
    weight = (document + held) * (own + model.step * held) * model.share[k] / size
    work.surplus[k] = max(weight - work.weight[k] * own, 0.0) if held else 0.0
    return work.surplus[k] - before


@inline
def _weigh(word: Any, slots: tuple[int, int], at: int, model: WordModel, work: Work) -> None:
    """Write each lane's running total over some slots, and then the lanes' cumulative sums."""
    table, eta, (k, last) = model.table, splat(model.eta), slots
    row, total = np.int64(word) * len(work.used), splat(0)
    while k + LANES < last:
        total = total + load(work.weight, k) * (load(table, row + k) + eta)
        store(work.running, at, total)
        k, at = k + LANES, at + LANES
    inside = greater(splat(last - k), load(work.lane, 0))
    total = total + inside * load(work.weight, k) * (load(table, row + k) + eta)
    store(work.running, at, total)
    store(work.running, at + LANES, cumulative_sum(total))


@inline
def _sums_at(slots: tuple[int, int], at: Any) -> np.uintp:
    return np.uintp(at) + np.uintp((slots[1] - slots[0] + LANES - 1) & -LANES)


@inline
def _choose(slots: tuple[int, int], at: Any, old: np.uintp, work: Work, stream: Array) -> np.uintp:
    """Choose a lane by its share of the total, and then a vector within that lane."""
    lanes, sums, (first, second) = np.uintp(LANES), _sums_at(slots, at), two_uniforms(stream)
    target = splat(first * work.running[sums + np.uintp(LANES - 1)])
    lane = np.uintp(count_greater(target, load(work.running, sums)) % LANES)
    second *= work.running[sums - lanes + lane]
    vector = 0
    for earlier in range((slots[1] - slots[0] - 1) // LANES):
        vector += work.running[np.uintp(at) + np.uintp(earlier * LANES) + lane] < second
    chosen = np.uintp(slots[0] + vector * LANES) + lane
    # Only rounding could lead outside the slots or to a topic of no weight.
    return chosen if (chosen < np.uintp(slots[1])) & (work.weight[chosen] > 0) else old


@inline
def _count(model: WordModel, work: Work, word: np.uintp, k: np.uintp, change: int) -> None:
    work.used[k] += change
    model.size[k] += change
    if model.step:
        model.table[word, k] += change
        _rescale(model, work, k)
    work.weight[k] = (np.float32(work.used[k]) + work.mass[k]) * work.scale[k]


@inline
def _rescale(model: WordModel, work: Work, k: Any) -> None:
    size = np.float32(model.size[k] if model.step else 0)
    work.scale[k] = work.share[k] / (size + np.float32(model.total_eta))
