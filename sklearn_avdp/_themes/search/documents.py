"""Themes as groups of whole documents, for a corpus in which each has one subject."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..corpus import Documents, Themes
from ..vectors import inner_products, nearest_rows, sum_groups, word_weights
from ..words import count_words
from .merging import LAST_PASSES, PASSES, SURPLUS, merge, schedule
from .moves import DISCOUNT, cohesion, refine

# The fewest groups to start from.
_FEWEST_GROUPS = 40
# Refining costs in proportion to the groups, so more topics than this merge first.
_MOST_GROUPS = 256
# A small corpus has many optima. It gets the best of some starts, of so many entries in all.
_CHEAP, _MOST_STARTS = 200_000, 8
# From this many groups on, passes are costly and one is enough: later levels correct it.
_MANY = 64


def sort_documents(
    vectors: sparse.csr_array, start: Array, count: int, rng: np.random.Generator, threads: Threads
) -> Array:
    """Descend from the groups of ``start``, or from parts of them, to ``count`` labels."""
    if count == 1:
        return np.zeros_like(start)
    least = min(max(_FEWEST_GROUPS, SURPLUS * count), len(start))

    def run(rng: np.random.Generator) -> Array:
        *_, labels = descend(vectors, _divide(start, least, rng), count)
        return refine(vectors, labels, LAST_PASSES)

    starts = rng.spawn(int(np.clip(_CHEAP // vectors.nnz, 1, _MOST_STARTS)))
    return max(threads.map(run, starts, vectors.nnz), key=partial(cohesion, vectors))


def settle_documents(documents: Documents, words: sparse.csr_array) -> Array:
    """Give labels that start from some groups' counts of words."""
    centres = sparse.csr_array(words * word_weights(documents.counts))
    labels = np.unique(nearest_rows(documents.vectors, centres), return_inverse=True)[1]
    return refine(documents.vectors, labels, LAST_PASSES)


def as_themes(documents: Documents, labels: Array) -> Themes:
    """Give the themes of groups of documents."""
    words = count_words(documents.counts, documents.vectors, labels)
    shares = sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    return Themes.of("documents", words, documents, shares)


def leading_topics(vectors: sparse.csr_array, word_topic: Any, threads: Threads) -> Array:
    """Give each document the topic that holds most of its words' tokens in the corpus."""
    shares = word_topic.multiply(1 / np.maximum(word_topic.sum(axis=1), 1e-300)[:, None]).tocsr()

    def run(span: tuple[int, int]) -> Array:
        return (vectors[slice(*span)] @ shares).toarray().argmax(axis=1)

    parts = spans(vectors.shape[0], 1 + 2**20 // shares.shape[1])
    return np.concatenate(threads.map(run, parts, 20 * vectors.nnz))


def descend(vectors: sparse.csr_array, labels: Array, count: int) -> Iterator[Array]:
    """Give the labels at ever fewer groups, down to ``count``."""
    for target in schedule(min(labels.max() + 1, _MOST_GROUPS), count):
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
