"""Topic proportions of documents under fixed topics, and the score of held-out tokens."""

import math
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._chain.jit import Array, helper, kernel
from .._chain.streams import normal, scramble, stream_state, uniform
from .._chain.threads import Threads

N_STEPS = 50


def fold_in(counts: sparse.csr_array, word_topic: Array, prior: Array, threads: Threads) -> Array:
    """Give each document's proportions. ``word_topic`` holds probabilities, a row per word."""

    def run(part: sparse.csr_array) -> Array:
        return _fold_in(*_arrays(part), word_topic, prior)

    return np.concatenate(
        threads.map(run, _parts(counts, len(prior)), 20 * counts.nnz * len(prior))
    )


def complete(
    counts: sparse.csr_array, word_topic: Array, prior: Array, seed: int, threads: Threads
) -> tuple[float, float]:
    """Give the log probability of half of the tokens, given the others, and their number."""

    def run(part: sparse.csr_array) -> tuple[Array, Array]:
        starts, words, values = _arrays(part)
        held_out = _hold_out(starts, words, values, values.view(np.uint64), seed)
        proportions = _fold_in(starts, words, values - held_out, word_topic, prior)
        return _log_likelihoods(starts, words, held_out, word_topic, proportions), held_out

    parts = threads.map(run, _parts(counts, len(prior)), 20 * counts.nnz * len(prior))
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


def _parts(counts: sparse.csr_array, n_topics: int) -> list[sparse.csr_array]:
    """Cut the documents into parts that take about a hundredth of a second."""
    work = (counts.indptr + np.arange(len(counts.indptr))) * n_topics // 1_000_000
    edges = np.unique([0, *np.diff(work).nonzero()[0] + 1, counts.shape[0]])
    return [counts[start:stop] for start, stop in pairwise(edges)]


def _arrays(counts: sparse.csr_array) -> tuple[Array, Array, Array]:
    return counts.indptr.astype(np.int64), counts.indices.astype(np.int64), counts.data


@helper
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _fold_in(starts: Array, words: Array, values: Array, word_topic: Array, prior: Array) -> Array:
    """Run EM from the prior's proportions, with ``prior`` as pseudo-counts."""
    result, pull = np.empty((len(starts) - 1, len(prior))), np.empty(len(prior))
    for document in range(len(result)):
        proportions = result[document]
        for k in range(len(prior)):
            proportions[k], pull[k] = 1.0, 0.0
        for step in range(N_STEPS + 1):
            total = 0.0
            for k in range(len(prior)):
                proportions[k] = prior[k] + proportions[k] * pull[k]
                total += proportions[k]
            for k in range(len(prior)):
                proportions[k] /= total
                pull[k] = 0.0
            for entry in range(starts[document], starts[document + 1] if step < N_STEPS else 0):
                row = word_topic[words[entry]]
                probability = _dot(row, proportions) if values[entry] else 0.0
                if probability > 0:
                    factor = values[entry] / probability
                    for k in range(len(prior)):
                        pull[k] += factor * row[k]
    return result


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
def _log_likelihoods(
    starts: Array, words: Array, values: Array, word_topic: Array, proportions: Array
) -> Array:
    result = np.zeros(len(proportions))
    for document in range(len(result)):
        for entry in range(starts[document], starts[document + 1]):
            if values[entry]:
                probability = _dot(word_topic[words[entry]], proportions[document])
                result[document] += values[entry] * math.log(probability)
    return result
