"""Ranks documents by their share of a topic, with copies of a higher one last."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .model.corpus import COPIED, content_keys, drop_empty_columns

# Near copies are sought among this many times the documents that are asked for.
_SURPLUS = 10


class Candidates(NamedTuple):
    """Those documents of a block of rows that are near the top for some topic."""

    rows: Array
    counts: sparse.csr_array
    proportions: Array
    n_rows: int  # in the block


def shortlist(counts: sparse.csr_array, proportions: Array, count: int) -> Candidates:
    """Drop the documents that cannot be among any topic's first ``count``."""
    rows = np.unique(_ranked(counts, proportions, count))
    return Candidates(rows, counts[rows], proportions[rows], len(proportions))


def top_rows(blocks: Sequence[Candidates], count: int) -> Array:
    """Give each topic's first documents, numbered through all blocks."""
    starts = np.cumsum([0, *(block.n_rows for block in blocks)])
    rows = np.concatenate([block.rows + at for block, at in zip(blocks, starts, strict=False)])
    counts, _ = drop_empty_columns(sparse.vstack([block.counts for block in blocks], "csr"))
    ranked = _ranked(counts, np.vstack([block.proportions for block in blocks]), count)
    return rows[np.array([each[_originals_first(counts[each])[:count]] for each in ranked])]


def largest(values: Array, count: int) -> Array:
    """Give the places of the largest values, in order. Of equal ones the earlier comes first."""
    least = np.partition(values, -count)[-count] if count < len(values) else -np.inf
    places = (values >= least).nonzero()[0]
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _ranked(counts: sparse.csr_array, proportions: Array, count: int) -> Array:
    """Exact copies go last already here, since there may be any number of them."""
    penalty = np.full(len(proportions), 2.0)
    penalty[np.unique(content_keys(counts), return_index=True)[1]] = 0
    penalty[np.diff(counts.indptr) == 0] = 4
    return np.array([largest(column - penalty, _SURPLUS * count) for column in proportions.T])


def _originals_first(counts: sparse.csr_array) -> Array:
    counts = counts.ceil()  # small fractions would all look alike
    inner, lengths = (counts @ counts.T).toarray(), counts.sum(axis=1)
    differences = inner.diagonal()[:, None] + inner.diagonal() - 2 * inner
    alike = differences <= COPIED * (lengths[:, None] + lengths)
    return np.argsort(np.tril(alike, -1).any(axis=1) + 2 * (lengths == 0), kind="stable")
