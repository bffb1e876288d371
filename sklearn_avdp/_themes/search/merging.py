"""Merges groups, of topics, tokens or documents, whose documents use the same words."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from ..._grouping.tree import merged
from ..._kernels.jit import Array
from ..._kernels.threads import spans
from .moves import DISCOUNT

# Each level merges this share of the groups beyond a few, so that refining can follow.
_MERGED, _FEW = 0.17, 12
#: Merges repair a start that is too fine, and nothing repairs one that is too coarse. So a descent
#: starts from at least this many times the groups that are asked for.
SURPLUS = 2
#: Passes over the documents at each level, and at the chosen one.
PASSES, LAST_PASSES = 2, 10


def schedule(first: int, last: int) -> Iterator[int]:
    """Give the number of groups at each level of a descent."""
    while first > last:
        yield first
        first -= max(1, round(_MERGED * (first - _FEW)))
    yield last


def overlaps(vectors: sparse.csr_array, shares: Array) -> Array:
    """Give the inner products of the groups' sums of vectors, for shares of documents.

    The shares are centred, since documents that mix subjects are otherwise all alike.
    """
    centred = (shares - shares.mean(axis=0)).astype(np.float32)
    by_word = vectors.T.tocsr().astype(np.float32)
    inner = -DISCOUNT * (centred.T @ centred).astype(np.float64)
    for span in spans(by_word.shape[0], 4096):
        sums = by_word[slice(*span)] @ centred
        inner += sums.T @ sums
    return inner


def merge(inner: Array, count: int) -> Array:
    """Label the ``count`` groups that ``merges`` leaves."""
    return merged(list(islice(merges(inner), max(len(inner) - count, 0))), len(inner))


def merges(inner: Array) -> Iterator[tuple[int, int]]:
    """Merge the pair that loses the least norm, again and again."""
    inner, own = inner.copy(), inner.diagonal().copy()
    owner, groups = np.arange(len(own)), np.arange(len(own))

    def losses(rows: Array) -> Array:
        norms = np.sqrt(own.clip(0))
        loss = (
            norms[rows, None] + norms - np.sqrt((own[rows, None] + own + 2 * inner[rows]).clip(0))
        )
        return np.where((owner == groups) & (rows[:, None] != groups), loss, np.inf)

    partner, least, stale = np.empty(len(own), np.intp), np.empty(len(own)), groups
    for _ in range(len(own) - 1):
        # A pair's loss is always up to date in the row of the group that changed last.
        loss = losses(stale)
        partner[stale], least[stale] = loss.argmin(axis=1), loss.min(axis=1)
        kept = least.argmin()
        gone = partner[kept]
        yield int(kept), int(gone)
        own[kept] += own[gone] + 2 * inner[kept, gone]
        inner[kept] += inner[gone]
        inner[:, kept] = inner[kept]
        owner[owner == gone], least[gone] = kept, np.inf
        stale = groups[(owner == groups) & ((partner == kept) | (partner == gone))]


def members(labels: Array) -> Array:
    """Give the matrix that adds up columns by their labels."""
    return np.eye(labels.max() + 1, dtype=np.float32)[labels]
