"""Topic proportions of documents under fixed topics, and the score of held-out tokens."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.products import dot
from ..._kernels.simd import LANES, cumulative_sum, last_lane, load, maximum, splat, store
from ..._kernels.streams import normal, scramble, stream_state, uniform
from ..._kernels.threads import Threads
from .table import WordTable

N_STEPS = 50
# A collapsed pass uses each word's update at once, so it needs fewer than EM.
N_PASSES = 20
# The product of two such numbers is still an ordinary float32.
_TINY = 1e-18

#: Gives the probabilities of some words under every topic, a row per word.
WordTopic = Array | WordTable


def fold_in(
    counts: sparse.csr_array,
    word_topic: WordTopic,
    prior: Array,
    threads: Threads,
    collapsed: bool = False,
) -> Array:
    """Give each document's proportions: by EM, or if ``collapsed`` by CVB0.

    Topics beyond those of ``prior`` are left out.
    """
    estimate = _collapsed_fold_in if collapsed else _fold_in

    def run(span: tuple[int, int]) -> Array:
        starts, words, values = _arrays(counts, *span)
        places, rows = _look_up(words, word_topic)
        return estimate(starts, places, _known(words, values, word_topic), rows, prior)

    return np.concatenate(threads.map(run, _spans(counts, prior), 20 * counts.nnz * len(prior)))


def complete(
    counts: sparse.csr_array,
    models: Sequence[tuple[WordTopic, Array]],
    seed: int,
    threads: Threads,
    collapsed: bool = False,
) -> tuple[float, float]:
    """Give the log probability of half of the tokens, given the others, and their number.

    The probability is the mean over models: pairs of topics and a prior, on one vocabulary.
    """
    estimate = _collapsed_fold_in if collapsed else _fold_in

    def run(span: tuple[int, int]) -> tuple[Array, Array]:
        starts, words, values = _arrays(counts, *span)
        held_out = _hold_out(starts, words, values, values.view(np.uint64), seed)
        total = np.zeros(len(words))
        for word_topic, prior in models:
            places, rows = _look_up(words, word_topic)
            seen = _known(words, values - held_out, word_topic)
            proportions = estimate(starts, places, seen, rows, prior)
            _add_probabilities(starts, places, held_out, rows, proportions, total)
        return _log_likelihoods(starts, held_out, total / len(models)), held_out

    priors = np.concatenate([prior for _, prior in models])
    parts = threads.map(run, _spans(counts, priors), 20 * counts.nnz * len(priors))
    # Exact sums, so that the order of the documents cannot show.
    log_likelihood, n_held_out = (
        math.fsum(np.concatenate(each)) for each in zip(*parts, strict=True)
    )
    return log_likelihood, n_held_out


def per_token(log_likelihood: float, n_held_out: float) -> float:
    """Give the mean from the totals of ``complete``."""
    if not n_held_out:
        raise ValueError(
            "X has too few tokens to score: none fell in the held-out half. Pass more or longer "
            "documents, with words from the vocabulary."
        )
    return float(log_likelihood / n_held_out)


def word_probabilities(topic_word: Array) -> Array:
    """Normalise each topic, and give the result with a row per word."""
    return np.divide(
        np.asarray(topic_word).T, np.asarray(topic_word).sum(axis=1), dtype=np.float64, order="C"
    )


def _spans(counts: sparse.csr_array, prior: Array) -> Iterator[tuple[int, int]]:
    """Cut the documents into spans that take about a hundredth of a second."""
    work = (counts.indptr + np.arange(len(counts.indptr))) * len(prior) // 1_000_000
    return pairwise(sorted({0, *np.diff(work).nonzero()[0] + 1, counts.shape[0]}))


def _arrays(counts: sparse.csr_array, start: int, stop: int) -> tuple[Array, Array, Array]:
    starts = counts.indptr[start : stop + 1].astype(np.int64)
    own = slice(starts[0], starts[-1])
    return starts - starts[0], counts.indices[own].astype(np.int64), counts.data[own]


def _look_up(words: Array, word_topic: WordTopic) -> tuple[Array, Array]:
    """Give a dense table that has these words, and their places in it."""
    if isinstance(word_topic, np.ndarray):
        return words, word_topic
    distinct, places = np.unique(words, return_inverse=True)
    return places, word_topic[distinct]


def _known(words: Array, values: Array, word_topic: WordTopic) -> Array:
    """Leave out the words that no topic has had. They would only favour the smallest topics."""
    if isinstance(word_topic, np.ndarray):
        return values
    return values * (words < len(word_topic.columns))


@kernel
def _fold_in(starts: Array, words: Array, values: Array, word_topic: Array, prior: Array) -> Array:
    """Run EM from the prior's proportions, with ``prior`` as pseudo-counts.

    Reading the words' rows bounds it, so each document's are first copied to float32.
    """
    n_topics, longest = len(prior), 0
    for document in range(len(starts) - 1):
        longest = max(longest, starts[document + 1] - starts[document])
    width = -(-n_topics // LANES) * LANES
    rows, shares = np.zeros((longest, width), np.float32), np.empty(longest, np.float32)
    single, pull = np.zeros(width, np.float32), np.zeros(width, np.float32)
    result = np.empty((len(starts) - 1, n_topics))
    for document, proportions in enumerate(result):
        own = slice(starts[document], starts[document + 1])
        n_rows, length = _copy_rows(words[own], values[own], word_topic, n_topics, rows, shares)
        for k in range(n_topics):
            proportions[k] = 0.0
        for step in range(N_STEPS + 1):
            total = 0.0
            for k in range(n_topics):
                proportions[k] = prior[k] + length * (proportions[k] * pull[k])
                total += proportions[k]
            for k in range(n_topics):
                proportions[k] /= total
                single[k], pull[k] = max(proportions[k], _TINY), 0.0
            if step < N_STEPS:
                _add_pull(rows[:n_rows], shares, single, pull)
    return result


@kernel
def _collapsed_fold_in(
    starts: Array, words: Array, values: Array, word_topic: Array, prior: Array
) -> Array:
    """Estimate the posterior mean by CVB0 (Asuncion et al. 2009).

    Each token's topic follows the other tokens'. Under EM it follows its own too, which
    overstates whichever topics got ahead. Counts are held as shares of their total with the prior.
    """
    n_topics, longest = len(prior), 0
    for document in range(len(starts) - 1):
        longest = max(longest, starts[document + 1] - starts[document])
    width = -(-n_topics // LANES) * LANES
    rows, shares = np.zeros((longest, width), np.float32), np.empty(longest, np.float32)
    chances, fresh = np.empty((longest, width), np.float32), np.empty(width, np.float32)
    base, used = np.zeros(width, np.float32), np.empty(width, np.float32)
    result = np.empty((len(starts) - 1, n_topics))
    for document, proportions in enumerate(result):
        own = slice(starts[document], starts[document + 1])
        n_rows, length = _copy_rows(words[own], values[own], word_topic, n_topics, rows, shares)
        whole = length
        for k in range(n_topics):
            whole += prior[k]
        for k in range(n_topics):
            base[k] = max(prior[k] / whole, 1e-12)
        for k in range(width):
            used[k] = 0
        for row in range(n_rows):
            shares[row] *= length / whole
            total = 0.0
            for k in range(width):
                total += rows[row, k] * base[k]
            scale = np.float32(1 / total)
            for k in range(width):
                chances[row, k] = rows[row, k] * base[k] * scale
                used[k] += shares[row] * chances[row, k]
        for _ in range(N_PASSES):
            _collapsed_pass(rows[:n_rows], shares, 1 / whole, base, chances, used, fresh)
        total = 0.0
        for k in range(n_topics):
            proportions[k] = prior[k] / whole + max(used[k], 0)
            total += proportions[k]
        for k in range(n_topics):
            proportions[k] /= total
    return result


@helper
def _collapsed_pass(
    rows: Array, shares: Array, token: float, base: Array, chances: Array, used: Array, fresh: Array
) -> None:
    """Update each word's chances of the topics, from ``used`` less one token of its own."""
    n_rows, width = rows.shape
    for row in range(n_rows):
        at, own, total = row * width, splat(-min(shares[row], token)), splat(0)
        for k in range(0, width, LANES):
            others = maximum(load(used, k) + own * load(chances, at + k), splat(0))
            weight = (others + load(base, k)) * load(rows, at + k)
            store(fresh, k, weight)
            total = total + weight
        scale = splat(1 / last_lane(cumulative_sum(total)))
        for k in range(0, width, LANES):
            chance = load(fresh, k) * scale
            change = chance + splat(-1) * load(chances, at + k)
            store(used, k, load(used, k) + splat(shares[row]) * change)
            store(chances, at + k, chance)


