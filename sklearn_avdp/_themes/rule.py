"""Takes documents to the pieces of the tree, and those to the themes of a cut.

Documents are folded into the themes that "auto" found, the *roots*. A plane then divides each
document's part of a piece, so a further theme changes no proportion of any other.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.special import expit

from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.model.table import WordTable
from .vectors import as_vectors
from .words import proportions


class Placed(NamedTuple):
    """Documents among the roots."""

    shares: Array
    #: Each entry of their vectors, over the probability that the roots give it in its document.
    scaled: sparse.csr_array
    #: The roots' probabilities of those entries' words, and each entry's row in that.
    chances: Array
    places: Array

    def part(self, root: int, rows: Array) -> sparse.csr_array:
        """Give what some documents' vectors have of a root."""
        scaled = self.scaled
        entries = sparse.csr_array((self.places + 1, scaled.indices, scaled.indptr), scaled.shape)
        part = scaled[rows]
        part.data *= self.chances[entries[rows].data - 1, root]
        part.data *= self.shares[rows, root].repeat(np.diff(part.indptr))
        return part


class Rule(NamedTuple):
    """Its columns are the table's words, and then one for all others."""

    table: WordTable
    token_weights: Array
    weights: Array
    vector_weights: Array
    #: Whether a document has one subject, and so goes down the tree whole.
    is_whole: bool
    #: The piece that each split divides, and its log odds per entry of ``Placed.scaled``.
    parents: Array
    normals: sparse.csr_array

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return self._asdict() | {"table": vars(self.table), "normals": save_rows(self.normals)}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save``."""
        table, normals = WordTable(**saved["table"]), restore_rows(saved["normals"])
        return cls(**saved)._replace(table=table, normals=normals)

    def roots(self) -> Array:
        """Give each piece's root."""
        roots = list(range(len(self.weights)))
        for parent in self.parents:
            roots.append(roots[parent])
        return np.array(roots)

    def first(self, n_splits: int) -> Self:
        """Keep so many splits."""
        return self._replace(parents=self.parents[:n_splits], normals=self.normals[:n_splits])

    def fold_in(self, counts: sparse.csr_array, threads: Threads) -> Array:
        """Give the roots' shares."""
        return proportions(counts, self.table, self.token_weights, self.weights, threads)

    def place(self, counts: sparse.csr_array, shares: Array) -> Placed:
        """Prepare documents for the planes."""
        scaled = as_vectors(counts, self.vector_weights)
        words, places = np.unique(counts.indices, return_inverse=True)
        chances, rows = self.table[words][:, : len(self.weights)], rows_of_entries(counts)
        total = np.zeros(counts.nnz)
        for root, column in enumerate(chances.T):
            total += shares[rows, root] * column[places]
        scaled.data /= total
        return Placed(shares, scaled, chances, places)

    def divide(self, shares: Array, placed: Placed | None) -> tuple[Array, Array]:
        """Give the pieces' shares, and the piece that each document's leading root leads to."""
        count, labels = len(self.weights), shares.argmax(axis=1)
        if placed is None:
            return shares, labels
        odds = (placed.scaled @ self.normals.T).toarray() * shares[:, self.roots()[count:]]
        shares = np.hstack([shares, np.zeros(odds.shape)])
        for new, (parent, each) in enumerate(zip(self.parents, odds.T, strict=True), count):
            shares[:, [parent, new]] = shares[:, [parent]] * expit(np.outer(each, [-1, 1]))
            labels[(labels == parent) & (each > 0)] = new
        return shares, labels

    def widen(self, counts: sparse.csr_array) -> sparse.csr_array:
        """Give counts of the table's words the column for all others too."""
        shape = counts.shape[0], len(self.vector_weights)
        return sparse.csr_array((counts.data, counts.indices, counts.indptr), shape)

    def assign(
        self, counts: sparse.csr_array, stages: list[Array], n_themes: int, threads: Threads
    ) -> tuple[Array, Array]:
        """Fold in documents, and give what ``pool`` does."""
        shares = self.fold_in(counts, threads)
        placed = self.place(counts, shares) if len(self.parents) else None
        return self.pool(shares, placed, stages, n_themes)

    def pool(
        self, shares: Array, placed: Placed | None, stages: list[Array], n_themes: int
    ) -> tuple[Array, Array]:
        """Give the themes' shares of some documents, and the theme that leads each.

        The ``stages`` name each piece's theme: in the cut, and then after each edit. Only the
        pieces of the last stage's leader take part in the next, so an edit moves no other document.
        """
        pieces, labels = self.divide(shares, placed)
        result = _add_up(pieces, stages[-1], n_themes)
        if self.is_whole:
            return _let_lead(result, stages[-1][labels]), stages[-1][labels]
        for themes in stages[:-1]:
            leaders = _add_up(pieces, themes, n_themes).argmax(axis=1)
            pieces = (pieces + 1e-300) * (themes == leaders[:, None])
        return result, (_add_up(pieces, stages[-1], n_themes) if stages[1:] else result).argmax(
            axis=1
        )


def _add_up(pieces: Array, themes: Array, n_themes: int) -> Array:
    result = np.zeros((len(pieces), n_themes))
    for theme, column in zip(themes, pieces.T, strict=True):
        result[:, theme] += column
    return result


def rows_of_entries(counts: sparse.csr_array) -> Array:
    """Give each entry's row."""
    return np.arange(counts.shape[0]).repeat(np.diff(counts.indptr))


def save_rows(rows: sparse.csr_array) -> tuple[Any, ...]:
    """Give arrays that outlast any change in how SciPy pickles."""
    return (rows.data, rows.indices, rows.indptr), rows.shape


def restore_rows(saved: tuple[Any, ...]) -> sparse.csr_array:
    """Undo ``save_rows``."""
    return sparse.csr_array(*saved, copy=True)


def _let_lead(shares: Array, labels: Array) -> Array:
    """Where other themes have overtaken a document's own, it trades places with the highest."""
    rows, highest = np.arange(len(labels)), shares.argmax(axis=1)
    shares[rows, labels], shares[rows, highest] = shares[rows, highest], shares[rows, labels]
    return shares
