"""What a page is made from, and how it spells a value."""

from datetime import date, datetime, timedelta
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Array

#: A reader takes in so many items at a glance, and so many in a table or a paragraph.
SHORT_LIST, LONG_LIST = 12, 30

#: A line of a table, by its headings.
Row = dict[str, Any]


class Details(NamedTuple):
    """What clusters and themes show in their own ways."""

    #: By a group's number, what its panel holds.
    panels: dict[int, Row]
    #: Each row's place on the map, what the axes are, and a sentence on how to read it.
    points: Array
    axes: list[str]
    caption: str
    #: How the columns were read, and what a reader should be warned of.
    columns: list[Row]
    notes: list[str]
    #: For each axis, places on it with their values.
    ticks: tuple[list[tuple[float, str]], ...] = ([], [])
    #: The further columns, of which there is nothing to say.
    n_unlisted: int = 0


def as_rows(table: dict[str, Array]) -> list[Row]:
    """Give the lines of a public table."""
    return [dict(zip(table, line, strict=True)) for line in zip(*table.values(), strict=True)]


def spell(value: Any) -> str:
    """Give a value with the digits that a person reads, and a dash for a missing one."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[s]").item()
    if value is None or str(value == value) != "True":
        return "\N{EN DASH}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    if isinstance(value, timedelta):
        return str(timedelta(seconds=round(value.total_seconds())))
    if isinstance(value, bool | np.bool_ | date) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if 100 <= size < 1e15:
        return f"{value:,.0f}" if size >= 1e4 else f"{value:.0f}"
    return f"{value:.3g}"


def percent(share: float) -> str:
    """Give a share so that a small one is not 0%."""
    if not np.isfinite(share):
        return spell(None)
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}" if 0 < share < 0.095 else f"{share:.0%}"
