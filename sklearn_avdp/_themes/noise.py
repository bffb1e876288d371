"""Tells documents that are about some theme from words thrown together."""

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from .._kernels.jit import Array
from .._topics.model.table import WordTable

# A theme may supply any of these shares of a document's words, and the corpus the rest.
_SHARES = (0.1, 0.3, 0.7)
# The odds that a theme must reach. By Markov's inequality, a random text does at most once in so
# many times, and in fact far more seldom.
_ODDS = 2.0
#: Odds of 100, in nats. An even draw must win by them, as short texts of rare words look like one.
DECISIVE = 4.6


def is_noise(counts: sparse.csr_array, table: WordTable, weights: Array) -> Array:
    """Compare the themes with words drawn at random, by their frequency or evenly.

    An unknown word says nothing.
    """
    words, places = np.unique(counts.indices, return_inverse=True)
    known = counts.indices < len(table.columns)
    tokens = sparse.csr_array(
        (counts.data * known, places, counts.indptr), (counts.shape[0], len(words))
    )
    chances, weights = table[words], weights / weights.sum()
    corpus = (chances * table.totals).sum(axis=1, keepdims=True) / table.totals.sum()
    gains = [tokens @ np.log1p(s * (chances[:, : len(weights)] / corpus - 1)) for s in _SHARES]
    gain = logsumexp(np.hstack(gains), axis=1, b=np.tile(weights, len(gains)) / len(gains))
    over_even = gain + tokens @ np.log(corpus[:, 0] * len(table.columns))
    # A theme that is most of the corpus cannot differ much from it.
    needed = np.log(max(_ODDS * (1 - weights.max()), 1e-300))
    return (gain <= needed) | (over_even < -DECISIVE) | (tokens.sum(axis=1) == 0)
