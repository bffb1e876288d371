"""Tells documents that are about some theme from words thrown together."""

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from .._kernels.jit import Array
from .._topics.model.table import WordTable

# A theme may supply any of these shares of a document's words, and the corpus the rest.
_SHARES = (0.1, 0.3, 0.7)
# The log odds up to which a document is noise. A single word gives 0, and so is none.
_DOUBT = -0.1
# Odds of 100, in nats. An even draw must win by them, as short texts of rare words look like one.
_DECISIVE = 4.6


def is_noise(
    counts: sparse.csr_array,
    table: WordTable,
    weights: Array,
    shares: tuple[float, ...] = _SHARES,
    needed: float = _DOUBT,
) -> Array:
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
    gains = [tokens @ np.log1p(s * (chances[:, : len(weights)] / corpus - 1)) for s in shares]
    gain = logsumexp(np.hstack(gains), axis=1, b=np.tile(weights, len(gains)) / len(gains))
    over_even = gain + tokens @ np.log(corpus[:, 0] * len(table.columns))
    return (gain <= needed) | (over_even < -_DECISIVE) | (tokens.sum(axis=1) == 0)
