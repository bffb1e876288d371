"""What the values of a column of numbers say about how it was recorded."""

import re
from typing import Any

import numpy as np

from ..._kernels.jit import Array

#: So many rows rule out most columns for any of these tests, at next to no cost.
FIRST_ROWS = 64
# Chance makes two whole numbers equal half as often as it makes them neighbours. With this many
# neighbours for each repeat and one more, it is ruled out at odds of over 20,000 to 1.
_NEIGHBOURS_PER_REPEAT = 25
_CODE_NAME = re.compile(
    r"(?<![a-z])(zip|postal|plz|id|sku|phone|isbn|ean|fips|(zip|post|bar)?code)(?![a-z])"
)
# The words that name a row, and those that name a time or another measure that may not repeat.
_ROW_NAME = re.compile(r"(?<![a-z])(id|uid|index|idx|key|row|rownames?|unnamed|serial)(?![a-z])")
_NUMBERED_NAME = re.compile(r"(id|num|number|(?<![a-z])n[or]|account|acct|iban|ref)\W*$")
_MEASURE_NAME = re.compile(
    r"(?<![a-z])(year|yr|quarter|month|week|day|doy|date|hour|minute|second|time|timestamp|period"
    r"|season|age|jahr|monat|woche|tag|annee|année|mois|semaine|jour|año|ano|anno|mes|semana|dia"
    r"|día|giorno|jaar|dag|depth|height|altitude|distance|km|mile|length|wavelength|weight|size"
    r"|temperature|dose|price|amount|score)s?(?![a-z])"
)
# Whole numbers that all lie here are years, if the column's name says nothing.
_YEARS = 1500, 2200
# Measurements with as many digits hardly ever repeat.
_CODE_DIGITS = 5
# float32 holds no finer step beside a value of 1.
_MOST_DECIMALS = np.finfo(np.float32).precision


def whole_columns(sample: Array) -> Array:
    """Give the numbers of the columns that hold only whole numbers."""
    (columns,) = _are_whole(sample[:FIRST_ROWS]).nonzero()
    return columns[_are_whole(sample[:, columns])]


def is_running_number(values: Array) -> bool:
    """Say whether whole numbers lie so close that some would repeat, had they been measured."""
    gaps = np.diff(np.sort(values))
    return bool((gaps == 1).sum() >= _NEIGHBOURS_PER_REPEAT * ((gaps == 0).sum() + 1))


def names_rows(name: Any) -> bool:
    """Say whether a column is named as identifiers are."""
    return bool(_ROW_NAME.search(_words(name)))


def is_measure(values: Array, name: Any) -> bool:
    """Say whether a running number measures something, by its name or else by being years."""
    if names_rows(name):
        return False
    are_years = _YEARS[0] <= np.nanmin(values) and np.nanmax(values) <= _YEARS[1]
    return bool(_MEASURE_NAME.search(_words(name)) or are_years)


def is_issued(values: Array, name: Any) -> bool | None:
    """Say whether whole numbers that hardly repeat are identifiers, by their name and their digits.

    None leaves it open: they are long and all alike in that, but so are coordinates.
    """
    distinct = np.unique(known := values[~np.isnan(values)])
    if len(distinct) < max(0.9 * len(known), _NEIGHBOURS_PER_REPEAT):
        return False
    if not 1000 <= distinct[0] <= distinct[-1] < 2**63 or is_measure(values, name):
        return False
    shortest, longest = (len(str(int(each))) for each in distinct[[0, -1]])
    if names_rows(name) or (_NUMBERED_NAME.search(_words(name)) and shortest >= _CODE_DIGITS):
        return names_rows(name) or longest <= shortest + 1
    is_unix_time = longest in (10, 13, 16, 19) and distinct[-1] < 2.2 * 10 ** (longest - 1)
    return None if shortest == longest >= 8 and not is_unix_time else False


def looks_like_codes(values: Array, name: Any) -> bool:
    """Say whether whole numbers are named as codes are, or are long, alike and often repeated."""
    distinct = np.unique(values[~np.isnan(values)])
    if not len(distinct) > 2 or not 0 <= distinct[0] <= distinct[-1] < 2**53:
        return False
    if _CODE_NAME.search(_words(name)):
        return True
    shortest, longest = (len(str(int(each))) for each in distinct[[0, -1]])
    repeated = 2 * len(distinct) <= np.count_nonzero(~np.isnan(values))
    odd = np.gcd.reduce(distinct.astype(np.int64)) == 1
    sparse = np.median(np.diff(distinct)) > 1
    return bool(longest >= _CODE_DIGITS and shortest >= longest - 1 and repeated and odd and sparse)


def measure_steps(sample: Array) -> Array:
    """Give what each column is rounded to, or 0.

    That is the coarsest decimal grid that its values lie on, or else, if they repeat, their usual
    gap.
    """
    steps = np.zeros(sample.shape[1])
    for j, values in enumerate(np.sort(sample.T.copy())):
        values = values[: np.count_nonzero(values == values)]
        gaps = np.diff(values)
        if gaps.any() and np.isfinite(gaps).all():
            repeats = len(gaps) - np.count_nonzero(gaps)
            usual = np.median(gaps[gaps > 0]) if repeats > len(gaps) / 20 else 0.0
            steps[j] = _decimal_step(values) or usual
    return steps


def _decimal_step(values: Array) -> float:
    """Take sorted values. Scaling may have moved each by a few units in its last place."""
    error = 4 * np.finfo(values.dtype).eps * float(abs(values[[0, -1]]).max())
    factors = 10.0 ** np.arange(_MOST_DECIMALS + 1)
    factors = factors[error * factors <= 0.01]
    scaled = np.outer(factors, values[:: 1 + len(values) // FIRST_ROWS])
    for factor in factors[abs(scaled - scaled.round()).max(axis=1) <= error * factors]:
        scaled = values.astype(float) * factor
        if abs(scaled - scaled.round()).max() <= error * factor:
            return np.gcd.reduce(np.diff(scaled.round().astype(np.int64))) / factor
    return 0.0


def _words(name: Any) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()


def _are_whole(rows: Array) -> Array:
    return ((rows == rows.round()) | np.isnan(rows)).all(axis=0)
