"""From a group of documents per topic down to a few, by turns of merging and refining."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .._kernels.threads import Threads, spans
from .documents import inner_products, sum_groups
from .moves import DISCOUNT, refine

# Merges repair a start that is too fine, and nothing repairs one that is too coarse. So there
# are at least this many groups at first, and this many times the number that is asked for.
_FEWEST_GROUPS, _SURPLUS = 40, 2
# Refining costs in proportion to the groups, and nobody reads more themes than this unasked.
_MOST_GROUPS = 256
# Each level merges this share of the groups beyond a few, so that the documents can follow.
_MERGED, _FEW = 0.17, 12
# Passes over the documents at each level, and at the chosen one.
_PASSES, _LAST_PASSES = 2, 10
# From this many groups on, passes are costly and one is enough: later levels correct it.
_MANY = 64


def leading_topics(vectors: sparse.csr_array, word_topic: Any, threads: Threads) -> Array:
    """Give each document the topic that holds most of its words' tokens in the corpus."""
    shares = word_topic.multiply(1 / np.maximum(word_topic.sum(axis=1), 1e-300)[:, None]).tocsr()

    def run(span: tuple[int, int]) -> Array:
        return (vectors[slice(*span)] @ shares).toarray().argmax(axis=1)

    parts = spans(vectors.shape[0], 1 + 2**20 // shares.shape[1])
    return np.concatenate(threads.map(run, parts, 20 * vectors.nnz))


def descend(
    vectors: sparse.csr_array, topics: Array, count: int | None, rng: np.random.Generator
) -> Iterator[Array]:
    """Give the documents' labels at ever fewer groups. The last level has ``count``, or one."""
    count = count or 1
    least = min(max(_FEWEST_GROUPS, _SURPLUS * count), len(topics))
    labels = _divide(topics, least, rng)
    target = max(least, min(labels.max() + 1, _MOST_GROUPS))
    while True:
        labels = refine(vectors, _merge(vectors, labels, target), _PASSES if target < _MANY else 1)
        yield labels
        if target == count:
            return
        target = max(count, target - max(1, round(_MERGED * (target - _FEW))))


def settle(vectors: sparse.csr_array, labels: Array) -> Array:
    """Refine the chosen level until it is stable."""
    return refine(vectors, labels, _LAST_PASSES)


def _divide(labels: Array, count: int, rng: np.random.Generator) -> Array:
    """Deal every group's documents out to as many parts as make at least ``count`` in all."""
    _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    n_parts = 1
    while np.minimum(sizes, n_parts).sum() < count:
        n_parts += 1
    order, part = np.lexsort((rng.random(len(labels)), labels)), np.empty_like(labels)
    part[order] = np.arange(len(labels)) % n_parts
    return np.unique(labels * n_parts + part, return_inverse=True)[1]


def _merge(vectors: sparse.csr_array, labels: Array, count: int) -> Array:
    """Merge the pair that loses the least cohesion, until ``count`` groups are left.

    The 2-norm stands in for the 3/2-norm here, since it needs only the groups' inner products.
    """
    n_groups = labels.max() + 1
    if n_groups == count:
        return labels
    inner = inner_products(sum_groups(vectors, labels))
    own = inner.diagonal() - DISCOUNT * np.bincount(labels)
    owner, groups = np.arange(n_groups), np.arange(n_groups)

    def losses(rows: Array) -> Array:
        together = own[rows, None] + own + 2 * inner[rows]
        loss = np.sqrt(own[rows, None]) + np.sqrt(own) - np.sqrt(together)
        return np.where((owner == groups) & (rows[:, None] != groups), loss, np.inf)

    partner, least, stale = np.empty(n_groups, np.intp), np.empty(n_groups), groups
    for _ in range(n_groups - count):
        # A pair's loss is always up to date in the row of the group that changed last.
        loss = losses(stale)
        partner[stale], least[stale] = loss.argmin(axis=1), loss.min(axis=1)
        kept = least.argmin()
        gone = partner[kept]
        own[kept] += own[gone] + 2 * inner[kept, gone]
        inner[kept] += inner[gone]
        inner[:, kept] = inner[kept]
        owner[owner == gone], least[gone] = kept, np.inf
        stale = groups[(owner == groups) & ((partner == kept) | (partner == gone))]
    return np.unique(owner, return_inverse=True)[1][labels]