@helper
def _copy_rows(
    words: Array, values: Array, word_topic: Array, n_topics: int, rows: Array, shares: Array
) -> tuple[int, float]:
    """Scale the rows and the counts to at most 1; give the rows' number and the counts' sum."""
    n_rows, length = 0, 0.0
    for value in values:
        length += value
    for entry, word in enumerate(words):
        row, largest = word_topic[word, :n_topics], 0.0
        for k in range(len(row) if values[entry] else 0):
            largest = row[k] if row[k] > largest else largest
        if largest > 0:
            for k in range(len(row)):
                rows[n_rows, k] = max(row[k] / largest, _TINY)
            shares[n_rows] = values[entry] / length
            n_rows += 1
    return n_rows, length


@helper
def _add_pull(rows: Array, shares: Array, proportions: Array, pull: Array) -> None:
    """Add each row over its probability. Two at a time spare loads, and waits for a sum."""
    n_rows, width = rows.shape
    for first in range(0, n_rows, 2):
        second = min(first + 1, n_rows - 1)
        a, b = splat(0), splat(0)
        for k in range(0, width, LANES):
            a = a + load(rows, first * width + k) * load(proportions, k)
            b = b + load(rows, second * width + k) * load(proportions, k)
        a = splat(shares[first] / last_lane(cumulative_sum(a)))
        b = splat((second - first) * shares[second] / last_lane(cumulative_sum(b)))
        for k in range(0, width, LANES):
            total = load(pull, k) + a * load(rows, first * width + k)
            store(pull, k, total + b * load(rows, second * width + k))


