"""Decides what a column holds, and reads it for the first time."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._conventions import PROBED
from ..._kernels.jit import Array
from ..sample import SAMPLE_SIZE, sample_rows
from .containers import CATEGORY, ORDERED, Column
from .entries import (
    BOOLEAN,
    DATE,
    NUMBER,
    TEXT,
    as_times,
    has_value,
    read_entry,
)
from .levels import learn_levels
from .readers import (
    MOST_STRAYS,
    SPELLINGS,
    Flag,
    Ignored,
    Levels,
    Measures,
    Reader,
    quote,
    warn_of_strays,
)
from .strings import as_utf8, tally

# Up to this many distinct entries may be levels, whatever they look like.
_FEW_LEVELS = 12
# Among few numbers, text in more than this share of the rows is a level, such as "3+".
_RARE = 0.02
# With this share of distinct entries, rows have nothing in common to be grouped by.
_IDENTIFIER_SHARE = 0.9
# Names of levels seldom have so many words, and hardly any occurs only once.
_SENTENCE_WORDS = 5
# From this share of numbers or dates on, it may surprise the user that a column is not read so.
_LOOKS_MEASURED = 1 / 3


class Verdict(NamedTuple):
    """A column's reader, its values, and a sentence on whatever was guessed."""

    reader: Reader
    values: Array
    reason: str = ""


class _Entries(NamedTuple):
    """The distinct entries that are not missing, and the rows that hold each."""

    column: Column
    counts: Array
    #: The rows that were looked at.
    n_rows: int

    @classmethod
    def of(cls, column: Column, n_rows: int) -> "_Entries":
        distinct, places = tally(sample_rows(column.values, n_rows), column.name)
        kept = np.fromiter(map(has_value, distinct), bool)
        return cls(column._replace(values=distinct[kept]), np.bincount(places)[kept], len(places))

    @property
    def are_few(self) -> bool:
        """Whether they are few, and repeat as levels do."""
        return len(self.counts) <= min(_FEW_LEVELS, self.counts.sum() / 2)

    def may_lose(self, stray: Array) -> bool:
        """Say whether some of them are few enough to be strays among the others."""
        if len(stray) > _FEW_LEVELS:
            return bool(stray.mean() < MOST_STRAYS)
        share = self.counts[stray].sum() / self.counts.sum()
        return bool(share <= (_RARE if self.are_few else MOST_STRAYS))


class _Ambiguous(ValueError):
    """Two readings fit a column equally well."""


def learn_column(column: Column, categorical: bool | None) -> Verdict:
    """``categorical`` is what the user has said of the column, if anything."""
    declared = column.kind in (CATEGORY, ORDERED)
    if categorical is None and declared:
        categorical = True
    entries = _Entries.of(column, SAMPLE_SIZE) if column.values.dtype == object else None
    if entries and len(entries.counts) == 0 and len(column.values) > SAMPLE_SIZE:
        entries = _Entries.of(column, len(column.values))
    if _is_boolean(column, entries) and not (declared and categorical):
        no_and_yes = np.array([False, True])
        reader: Reader = Measures()
        if categorical is not False:
            reader = Levels.of(no_and_yes) if categorical else Flag(no_and_yes)
        return Verdict(reader, reader.read(column))
    if categorical:
        return Verdict(*learn_levels(column))
    if entries is None or not len(entries.counts):
        reader = Measures(NUMBER if entries else column.kind, None, column.storage)
        return Verdict(reader, reader.read(column))
    return _learn_objects(column, entries, categorical is None)


def _is_boolean(column: Column, entries: _Entries | None) -> bool:
    if entries is None or not len(entries.counts):
        return column.kind == BOOLEAN
    return all(read_entry(each)[0] == BOOLEAN for each in entries.column.values)


