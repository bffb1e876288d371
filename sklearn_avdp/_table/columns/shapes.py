"""Reads many texts at once, by their shapes.

The *shape* of a text has 0 in place of each digit: that of "$1,250.75" is "$0,000.00". A million
amounts or dates have a few dozen shapes. A pattern is matched once for each, and says where the
digits are; NumPy then reads those of all its texts.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._kernels.jit import Array
from .strings import Utf8

# No amount or date has more bytes, and so no pattern has a long text to be slow on.
_LONGEST = 64
# The bytes of so many texts stay in the processor's cache.
_AT_ONCE = 2**16
_ZERO = np.uint8(ord("0"))
_HASH = np.random.default_rng(0).integers(2**64, size=_LONGEST, dtype=np.uint64)


def parse_by_shape(texts: Utf8, parse: Callable[[str, Array], Array | None]) -> Array:
    """Give a number per text, or NaN. ``parse`` gets a shape and the characters of its texts."""
    values = np.full(len(texts.edges) - 1, np.nan)
    for shape, rows, characters in _by_shape(texts):
        if (parsed := parse(shape, characters)) is not None:
            values[rows] = parsed
    return values


def count_shapes(texts: Utf8) -> list[tuple[str, int]]:
    """Give the shapes and how many texts have each, the most common first."""
    counts: Counter[str] = Counter()
    for shape, rows, _ in _by_shape(texts):
        counts[shape] += len(rows)
    return sorted(counts.items(), key=lambda item: (-item[1], item[0]))


def digits(characters: Array, places: Iterable[int]) -> Array:
    """Give the whole numbers that some places spell."""
    values = np.zeros(len(characters), np.int64)
    for place in places:
        values *= 10
        values += characters[:, place] - _ZERO
    return values


def _by_shape(texts: Utf8) -> Iterator[tuple[str, Array, Array]]:
    """Give shapes, the numbers of their texts, and the first byte of each character of those."""
    for start in range(0, len(texts.edges) - 1, _AT_ONCE):
        edges = texts.edges[start : start + _AT_ONCE + 1]
        lengths = np.diff(edges)
        occurs = np.bincount(lengths.clip(0, _LONGEST + 1), minlength=_LONGEST + 1) > 0
        for length in filter(occurs.item, range(1, _LONGEST + 1)):
            (rows,) = (lengths == length).nonzero()
            block = sliding_window_view(texts.data, length)[edges[rows]]
            values = block - _ZERO
            shapes = block - values * (values < 10)
            for own in _equal_rows(shapes):
                shape = shapes[own][0]
                characters = block[own] if shape.max() < 128 else block[own][:, shape >> 6 != 2]
                yield shape.tobytes().decode(), start + rows[own], characters


def _equal_rows(shapes: Array) -> list[Any]:
    if (shapes[1:] == shapes[:-1]).all():
        return [slice(None)]
    keys = np.einsum("ij,j->i", shapes, _HASH[: shapes.shape[1]])
    order = keys.argsort()
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
