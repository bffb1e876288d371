"""Finds the columns that say yes or no, and the runs of them that spell out one category."""

import numpy as np

from ..._kernels.jit import Array
from ..columns.readers import Flag, Reader, is_binary
from ..columns.schema import Schema
from .categories import Category
from .numbers import FIRST_ROWS

# Columns that are never 1 together belong together if chance would have them meet this often.
_LEAST_MEETINGS = 8
# In fewer rows, two values other than 0 and 1 fit the signs of scaling by chance.
_LEAST_SCALED_ROWS = 32


def has_two_values(sample: Array) -> Array:
    """Mark the columns with at most two distinct values."""
    marked = np.isnan(extremes(sample[:FIRST_ROWS])[2])
    marked[marked] = np.isnan(extremes(sample[:, marked])[2])
    return marked


def extremes(rows: Array) -> Array:
    """Stack each column's least value, its greatest, and one between them. NaN stands for none."""
    low, high = (each.reduce(rows, initial=np.nan) for each in (np.fmin, np.fmax))
    between = np.fmax.reduce(rows, initial=np.nan, where=(rows > low) & (rows < high))
    return np.stack([low, high, between])


def find_flags(
    schema: Schema, sample: Array, pairs: dict[int, tuple[float, float]]
) -> tuple[dict[int, Reader], list[Category]]:
    """Give readers for the numbers that are yes or no, and the one-hot blocks among all such.

    ``pairs`` has the least and the greatest value of the columns of numbers that hold no other.
    """
    enough = len(sample) >= _LEAST_SCALED_ROWS
    # An encoder may keep a column for a level that these rows lack.
    unused = [j for j, pair in pairs.items() if pair == (0, 0)]
    possible: dict[int, Reader] = {
        j: Flag(np.array([0, 1]) if pair in ((0, 0), (0, 1)) else np.array(pair))
        for j, pair in pairs.items()
        if pair in ((0, 0), (0, 1)) or (enough and pair[0] < pair[1])
    }
    binary = [j for j, each in schema.readers.items() if is_binary(each)]
    if not possible and not binary:
        return {}, []
    encoded = schema._replace(readers=possible).recode(sample)
    eligible = np.isin(np.arange(sample.shape[1]), [*possible, *binary])
    varies = eligible & (encoded == 1).any(axis=0) & (encoded == 0).any(axis=0)
    blocks = _find_one_hot(encoded, varies, eligible)
    kept = {j for block in blocks for j in range(block.start, block.stop)}
    kept |= {j for j in possible if j not in unused and _stands_alone(pairs[j], sample[:, j])}
    return {j: each for j, each in possible.items() if j in kept}, blocks


def is_lone_flag(readers: list[Reader], categories: list[Category]) -> bool:
    """Say whether the columns that play a part are one yes or no, or one block of them."""
    flags = (isinstance(each, Flag) or is_binary(each) for each in readers)
    return len(categories) == 1 and all(flags)


def _stands_alone(pair: tuple[float, float], values: Array) -> bool:
    """Recognise 0 and 1. With a mean of 0 and a variance of 1, their product becomes -1."""
    error = 1 / len(values)  # of a variance with the other divisor
    centred = abs(np.nanmean(values)) < 4 * error**0.5
    return pair == (0, 1) or (abs(pair[0] * pair[1] + 1) < 2 * error and centred)


def _find_one_hot(sample: Array, boolean: Array, eligible: Array) -> list[Category]:
    """Find the blocks among the boolean columns: first the whole ones, then those with a rest.

    ``eligible`` columns that hold only 0 may lie inside a block.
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
