"""What each column of X holds, and its encoding as floats."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import validate_data

from ..._fitting.checks import check_table
from ..._kernels.jit import Array
from .containers import (
    BOOLEAN,
    CATEGORY,
    DATE,
    DURATION,
    NUMBER,
    TEXT,
    Column,
    as_table,
    as_times,
    has_only_numbers,
    take_columns,
)
from .entries import (
    COMMA_NUMBER,
    DRESSED_NUMBER,
    MARKER,
    MISSING,
    OTHER_DATE,
    fold,
    is_missing,
    loose_key,
    read_entry,
)

#: The code of a level that ``fit`` did not see.
UNSEEN = -1.0
#: The kind of a column that had no value in ``fit``, and is ignored from then on.
EMPTY = "empty"

# Each component holds a probability per level, so rarer levels than these count as unseen.
_MOST_LEVELS = 1024
# With this share of distinct values, rows have nothing in common to be grouped by.
_IDENTIFIER_SHARE = 0.9
# Up to this many distinct values may be levels, whatever they look like.
_FEW_LEVELS = 12
_FLOATS = (np.float64, np.float32)


class Schema(NamedTuple):
    """How to encode a table: one float per entry, which is a number or the code of a level."""

    #: Per column: NUMBER, DATE, DURATION, CATEGORY or EMPTY.
    kinds: list[str]
    #: The levels of each categorical column, and the code of each of their spellings.
    levels: dict[int, Array]
    codes: dict[int, dict[Any, int]]
    #: The library whose data frame X was.
    origin: str | None

    @classmethod
    def plain(cls, n_columns: int, origin: str | None = None) -> "Schema":
        """Take every column as a number."""
        return cls([NUMBER] * n_columns, {}, {}, origin)

    def with_levels(self, levels: dict[int, Array]) -> "Schema":
        """Make some columns categorical."""
        kinds = [CATEGORY if j in levels else kind for j, kind in enumerate(self.kinds)]
        codes = {j: _spellings(each) for j, each in levels.items()}
        return Schema(kinds, self.levels | levels, self.codes | codes, self.origin)

    def only(self, columns: Iterable[int]) -> "Schema":
        """Keep the levels of some columns, to encode an array whose others are done."""
        return self._replace(levels={j: self.levels[j] for j in columns})

    def is_boolean(self, j: int) -> bool:
        """Say whether a column's levels are false and true, or 0 and 1."""
        return j in self.levels and self.levels[j].tolist() == [0, 1]

    def encode_table(self, estimator: Any, X: Any) -> Array:
        """Check new rows against what the estimator was fitted on, and encode them."""
        table, names = read(estimator, X, reset=False), column_names(estimator)
        if isinstance(table, list):
            return check_finite(self.encode(table, names), names)
        return self.encode_numbers(table)

    def encode_numbers(self, X: Array) -> Array:
        """Encode an array of floats. It is not copied unless it has categorical columns."""
        if self.levels:
            X = X.astype(float)
            for j in self.levels:
                X[:, j] = self._code(j, Column(NUMBER, X[:, j]))
        return X

    def encode(self, columns: list[Column], names: Sequence[Any]) -> Array:
        """Encode columns of any type."""
        X = np.full((len(columns[0].values), len(columns)), np.nan)
        for j, (kind, column) in enumerate(zip(self.kinds, columns, strict=True)):
            if kind == CATEGORY:
                _check_hashable(column, names[j])
                X[:, j] = self._code(j, column)
            elif kind != EMPTY:
                X[:, j] = _numbers(column, kind, names[j])
        return X

    def decode(self, j: int, values: Array) -> Array:
        """Undo the encoding of a column. No level may be missing or unseen."""
        if j in self.levels:
            return self.levels[j][values.astype(int)]
        return as_times(values, self.kinds[j]) if self.kinds[j] in (DATE, DURATION) else values

    def decode_entries(self, rows: Array, values: Array) -> dict[int, tuple[Array, Array]]:
        """Give, by column, the numbers of the rows whose value is not NaN, and those values."""
        return {
            j: (rows[known], self.decode(j, values[known, j]))
            for j, known in enumerate(~np.isnan(values.T))
            if known.any()
        }

    def _code(self, j: int, column: Column) -> Array:
        if column.distinct is None and self.is_boolean(j):
            values = column.values
            return np.where((values == 0) | (values == 1) | np.isnan(values), values, UNSEEN)
        codes, column = self.codes[j], _factorise(column)

        def code(entry: Any) -> float:
            if is_missing(entry):
                return np.nan
            if entry in codes:
                return codes[entry]
            if self.is_boolean(j) and read_entry(entry)[0] == MARKER:
                return np.nan
            return codes.get(loose_key(entry), UNSEEN)

        return column.spread([code(entry) for entry in column.distinct or ()])


