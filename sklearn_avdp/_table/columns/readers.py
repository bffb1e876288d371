"""One reader per kind of column. Each holds what ``fit`` decided, and replays it on any rows.

``read`` gives a float per entry, ``decode`` undoes that, and ``write`` undoes it in the type that
a given column has.
"""

import warnings
from collections import Counter
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..._conventions import CLOSE
from ..._kernels.jit import Array
from ..sample import sample_rows
from .amounts import AmountSpelling
from .containers import CATEGORY, ORDERED, Column
from .dates import ClockSpelling, DateSpelling
from .entries import (
    BOOLEAN,
    DATE,
    DURATION,
    MARKER,
    MISSING,
    NUMBER,
    TEXT,
    as_times,
    has_value,
    is_missing,
    loose_key,
    read_entry,
    write_like,
)
from .packed import PATTERNS, are_no_dates, pack, unpack
from .strings import as_utf8, tally

#: The code of a level that ``fit`` did not see.
UNSEEN = -np.inf
#: With more than this share of stray entries, a column holds something else.
MOST_STRAYS = 0.2
SPELLINGS: dict[str, Any] = {NUMBER: AmountSpelling, DATE: DateSpelling, DURATION: ClockSpelling}
# If so many entries hardly repeat, then looking for the distinct ones costs more than it saves.
_PROBED, _HARDLY = 4096, 0.97


class Measures(NamedTuple):
    """Numbers, or dates or durations in seconds."""

    kind: str = NUMBER
    #: The fields of the kind's spelling, if the column held text.
    spelling: tuple[Any, ...] | None = None
    storage: tuple[str, str | None] = ("us", None)
    #: The text that stood among the values in ``fit``, and counts as missing.
    strays: frozenset[Any] = frozenset()
    #: Those of a date that is written as one number. The spelling is then that number's.
    digits: int = 0

    def read(self, column: Column) -> Array:
        """New stray entries give a warning, or an error if they are many and ``fit`` had none."""
        values, strays = self.parse(column)
        if new := {entry: n for entry, n in strays.items() if entry not in self.strays}:
            n_strays, wanted = sum(new.values()), self.describe()
            if not self.strays and n_strays > MOST_STRAYS * len(values):
                raise ValueError(
                    f"Column {column.name!r} holds text such as {quote(new)}, where {wanted} are "
                    "needed. Correct it, or fit with that column among categorical_features."
                )
            warn_of_strays(column.name, new, wanted)
        return values

    def parse(self, column: Column) -> tuple[Array, dict[Any, int]]:
        """Give the values, and how often each stray entry occurs. Those are NaN."""
        entries = column.values
        if self.digits and column.kind != DATE:
            numbers, strays = self._of_digits.parse(column)
            values = unpack(numbers := numbers.astype(float), self.digits)
            wrong = numbers[np.isnan(values) & ~are_no_dates(numbers)].tolist()
            return values, strays | Counter(f"{each:.15g}" for each in wrong)
        if entries.dtype != object:
            if column.kind in (self.kind, NUMBER, BOOLEAN) or np.isnan(entries).all():
                return entries, {}
            raise ValueError(
                f"Column {column.name!r} holds {column.kind}s, but in fit it held {self.kind}s."
            )
        probed, places = sample_rows(entries, _PROBED), None
        if len(tally(probed, column.name)[0]) < _HARDLY * len(probed):
            entries, places = tally(entries, column.name)
        spelt = self.spelling is not None
        values = self._spelling.parse(as_utf8(entries)) if spelt else np.full(len(entries), np.nan)
        (rest,) = np.isnan(values).nonzero()
        others, which = tally(entries[rest], column.name)
        read = [self._read_other(entry) for entry in others]
        values[rest], strays = np.array(read, float)[which], {}
        if None in read:
            rows = np.bincount(which if places is None else which.repeat(np.bincount(places)[rest]))
            strays = {
                e: n for e, n, x in zip(others, rows.tolist(), read, strict=True) if x is None
            }
        return values if places is None else values[places], strays

    def describe(self) -> str:
        """Say what is read."""
        if self.digits:
            return f"dates as {PATTERNS[self.digits]}"
        return self._spelling.describe() if self.spelling else f"{self.kind}s"

    def decode(self, values: Array) -> Array:
        """Give numbers, or NumPy's times."""
        return values if self.kind == NUMBER else as_times(values, self.kind, self.storage[0])

    def write(self, values: Array, column: Column) -> Array:
        """Text is written in the column's own spelling."""
        if self.digits and column.kind != DATE:
            return self._of_digits.write(pack(values, self.digits), column)
        example = _example(column)
        if example is None:
            timed = column.kind == self.kind
            return (self._replace(storage=column.storage) if timed else self).decode(values)
        if not isinstance(example, str):
            return np.fromiter((write_like(example, x) for x in values.tolist()), object)
        if self.spelling:
            return np.array(self._spelling.write(values), object)
        return self.decode(values).astype(str).astype(object)

    @property
    def has_unit(self) -> bool:
        """Whether the text ends in letters."""
        return bool(self.kind == NUMBER and self.spelling and self._spelling.has_unit)

    @property
    def _of_digits(self) -> "Measures":
        return self._replace(kind=NUMBER, digits=0)

    @property
    def _spelling(self) -> Any:
        return SPELLINGS[self.kind](*self.spelling or ())

    def _read_other(self, entry: Any) -> float | None:
        """Read what is not in the column's spelling; None marks a stray."""
        found, value = read_entry(entry)
        if found in (MISSING, MARKER):
            return np.nan
        if isinstance(entry, str) and self.kind == NUMBER and self.spelling:
            found = found if self._spelling.is_plain else TEXT
        return value if self.kind == (NUMBER if found == BOOLEAN else found) else None


