"""Themes as groups of whole documents, for a corpus in which each has one subject."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..corpus import Documents, Themes, Topics
from ..vectors import inner_products, sum_groups
from ..words import count_words
from .merging import LAST_PASSES, PASSES, SURPLUS, merge, schedule
from .moves import DISCOUNT, refine
from .number import Graph, choose_level

# The fewest groups to start from. From more, a small corpus is left with too many themes.
_FEWEST_GROUPS = 40
# Refining costs in proportion to the groups, and nobody reads more themes than this unasked.
_MOST_GROUPS = 256
# From this many groups on, passes are costly and one is enough: later levels correct it.
_MANY = 64


def group_documents(
    documents: Documents,
    topics: Topics,
    count: int | None,
    rng: np.random.Generator,
    threads: Threads,
) -> Themes:
    """Descend to ``count`` themes, or to the best level."""
    counts, vectors = documents.counts, documents.vectors
    levels, chosen = list(descend(vectors, topics, count or 1, rng, threads)), -1
    if count is None:
        graph = Graph.of(documents, rng, threads)
        chosen = choose_level([graph.measure(_as_shares(labels)) for labels in levels])
    labels = refine(vectors, levels[chosen], LAST_PASSES)
    words = count_words(counts, vectors, labels)
    return Themes.of("documents", words, documents, _as_shares(labels))


def _as_shares(labels: Array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def _leading_topics(vectors: sparse.csr_array, word_topic: Any, threads: Threads) -> Array:
    """Give each document the topic that holds most of its words' tokens in the corpus."""
    shares = word_topic.multiply(1 / np.maximum(word_topic.sum(axis=1), 1e-300)[:, None]).tocsr()

    def run(span: tuple[int, int]) -> Array:
        return (vectors[slice(*span)] @ shares).toarray().argmax(axis=1)

    parts = spans(vectors.shape[0], 1 + 2**20 // shares.shape[1])
    return np.concatenate(threads.map(run, parts, 20 * vectors.nnz))


def descend(
    vectors: sparse.csr_array,
    topics: Topics,
    count: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Iterator[Array]:
    """Give the labels at ever fewer groups, from one per topic down to ``count``."""
    least = min(max(_FEWEST_GROUPS, SURPLUS * count), vectors.shape[0])
    labels = _divide(_leading_topics(vectors, topics.word_topic, threads), least, rng)
    for target in schedule(max(least, min(labels.max() + 1, _MOST_GROUPS)), count):
        labels = refine(vectors, _merge(vectors, labels, target), PASSES if target < _MANY else 1)
        yield labels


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
    if labels.max() + 1 == count:
        return labels
    inner = inner_products(sum_groups(vectors, labels))
    return merge(inner - DISCOUNT * np.diag(np.bincount(labels)), count)[labels]
