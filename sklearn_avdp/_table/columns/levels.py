"""Finds the columns that the user calls categories, and the levels of any category."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.jit import Array
from .containers import CATEGORY, ORDERED, Column
from .entries import TEXT, fold, is_missing
from .readers import UNSEEN, Levels, distinct_entries

# Each component holds a probability per level, so rarer levels than these count as unseen.
MOST_LEVELS = 1024


def chosen_columns(value: Any, names: Sequence[Any]) -> Array | None:
    """Turn ``categorical_features`` into a mask, or into None for "from_dtype"."""
    if isinstance(value, str) and value == "from_dtype":
        return None
    return mark_columns("categorical_features", value, names, '"from_dtype", None,')


def mark_columns(parameter: str, value: Any, names: Sequence[Any], others: str = "None") -> Array:
    """Turn a parameter that lists columns into a mask. ``others`` are its further values."""
    chosen = np.asarray([] if value is None else value)
    if chosen.dtype.kind == "U":  # numbers among names stay numbers
        chosen = np.asarray(value, object)
    n_columns = len(names)
    mask = np.zeros(n_columns, bool)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biuUO"):
        raise ValueError(
            f"{parameter} must be {others} or a list of column names, of "
            f"column numbers or of one boolean per column. Got {value!r}."
        )
    if chosen.dtype == bool:
        if len(chosen) != n_columns:
            raise ValueError(
                f"{parameter} has {len(chosen)} booleans, but X has {n_columns} columns."
            )
        return chosen
    known = [] if isinstance(names, range) else list(names)
    for each in chosen.tolist():
        if each not in known and each not in range(n_columns):
            remedy = f"names from {known} or " if known else "a DataFrame with names, or "
            raise ValueError(
                f"{parameter} has {each!r}, which is no column of X. Use {remedy}"
                f"numbers from 0 to {n_columns - 1}."
            )
        mask[known.index(each) if each in known else each] = True
    return mask


def learn_levels(column: Column) -> tuple[Levels, Array, str]:
    """Give a reader, the column's codes, and what was done to its levels."""
    distinct, places = distinct_entries(column)
    spellings: dict[Any, Counter[Any]] = defaultdict(Counter)
    for entry, count in zip(
        distinct, np.bincount(places, minlength=len(distinct)).tolist(), strict=True
    ):
        if not is_missing(entry):
            typed = column.kind == TEXT and isinstance(entry, str)
            spellings[fold(entry) if typed else entry][entry.strip() if typed else entry] += count
    reasons = []
    if varied := [list(each) for each in spellings.values() if len(each) > 1]:
        reasons.append(
            f"Levels that differ only in letter case or spaces, such as {varied[0]}, count as one. "
            "A categorical type would keep them apart."
        )
    if len(spellings) > MOST_LEVELS:
        reasons.append(
            f"Of {len(spellings):,} levels, all but the {MOST_LEVELS:,} most frequent say nothing "
            "of a row's component. Coarser levels would."
        )
    for reason in reasons:
        warnings.warn(f"Column {column.name!r}: {reason}", stacklevel=2)
    frequent = sorted(spellings.values(), key=lambda each: -each.total())[:MOST_LEVELS]
    levels = _sorted([each.most_common(1)[0][0] for each in frequent])
    if column.order:
        place = {level: at for at, level in enumerate(column.order)}
        levels = levels[np.argsort([place[level] for level in levels.tolist()])]
    reader = Levels.of(levels, ORDERED if column.kind == ORDERED else CATEGORY)
    return reader, reader.read_tally(distinct, places), " ".join(reasons)


def extend_levels(known: Levels, column: Column) -> tuple[Levels, Array, str]:
    """Do what ``learn_levels`` does, and keep the ``known`` levels with their spellings."""
    found, _, reason = learn_levels(column)
    codes = known.read_tally(found.levels.astype(object), np.arange(len(found.levels)))
    levels = [*known.levels.tolist(), *found.levels[codes == UNSEEN].tolist()]
    if len(levels) > MOST_LEVELS:
        return found, found.read(column), reason
    if known.kind != ORDERED:
        reader = Levels.of(_sorted(levels), known.kind)
    else:
        if set(levels) <= set(column.order):
            levels.sort(key=column.order.index)
        reader = Levels.of(np.fromiter(levels, object), ORDERED)
    reader = reader if len(levels) > len(known.levels) else known
    return reader, reader.read(column), reason


def _sorted(levels: list[Any]) -> Array:
    if all(isinstance(level, int | float | np.number | np.bool_) for level in levels):
        return np.sort(levels)
    try:
        levels.sort(key=lambda level: (fold(level), level) if isinstance(level, str) else level)
    except TypeError:
        levels.sort(key=str)
    return np.fromiter(levels, object)
