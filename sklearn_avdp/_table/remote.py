"""Looks at the rows of a table, in memory or on Dask workers."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .._kernels.threads import spans
from .columns.containers import as_table
from .columns.levels import MOST_LEVELS
from .roles.flags import extremes
from .sample import SAMPLE_SIZE, sample_index
from .values.copies import distinct_rows


def load_block(block: Any) -> Array:
    """Check a block of the user's array."""
    return check_array(
        as_table(block),
        dtype=[np.float64, np.float32],
        ensure_all_finite="allow-nan",
        ensure_min_samples=0,
        input_name="X",
    )


def find_edges(X: Array | Blocks) -> Array:
    """Give where each block begins, and where the last one ends."""
    edges = np.cumsum([0, *(X.read(_count_rows) if isinstance(X, Blocks) else [len(X)])])
    if not edges[-1]:
        raise ValueError("X has no rows.")
    return edges


def fetch_rows(X: Array | Blocks, edges: Array, index: Array) -> Array:
    """Copy some rows, whose numbers are sorted."""
    return np.concatenate(X.read(_take_rows, (edges, index))) if isinstance(X, Blocks) else X[index]


def keep_rows(X: Blocks, edges: Array, index: Array) -> None:
    """Leave the blocks only some rows, whose numbers are sorted and may repeat."""
    X.transform(_take_rows, (edges, index))


def fetch_sample(X: Array | Blocks) -> tuple[Array, Array]:
    """Give the blocks' edges, and the same sample of rows wherever they are held."""
    edges = find_edges(X)
    return edges, fetch_rows(X, edges, sample_index(edges[-1], SAMPLE_SIZE))


def filled_rows(X: Array | Blocks) -> Array | None:
    """Give the numbers of the rows that have some value, or None if all rows have."""
    blank = np.concatenate(X.read(_mark_blank) if isinstance(X, Blocks) else [are_blank(X)])
    return np.flatnonzero(~blank) if blank.any() else None


def are_blank(X: Array) -> Array:
    """Mark the rows without a value. The first column settles most."""
    blank = np.isnan(X[:, 0]) if X.shape[1] else np.zeros(len(X), bool)
    blank[blank] = np.isnan(X[blank]).all(axis=1)
    return blank


def count_distinct(X: Blocks) -> tuple[Array, Array]:
    """Fetch the distinct rows, and how often each occurs."""
    rows, counts = map(np.concatenate, zip(*X.read(_count_distinct), strict=True))
    first, which, _ = distinct_rows(rows)
    return rows[first], np.bincount(which, counts).astype(np.int64)


def whole_extremes(X: Array | Blocks, columns: Array) -> Array:
    """Give the ``extremes`` of some columns, over all rows."""
    if not len(columns):
        return np.empty((3, 0))
    if isinstance(X, Blocks):
        return extremes(np.vstack(X.read(_extremes, columns)))
    blocks = spans(len(X), 1 + 2**20 // len(columns))
    return extremes(np.vstack([extremes(X[start:stop, columns]) for start, stop in blocks]))


def distinct_values(X: Array | Blocks, sample: Array, columns: Array) -> list[Array]:
    """Give some columns, or of a Dask array their sample and each value that this lacks."""
    if not isinstance(X, Blocks) or not len(columns):
        return [X[:, j] for j in columns]  # type: ignore[index]
    parts = zip(columns, *X.read(_distinct_values, columns), strict=True)
    return [
        np.append(sample[:, j], np.setdiff1d(np.concatenate(found), sample[:, j]))
        for j, *found in parts
    ]


def in_block(rows: Array, edges: Array, index: int) -> slice:
    """Find the sorted row numbers that lie in a block."""
    return slice(*rows.searchsorted(edges[index : index + 2]))


def _count_rows(block: Array, state: None, index: int, shared: None) -> int:
    return len(block)


def _mark_blank(block: Array, state: None, index: int, shared: None) -> Array:
    return are_blank(block)


def _take_rows(block: Array, state: None, index: int, shared: tuple[Array, Array]) -> Array:
    edges, rows = shared
    return block[rows[in_block(rows, edges, index)] - edges[index]]


def _extremes(block: Array, state: None, index: int, columns: Array) -> Array:
    return extremes(block[:, columns])


def _distinct_values(block: Array, state: None, index: int, columns: Array) -> list[Array]:
    return [np.unique(block[:, j])[: 2 * MOST_LEVELS] for j in columns]


def _count_distinct(block: Array, state: None, index: int, shared: None) -> tuple[Array, Array]:
    first, _, counts = distinct_rows(block)
    return block[first], counts
