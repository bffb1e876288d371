"""From groups of documents to distributions over words, and the background that they share."""

import numpy as np
from scipy import sparse, special

from .._kernels.jit import Array
from .vectors import sum_groups

# A word in this share of the documents is common enough to be background. A rarer one that many
# themes use still says what each is about, as "file" does in titles.
_COMMON = 0.1
# Documents above this quantile of length count as if they were no longer, so none rules a theme.
_LONG = 0.99
# Every word counts this much, so that a document with only shared words still has proportions.
_LEAST_SPECIFICITY = 1e-3


def shorten(counts: sparse.csr_array) -> sparse.csr_array:
    """Scale down the few longest documents."""
    lengths = counts.sum(axis=1)
    scales = np.minimum(1, np.quantile(lengths, _LONG, method="lower") / lengths)
    values = counts.data * scales.repeat(np.diff(counts.indptr))
    return sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)


def count_words(counts: sparse.csr_array, vectors: sparse.csr_array, labels: Array) -> Array:
    """Give the words of each group of documents. Typical documents count for more."""
    centres = sum_groups(vectors, labels).toarray()
    rows = np.arange(len(labels)).repeat(np.diff(vectors.indptr))
    typical = np.bincount(rows, vectors.data * centres[labels[rows], vectors.indices])
    return sum_groups(shorten(counts), labels, typical).toarray()


def split_background(words: Array, known: Array, counts: sparse.csr_array) -> tuple[Array, Array]:
    """Give the counts that are each theme's own, and the total of the rest.

    A common word's rate in the median theme is background. So are the ``known`` counts, and as
    far as those make up a word, its traces in the themes.
    """
    if len(words) == 1:
        return words, known
    sizes = words.sum(axis=1, keepdims=True)
    rates = words / sizes
    frequency = np.bincount(counts.indices, minlength=counts.shape[1])
    commonness = np.minimum(1, frequency / (_COMMON * counts.shape[0]))
    shared = np.quantile(rates, 0.5, axis=0, method="lower") * commonness**2
    own = np.maximum(rates - shared, 0) * sizes * (1 - known / (known + words.sum(axis=0)))
    return own, known + (words - own).clip(0).sum(axis=0)


def specificity(words: Array) -> Array:
    """Say how much each word tells of the theme: 1 if only one uses it, 0 if all do alike."""
    rates = words / words.sum(axis=1, keepdims=True)
    entropy = special.entr(rates / rates.sum(axis=0)).sum(axis=0)
    return np.maximum(1 - entropy / np.log(max(len(words), 2)), _LEAST_SPECIFICITY)
