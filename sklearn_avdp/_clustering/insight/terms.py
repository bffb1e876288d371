"""Puts into a few words what sets each cluster apart."""

import re
from datetime import date
from typing import Any

import numpy as np

from ..._grouping.naming import shorten
from ..._report.content import Row, as_rows, spell
from .profile import Profile

#: So many of a cluster's columns are its profile, and its name is chosen from them.
PROFILED = 8
# A number that tells less than this lies in the middle, and a level says nothing.
_TELLING = 0.25
# The strength that a column loses for each letter of its name.
_PER_LETTER = 0.005
# The most characters of a column's name, and of a level.
_WIDTH = 32
_YES, _NO = ("yes", "y", "true", "1", "1.0"), ("no", "n", "false", "0", "0.0")


def find_terms(described: Profile, weights: Any) -> list[list[str]]:
    """Give each cluster's terms. After the usual ones come values, which tell like ones apart."""
    if np.count_nonzero(weights) == 1:
        return [["all rows"] if each else [] for each in weights]
    rows = as_rows(described)
    return [_of_cluster([x for x in rows if x["cluster"] == k]) for k in range(len(weights))]


def _of_cluster(rows: list[Row]) -> list[str]:
    """Of columns that tell about as much, the shortest comes first, and stands for its family."""
    rows = sorted(rows, key=lambda x: len(str(x["column"])) * _PER_LETTER - x["strength"])
    least = max([_TELLING, *(x["strength"] / 2 for x in rows)])
    numbers = [x for x in rows if not x["is_level"]]
    terms: dict[str, str] = {}
    for row in [x for x in rows if x["strength"] >= least] or numbers or rows:
        terms.setdefault(_family(row), _term(row))
    values = [f"{_column(x)} near {spell(x['value'])}" for x in numbers]
    return [*terms.values(), *[""] * (len(terms) == 1), *values]


def _family(row: Row) -> str:
    """Columns that begin with one word, or have one phrase as a level, mostly say one thing."""
    subject = row["value"] if _is_phrase(row) else row["column"]
    words = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", str(subject))
    words = [each.casefold() for each in words if each.casefold() not in ("", "no")]
    return words[0] if words and not words[-1].isdigit() else str(subject)


def _is_phrase(row: Row) -> bool:
    """A level of several words needs no column to be understood."""
    return (
        row["is_level"]
        and str(row["value"]).replace(" ", "").isalpha()
        and " " in str(row["value"])
    )


def _term(row: Row) -> str:
    column, value = _column(row), row["value"]
    if row["is_level"]:
        word = str(value).casefold()
        if word in _YES or word in _NO:
            return f"{'no ' * (word in _NO)}{column}"
        return shorten(value, _WIDTH) if _is_phrase(row) else f"{column} {shorten(value, _WIDTH)}"
    if row["strength"] < _TELLING:
        return f"medium {column}"
    if row["low"] == row["high"] == 0 and row["sign"] < 0:
        return f"no {column}"
    words = ("early", "late") if isinstance(value, date) else ("low", "high")
    return f"{words[int(row['sign'] > 0)]} {column}"


def _column(row: Row) -> str:
    return shorten(row["column"], _WIDTH)