class Levels(NamedTuple):
    """A category, read as the place of each entry among the sorted levels."""

    kind: str
    levels: Array
    #: The code of each level, and of its other spellings.
    codes: dict[Any, int]

    @classmethod
    def of(cls, levels: Array, kind: str = CATEGORY) -> "Levels":
        """Know the levels by any spelling."""
        exact = {level: code for code, level in enumerate(levels.tolist())}
        return cls(kind, levels, {loose_key(level): code for level, code in exact.items()} | exact)

    def read(self, column: Column) -> Array:
        """Give codes, NaN for what is missing, and UNSEEN."""
        return self.read_tally(*distinct_entries(column))

    def read_tally(self, distinct: Array, places: Array) -> Array:
        """Read a column whose distinct entries are known."""
        return np.array([self._code(entry) for entry in distinct], float)[places]

    def decode(self, values: Array) -> Array:
        """No level may be missing or unseen."""
        return self.levels[values.astype(int)]

    def write(self, values: Array, column: Column) -> Array:
        """A column of text gets text."""
        return _as_text_like(column, self.decode(values))

    def _code(self, entry: Any) -> float:
        if is_missing(entry):
            return np.nan
        if entry in self.codes:
            return self.codes[entry]
        if is_binary(self) and read_entry(entry)[0] == MARKER:
            return np.nan
        return self.codes.get(loose_key(entry), UNSEEN)


class Flag(NamedTuple):
    """Yes and no as two numbers, read as 1 and 0. Any other number keeps its place on that line."""

    levels: Array
    #: The fields of the ``Measures`` that read the numbers.
    numbers: tuple[Any, ...] = ()
    kind: str = CATEGORY

    def read(self, column: Column) -> Array:
        """Text that is no number is UNSEEN, unless ``fit`` took it for missing."""
        numbers = Measures(*self.numbers)
        values, strays = numbers.parse(column)
        if unseen := strays.keys() - numbers.strays:
            values[[entry in unseen for entry in column.values]] = UNSEEN
        if is_binary(self):
            return values
        with np.errstate(over="ignore", invalid="ignore"):
            position = (values - self.levels[0]) / (self.levels[1] - self.levels[0])
            return np.where(abs(position - position.round()) < CLOSE, position.round(), position)

    def decode(self, values: Array) -> Array:
        """Take 0 and 1 only."""
        return self.levels[values.astype(int)]

    def write(self, values: Array, column: Column) -> Array:
        """A column of text gets text."""
        if (numbers := Measures(*self.numbers)).spelling and isinstance(_example(column), str):
            return numbers.write(self.decode(values).astype(float), column)
        return _as_text_like(column, self.decode(values))


class Ignored(NamedTuple):
    """A column that plays no part, whatever it holds."""

    kind: str
    #: The mean and the variance of a running number.
    moments: tuple[float, float] | None = None

    def read(self, column: Column) -> Array:
        """Give NaN."""
        return np.full(len(column.values), np.nan)

    def decode(self, values: Array) -> Array:
        """Text is missing."""
        return np.full(len(values), None) if self.kind == TEXT else values

    def write(self, values: Array, column: Column) -> Array:
        """Give what ``decode`` does."""
        return self.decode(values)


Reader = Measures | Levels | Flag | Ignored
#: The names under which readers are saved.
READERS: dict[str, Any] = {each.__name__: each for each in (Measures, Levels, Flag, Ignored)}


def is_binary(reader: Reader) -> bool:
    """Say whether a column's levels are false and true, or 0 and 1."""
    return isinstance(reader, Levels | Flag) and reader.levels.tolist() == [0, 1]


def distinct_entries(column: Column) -> tuple[Array, Array]:
    """Give a column's distinct entries as objects, and the place of each row among them."""
    if column.values.dtype == object:
        return tally(column.values, column.name)
    distinct, places = np.unique(column.values, return_inverse=True)
    if column.kind in (DATE, DURATION):
        distinct = as_times(distinct, column.kind, "us")
    return distinct.astype(object), places


def quote(entries: Any) -> str:
    """Show the first few of some entries, none at great length."""
    shown = (repr(entry) for entry, _ in zip(entries, range(3), strict=False))
    return ", ".join(text if len(text) <= 60 else f"{text[:57]}..." for text in shown)


def warn_of_strays(name: Any, strays: dict[Any, int], wanted: str) -> None:
    """Quote the most frequent."""
    warnings.warn(
        f"Column {name!r} holds {wanted}, and text such as "
        f"{quote(sorted(strays, key=lambda entry: -strays[entry]))} in "
        f"{sum(strays.values()):,} of its rows, which counts as missing. Correct those entries, "
        "or list the column in categorical_features.",
        stacklevel=2,
    )


def _example(column: Column) -> Any:
    """Give an entry of a column of objects that shows its type, or else None."""
    entries = column.values if column.values.dtype == object else ()
    texts = (each for each in entries if isinstance(each, str))
    return next(chain(filter(has_value, entries), texts), None)


def _as_text_like(column: Column, levels: Array) -> Array:
    if column.kind in (CATEGORY, ORDERED) or not isinstance(_example(column), str):
        return levels
    return np.array([str(level) for level in levels.tolist()], object)
