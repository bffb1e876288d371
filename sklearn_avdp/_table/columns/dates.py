"""Dates and times of day written as text."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array
from .shapes import count_shapes, digits, parse_by_shape
from .strings import Utf8

_TIME = (
    r"(?P<hour>0{1,4}):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
    r"(?:\s?(?P<half>[ap]\.?m\.?))?"
)
_CLOCK = re.compile(rf"\s*(?:(?P<days>0{{1,6}}) days?,? )?{_TIME}\s*", re.IGNORECASE)
_DATE = re.compile(
    r"\s*(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s)?"
    r"(?P<a>0{1,4}|[^\W\d_]{3,10})(?P<ordinal_a>st|nd|rd|th)?(?P<between>[-/.\s年]\s?| de )"
    r"(?P<b>00?|[^\W\d_]{3,10})(?P<ordinal_b>st|nd|rd|th)?(?P<after>[-/.,\s月]\s?| de )"
    r"(?P<c>0{1,4})[.日]?"
    rf"(?:(?:t|,?\s){_TIME}"
    r"\s?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?)?\s*",
    re.IGNORECASE,
)
#: In English, German, French, Spanish, Italian, Portuguese and Dutch. Any beginning of three
#: letters or more will do, if it fits one month only.
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
#: Years of two digits lie in the century from this one on, as in POSIX.
_FIRST_YEAR = 1969
DAY = 86_400


class DateSpelling(NamedTuple):
    """How one column writes its dates. Those that show their own order are always read."""

    #: A key of ``_ORDERS``, or "" if no date needed one.
    order: str
    #: The usual shape.
    shape: str

    @classmethod
    def candidates(cls, texts: Utf8) -> list["DateSpelling"]:
        """Give the orders that the texts may have, for them to choose from."""
        shapes = [shape for shape, _ in count_shapes(texts) if _date_fields(shape, "dmy")]
        unordered = [shape for shape in shapes if not _date_fields(shape, "")]
        if not unordered:
            return [cls("", shape) for shape in shapes[:1]]
        candidates = [cls(order, shapes[0]) for order in _ORDERS]
        if not _date_fields(unordered[0], "ymd"):
            return candidates[:2]
        # With two digits each, years that are taken for days spread the dates over three decades.
        *others, (n_read, span) = (_extent(each.parse(texts)) for each in candidates)
        first = all(n < n_read or (n == n_read and 2 * span < other) for n, other in others)
        return candidates[2:] if first else candidates[:2]

    def describe(self) -> str:
        """Say how the text is read."""
        fields = _date_fields(self.shape, self.order)
        short = fields and len(fields[0][fields[1]["y"]]) == 2
        order = f" with the {_ORDERS[self.order]}" if self.order else ""
        return f"dates{order}" + f", from {_FIRST_YEAR} to {_FIRST_YEAR + 99}" * bool(short)

    def parse(self, texts: Utf8) -> Array:
        """Give seconds since 1970 in UTC, and NaN for texts that are no such date."""
        return parse_by_shape(texts, self._parse_shape)

    def write(self, values: Array) -> list[str]:
        """Undo ``parse``, in the usual shape and to its precision."""
        fields = _date_fields(self.shape, self.order)
        assert fields
        match, group = fields
        texts = []
        for value in values:
            days, time = divmod(_round_to_shape(match, value), DAY)
            date = dt.date(1970, 1, 1) + dt.timedelta(days)
            month = _MONTHS[date.month - 1][:3].title()
            parts = {
                group["y"]: date.year % 10 ** len(match[group["y"]]),
                group["m"]: date.month if "0" in match[group["m"]] else month,
                group["d"]: date.day,
                **dict.fromkeys(("weekday", "ordinal_a", "ordinal_b"), ""),
            }
            texts.append(_fill_in(match, parts | _time_parts(match, time)))
        return texts

    def _parse_shape(self, shape: str, characters: Array) -> Array | None:
        if not (fields := _date_fields(shape, self.order)):
            return None
        match, group = fields
        year, day = (_field(match, characters, group[field]) for field in "yd")
        month = _month(match[group["m"]]) or _field(match, characters, group["m"])
        if len(match[group["y"]]) == 2:
            year = _FIRST_YEAR + (year - _FIRST_YEAR) % 100
        months = 12 * (year - 1970) + month - 1
        first_days = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]")
        start, end = (first_days.view(np.int64)[months - months.min() + k] for k in (0, 1))
        valid = (year > 0) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
        hours, minutes = (_field(match, characters, f"zone_{k}") for k in ("hour", "minute"))
        offset = (3600 * hours + 60 * minutes) * (-1 if match["sign"] == "-" else 1)
        time = _seconds(match, characters)
        return np.where(valid & (time <= DAY), (start + day - 1) * DAY - offset + time, np.nan)


class ClockSpelling(NamedTuple):
    """How one column writes times of day or durations: hours, minutes and perhaps seconds."""

    #: The usual shape.
    shape: str

    @classmethod
    def candidates(cls, texts: Utf8) -> list["ClockSpelling"]:
        """Give the one way to read the texts, if any is a time."""
        return [cls(shape) for shape, _ in count_shapes(texts) if _CLOCK.fullmatch(shape)][:1]

    def describe(self) -> str:
        """Say how the text is read."""
        return "times that begin with the hours"

    def parse(self, texts: Utf8) -> Array:
        """Give seconds, and NaN for texts that are no time."""
        return parse_by_shape(texts, self._parse_shape)

    def write(self, values: Array) -> list[str]:
        """Undo ``parse``, in the usual shape and to its precision."""
        match, texts = _CLOCK.fullmatch(self.shape), []
        assert match
        for value in values:
            seconds = max(_round_to_shape(match, value), 0)
            days, time = divmod(seconds, DAY) if match["days"] else (0, seconds)
            texts.append(_fill_in(match, {"days": days, **_time_parts(match, time)}))
        return texts

    def _parse_shape(self, shape: str, characters: Array) -> Array | None:
        if not (match := _CLOCK.fullmatch(shape)):
            return None
        return DAY * _field(match, characters, "days") + _seconds(match, characters)


def _date_fields(shape: str, order: str) -> tuple[re.Match[str], dict[str, str]] | None:
    """Match a shape, and name the groups that hold its year, month and day."""
    if not (match := _DATE.fullmatch(shape)):
        return None
    first, second = match["a"], match["b"]
    marks = match["between"].strip() + match["after"].strip()
    if "0" in first and "0" in second and marks not in ("--", "//", "..", "年月"):
        return None
    if len(first) == 4 and "0" in first:
        order = "ymd"
    elif "0" not in first or "0" not in second:
        order = "dmy" if "0" in first else "mdy"
    if not order:
        return None
    group = dict(zip(order, "abc", strict=True))
    year, month, day = (match[group[field]] for field in "ymd")
    valid = (
        year in ("00", "0000") and day in ("0", "00") and (month in ("0", "00") or _month(month))
    )
    return (match, group) if valid else None


def _field(match: re.Match[str], characters: Array, name: str) -> Any:
    """Give the numbers in a group, or 0 if the shape lacks it."""
    return digits(characters, range(*match.span(name))) if match[name] else 0


def _month(word: str) -> int:
    """Give the number of a month's name, or 0."""
    start = f" {word.casefold()}"
    fits = [number for number, names in enumerate(_MONTHS, 1) if start in f" {names}"]
    return fits[0] if len(fits) == 1 else 0


