"""The warm-up's search: greedy splits and merges of all topics at once. None is exact."""

import numpy as np
from scipy import sparse

from ..._heuristics.matching import disjoint_pairs
from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import spans
from ..model.state import Hyper
from ..sampler.counting import sort_by_topic, sparse_table
from ..sampler.sides import empty_sides
from ..sampler.tokens import Tokens, TokenStore
from .gains import try_split, weigh_pair
from .start import count_lots

# A duplicate is nearly always one of a topic's two most similar.
_NEIGHBOURS = 2
# Fewer sampled tokens cannot show that a topic is distinct.
_LEAST_SAMPLED = 500
# Without the entropy of the labels, true topics that overlap would merge. With all of it,
# duplicates would stay apart.
_ENTROPY_SHARE = 0.5


def split_topics(rng: np.random.Generator, tokens: Tokens, mass: Array, hyper: Hyper) -> Array:
    """Split every topic that gains; return the masses of all slots."""
    members, seed = _members(tokens), new_seed(rng)
    live = np.array(sorted(members, key=lambda k: -len(members[k])))
    mass = np.append(mass, np.zeros(len(mass)))

    def run(batch: Array) -> None:
        sides = empty_sides(tokens.corpus)
        for k in batch:
            side = np.empty(len(members[k]), np.int32)
            if try_split(tokens.corpus, members[k], side, mass[k], hyper, sides, seed) > 0:
                new = k + len(mass) // 2
                tokens.topics[members[k][side > 0]] = new
                mass[new] = mass[k] * side.mean()
                mass[k] -= mass[new]

    tokens.threads.map(run, _batches(live), 100 * len(tokens))
    return mass


def merge_topics(rng: np.random.Generator, whole: TokenStore, mass: Array, hyper: Hyper) -> Array:
    """Merge similar topics where that gains; return the masses of all slots."""
    tokens = whole.sample(rng)
    members = _members(tokens)
    if len(tokens) < len(whole):
        members = {k: own for k, own in members.items() if len(own) >= _LEAST_SAMPLED}
    if len(members) < 2:
        return mass
    pairs = _similar_pairs(
        sparse_table(tokens.counts.word_topic, tokens.threads), np.array(list(members))
    )

    def run(batch: Array) -> list[tuple[float, float]]:
        sides = empty_sides(tokens.corpus)
        return [
            weigh_pair(tokens.corpus, members[a], members[b], mass[a] + mass[b], hyper, sides)
            for a, b in batch
        ]

    loss = np.concatenate(tokens.threads.map(run, _batches(pairs), 50 * len(tokens))) @ [
        1,
        _ENTROPY_SHARE,
    ]
    merged, target = pairs[disjoint_pairs(pairs, -loss)], np.arange(len(mass))
    target[merged[:, 1]] = merged[:, 0]
    whole.relabel(target)
    return np.bincount(target, mass, len(mass))


def divide_topics(rng: np.random.Generator, tokens: TokenStore, mass: Array, count: int) -> Array:
    """Deal the words of the larger topics to parts, to make about ``count``; return the masses.

    Parts with words of their own differ from the start. Tokens dealt one by one would leave them
    alike for many sweeps.
    """
    size = tokens.counts.group_topic.sum(axis=0)
    n_new = max(0, count - np.count_nonzero(size))
    n_parts = 1 + np.diff(np.round(size.cumsum() * (n_new / size.sum())), prepend=0).astype(int)
    tokens.divide(n_parts, rng.random((tokens.n_words, count_lots(tokens.n_words, count))))
    return (mass / n_parts).repeat(n_parts)


def _members(tokens: Tokens) -> dict[int, Array]:
    size = tokens.counts.group_topic.sum(axis=0)
    starts = size.cumsum() - size
    order = sort_by_topic(tokens.topics, starts)
    return {k: order[starts[k] : starts[k] + size[k]] for k in size.nonzero()[0]}


def _batches(items: Array) -> list[Array]:
    return [
        items[slice(*span)]
        for span in spans(len(items), max(1, len(items) // 32))
        if span[0] < span[1]
    ]


def _similar_pairs(table: sparse.csr_array, live: Array) -> Array:
    """Pair each topic with those whose words are most like its own."""
    roots = table[:, live].astype(float).sqrt()
    overlap = (roots.T @ roots).toarray()
    overlap /= np.sqrt(overlap.diagonal())
    np.fill_diagonal(overlap, -1)
    nearest = np.argsort(-overlap, axis=1, kind="stable")[:, : min(_NEIGHBOURS, len(live) - 1)]
    own = np.arange(len(live))[:, None]
    codes = np.unique(np.minimum(own, nearest) * len(live) + np.maximum(own, nearest))
    return live[np.column_stack(np.divmod(codes, len(live)))]
