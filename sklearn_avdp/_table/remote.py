"""Looks at rows that stay on Dask workers."""

from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .columns.containers import as_table
from .sample import SAMPLE_SIZE, sample_index


def load_block(block: Any) -> Array:
    """Check a block of the user's array."""
    return check_array(
        as_table(block),
        dtype=[np.float64, np.float32],
        ensure_all_finite="allow-nan",
        ensure_min_samples=0,
        input_name="X",
    )


def fetch_sample(X: Array | Blocks) -> tuple[Array, Array]:
    """Give where each block begins, and the same sample of rows wherever they are held."""
    if not isinstance(X, Blocks):
        return np.array([0, len(X)]), X[sample_index(len(X), SAMPLE_SIZE)]
    edges = np.cumsum([0, *X.read(_count_rows)])
    if not edges[-1]:
        raise ValueError("X has no rows.")
    return edges, np.concatenate(X.read(_take_rows, (edges, sample_index(edges[-1], SAMPLE_SIZE))))


def in_block(rows: Array, edges: Array, index: int) -> slice:
    """Find the sorted row numbers that lie in a block."""
    return slice(*rows.searchsorted(edges[index : index + 2]))


def _count_rows(block: Array, state: None, index: int, shared: None) -> int:
    return len(block)


def _take_rows(block: Array, state: None, index: int, shared: tuple[Array, Array]) -> Array:
    edges, rows = shared
    return block[rows[in_block(rows, edges, index)] - edges[index]]
