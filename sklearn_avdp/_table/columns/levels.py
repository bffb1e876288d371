"""Finds the columns that the user calls categories, and the levels of any category."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._kernels.jit import Array
from .containers import CATEGORY, ORDERED, Column
from .entries import TEXT, fold, is_missing
from .readers import Levels, distinct_entries

# Each component holds a probability per level, so rarer levels than these count as unseen.
MOST_LEVELS = 1024


def chosen_columns(value: Any, names: Sequence[Any]) -> Array | None:
    """Turn ``categorical_features`` into a mask, or into None for "from_dtype"."""
    if isinstance(value, str) and value == "from_dtype":
        return None
    chosen = np.asarray([] if value is None else value)
    n_columns = len(names)
    mask = np.zeros(n_columns, bool)
    if chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "biuUO"):
        raise ValueError(
            'categorical_features must be "from_dtype", None, or a list of column names, of '
            f"column numbers or of one boolean per column. Got {value!r}."
        )
    if chosen.dtype == bool:
        if len(chosen) != n_columns:
            raise ValueError(
                f"categorical_features has {len(chosen)} booleans, but X has {n_columns} columns."
            )
        return chosen
    known = [] if isinstance(names, range) else list(names)
    for each in chosen.tolist():
        if each not in known and each not in range(n_columns):
            remedy = f"names from {known} or " if known else "a DataFrame with names, or "
            raise ValueError(
                f"categorical_features has {each!r}, which is no column of X. Use {remedy}"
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


def _sorted(levels: list[Any]) -> Array:
    if all(isinstance(level, int | float | np.number | np.bool_) for level in levels):
        return np.sort(levels)
    try:
        levels.sort(key=lambda level: (fold(level), level) if isinstance(level, str) else level)
    except TypeError:
        levels.sort(key=str)
    return np.fromiter(levels, object)