def read(estimator: Any, X: Any, reset: bool) -> Array | list[Column]:
    """Check the shape and the names of X. Give floats if it holds only numbers, else columns."""
    X = as_table(X)
    if not has_only_numbers(X):
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        return take_columns(X)
    if reset or not _is_ready(estimator, X):
        X = check_table(estimator, X, reset=reset, dtype=_FLOATS, ensure_all_finite=False)
    return check_finite(X, column_names(estimator))


def _is_ready(estimator: Any, X: Any) -> bool:
    """Spare the usual case scikit-learn's checks, which cost more than predicting a row."""
    return (
        type(X) is np.ndarray
        and X.dtype in _FLOATS
        and X.shape[1:] == (estimator.n_features_in_,)
        and len(X) > 0
        and not hasattr(estimator, "feature_names_in_")
    )


def column_names(estimator: Any) -> Any:
    """Give the columns' names, or else their numbers."""
    return getattr(estimator, "feature_names_in_", range(estimator.n_features_in_))


def check_finite(X: Array, names: Sequence[Any]) -> Array:
    """Refuse infinity, by the name of its column."""
    if (infinite := np.isinf(X)).any():
        raise ValueError(
            f"X holds infinity in column {names[infinite.nonzero()[1][0]]!r}. Replace it by "
            "a finite value, or by NaN to mark it as missing."
        )
    return X


def _spellings(levels: Array) -> dict[Any, int]:
    exact = {level: code for code, level in enumerate(levels.tolist())}
    return {loose_key(level): code for level, code in exact.items()} | exact


def _factorise(column: Column) -> Column:
    if column.distinct is not None:
        return column
    distinct, codes = np.unique(column.values, return_inverse=True)
    if column.kind in (DATE, DURATION):
        distinct = as_times(distinct, column.kind)
    return Column(CATEGORY, codes, distinct.tolist())


def _check_hashable(column: Column, name: Any) -> None:
    for entry in column.distinct or ():
        if not isinstance(entry, Hashable) or isinstance(entry, complex):
            raise TypeError(
                f"Column {name!r} holds a {type(entry).__name__}, but each entry of the argument "
                "must be a string, a date or a real number. Give each value a column of its own."
            )


def _numbers(column: Column, kind: str, name: Any) -> Array:
    """Read a column that must hold numbers, dates or durations."""
    allowed = (kind, NUMBER, BOOLEAN, MISSING, MARKER)
    if column.distinct is None:
        if column.kind in allowed or np.isnan(column.values).all():
            return column.values
        raise ValueError(f"Column {name!r} holds {column.kind}s, but in fit it held {kind}s.")
    _check_hashable(column, name)
    read = [read_entry(entry) for entry in column.distinct]
    for entry, (found, _) in zip(column.distinct, read, strict=True):
        if found not in allowed:
            raise ValueError(
                f"Column {name!r} holds {found} such as {entry!r}, where {kind}s are needed. "
                "Correct it, or fit with that column among categorical_features."
            )
    return column.spread([value for _, value in read])


def chosen_columns(value: Any, names: Any, n_columns: int) -> Array | None:
    """Turn ``categorical_features`` into a mask, or into None for "from_dtype"."""
    if isinstance(value, str) and value == "from_dtype":
        return None
    chosen = np.asarray([] if value is None else value)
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
    known = [] if names is None else list(names)
    for each in chosen.tolist():
        if each not in known and each not in range(n_columns):
            remedy = f"names from {known} or " if known else "a DataFrame with names, or "
            raise ValueError(
                f"categorical_features has {each!r}, which is no column of X. Use {remedy}"
                f"numbers from 0 to {n_columns - 1}."
            )
        mask[known.index(each) if each in known else each] = True
    return mask


