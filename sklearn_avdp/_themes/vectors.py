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
    return _reduce(
        counts, np.maximum(counts.data - lengths.repeat(sizes) * rates[counts.indices], 0)
    )


def scale_words(counts: sparse.csr_array, scales: Array) -> sparse.csr_array:
    """Let some words count less, or not at all, in the documents that have others."""
    return _reduce(counts, counts.data * scales[counts.indices])


def damp(counts: sparse.csr_array) -> sparse.csr_array:
    """Let a repeated word count for little more than one use, and an average word for 1."""
    values = counts.log1p()
    return values / values.data.mean()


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
    values /= np.bincount(rows, values)[rows].clip(1e-300)  # so that the squares cannot underflow
    values /= np.sqrt(np.bincount(rows, values**2))[rows].clip(1e-300)
    return sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)


def sum_groups(
    rows: sparse.csr_array, labels: Array, weights: Array | None = None, count: int = 0
) -> Any:
    """Add up the rows of each label."""
    weights = np.ones(len(labels)) if weights is None else weights
    shape = count or labels.max() + 1, len(labels)
    return sparse.csr_array((weights, (labels, np.arange(len(labels)))), shape) @ rows


def inner_products(rows: sparse.csr_array) -> Array:
    """Give those of all pairs of rows. Columns that many rows share are multiplied densely."""
    columns = rows.tocsc()
    shared = np.diff(columns.indptr) > rows.shape[0] / 10
    dense, rest = columns[:, shared].toarray(), columns[:, ~shared]
    return dense @ dense.T + (rest @ rest.T).toarray()


def nearest_rows(vectors: sparse.csr_array, centres: sparse.csr_array) -> Array:
    """Give each vector the centre of the highest cosine."""
    norms = np.sqrt(centres.power(2).sum(axis=1)).clip(1e-150)
    return ((vectors @ centres.T).toarray() / norms).argmax(axis=1)


def kernel_arrays(rows: Any) -> tuple[Array, Array, Array]:
    """Give a compressed matrix's starts, indices and values, in the types that kernels take."""
    return rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data.astype(np.float32)


def _reduce(counts: sparse.csr_array, values: Array) -> sparse.csr_array:
    """Put in lower values, in the documents that then still have a token."""
    result = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape, copy=True)
    is_left = (result.sum(axis=1) >= 1).repeat(np.diff(counts.indptr))
    result.data = np.where(is_left, values, counts.data)
    result.eliminate_zeros()
    return result
