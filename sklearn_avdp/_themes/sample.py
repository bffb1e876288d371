"""Fetches the documents that the themes are fitted on, from memory or from Dask."""

from typing import Any

import numpy as np
from scipy import sparse

from .._dask.blocks import by_rows, check_columns, is_dask
from .._kernels.jit import Array
from .._topics.model.weighting import restore_counts
from .._topics.remote.worker import load_block

# More documents than this hardly move a theme, and this many fit in a client's memory.
MOST_DOCUMENTS = 100_000


def sample_documents(model: Any, X: Any, rng: np.random.Generator) -> sparse.csr_array:
    """Check X as a fitted topic model would, and give a bounded number of its rows as counts."""
    if not is_dask(X):
        counts = model._check(X)
        return counts[_choose(counts.shape[0], rng)]
    import dask

    X = check_columns(model, by_rows(X), reset=False)
    blocks, sizes = X.to_delayed().ravel(), X.chunks[0]
    if np.isnan(sizes).any():
        sizes = dask.compute(*(block.shape[0] for block in blocks))
    edges = np.cumsum([0, *sizes])
    rows = _choose(edges[-1], rng)
    wanted = zip(blocks, np.split(rows, rows.searchsorted(edges[1:-1])), edges, strict=False)
    parts = dask.compute(*(dask.delayed(_take)(block, own - start) for block, own, start in wanted))
    counts = sparse.vstack(parts, format="csr")
    return restore_counts(counts, model._weighting) if model._weighting else counts


def _choose(n_rows: int, rng: np.random.Generator) -> Array:
    if n_rows <= MOST_DOCUMENTS:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, MOST_DOCUMENTS, replace=False))


def _take(block: Any, rows: Array) -> sparse.csr_array:
    return load_block(block)[rows]
