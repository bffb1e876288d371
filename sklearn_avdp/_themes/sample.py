"""Fetches the documents that the themes are fitted on, from memory or from Dask."""

from typing import Any

import numpy as np
from scipy import sparse

from .._dask.blocks import by_rows, check_columns, is_dask
from .._grouping.cuts import Counts
from .._kernels.jit import Array
from .._topics.model.weighting import restore_counts
from .._topics.remote.worker import load_block
from .vectors import distinct_documents

# More documents than this hardly move a theme, and this many fit in a client's memory.
MOST_DOCUMENTS = 100_000


def read_documents(
    model: Any, X: Any, seed: int, request: Counts
) -> tuple[sparse.csr_array, Array, int]:
    """Give distinct documents with words, how many rows each stands for, and the rows of X."""
    sample, n_rows = _sample(model, X, np.random.default_rng(seed))
    counts, copies = distinct_documents(sample)
    if not len(copies):
        raise ValueError("X holds no tokens: every count is 0. Pass raw counts of words.")
    if request and request[0] > len(copies):
        raise ValueError(
            f"n_themes={request[0]} needs as many distinct documents with words, but X has "
            f"{len(copies)}. Lower n_themes, or pass more documents."
        )
    return counts, copies * (n_rows / sample.shape[0]), n_rows


def _sample(model: Any, X: Any, rng: np.random.Generator) -> tuple[sparse.csr_array, int]:
    """Check X as a fitted topic model would, and give a bounded number of its rows as counts."""
    if not is_dask(X):
        counts = model._check(X)
        return counts[_choose(counts.shape[0], rng)], counts.shape[0]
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
    return restore_counts(counts, model._weighting) if model._weighting else counts, int(edges[-1])


def _choose(n_rows: int, rng: np.random.Generator) -> Array:
    if n_rows <= MOST_DOCUMENTS:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, MOST_DOCUMENTS, replace=False))


def _take(block: Any, rows: Array) -> sparse.csr_array:
    return load_block(block)[rows]
