"""An exact move that splits a topic in two, or merges two, within a shard.

Two anchor tokens decide which: a split if they share a topic. The other tokens are dealt to
the anchors' sides in random order, each by the tokens dealt before it. The topic's mass is
then divided by a Beta draw that follows the number of documents on each side.
"""

import math

import numpy as np

from ..._kernels.jit import Array, kernel
from ..._kernels.streams import gamma, integer, shuffle, stream_state, uniform
from ..model.state import Corpus
from .counting import multiply
from .sides import Sides, add, chance_of_second, clear, log_split_ratio

# Added to each side's mass while dealing, so that a document's first token does not bind the rest.
_LOOSENESS = 0.5
# Most stretches of this many tokens have none of two given topics, which vectors see at once.
_STRETCH = 128


@kernel
def draw_anchors(corpus: Corpus, count: int, seed: int) -> Array:
    """Draw pairs of tokens from the corpus alone: of one word, of one document, or any two."""
    words, n_groups = corpus.words, len(corpus.word_edges) - 1
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, 0)
    anchors = np.empty((count, 2), np.int64)
    for pair in range(count):
        first, second, kind = (
            integer(stream, len(words)),
            integer(stream, len(words)),
            uniform(stream),
        )
        if kind < 0.5:
            for second in range(second, min(second + 50_000, len(words))):  # noqa: B020
                if words[second] == words[first] and second != first:
                    break
        elif kind < 0.75:
            cell = corpus.documents[first] * n_groups
            second = corpus.starts[cell] + integer(
                stream, corpus.starts[cell + n_groups] - corpus.starts[cell]
            )
        anchors[pair, 0], anchors[pair, 1] = first, second
    return anchors


@kernel
def split_or_merge(
    corpus: Corpus,
    topics: Array,
    mass: Array,
    size: Array,
    identity: Array,
    anchors: Array,
    slot: int,
    budget: float,
    shard_alpha: float,
    eta: float,
    sides: Sides,
    seed: int,
) -> bool:
    """Attempt one move, and say whether it was accepted. A split's new side takes ``slot``.

    A move over more tokens than ``budget`` goes ahead only with probability ``budget / n``.
    That is the same for the move and its reverse, so it cancels from the ratio.
    """
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, 0)
    first, second = topics[anchors[0]], topics[anchors[1]]
    split = first == second
    n_tokens = size[first] + (0 if split else size[second])
    total_mass = mass[first] + (0 if split else mass[second])
    if uniform(stream) * n_tokens > budget:
        return False

    tokens = np.empty(n_tokens, np.int64)
    tokens[0], tokens[1] = anchors[0], anchors[1]
    start = found = np.int64(2)
    for begin in range(0, len(topics), _STRETCH):
        stretch, n_held = topics[begin : begin + _STRETCH], 0
        for at in range(len(stretch)):
            n_held += (stretch[at] == first) | (stretch[at] == second)
        for at in range(len(stretch) if n_held else 0):
            held, token = (stretch[at] == first) | (stretch[at] == second), begin + at
            if held and token != anchors[0] and token != anchors[1]:
                tokens[found] = token
                found += 1
    shuffle(stream, tokens, start, n_tokens)

    documents, words = np.empty(n_tokens, np.int32), np.empty(n_tokens, np.int32)
    side_of = np.empty(n_tokens, np.int32)
    log_proposal, product = 0.0, 1.0
    for position, token in enumerate(tokens):
        document = documents[position] = corpus.documents[token]
        word = words[position] = corpus.words[token]
        side = position
        if position >= 2:
            each = (total_mass + 2 * _LOOSENESS) / position
            masses = each * sides.size[0], each * sides.size[1]
            chance = chance_of_second(sides, document, word, masses, eta, corpus.n_words)
            chance = min(max(chance, 1e-9), 1 - 1e-9)
            side = int(uniform(stream) < chance if split else topics[token] == second)
            log_proposal, product = multiply(log_proposal, product, chance if side else 1 - chance)
        side_of[position] = side
        add(sides, document, word, side, np.int64(1))
    n_second = sides.size[1]
    a, b = clear(sides, documents, words)

    parts = (
        (gamma(stream, a * 1.0), gamma(stream, b * 1.0)) if split else (mass[first], mass[second])
    )
    u, v = parts[0] / (parts[0] + parts[1]), parts[1] / (parts[0] + parts[1])
    log_proposal += math.log(product) + (a - 1) * math.log(u) + (b - 1) * math.log(v)
    log_proposal += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    masses = u * total_mass, v * total_mass
    # A topic's weight has prior intensity alpha / weight, and the Jacobian is the total weight.
    log_ratio = math.log(shard_alpha) - math.log(u) - math.log(v) - log_proposal
    log_ratio += log_split_ratio(sides, documents, words, side_of, masses, eta, corpus.n_words)
    if not math.log(uniform(stream)) < (log_ratio if split else -log_ratio):
        return False

    # A topic stays itself, for averaging over draws, unless it changes by a tenth.
    heir = identity[first] if split or 10 * n_second < n_tokens else identity[second]
    identity[first] = identity[slot] = -1
    if min(n_second, n_tokens - n_second) * 10 < n_tokens:
        identity[slot if split and 2 * n_second > n_tokens else first] = heir
    if split:
        mass[first], mass[slot] = masses
        size[first], size[slot] = n_tokens - n_second, n_second
    else:
        mass[first], mass[second] = total_mass, 0
        size[first], size[second] = n_tokens, 0
    for position, token in enumerate(tokens):
        topics[token] = slot if split and side_of[position] else first
    return True
