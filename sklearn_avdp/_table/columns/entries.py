"""Reads single entries of a column of text or other objects."""

import datetime as dt
import math
import re
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .containers import BOOLEAN, DATE, DURATION, NUMBER, TEXT, from_array

MISSING = "missing"
#: Text that stands for a missing entry among numbers, but may be a level among other text.
MARKER = "marker"

_MARKERS = {"?", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null"}
_DIGITS = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d.*)?")
COMMA_NUMBER = re.compile(r"[+-]?[\d. ]*\d(,\d+)+(\.\d+)?(e[+-]?\d+)?")
DRESSED_NUMBER = re.compile(r"[+-]?[$€£¥]? ?[+-]?\d[\d., ]*[%$€£¥]?")
OTHER_DATE = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}( .*)?")


def is_missing(entry: Any) -> bool:
    """Say whether an entry is None, NaN, NaT, pandas' NA or blank."""
    if isinstance(entry, str):
        return not entry.strip()
    if entry is None or entry is np.ma.masked or type(entry).__name__ == "NAType":
        return True
    return isinstance(entry, Hashable) and bool(entry != entry)


def fold(text: str) -> str:
    """Drop what typing varies: letter case and stray spaces."""
    return " ".join(text.split()).casefold()


def read_entry(entry: Any) -> tuple[str, float]:
    """Give an entry's kind, and its value as a number if it has one."""
    if is_missing(entry):
        return MISSING, math.nan
    if isinstance(entry, str):
        return _read_text(fold(entry))
    if isinstance(entry, bool | np.bool_):
        return BOOLEAN, float(entry)
    if isinstance(entry, np.datetime64 | np.timedelta64):
        column = from_array(np.array([entry]))
        return column.kind, column.values[0]
    if isinstance(entry, Real | Decimal):
        return NUMBER, float(entry)
    if isinstance(entry, dt.timedelta):
        return DURATION, entry.total_seconds()
    if isinstance(entry, dt.time):
        return DURATION, 3600 * entry.hour + 60 * entry.minute + entry.second
    entry = getattr(entry, "start_time", entry)  # a period of pandas
    if isinstance(entry, dt.datetime):
        return DATE, (entry if entry.tzinfo else entry.replace(tzinfo=dt.UTC)).timestamp()
    if isinstance(entry, dt.date):
        return DATE, 86_400.0 * (entry - dt.date(1970, 1, 1)).days
    return TEXT, math.nan


def _read_text(text: str) -> tuple[str, float]:
    if text in _MARKERS:
        return MARKER, math.nan
    if text in ("true", "false"):
        return BOOLEAN, float(text == "true")
    if _DIGITS.fullmatch(text):
        return NUMBER, float(text)
    if _ISO_DATE.fullmatch(text):
        try:
            return read_entry(dt.datetime.fromisoformat(text.upper()))
        except ValueError:
            pass
    return TEXT, math.nan


def loose_key(entry: Any) -> Any:
    """Give what an entry has in common with its other spellings, such as 1, 1.0 and " 1"."""
    kind, value = read_entry(entry)
    if kind in (NUMBER, BOOLEAN, DATE, DURATION):
        return value
    return fold(entry) if isinstance(entry, str) else entry
