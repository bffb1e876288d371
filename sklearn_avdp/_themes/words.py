"""From groups of documents to distributions over words, and the background that they share."""

import numpy as np
from scipy import sparse, special

from .._kernels.jit import Array
from .documents import sum_groups

# A word's background rate is its rate in the theme at this quantile. Higher ones would take away
# the words that related themes share, and the lowest is 0 for nearly every word.
_BACKGROUND_QUANTILE = 0.25
# Every word counts this much, so that a document with only shared words still has proportions.
_LEAST_SPECIFICITY = 1e-3


def count_words(
    counts: sparse.csr_array, vectors: sparse.csr_array, labels: Array, copies: Array
) -> Array:
    """Give each theme's word counts. Typical documents count for more, and long ones for less."""
    centres, lengths = sum_groups(vectors, labels).toarray(), counts.sum(axis=1)
    rows = np.arange(len(labels)).repeat(np.diff(vectors.indptr))
    typical = np.bincount(rows, vectors.data * centres[labels[rows], vectors.indices])
    words = sum_groups(counts, labels, typical / np.sqrt(lengths)).toarray()
    return words * (np.bincount(labels, lengths * copies) / words.sum(axis=1))[:, None]


def split_background(words: Array) -> tuple[Array, Array]:
    """Give the counts that are each theme's own, and the total of the rest."""
    if len(words) == 1:
        return words, np.zeros(words.shape[1])
    sizes = words.sum(axis=1, keepdims=True)
    rates = words / sizes
    shared = np.quantile(rates, _BACKGROUND_QUANTILE, axis=0, method="lower")
    own = np.maximum(rates - shared, 0) * sizes
    return own, (words - own).clip(0).sum(axis=0)


def specificity(words: Array) -> Array:
    """Say how much each word tells of the theme: 1 if only one uses it, 0 if all do alike."""
    rates = words / words.sum(axis=1, keepdims=True)
    entropy = special.entr(rates / rates.sum(axis=0)).sum(axis=0)
    return np.maximum(1 - entropy / np.log(max(len(words), 2)), _LEAST_SPECIFICITY)