def _extent(values: Array) -> tuple[int, float]:
    read = values[~np.isnan(values)]
    return len(read), float(np.ptp(read)) if len(read) else 0.0


def _seconds(match: re.Match[str], characters: Array) -> Array:
    """Give the time that follows a date or stands alone: 0 without one, and NaN for a wrong one."""
    names = "hour", "minute", "second", "fraction"
    hour, minute, second, fraction = (_field(match, characters, name) for name in names)
    valid = (minute < 60) & (second < 60)
    if match["half"]:
        valid, hour = valid & (hour <= 12), hour % 12 + 12 * (match["half"][0] in "pP")
    time = 3600 * hour + 60 * minute + second + fraction / 10 ** len(match["fraction"] or "")
    return np.where(valid, time, np.nan)


def _round_to_shape(match: re.Match[str], seconds: float) -> int:
    step = 1 if match["second"] else 60 if match["minute"] else DAY
    return round(seconds / step) * step


def _time_parts(match: re.Match[str], seconds: int) -> dict[str, int | str]:
    hour, half = seconds // 3600, "AM" if seconds % DAY < DAY / 2 else "PM"
    hour = (hour - 1) % 12 + 1 if match["half"] else hour
    return {"hour": hour, "minute": seconds // 60 % 60, "second": seconds % 60, "half": half}


def _fill_in(match: re.Match[str], parts: dict[str, int | str]) -> str:
    """Write into the groups that a shape has. Its other zeros stay, and make any zone UTC."""
    text = match.string
    for name in sorted(filter(match.group, parts), key=match.start, reverse=True):
        (start, stop), part = match.span(name), parts[name]
        text = (
            text[:start]
            + (part if isinstance(part, str) else f"{part:0{stop - start}}")
            + text[stop:]
        )
    return text.strip()
