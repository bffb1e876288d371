"""From groups of documents to distributions over words, and the background that they share."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from .._conventions import STRAYS
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.model.fold_in import fold_in
from .._topics.model.table import WordTable
from . import fillers
from .vectors import sum_groups

# Added to every count. Themes are broad, so a word that one has not had is not rare in it.
_WORD_PRIOR = 0.05
# A document's pseudo-counts, in tokens: one token of evidence outweighs them.
_CONCENTRATION = 0.5
#: Prediction of words does best with more: few tokens leave much of a document unknown.
SCORING_CONCENTRATION = 3.0
# A word in this share of the documents is common enough to be background. A rarer one that many
# themes use still says what each is about, as "file" does in titles.
_COMMON = 0.1
# A filler says something of a theme only beyond so many times its rate in the others.
_FILLER_RATE = 3
# Every word counts this much, so that a document with only shared words still has proportions.
_LEAST_SPECIFICITY = 1e-3


class Shared(NamedTuple):
    """By word, what decides how much of it is background."""

    #: Those that are known to be in no theme.
    counts: Array
    #: How near it is to being common, from 0 to 1.
    commonness: Array
    is_filler: Array

    @classmethod
    def of(cls, known: Array, counts: sparse.csr_array, is_filler: Array) -> Self:
        """Measure the commonness in some documents."""
        frequency = np.bincount(counts.indices, minlength=counts.shape[1])
        return cls(known, np.minimum(1, frequency / (_COMMON * counts.shape[0])), is_filler)


class Words(NamedTuple):
    """Themes as distributions over words, with the background as the table's last topic."""

    table: WordTable
    background_share: float
    #: How much a token of each word counts, and last 0 for an unknown one.
    token_weights: Array

    @classmethod
    def of(cls, words: Array, shared: Shared, columns: Array, is_live: Array | None = None) -> Self:
        """Take the themes' counts, with the background still in them, and their places."""
        words = words + 1e-12  # so that a word or a theme without tokens has rates
        own, common = _split_background(words, shared)
        rows = np.vstack([own, common])
        if is_live is not None:
            rows = np.insert(rows, is_live.cumsum()[~is_live], 0, axis=0)
        table = WordTable.of(rows, columns, _WORD_PRIOR)
        words += np.outer(words.sum(axis=1) / words.sum(), shared.counts)
        telling = _specificity(words) * np.where(shared.is_filler, fillers.WEIGHT, 1)
        telling /= np.average(telling, weights=words.sum(axis=0))
        return cls(table, float(common.sum() / words.sum()), np.append(telling, 0))


def proportions(
    counts: sparse.csr_array, table: WordTable, token_weights: Array, weights: Any, threads: Threads
) -> Array:
    """Fold in documents, in which a token counts as much as its word tells themes apart."""
    values = counts.data * token_weights[counts.indices]
    weighted = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)
    return fold_in(weighted, table, _CONCENTRATION * np.array(weights, np.float64), threads)


def shorten(counts: sparse.csr_array) -> sparse.csr_array:
    """Scale down the few longest documents."""
    lengths = counts.sum(axis=1)
    # The longest documents count as if they were no longer than the others, so none rules a theme.
    scales = np.minimum(1, np.quantile(lengths, 1 - STRAYS, method="lower") / lengths)
    values = counts.data * scales.repeat(np.diff(counts.indptr))
    return sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)


def count_words(counts: sparse.csr_array, vectors: sparse.csr_array, labels: Array) -> Array:
    """Give the words of each group of documents. Typical documents count for more."""
    centres = sum_groups(vectors, labels).toarray()
    rows = np.arange(len(labels)).repeat(np.diff(vectors.indptr))
    typical = np.bincount(rows, vectors.data * centres[labels[rows], vectors.indices])
    return sum_groups(shorten(counts), labels, typical).toarray()


def _split_background(words: Array, shared: Shared) -> tuple[Array, Array]:
    """Give the counts that are each theme's own, and the total of the rest.

    A common word's rate in the median theme is background. So are the known counts, and as far as
    those make up a word, its traces in the themes.
    """
    known, totals, sizes = shared.counts, words.sum(axis=0), words.sum(axis=1, keepdims=True)
    if len(words) == 1:
        return words * ~shared.is_filler, known + totals * shared.is_filler
    rates, elsewhere = words / sizes, (totals - words) / (sizes.sum() - sizes).clip(1e-300)
    median = np.quantile(rates, 0.5, axis=0, method="lower")
    usual = np.maximum(_FILLER_RATE * shared.is_filler * elsewhere, median * shared.commonness**2)
    own = np.maximum(rates - usual, 0) * sizes * (1 - known / (known + totals))
    return own, known + (words - own).clip(0).sum(axis=0)


def _specificity(words: Array) -> Array:
    """Say how much each word tells of the theme: 1 if only one uses it, 0 if all do alike."""
    rates = words / words.sum(axis=1, keepdims=True)
    entropy = special.entr(rates / rates.sum(axis=0)).sum(axis=0)
    return np.maximum(1 - entropy / np.log(max(len(words), 2)), _LEAST_SPECIFICITY)
