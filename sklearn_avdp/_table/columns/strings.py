"""Works on whole columns of text, as Python's objects or still in Arrow's buffers.

Making an object of each entry of a long column takes longer than reading its file did.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array


class ArrowStrings:
    """Stands in for an array of strings and None, and makes objects only of what is indexed."""

    dtype = np.dtype(object)

    def __init__(self, array: Any) -> None:
        # Arrow cannot take rows from views of strings.
        self._array = array.cast("large_string") if str(array.type) == "string_view" else array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, rows: Any) -> Any:
        return self._array.take(rows).to_numpy(zero_copy_only=False)

    def __iter__(self) -> Iterator[str | None]:
        return (each.as_py() for each in self._array)

    def whole(self) -> Any:
        """Give one Arrow array, with 64-bit offsets."""
        array = self._array.cast("large_string")
        return array.combine_chunks() if hasattr(array, "chunks") else array


class Utf8(NamedTuple):
    """Texts end to end. What is no text has no bytes."""

    data: Array
    #: Where each begins, and where the last ends.
    edges: Array


def tally(entries: Array | ArrowStrings, name: Any) -> tuple[Array, Array]:
    """Give the distinct objects of a column, and the place of each entry among them."""
    if isinstance(entries, ArrowStrings):
        coded = entries.whole().dictionary_encode(null_encoding="encode")
        return coded.dictionary.to_numpy(zero_copy_only=False), coded.indices.to_numpy()
    listed = entries.tolist()
    try:
        place = dict(zip(dict.fromkeys(listed), count()))
    except TypeError as error:
        raise TypeError(
            f"Column {name!r} holds an {error}, but each entry of the argument must be a string, "
            "a date or a real number. Give each value a column of its own."
        ) from error
    return np.fromiter(place, object), np.fromiter(map(place.get, listed), np.intp, len(listed))


def as_utf8(entries: Array | ArrowStrings) -> Utf8:
    """Give the bytes of a column's texts."""
    if isinstance(entries, ArrowStrings):
        array = entries.whole()
        array = array.fill_null("") if array.null_count else array
        _, edges, data = array.buffers()
        edges = np.frombuffer(edges, np.int64, len(array) + 1, 8 * array.offset)
        return Utf8(np.frombuffer(data or b"", np.uint8), edges)
    texts = [each.encode(errors="replace") if isinstance(each, str) else b"" for each in entries]
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return Utf8(np.frombuffer(b"".join(texts), np.uint8), np.append(0, lengths.cumsum()))
