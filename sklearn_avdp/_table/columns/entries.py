"""Reads and writes single entries of a column of text or other objects, and NumPy's times."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ..._kernels.jit import Array

NUMBER, BOOLEAN, DATE, DURATION, TEXT = "number", "boolean", "date", "duration", "text"
MISSING = "missing"
#: Text that stands for a missing entry among numbers, but may be a level among other text.
MARKER = "marker"

_MARKERS = {"?", "-", "--", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "none", "null"}
_DIGITS = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ t]\d\d:\d\d.*)?")
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
#: The seconds in each of the units that data frames keep times in.
_TICKS = {"D": 86_400, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def is_missing(entry: Any) -> bool:
    """Say whether an entry is None, NaN, NaT, pandas' NA or blank."""
    if isinstance(entry, str):
        return not entry.strip()
    if entry is None or entry is np.ma.masked or type(entry).__name__ == "NAType":
        return True
    return isinstance(entry, Hashable) and bool(entry != entry)


def has_value(entry: Any) -> bool:
    """Say whether an entry is neither missing nor a marker."""
    if isinstance(entry, str):
        return (text := entry.strip().casefold()) != "" and text not in _MARKERS
    return not is_missing(entry)


def fold(text: str) -> str:
    """Drop what typing varies: letter case, stray spaces, and how accents are stored."""
    return unicodedata.normalize("NFC", " ".join(text.split()).casefold())


def read_entry(entry: Any) -> tuple[str, float]:
    """Give an entry's kind, and its value as a number if it has one."""
    if is_missing(entry):
        return MISSING, math.nan
    if isinstance(entry, str):
        return _read_text(fold(entry))
    if isinstance(entry, bool | np.bool_):
        return BOOLEAN, float(entry)
    if isinstance(entry, np.datetime64 | np.timedelta64):
        kind = DATE if isinstance(entry, np.datetime64) else DURATION
        return kind, as_seconds(np.array([entry]))[0]
    if isinstance(entry, Real | Decimal):
        return NUMBER, float(Decimal(entry) if isinstance(entry, int) else entry)  # any size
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


def write_like(example: Any, value: float) -> Any:
    """Undo ``read_entry``, in the type of another entry that is no text."""
    kind = read_entry(example)[0]
    if kind == NUMBER and isinstance(example, Decimal):
        return round(Decimal(value), max(-int(example.as_tuple().exponent), 0))
    if kind not in (DATE, DURATION):
        return value
    if isinstance(example, np.generic):
        return as_times(np.array([value]), kind, "us")[0]
    if isinstance(example, dt.timedelta):
        return type(example)(seconds=value)
    moment = _EPOCH + dt.timedelta(seconds=value)
    if isinstance(example, dt.time):
        return moment.time()
    if isinstance(example, dt.datetime):
        moment = moment.astimezone(example.tzinfo or dt.UTC)
        return type(example).combine(moment.date(), moment.time().replace(tzinfo=example.tzinfo))
    if isinstance(example, dt.date):
        return (moment + dt.timedelta(hours=12)).date()
    return type(example)(moment.replace(tzinfo=None), freq=example.freq)  # a period of pandas


def as_seconds(times: Array) -> Array:
    """Turn NumPy's durations into seconds, and its dates into seconds since 1970."""
    elapsed = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    micro, second = elapsed.astype("m8[us]"), np.timedelta64(1, "s")
    return micro / second + (elapsed - micro) / second  # so that the unit changes no bit


def as_times(seconds: Array, kind: str, unit: str) -> Array:
    """Undo ``as_seconds``, to the nearest of some unit."""
    unit = unit if unit in _TICKS and (kind, unit) != (DURATION, "D") else "us"
    ticks = np.clip(seconds / _TICKS[unit], -9e18, 9e18).round()
    times = np.nan_to_num(ticks).astype(np.int64).view(f"{'M' if kind == DATE else 'm'}8[{unit}]")
    return np.where(np.isnan(ticks), np.array("NaT", times.dtype), times)