def learn_schema(
    columns: list[Column], names: Sequence[Any], chosen: Array | None, origin: str | None
) -> Schema:
    """Find each column's kind and levels. ``chosen`` is as ``chosen_columns`` gives it."""
    kinds, levels = [], {}
    for j, (column, name) in enumerate(zip(columns, names, strict=True)):
        _check_hashable(column, name)
        kind = _kind(column)
        if chosen is None:
            categorical = kind in (TEXT, BOOLEAN) or column.kind == CATEGORY
            if kind == TEXT and column.kind != CATEGORY:
                _refuse_disguised_numbers(column, name)
        else:
            categorical = chosen[j]
        if column.distinct is None and np.isnan(column.values).all():
            categorical = False
        if categorical and kind == BOOLEAN and column.kind != CATEGORY:
            levels[j] = np.array([False, True])
        elif categorical and len(found := find_levels(column, name)):
            levels[j] = found
        kinds.append(kind if kind in (DATE, DURATION) else NUMBER)
    return Schema(kinds, {}, {}, origin).with_levels(levels)


def _kind(column: Column) -> str:
    if column.distinct is None:
        return column.kind
    kinds = {read_entry(entry)[0] for entry in column.distinct} - {MISSING, MARKER}
    if kinds <= {NUMBER, BOOLEAN} and kinds != {BOOLEAN}:
        return NUMBER
    return kinds.pop() if len(kinds) == 1 else TEXT


def _refuse_disguised_numbers(column: Column, name: Any) -> None:
    """Numbers and dates that were left as text would make poor levels, without a word."""
    kinds = {entry: read_entry(entry)[0] for entry in column.distinct or ()}
    entries = [entry for entry, kind in kinds.items() if kind not in (MISSING, MARKER)]
    text = [fold(str(entry)) for entry in entries if kinds[entry] == TEXT]
    commas, dressed, dates = (
        list(filter(pattern.fullmatch, text))
        for pattern in (COMMA_NUMBER, DRESSED_NUMBER, OTHER_DATE)
    )
    many = len(entries) > _FEW_LEVELS
    if commas and len(commas) >= (0.5 if many else 1) * len(text):
        fault = f"numbers left as text by a decimal comma or separator, such as {commas[0]!r}"
        remedy = 'Read the file with decimal="," or thousands=","'
    elif many and len(dates) > len(entries) / 2:
        fault, remedy = f"dates as text, such as {dates[0]!r}", "Convert it with to_datetime"
    elif many and len(dressed) > len(entries) / 2:
        fault, remedy = f"numbers as text, such as {dressed[0]!r}", "Remove their symbols"
    elif many and 0 < len(text) < len(entries) / 5:
        fault = f"numbers or dates, and also text such as {text[0]!r}"
        remedy = "Correct those entries or make them missing, as na_values does"
    else:
        return
    raise ValueError(
        f"Column {name!r} holds {fault}. {remedy}. If these are levels, give the column a "
        "categorical type or list it in categorical_features."
    )


def find_levels(column: Column, name: Any) -> Array:
    """Give a column's sorted levels, each in its most frequent spelling."""
    column = _factorise(column)
    distinct = column.distinct or []
    counts = np.bincount(column.values + 1, minlength=len(distinct) + 1)[1:]
    spellings: dict[Any, Counter[Any]] = defaultdict(Counter)
    for entry, count in zip(distinct, counts, strict=True):
        if not is_missing(entry):
            typed = column.kind == TEXT and isinstance(entry, str)
            spellings[fold(entry) if typed else entry][entry.strip() if typed else entry] += count
    if len(spellings) > max(_FEW_LEVELS, _IDENTIFIER_SHARE * _total(spellings)):
        raise ValueError(
            f"Column {name!r} has a different value in nearly every row ({len(spellings):,} in "
            f"{_total(spellings):,}), like an identifier or free text, so it cannot group rows. "
            "Drop it, make it the index, or turn it into numbers."
        )
    if varied := [list(each) for each in spellings.values() if len(each) > 1]:
        warnings.warn(
            f"Column {name!r} has levels that differ only in letter case or spaces, such as "
            f"{varied[0]}, and they count as one. A categorical type would keep them apart.",
            stacklevel=2,
        )
    frequent = sorted(spellings.values(), key=lambda each: -each.total())[:_MOST_LEVELS]
    levels = [each.most_common(1)[0][0] for each in frequent]
    if all(isinstance(level, int | float | np.number | np.bool_) for level in levels):
        return np.sort(levels)
    try:
        levels.sort(key=lambda level: (fold(level), level) if isinstance(level, str) else level)
    except TypeError:
        levels.sort(key=str)
    return np.fromiter(levels, object)


def _total(spellings: dict[Any, Counter[Any]]) -> int:
    return sum(each.total() for each in spellings.values())
