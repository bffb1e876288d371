"""Grows one tree: the themes that were found are a level, with merges above and splits below.

The themes of the trials grow the replicas that rate it.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._grouping.cuts import Tree
from .._grouping.levels import LEAST_DEPTH, Replica
from .._grouping.tree import Merges
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .corpus import Documents, Themes
from .rule import Placed, Rule
from .search.merging import merges, overlaps
from .search.moves import DISCOUNT
from .seeds import honour_seeds
from .splits import split_further
from .vectors import inner_products, sum_groups, word_weights
from .words import Shared, Words


class Grown(NamedTuple):
    """A tree, the rule that takes documents to its pieces, and the piece of each that grew it."""

    rule: Rule
    tree: Tree
    labels: Array


def root_rule(themes: Themes, documents: Documents, shared: Shared, columns: Array) -> Rule:
    """Give a rule without splits."""
    words = Words.of(themes.words, shared, columns)
    # The planes weigh words as the search does, and fixed text hardly at all.
    totals = documents.counts.sum(axis=0)
    kept = documents.facts.sum(axis=0) / documents.excess.sum(axis=0).clip(1e-300)
    kept *= totals / np.maximum(totals, shared.counts).clip(1e-300)
    return Rule(
        words.table,
        words.token_weights,
        themes.weights.copy(),
        np.append(word_weights(documents.counts) * kept, 0),
        themes.unit == "documents",
        np.empty(0, np.intp),
        sparse.csr_array((0, len(columns) + 1), dtype=np.float32),
    )


def place(rule: Rule, counts: sparse.csr_array, threads: Threads) -> Placed:
    """Take documents whose columns are the rule's words."""
    counts = rule.widen(counts)
    return rule.place(counts, rule.fold_in(counts, threads))


def grow(rule: Rule, placed: Placed, documents: Documents, seeded: Array, seed: int) -> Grown:
    """Divide the roots, and merge them. The ``seeded`` ones merge last."""
    count, vectors = len(rule.weights), documents.vectors
    rule = split_further(rule, placed, max(LEAST_DEPTH, 2 * count), seed)
    shares, labels = rule.divide(placed.shares, placed)
    links = inner_products(sparse.csr_array(sparse.csr_array(shares.round(1)).T @ vectors))
    if rule.is_whole:
        leading = placed.shares.argmax(axis=1)
        sizes = np.bincount(leading, minlength=count)
        sums = sum_groups(vectors, leading, count=count)
        inner = inner_products(sums) - DISCOUNT * np.diag(sizes)
    else:
        inner = overlaps(vectors, placed.shares)
    above = _merge_roots(inner, seeded)
    below = [(parent, new) for new, parent in enumerate(rule.parents.tolist(), count)][::-1]
    heights = np.r_[np.zeros(len(below)), np.full(len(above), 2.0)]
    return Grown(rule, Tree(below + above, heights, links), labels)


def replicate(
    whole: Grown,
    themes: Themes,
    sample: Documents,
    rows: Array,
    shared: Shared,
    seeds: list[Array],
    seed: int,
) -> Replica:
    """Grow a tree from other themes, on the sample: these ``rows`` of the documents."""
    threads, columns, seeded = Threads(), whole.rule.table.columns, np.empty(0, np.intp)
    with suppress(ValueError):  # the sample may lack a seed's documents
        themes, seeded = honour_seeds(themes, sample, seeds)
    shared = shared._replace(counts=themes.background + 0 * shared.counts)
    rule = root_rule(themes, sample, shared, columns)
    other = grow(rule, place(rule, sample.counts, threads), sample, seeded, seed)
    both = np.zeros((len(whole.tree.links), len(other.tree.links)))
    np.add.at(both, (whole.labels[rows], other.labels), sample.copies)
    return Replica(other.tree, both)


def _merge_roots(inner: Array, seeded: Array) -> Merges:
    """Merge the others into one, that into the seeded root that is likest, and then those."""
    free = np.setdiff1d(np.arange(len(inner)), seeded)
    result = []
    for roots in free, seeded:
        own = merges(inner[np.ix_(roots, roots)])
        result.append([(int(roots[a]), int(roots[b])) for a, b in own])
    if len(free) and len(seeded):
        likeness = inner[np.ix_(free, seeded)].sum(axis=0)
        likeness /= np.sqrt(inner.diagonal()[seeded].clip(1e-300))
        rest = result[0][-1][0] if result[0] else int(free[0])
        result[0].append((int(seeded[likeness.argmax()]), rest))
    return result[0] + result[1]