def _learn_objects(column: Column, entries: _Entries, may_be_levels: bool) -> Verdict:
    """Take text for measures if it is, and else for an identifier or for levels."""
    like_levels, doubt = may_be_levels and entries.are_few, ""
    try:
        reader = _best_measures(entries.column)
    except _Ambiguous as error:
        if entries.n_rows < len(column.values):  # the other rows may tell
            return _learn_objects(column, _Entries.of(column, len(column.values)), may_be_levels)
        if not like_levels:
            raise ValueError(str(error)) from None
        reader, doubt = None, f"{error} Until then it is a category."
    if reader:
        stray = np.isnan(reader.parse(entries.column)[0])
        if entries.may_lose(stray) and not (like_levels and reader.has_unit):
            return _read_measures(column, reader)
        if len(stray) > _FEW_LEVELS:
            read, others = (quote(entries.column.values[each][:1]) for each in (~stray, stray))
            doubt = (
                f"Column {column.name!r} holds {reader.kind}s such as {read}, but too much other "
                f"text, such as {others}, to be read so. If they are {reader.kind}s, write them "
                "all in one way and one unit."
            )
    if doubt:
        warnings.warn(doubt, stacklevel=2)
    elif reader:
        doubt = f"Its few entries count as levels, although they could be {reader.kind}s."
    if reason := _why_no_levels(entries):
        return Verdict(Ignored(TEXT), Ignored(TEXT).read(column), f"{reason} {doubt}".strip())
    if not may_be_levels:
        raise ValueError(
            f"Column {column.name!r} holds text such as {quote(entries.column.values)}, where "
            "numbers are needed. Correct it, or list the column in categorical_features."
        )
    levels, codes, reason = learn_levels(column)
    return Verdict(levels, codes, f"{doubt} {reason}".strip())


def _best_measures(distinct: Column) -> Measures | None:
    """Find the kind and the spelling that read most of the distinct entries, if any reads one."""
    some = distinct._replace(values=sample_rows(distinct.values, PROBED))
    shares = {
        kind: np.any([~np.isnan(each.parse(some)[0]) for each in _candidates(kind, some)], 0).mean()
        for kind in SPELLINGS
    }
    kind = max(shares, key=lambda kind: shares[kind])
    if shares[kind] < _LOOKS_MEASURED:
        return None
    readers = _candidates(kind, distinct)
    if len(readers) == 1:
        return readers[0]
    first, second = (each.parse(distinct)[0] for each in readers)
    only = [
        (np.isnan(b) & ~np.isnan(a)).nonzero()[0] for a, b in ((first, second), (second, first))
    ]
    fewer, more = sorted(map(len, only))
    differ = np.flatnonzero(abs(first - second) > 0)
    # Entries that fit only the other reading are strays, unless they are nearly as many.
    contested = fewer > MOST_STRAYS * more if more else len(differ) > 0
    if contested and shares[kind] >= 1 - MOST_STRAYS:
        raise _Ambiguous(_describe_readings(distinct, readers, only, differ))
    return readers[len(only[1]) > len(only[0])]


def _candidates(kind: str, distinct: Column) -> list[Measures]:
    spellings = SPELLINGS[kind].candidates(as_utf8(distinct.values))
    return [Measures(kind, tuple(each)) for each in spellings] or [Measures(kind)]


def _describe_readings(
    distinct: Column, readers: list[Measures], only: list[Array], differ: Array
) -> str:
    def reading(reader: Measures, row: int) -> str:
        value = reader.parse(distinct._replace(values=distinct.values[[row]]))[0]
        shown = as_times(value // 86_400 * 86_400, DATE, "D") if reader.kind == DATE else value
        number = str(shown[0]).removesuffix(".0")
        return f"as {reader.describe()}, {distinct.values[row]!r} is {number}"

    rows: Any = [each[0] for each in only] if len(only[0]) else [differ[0]] * 2
    remedy = (
        'Convert it with its format, as in pd.to_datetime(column, format="%d/%m/%Y").'
        if readers[0].kind == DATE
        else 'Convert it to numbers, as read_csv does with decimal="," or thousands=",".'
    )
    first, second = map(reading, readers, rows)
    return f"Column {distinct.name!r} can be read in two ways: {first}; {second}. {remedy}"


def _read_measures(column: Column, reader: Measures) -> Verdict:
    values, strays = reader.parse(column)
    reason = f"Text is read as {reader.describe()}." if reader.spelling else ""
    if strays:
        warn_of_strays(column.name, strays, f"{reader.kind}s")
        reason += f" Entries such as {quote(strays)} count as missing ({sum(strays.values()):,})."
    return Verdict(reader._replace(strays=frozenset(strays)), values, reason.strip())


def _why_no_levels(entries: _Entries) -> str:
    """Say why a column cannot group rows, or else nothing."""
    texts, n_rows = entries.column.values, entries.counts.sum()
    if len(texts) <= _FEW_LEVELS:
        return ""
    once = sample_rows(texts[entries.counts == 1], PROBED)
    n_words = np.median([len(str(each).split()) for each in once] or 0)
    if n_words >= _SENTENCE_WORDS and (entries.counts == 1).mean() >= _IDENTIFIER_SHARE:
        return "It is free text."
    if len(texts) > _IDENTIFIER_SHARE * n_rows:
        return "Nearly every row has an entry of its own, as with an identifier."
    return ""
