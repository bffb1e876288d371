"""Pairs of components for the warm-up to merge."""

import numpy as np

from .._kernels.jit import Array, helper, kernel


@kernel
def disjoint_pairs(pairs: Array, score: Array) -> Array:
    """Choose pairs of positive score, best first, so that no component is in two of them.

    Returns their positions.
    """
    left, chosen, count = np.empty(len(score)), np.empty(len(score), np.int64), 0
    for at in range(len(score)):
        left[at] = score[at] * (pairs[at, 0] != pairs[at, 1])
    while True:
        best, most = -1, 0.0
        for at in range(len(left)):
            if left[at] > most:
                best, most = at, left[at]
        if best < 0:
            return chosen[:count]
        chosen[count], count = best, count + 1
        close_pairs(pairs, pairs[best, 0], pairs[best, 1], left)


@helper
def close_pairs(pairs: Array, a: int, b: int, score: Array) -> None:
    """Give no score to the pairs that hold either of two components."""
    for at in range(len(pairs)):
        if pairs[at, 0] == a or pairs[at, 0] == b or pairs[at, 1] == a or pairs[at, 1] == b:
            score[at] = 0.0
