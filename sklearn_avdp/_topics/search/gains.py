"""Kernels that weigh up splits and merges for the warm-up's search. None is exact."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.streams import stream_state, uniform
from ..model.state import Corpus, Hyper
from ..sampler.counting import multiply
from ..sampler.sides import Sides, add, chance_of_second, clear, log_split_ratio

# Two sides need about this many passes to find their words.
_PASSES = 8


@kernel
def try_split(
    corpus: Corpus,
    tokens: Array,
    side_of: Array,
    mass: float,
    hyper: Hyper,
    sides: Sides,
    seed: int,
) -> float:
    """Divide a topic's tokens by Gibbs passes; write their sides, and return the gain."""
    documents, words = corpus.documents[tokens], corpus.words[tokens]
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, tokens[0])
    side = 0
    for token in range(len(tokens)):
        if token == 0 or documents[token] != documents[token - 1]:
            side = int(uniform(stream) < 0.5)
        side_of[token] = side
        add(sides, documents[token], words[token], side, np.int64(1))
    for done in range(_PASSES):
        # Documents are held loosely at first, so that they can change sides.
        loose = mass / 2 + 2.0 * max(0, _PASSES - 2 - done) / _PASSES
        for token in range(len(tokens)):
            document, word = documents[token], words[token]
            add(sides, document, word, side_of[token], np.int64(-1))
            chance = chance_of_second(
                sides, document, word, (loose, loose), hyper.eta, corpus.n_words
            )
            side = side_of[token] = int(uniform(stream) < chance)
            add(sides, document, word, side, np.int64(1))
    return _gain(sides, documents, words, side_of, mass, hyper, corpus.n_words)


@kernel
def weigh_pair(
    corpus: Corpus, first: Array, second: Array, mass: float, hyper: Hyper, sides: Sides
) -> tuple[float, float]:
    """Give the gain from keeping two topics apart, and the entropy of their tokens' sides."""
    tokens = np.concatenate((first, second))
    documents, words = corpus.documents[tokens], corpus.words[tokens]
    side_of = np.zeros(len(tokens), np.int32)
    for token in range(len(tokens)):
        side_of[token] = token >= len(first)
        add(sides, documents[token], words[token], side_of[token], np.int64(1))
    masses = mass * len(first) / len(tokens), mass * len(second) / len(tokens)
    log_chance, product = 0.0, 1.0
    for token in range(len(tokens)):
        document, word, side = documents[token], words[token], side_of[token]
        add(sides, document, word, side, np.int64(-1))
        chance = chance_of_second(sides, document, word, masses, hyper.eta, corpus.n_words)
        add(sides, document, word, side, np.int64(1))
        log_chance, product = multiply(
            log_chance, product, max(chance if side else 1 - chance, 1e-9)
        )
    gain = _gain(sides, documents, words, side_of, mass, hyper, corpus.n_words)
    return gain, -log_chance - math.log(product)


@helper
def _gain(
    sides: Sides,
    documents: Array,
    words: Array,
    side_of: Array,
    mass: float,
    hyper: Hyper,
    n_words: int,
) -> float:
    """Give the log joint of two topics less that of one, and clear their counts.

    The division of the mass is integrated out by Laplace's method.
    """
    a, b = clear(sides, documents, words)
    if not a or not b:
        return -math.inf
    masses = mass * a / (a + b), mass * b / (a + b)
    gain = math.log(hyper.alpha) + math.log(2 * math.pi * (1 / a + 1 / b)) / 2
    return gain + log_split_ratio(sides, documents, words, side_of, masses, hyper.eta, n_words)
