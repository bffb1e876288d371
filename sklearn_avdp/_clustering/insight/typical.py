"""Ranks the rows of each cluster, the most typical first."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array


class Shortlist(NamedTuple):
    """The rows of one block that are near the top for some cluster."""

    rows: Array
    #: By row and cluster: whether it is a complete member, and its log density in the cluster.
    standing: Array
    log_density: Array
    #: Equal for equal rows.
    keys: Array
    n_rows: int  # in the block


def shortlist(encoded: Array, labels: Array, log_density: Array, count: int) -> Shortlist:
    """A density over fewer entries cannot be compared, so members rank first by those they have."""
    member = labels[:, None] == np.arange(log_density.shape[1])
    standing = member * (1 + np.isfinite(encoded).sum(axis=1, keepdims=True))
    keys = np.array([row.tobytes() for row in np.where(np.isnan(encoded), np.inf, encoded + 0.0)])
    whole = Shortlist(np.arange(len(labels)), standing, log_density, keys, len(labels))
    kept = np.unique(_ranked(whole, count))
    return Shortlist(kept, standing[kept], log_density[kept], keys[kept], len(labels))


def top_rows(blocks: list[Shortlist], count: int, weights: Array) -> Array:
    """Give each cluster's first rows, numbered through all blocks, and -1 if it has gone."""
    starts = np.cumsum([0, *(block.n_rows for block in blocks)])
    blocks = [b._replace(rows=b.rows + at) for b, at in zip(blocks, starts, strict=False)]
    rows, standing, density, keys = (np.concatenate([b[i] for b in blocks]) for i in range(4))
    ranked = _ranked(Shortlist(rows, standing, density, keys, starts[-1]), count)
    return np.where(weights[:, None] > 0, rows[ranked], -1)


def _ranked(rows: Shortlist, count: int) -> Array:
    """Copies of a member come after the members that differ, and before all other rows."""
    is_copy = np.ones(len(rows.keys), bool)
    is_copy[np.unique(rows.keys, return_index=True)[1]] = False
    return np.array(
        [
            np.lexsort((-density, -standing, is_copy, standing == 0))[:count]
            for standing, density in zip(rows.standing.T, rows.log_density.T, strict=True)
        ]
    )
