"""Takes the entries that stand for no value as missing."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..._kernels.jit import Array
from .containers import Column
from .entries import BOOLEAN, DATE, DURATION, NUMBER, loose_key, read_entry
from .levels import mark_columns
from .strings import tally

#: By the column's number, the ``loose_key`` of each such entry.
Blanks = dict[int, tuple[Any, ...]]


def named_codes(value: Any, names: Sequence[Any]) -> dict[int, list[Any]]:
    """Turn ``missing_values`` into the entries of each column."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        return dict.fromkeys(range(len(names)), _as_list(value))
    places = (mark_columns("missing_values", [name], names).argmax() for name in value)
    return {int(j): _as_list(each) for j, each in zip(places, value.values(), strict=True)}


def keys_of(entries: list[Any], kind: str) -> tuple[Any, ...]:
    """Give the keys of those that a column of this kind can hold: 99 is no duration."""
    typed = kind in (NUMBER, BOOLEAN, DATE, DURATION)
    return tuple(loose_key(x) for x in entries if not typed or read_entry(x)[0] == kind)


def blank_column(column: Column, keys: Collection[Any]) -> tuple[Column, int]:
    """Also count the entries that were taken out."""
    if not keys:
        return column, 0
    if column.values.dtype != object:
        found = _are_among(column.values, keys)
        return column._replace(values=np.where(found, np.nan, column.values)), int(found.sum())
    distinct, places = tally(column.values, column.name)
    found = np.array([loose_key(each) in keys for each in distinct], bool)
    if found.any():
        column = column._replace(values=np.where(found, np.array(None), distinct)[places])
    return column, int(found[places].sum())


def blank_numbers(X: Array, blanks: Blanks) -> Array:
    """X is not copied unless it must be."""
    given = X
    for j, keys in blanks.items():
        if (found := _are_among(X[:, j], keys)).any():
            X = X.copy() if X is given else X
            X[found, j] = np.nan
    return X


def _are_among(values: Array, keys: Collection[Any]) -> Array:
    """A fraction such as -99.9 may have been through float32."""
    numbers = np.array([each for each in keys if isinstance(each, float)])
    with np.errstate(over="ignore"):
        rough = numbers[numbers % 1 != 0].astype(np.float32)
        return np.isin(values, np.r_[numbers.astype(values.dtype), rough])


def _as_list(value: Any) -> list[Any]:
    entries = list(value) if isinstance(value, list | tuple | set | np.ndarray) else [value]
    if wrong := [x for x in entries if isinstance(x, Collection) and not isinstance(x, str)]:
        raise ValueError(
            "missing_values must be None, an entry, a list of entries, or a dict that has one of "
            f"those for each of some columns. It holds {wrong[0]!r}."
        )
    return entries
