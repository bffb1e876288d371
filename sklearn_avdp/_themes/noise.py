"""Tells documents that are about some theme from words thrown together."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from .._kernels.jit import Array
from .._topics.model.table import WordTable

# A theme supplies this share of a document's words, and the corpus the rest. With the same odds
# against it, the document mixes subjects, and the shares are the other way round.
_SHARE = 0.9
# The log odds up to which a document is noise. A single word gives 0, and so is none.
_DOUBT = -0.1
# Odds of 100, in nats. An even draw must win by them, as short texts of rare words look like one.
_DECISIVE = 4.6


def is_noise(counts: sparse.csr_array, table: WordTable, weights: Array) -> Array:
    """Every theme has the background too, so a word of that counts against none."""
    share = table.totals[len(weights) :].sum() / table.totals.sum()

    def with_background(chances: Array) -> Array:
        return (1 - share) * chances[:, : len(weights)] + share * chances[:, -1:]

    shares = np.array([_SHARE, 1 - _SHARE])
    return loses_to_chance(counts, table, weights, with_background, shares, shares, _DOUBT)


def loses_to_chance(
    counts: sparse.csr_array,
    table: WordTable,
    weights: Array,
    themes_of: Callable[[Array], Array],
    shares: Array,
    prior: Array,
    needed: float,
) -> Array:
    """Compare the themes with words drawn at random, by their frequency or evenly.

    ``themes_of`` takes rows of the table. A theme supplies one of the ``shares`` of a document,
    with these ``prior`` chances. An unknown word says nothing.
    """
    words, places = np.unique(counts.indices, return_inverse=True)
    known = counts.indices < len(table.columns)
    tokens = sparse.csr_array(
        (counts.data * known, places, counts.indptr), (counts.shape[0], len(words))
    )
    chances = table[words]
    corpus = (chances * table.totals).sum(axis=1, keepdims=True) / table.totals.sum()
    lift = themes_of(chances) / corpus
    gains = np.hstack([tokens @ np.log1p(share * (lift - 1)) for share in shares])
    gain = logsumexp(gains, axis=1, b=np.outer(prior, weights / weights.sum()).ravel())
    over_even = gain + tokens @ np.log(corpus[:, 0] * len(table.columns))
    return (gain <= needed) | (over_even < -_DECISIVE) | (tokens.sum(axis=1) == 0)
