"""Themes as groups of tokens: a document holds several, and a theme need lead none."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.simd import padded
from ..corpus import Documents, Themes, Topics
from ..words import shorten
from .merging import LAST_PASSES, PASSES, SURPLUS, merge, overlaps, schedule
from .sweep import Assignment

# The fewest groups to start from.
_FIRST_GROUPS = 64
# Every entry holds a chance per group. Documents are sampled to keep those within this many per
# entry of the corpus, or within this many in all.
_CHANCES_PER_ENTRY, _CHANCES = 32, 2**25


def group_tokens(
    documents: Documents, topics: Topics, count: int, rng: np.random.Generator
) -> Themes:
    """Descend from the topics to ``count`` themes."""
    words = first_groups(topics, max(_FIRST_GROUPS, SURPLUS * count))
    *_, last = descend(_affordable(documents, words.shape[1], rng), words, count)
    return settle_tokens(documents, last.by_word(last.values), rng)


def settle_tokens(
    documents: Documents, words: Array, rng: np.random.Generator, n_passes: int = LAST_PASSES
) -> Themes:
    """Refine groups, given their counts with a row per word."""
    sample = _affordable(documents, words.shape[1], rng)
    last = Assignment(sample.excess, words)
    last.refine(n_passes)
    words, usual = last.by_word(shorten(sample.excess).data), sample.counts - sample.excess
    return Themes.of("tokens", words.T, sample, last.shares(), sample.copies @ usual)


def first_groups(topics: Topics, count: int) -> Array:
    """Give the words of at least ``count`` groups, a row per word: topics merged, or dealt out.

    In short documents the sampler leaves several subjects in a topic. Dealing out its words by
    rank gives each frequent one a group to gather the others in.
    """
    words = topics.words(merge(overlaps(topics.sample.vectors, topics.shares()), count)) + 1e-12
    if words.shape[1] == count:
        return words
    n_parts = np.ceil(count * words.sum(axis=0) / words.sum()).astype(int)
    ranks = np.argsort(np.argsort(-words, axis=0, kind="stable"), axis=0)
    dealt = np.zeros((len(words), n_parts.sum()))
    np.put_along_axis(dealt, n_parts.cumsum() - n_parts + ranks % n_parts, words, axis=1)
    return dealt


def deal_words(counts: sparse.csr_array, count: int, rng: np.random.Generator) -> Array:
    """Give the words of groups that know nothing yet: each gets one of every ``count`` by rank."""
    totals, count = counts.sum(axis=0), min(count, _FIRST_GROUPS)
    turns = rng.random((len(totals) // count + 1, count)).argsort(axis=1).ravel()
    return np.eye(count)[turns[np.argsort(np.argsort(-totals))]] * totals[:, None] + 1e-9


def descend(documents: Documents, words: Array, count: int) -> Iterator[Assignment]:
    """Give one assignment again and again, with ever fewer groups. The last has ``count``."""
    assignment = Assignment(documents.facts, words)
    assignment.refine(PASSES)
    for target in schedule(words.shape[1], count):
        if target < words.shape[1]:
            labels = merge(overlaps(documents.vectors, assignment.shares()), target)
            assignment.regroup(labels)
        assignment.refine(PASSES)
        yield assignment


def _affordable(documents: Documents, n_groups: int, rng: np.random.Generator) -> Documents:
    share = max(_CHANCES / documents.counts.nnz, _CHANCES_PER_ENTRY) / padded(n_groups)
    if share >= 1:
        return documents
    n_documents = len(documents.copies)
    return documents.take(np.sort(rng.permutation(n_documents)[: 1 + int(share * n_documents)]))