@kernel
def _hold_out(starts: Array, words: Array, values: Array, bits: Array, seed: int) -> Array:
    """Toss a coin for each token, seeded by its document's content. A fraction is one token."""
    held_out, stream = np.zeros(len(values)), np.empty(1, np.uint64)
    for document in range(len(starts) - 1):
        stream[0] = stream_state(seed, seed)
        for entry in range(starts[document], starts[document + 1]):
            stream[0] = scramble(scramble(stream[0] + np.uint64(words[entry])) + bits[entry])
        for entry in range(starts[document], starts[document + 1]):
            value = values[entry]
            if value > 10_000:  # the binomial is as good as normal here
                held_out[entry] = (value + math.sqrt(value) * normal(stream)) / 2
                continue
            for token in range(math.ceil(value)):
                if uniform(stream) < 0.5:
                    held_out[entry] += min(value - token, 1.0)
    return held_out


@kernel
def _add_probabilities(
    starts: Array, words: Array, values: Array, word_topic: Array, proportions: Array, total: Array
) -> None:
    for document in range(len(proportions)):
        for entry in range(starts[document], starts[document + 1]):
            if values[entry]:
                total[entry] += dot(word_topic[words[entry]], proportions[document])


@kernel
def _log_likelihoods(starts: Array, values: Array, probabilities: Array) -> Array:
    result = np.zeros(len(starts) - 1)
    for document in range(len(result)):
        for entry in range(starts[document], starts[document + 1]):
            if values[entry]:
                result[document] += values[entry] * math.log(probabilities[entry])
    return result
