"""The sequential Gibbs step of one shard, in which topics are born and die."""

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.streams import categorical, stream_state, uniform
from ..model.state import Corpus, Layout


@kernel
def update_lead_tokens(
    corpus: Corpus,
    topics: Array,
    layout: Layout,
    word_topic: Array,
    size: Array,
    identity: Array,
    shard: int,
    tokens: Array,
    shard_alpha: float,
    eta: float,
    seed: int,
) -> int:
    """Redraw some tokens of a shard in turn, by direct assignment (Teh et al. 2006).

    Pauses when the shard has no free slot, and returns the number of tokens done. A newborn
    topic's identity is -1.
    """
    n_groups, mass = len(corpus.word_edges) - 1, layout.mass
    first, last = layout.edges[shard], layout.edges[shard + 1]
    stream = np.empty(1, np.uint64)
    stream[0] = stream_state(seed, shard)
    count, weights = np.empty(len(mass), np.int64), np.empty(last - first + 1)
    n_free, document = 0, -1
    for k in range(first, last):
        n_free += size[k] == 0
    for done, token in enumerate(tokens):
        if not n_free:
            return done
        if corpus.documents[token] != document:
            document = corpus.documents[token]
            for k in range(first, last):
                count[k] = 0
            # Other shards' tokens are counted too, in entries that are never read.
            for other in range(
                corpus.starts[document * n_groups], corpus.starts[(document + 1) * n_groups]
            ):
                count[np.uintp(topics[np.uintp(other)])] += 1
        row, old = word_topic[corpus.words[token]], topics[token]
        count[old] -= 1
        row[old] -= 1
        size[old] -= 1
        if not size[old]:
            layout.remainder[shard] += mass[old]
            mass[old] = 0
            n_free += 1
        _weigh(
            count[first:last],
            mass[first:last],
            row[first:last],
            size[first:last],
            eta,
            corpus.n_words * eta,
            weights,
        )
        weights[last - first] = max(layout.remainder[shard], 1e-290) / corpus.n_words
        new = first + categorical(stream, weights, len(weights))
        if new == last:
            new = first
            while size[new]:
                new += 1
            kept = uniform(stream) ** (1 / shard_alpha)
            mass[new] = max(layout.remainder[shard] * (1 - kept), 1e-290)
            layout.remainder[shard] *= kept
            identity[new] = -1
            n_free -= 1
        topics[token] = new
        count[new] += 1
        row[new] += 1
        size[new] += 1
    return len(tokens)


@helper
def _weigh(
    count: Array, mass: Array, row: Array, size: Array, eta: float, total_eta: float, weights: Array
) -> None:
    """Slices that count from 0 let this loop run in vectors."""
    for k in range(len(count)):
        weights[k] = (count[k] + mass[k]) * (row[k] + eta) / (size[k] + total_eta)
