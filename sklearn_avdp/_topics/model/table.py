"""Fitted topics, held sparsely and over the words that occur."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array

# However many they are, empty columns add at most this share to a topic's prior in ``dense``.
_EMPTY_SHARE = 0.1


@dataclass(frozen=True)
class WordTable:
    """A topic gives a word ``(count + floor) / total``.

    Words are numbered by their place in ``columns``. The number after the last stands for any
    other column: a word that no topic has had. An estimator stores ``vars`` of its table.
    """

    #: The columns of X that occur, in order.
    columns: Array
    #: The counts in CSR form, with a row per word and one more.
    starts: Array
    topics: Array
    counts: Array
    floor: float | Array  # one per topic only after a user's edit
    totals: Array  # (n_topics,)

    @classmethod
    def of(cls, counts: sparse.sparray | Array, columns: Array, floor: float | Array) -> Self:
        """Take counts of topics by words, and the words' columns in any order."""
        order = np.argsort(columns)
        by_word = sparse.csr_array(counts.T)[order]
        by_word.sort_indices()
        return cls(
            columns[order],
            np.append(by_word.indptr, by_word.nnz).astype(np.int64),
            by_word.indices.astype(np.min_scalar_type(counts.shape[0])),
            by_word.data,
            floor,
            by_word.sum(axis=0) + floor * len(columns),
        )

    def __getitem__(self, words: Array) -> Array:
        """Give these words' probabilities under every topic, a row per word."""
        first = self.starts[words]
        sizes, n_topics = self.starts[words + 1] - first, len(self.totals)
        cells = np.arange(sizes.sum()) + (first + sizes - sizes.cumsum()).repeat(sizes)
        places = (np.arange(len(words)) * n_topics).repeat(sizes) + self.topics[cells]
        rows = np.full((len(words), n_topics), self.floor)
        rows.ravel()[places] += self.counts[cells]
        rows /= self.totals
        return rows

    def locate(self, columns: Array) -> Array:
        """Give the word number of each column."""
        words = self.columns.searchsorted(columns)
        return np.where(self.columns.take(words, mode="clip") == columns, words, len(self.columns))

    def by_word(self) -> sparse.csr_array:
        """Give the counts, a row per word and an empty one after those."""
        shape = len(self.columns) + 1, len(self.totals)
        return sparse.csr_array((self.counts, self.topics, self.starts), shape, copy=True)

    def counts_of(self, columns: Array) -> sparse.csr_array:
        """Give the counts, a row per column. What an edit has put below the floor counts as 0."""
        return self.by_word()[self.locate(columns)].maximum(0)

    def dense(self, topics: slice, n_columns: int) -> Array:
        """Give some fitted topics' counts plus the floor, over all columns."""
        cells = self.by_word()[:, topics].tocoo()
        floors = np.full(n_columns, self.floor * thinning(len(self.columns), n_columns))
        floors[self.columns] = self.floor
        result = np.tile(floors, (cells.shape[1], 1))
        result[cells.col, self.columns[cells.row]] += cells.data
        return result


def thinning(n_words: int, n_columns: int) -> float:
    """Give the share of the floor that an empty column gets in ``dense``."""
    return min(1, _EMPTY_SHARE * n_words / max(n_columns - n_words, 1))
