"""The vectors by which documents are compared."""

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .._topics.model.corpus import content_keys

# A document has a word if it uses it at this share of the word's mean rate, or more. In text
# that is any use. In deep counts, where every row has every column, it still tells rows apart.
_LEAST_RATE = 0.5
# A word in this share of the documents says something only by being used more than usual.
_UBIQUITOUS = 0.9


def distinct_documents(counts: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Give each distinct document that has words once, and how often it occurs.

    Copies say nothing about which subjects belong together, but would each look like a subject.
    """
    keys = content_keys(counts)
    distinct, first, copies = np.unique(keys, return_index=True, return_counts=True)
    first, copies = first[distinct > 0], copies[distinct > 0]
    order = np.argsort(first)
    return counts[first[order]], copies[order]


def beyond_usual(counts: sparse.csr_array) -> sparse.csr_array:
    """Take the usual rate off the words that nearly all documents have, if any others are left."""
    lengths, sizes = counts.sum(axis=1), np.diff(counts.indptr)
    rates = np.bincount(counts.indices, counts.data / lengths.repeat(sizes)) / len(lengths)
    rates[np.bincount(counts.indices) < _UBIQUITOUS * len(lengths)] = 0
    if not rates.any():
        return counts
    result = counts.copy()
    result.data = np.maximum(counts.data - lengths.repeat(sizes) * rates[counts.indices], 0)
    result.data = np.where((result.sum(axis=1) >= 1).repeat(sizes), result.data, counts.data)
    result.eliminate_zeros()
    return result


def word_weights(counts: sparse.csr_array) -> Array:
    """Give inverse document frequencies. A word that all documents share weighs next to nothing."""
    n_documents, n_words = counts.shape
    rates = counts.data / counts.sum(axis=1).repeat(np.diff(counts.indptr))
    mean = np.bincount(counts.indices, rates, n_words) / n_documents
    frequency = np.bincount(counts.indices, rates >= _LEAST_RATE * mean[counts.indices], n_words)
    return np.log((1 + n_documents) / (frequency + 0.5))


def as_vectors(counts: sparse.csr_array, weights: Array) -> sparse.csr_array:
    """Give rows of length 1, in which a repeated word counts for little more than one use."""
    values, sizes = np.log1p(counts.data) * weights[counts.indices], np.diff(counts.indptr)
    rows = np.arange(len(sizes)).repeat(sizes)
    values /= np.bincount(rows, values)[rows]  # so that the squares cannot underflow
    values /= np.sqrt(np.bincount(rows, values**2))[rows]
    return sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)


def sum_groups(rows: sparse.csr_array, labels: Array, weights: Array | None = None) -> Any:
    """Add up the rows of each label."""
    weights = np.ones(len(labels)) if weights is None else weights
    return sparse.csr_array((weights, (labels, np.arange(len(labels))))) @ rows


def inner_products(rows: sparse.csr_array) -> Array:
    """Give those of all pairs of rows. Columns that many rows share are multiplied densely."""
    columns = rows.tocsc()
    shared = np.diff(columns.indptr) > rows.shape[0] / 10
    dense, rest = columns[:, shared].toarray(), columns[:, ~shared]
    return dense @ dense.T + (rest @ rest.T).toarray()


def kernel_arrays(rows: Any) -> tuple[Array, Array, Array]:
    """Give a compressed matrix's starts, indices and values, in the types that kernels take."""
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data.astype(np.float32)
