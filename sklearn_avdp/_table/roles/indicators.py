"""Finds the columns of 0 and 1, and the runs of them that spell out one category."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..columns.schema import UNSEEN

# Columns that are never 1 together belong together if chance would have them meet this often.
_LEAST_MEETINGS = 8


class Category(NamedTuple):
    """A column of codes, or adjacent columns with at most one 1 in a row, whose place is the code.

    With one level more than columns, a row of zeros is the last, as when an encoder drops one.
    """

    start: int
    stop: int
    n_levels: int

    def codes(self, X: Array) -> Array:
        """Give each row's level: NaN if its gaps leave it open, and UNSEEN if it spells none."""
        block = X[:, self.start : self.stop]
        if block.shape[1] == 1:
            return block[:, 0]
        ones, gaps = block == 1, np.isnan(block)
        n_ones, n_gaps = ones.sum(axis=1), gaps.sum(axis=1)
        if self.n_levels > block.shape[1]:
            codes = np.where(n_gaps, np.nan, block.shape[1])
        else:
            codes = np.where(n_gaps == 1, gaps.argmax(axis=1), np.where(n_gaps, np.nan, UNSEEN))
        codes = np.where(n_ones, ones.argmax(axis=1), codes)
        return np.where((n_ones > 1) | (block == UNSEEN).any(axis=1), UNSEEN, codes)

    def write(self, X: Array, codes: Array) -> None:
        """Undo ``codes``, in place."""
        places = np.arange(self.stop - self.start)
        X[:, self.start : self.stop] = codes[:, None] == places if places.any() else codes[:, None]


def zero_one_columns(sample: Array) -> Array:
    """Mark the columns that hold both 0 and 1, and nothing else."""
    head = sample[:64]
    marked = ((head == 0) | (head == 1) | np.isnan(head)).all(axis=0)
    values = sample[:, marked]
    zeros, ones = values == 0, values == 1
    only = (zeros | ones | np.isnan(values)).all(axis=0)
    marked[marked] = only & zeros.any(axis=0) & ones.any(axis=0)
    return marked


def find_one_hot(sample: Array, boolean: Array, eligible: Array) -> list[Category]:
    """Find the blocks among the boolean columns: first the whole ones, then those with a rest.

    An encoder may keep a column for a level that these rows lack, so ``eligible`` columns that
    hold only 0 may lie inside a block.
    """
    if boolean.sum() < 2:
        return []
    ones, gaps = np.ascontiguousarray(sample.T == 1), np.ascontiguousarray(np.isnan(sample.T))
    free = boolean | eligible & ((sample == 0).T | gaps).all(axis=1)
    blocks = []
    for has_rest in False, True:
        for start in boolean.nonzero()[0].tolist():
            stop, taken = start, np.zeros(len(sample), bool)
            while stop < len(free) and free[stop] and not (taken & ones[stop]).any():
                taken |= ones[stop]
                stop += 1
            while stop > start and not boolean[stop - 1]:
                stop -= 1
            if stop - start < 2:
                continue
            counts, open_rows = ones[start:stop].sum(axis=1), gaps[start:stop].any(axis=0)
            meetings = (counts.sum() ** 2 - counts @ counts) / (2 * len(sample))
            whole = (taken | open_rows).all() and not open_rows.all()
            if meetings >= _LEAST_MEETINGS if has_rest else whole:
                blocks.append(Category(start, stop, stop - start + has_rest))
                free[start:stop] = False
    return sorted(blocks)
