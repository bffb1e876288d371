"""Pairs of components for the warm-up to merge."""

import numpy as np

from .._kernels.jit import Array


def disjoint_pairs(first: Array, second: Array, score: Array) -> Array:
    """Choose pairs greedily, best score first, so that no component is in two of them.

    Returns the positions of the chosen pairs.
    """
    taken: set[int] = set()
    chosen = []
    order = np.argsort(-score, kind="stable")
    for position, *ends in zip(
        *(x.tolist() for x in (order, first[order], second[order])), strict=True
    ):
        pair = set(ends)
        if len(pair) == 2 and taken.isdisjoint(pair):
            taken |= pair
            chosen.append(position)
    return np.array(chosen, dtype=np.intp)


def unordered_pairs(nearest: Array) -> Array:
    """Give the distinct pairs of a row's number and an entry of that row, smaller first."""
    own, count = np.arange(len(nearest))[:, None], len(nearest)
    codes = np.unique(np.minimum(own, nearest) * count + np.maximum(own, nearest))
    return np.column_stack(np.divmod(codes, count))
