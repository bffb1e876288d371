"""Fetches the documents that the themes are fitted on, from memory or from Dask."""

from typing import Any, NamedTuple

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


class Sample(NamedTuple):
    """The counts of some rows, their numbers, and how many rows X has."""

    counts: sparse.csr_array
    rows: Array
    n_rows: int


def read_documents(sample: Sample, request: Counts) -> tuple[sparse.csr_array, Array, int]:
    """Give distinct documents with words, how many rows each stands for, and the rows of X."""
    counts, copies = distinct_documents(sample.counts)
    if not len(copies):
        raise ValueError("X holds no tokens: every count is 0. Pass raw counts of words.")
    if request and request[0] > len(copies):
        raise ValueError(
            f"n_themes={request[0]} needs as many distinct documents with words, but X has "
            f"{len(copies)}. Lower n_themes, or pass more documents."
        )
    return counts, copies * (sample.n_rows / len(sample.rows)), sample.n_rows


def draw_sample(model: Any, X: Any, seed: int) -> Sample:
    """Check X as a fitted topic model would, and give a bounded number of its rows as counts."""
    rng = np.random.default_rng(seed)
    if not is_dask(X):
        counts = model._check(X)
        rows = _choose(counts.shape[0], rng)
        return Sample(counts[rows], rows, counts.shape[0])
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
    counts = restore_counts(counts, model._weighting) if model._weighting else counts
    return Sample(counts, rows, int(edges[-1]))


def _choose(n_rows: int, rng: np.random.Generator) -> Array:
    if n_rows <= MOST_DOCUMENTS:
        return np.arange(n_rows)
    return np.sort(rng.choice(n_rows, MOST_DOCUMENTS, replace=False))


def _take(block: Any, rows: Array) -> sparse.csr_array:
    return load_block(block)[rows]
