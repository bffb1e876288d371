"""Puts into a few words what sets each cluster apart."""

from datetime import date
from typing import Any

import numpy as np

from ..._grouping.naming import shorten
from ..._report.content import spell
from .profile import Profile

# A number that tells less than this lies in the middle, and a level says nothing.
_TELLING = 0.25
# The most characters of a column's name, and of a level.
_WIDTH = 24
_YES, _NO = ("yes", "y", "true", "1", "1.0"), ("no", "n", "false", "0", "0.0")


def find_terms(described: Profile, weights: Any) -> list[list[str]]:
    """Give each cluster's terms. After the usual ones come values, which tell like ones apart."""
    if np.count_nonzero(weights) == 1:
        return [["all rows"] if each else [] for each in weights]
    result = []
    for k in range(len(weights)):
        rows = [
            {key: x[at] for key, x in described.items()}
            for at in np.flatnonzero(described["cluster"] == k)
        ]
        # A column that tells half as much as the first is no part of the name.
        least = max(_TELLING, rows[0]["strength"] / 2) if rows else 0
        telling = [x for x in rows if x["strength"] >= least] or [
            x for x in rows if not x["is_level"]
        ]
        # Columns often repeat one level, such as "no internet service".
        terms: dict[Any, str] = {}
        for row in telling or rows:
            is_phrase = row["is_level"] and " " in str(row["value"])
            terms.setdefault(row["value"] if is_phrase else (row["column"],), _term(row))
        values = [f"{_column(x)} near {spell(x['value'])}" for x in rows if not x["is_level"]]
        result.append([*terms.values(), *[""] * (len(terms) == 1), *values])
    return result


def _term(row: dict[str, Any]) -> str:
    column, value = _column(row), row["value"]
    if row["is_level"]:
        word = str(value).casefold()
        if word in _YES or word in _NO:
            return f"{'no ' * (word in _NO)}{column}"
        return shorten(value, _WIDTH) if " " in word else f"{column} {shorten(value, _WIDTH)}"
    if row["strength"] < _TELLING:
        return f"medium {column}"
    words = ("early", "late") if isinstance(value, date) else ("low", "high")
    return f"{words[int(row['sign'] > 0)]} {column}"


def _column(row: dict[str, Any]) -> str:
    return shorten(row["column"], _WIDTH)
