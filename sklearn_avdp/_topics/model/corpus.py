"""Checks a matrix of counts, and spells it out as tokens."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from .state import Corpus

MOST_TOKENS = 1_000_000_000
#: Two independent samples of one subject differ, in squared counts, by about their tokens. Below
#: this share of that, one was copied from the other.
COPIED = 0.25
# The tokens that make a group of words worth a thread, and a document worth opening for a group.
_GROUP_TOKENS, _CELL_TOKENS, _MOST_GROUPS = 20_000, 40, 32


def as_counts(X: Any, whom: str) -> sparse.csr_array:
    """Copy a checked matrix to canonical CSR: float64, sorted, without zeros or duplicates."""
    counts = sparse.csr_array(X, dtype=np.float64, copy=True)
    counts.sum_duplicates()
    counts.eliminate_zeros()
    if not np.isfinite(counts.data).all():
        raise ValueError(
            f"X contains NaN or infinity, but {whom} takes counts of words. Use 0 for a word "
            "that does not occur."
        )
    if (counts.data < 0).any():
        raise ValueError(
            f"Negative values in data passed to {whom}, which takes counts of words. If they "
            "come from HashingVectorizer, give it alternate_sign=False and norm=None."
        )
    return counts


def drop_empty_columns(counts: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """Give the columns that have an entry, and their numbers. The empty ones cost nothing."""
    if counts.shape[1] > counts.nnz:
        columns, words = np.unique(counts.indices, return_inverse=True)
    else:
        present = np.bincount(counts.indices, minlength=counts.shape[1]) > 0
        columns, words = present.nonzero()[0], (present.cumsum(dtype=np.int32) - 1)[counts.indices]
    shape = counts.shape[0], len(columns)
    return sparse.csr_array((counts.data, words, counts.indptr), shape), columns


def content_keys(counts: sparse.csr_array) -> Array:
    """Give a number that only equal documents share. It is 0 for an empty one."""
    counts, columns = drop_empty_columns(counts)
    return counts @ np.random.default_rng(0).uniform(1, 2, len(columns))


def check_tokens(n_tokens: float) -> None:
    """Refuse more tokens than one process can hold."""
    if n_tokens > MOST_TOKENS:
        raise ValueError(
            f"X holds {n_tokens:.3g} tokens, above the limit of {MOST_TOKENS:.0e}: the sampler "
            "keeps a topic for each. Check that X holds counts; if so, scale them down, use "
            "fewer documents, or pass a Dask array with smaller blocks."
        )


def round_counts(counts: sparse.csr_array, rng: np.random.Generator) -> bool:
    """Round in place, up or down at random so that means are kept; say whether any changed."""
    whole = np.floor(counts.data)
    fraction = counts.data - whole
    if not fraction.any():
        return False
    counts.data = whole + (rng.random(len(whole)) < fraction)
    counts.eliminate_zeros()
    return True


def count_groups(n_tokens: int, n_documents: int) -> int:
    """Choose how many threads a sweep can use, from the corpus alone.

    Each group pays to open each document, so long documents can afford more groups.
    """
    if n_tokens < _GROUP_TOKENS:
        return 1
    affordable = min(n_tokens / n_documents / _CELL_TOKENS, n_tokens / _GROUP_TOKENS)
    return 2 * int(np.clip(max((n_tokens / 1e5) ** 0.4, affordable / 2), 1, _MOST_GROUPS // 2))


def spell_out(
    counts: sparse.csr_array, n_groups: int, vocabulary: Array | None = None
) -> tuple[Corpus, Array]:
    """Give the tokens of whole counts, and the column of X that each word number stands for."""
    n_documents = counts.shape[0]
    if vocabulary is None:
        counts, columns = drop_empty_columns(counts)
        vocabulary = np.argsort(-counts.sum(axis=0), kind="stable")
    else:
        columns = None
    n_groups = max(1, min(n_groups, len(vocabulary)))
    # Words are dealt out back and forth by frequency, so that groups get equal work.
    turn = np.arange(len(vocabulary)) % (2 * n_groups)
    group = np.minimum(turn, 2 * n_groups - 1 - turn)
    vocabulary, group = vocabulary[np.argsort(group, kind="stable")], np.sort(group)
    counts = counts[:, vocabulary]
    counts.sort_indices()
    repeats = counts.data.astype(np.int64)
    documents = np.arange(n_documents, dtype=np.int32).repeat(np.diff(counts.indptr))
    cell = documents * np.int64(n_groups) + group[counts.indices]
    starts = np.append(0, np.bincount(cell, repeats, n_documents * n_groups).cumsum()).astype(
        np.int64
    )
    document_edges = np.searchsorted(starts[::n_groups], np.linspace(0, starts[-1], n_groups + 1))
    document_edges[-1] = n_documents
    corpus = Corpus(
        words=counts.indices.astype(np.int32).repeat(repeats),
        documents=documents.repeat(repeats),
        starts=starts,
        word_edges=np.searchsorted(group, np.arange(n_groups + 1)),
        document_edges=document_edges,
        n_words=len(vocabulary),
        most_frequent=int(np.bincount(counts.indices, counts.data, 1).max()),
    )
    return corpus, vocabulary if columns is None else columns[vocabulary]


def document_lengths(corpus: Corpus) -> Array:
    """Count each document's tokens."""
    return np.diff(corpus.starts[:: len(corpus.word_edges) - 1])
