"""Amounts written as text: with a currency or a unit, separators, and any sign of a negative."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from .shapes import count_shapes, digits, parse_by_shape
from .strings import Utf8

_AMOUNT = re.compile(
    r"(?P<before>[^0]*?)(?P<number>[.,]?0(?:[0.,'\u2019\s]*0)?\.?)"
    r"(?P<exponent>[eE][-+]?0{1,3})?(?P<after>[^0]*)"
)
_SIGNS = re.compile(r"[-+()\u2212]")
#: Whether each arrangement of signs about the number, #, makes it negative.
_NEGATIVE = {"#": False, "+#": False, "-#": True, "#-": True, "(#)": True}
_CURRENCY = re.compile(
    r"[A-Z]{0,3}[$¢£¥\u20a0-\u20c0]|kr\.?|zł|Kč|Rs\.?|Fr\.?"
    r"|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR"
)
_UNIT = re.compile(r"[%‰°]|°?[^\W\d_]{1,12}(/[^\W\d_]{1,6})?\.?")
#: The number before its decimal mark, by that mark. India groups by two before the last three.
_WHOLE = {
    ".": re.compile(r"0*|0{1,3}([,'\u2019\s])(?:000\1)*000|00?(?:,00)+,000"),
    ",": re.compile(r"0*|0{1,3}([.'\u2019\s])(?:000\1)*000"),
}
#: Wherever these come before an amount, a point is its decimal mark.
_WITH_POINT = ("$", "US$", "£", "¥", "₹")
# A float holds any whole number of so many digits, and so one division rounds them correctly.
_EXACT_DIGITS = np.finfo(float).precision


class _Parts(NamedTuple):
    """What a shape says, whichever its decimal mark is."""

    prefix: str
    suffix: str
    negative: bool
    match: re.Match[str]

    @property
    def unit(self) -> str:
        return _unit(self.prefix, self.suffix)


class AmountSpelling(NamedTuple):
    """How one column writes its amounts. A currency or a percent sign may be left out."""

    decimal: str
    #: Whether the other mark is known to separate thousands.
    grouped: bool
    #: What stands before and after the digits, with its spaces.
    prefix: str
    suffix: str
    n_decimals: int

    @classmethod
    def candidates(cls, texts: Utf8) -> list["AmountSpelling"]:
        """Give the ways to read the texts in their usual unit, for them to choose from."""
        found = [(parts, n) for shape, n in count_shapes(texts) if (parts := _split(shape))]
        units: Counter[str] = Counter()
        for parts, n in found:
            units[parts.unit] += n
        # Bare numbers go with a sign of any frequency, but not with a unit: "950" and "1.2k".
        unit = max(units, key=lambda unit: units[unit] + _is_sign(unit) * units[""], default="")
        own = [parts for parts, _ in found if parts.unit == unit]
        if not own:
            return []
        numbers = [parts.match["number"] for parts, _ in found if parts.unit in (unit, "")]
        prefix, suffix = own[0].prefix, own[0].suffix
        if prefix.strip() in _WITH_POINT and _fraction(numbers[0], ".") is not None:
            marks, grouped = ".", True
        else:
            points = max(number.count(".") for number in numbers)
            may_group = points > 1 or (points and _is_currency(unit))
            marks = ".," if may_group or any("," in number for number in numbers) else "."
            grouped = bool(points) or marks != "."
        fractions = {mark: [_fraction(each, mark) or 0 for each in numbers] for mark in marks}
        return [cls(mark, grouped, prefix, suffix, max(fractions[mark])) for mark in marks]

    @property
    def has_unit(self) -> bool:
        """Whether letters follow the digits, as they also do in names such as "4K"."""
        unit = _unit(self.prefix, self.suffix)
        return bool(unit) and not _is_sign(unit)

    @property
    def is_plain(self) -> bool:
        """Whether a number as Python writes it means the same here."""
        return self.decimal == "." and not (self.prefix + self.suffix).strip()

    def describe(self) -> str:
        """Say how the text is read."""
        unit = (self.prefix + self.suffix).strip()
        mark = "comma" if self.decimal == "," else "point"
        return f"numbers{f' in {unit!r}' * bool(unit)} with a decimal {mark}"

    def parse(self, texts: Utf8) -> Array:
        """Give the amounts, and NaN for texts that are spelt otherwise."""
        return parse_by_shape(texts, self._parse_shape)

    def write(self, values: Array) -> list[str]:
        """Undo ``parse``, with as many decimals as the column has."""
        numbers = (f"{abs(x):.{self.n_decimals}f}".replace(".", self.decimal) for x in values)
        signs = np.where(values.round(self.n_decimals) < 0, "-", "").tolist()
        return [f"{a}{self.prefix}{b}{self.suffix}" for a, b in zip(signs, numbers, strict=True)]

    def _parse_shape(self, shape: str, characters: Array) -> Array | None:
        parts, unit = _split(shape), _unit(self.prefix, self.suffix)
        if not parts or parts.unit not in (unit, "" if _is_sign(unit) else unit):
            return None
        match, number = parts.match, parts.match["number"]
        n_decimals = _fraction(number, self.decimal)
        in_doubt = "," in number or (n_decimals == 3 and _is_currency(unit))
        if n_decimals is None or (in_doubt and not self.grouped):
            return None
        places = [at for at in range(*match.span("number")) if shape[at] == "0"]
        if len(places) <= _EXACT_DIGITS and not match["exponent"]:
            values = digits(characters, places) / 10.0**n_decimals
        else:
            kept = [at for at in range(*match.span("number")) if shape[at] in ("0", self.decimal)]
            text = characters.take([*kept, *range(*match.span("exponent"))], axis=1)
            text[text == ord(",")] = ord(".")
            with np.errstate(over="ignore"):
                values = text.view(f"S{text.shape[1]}")[:, 0].astype(float)
        if number.strip(f"0{self.decimal}"):  # no first group of thousands begins with 0
            values[characters[:, places[0]] == ord("0")] = np.nan
        return -values if parts.negative else values


def _split(shape: str) -> _Parts | None:
    if not (match := _AMOUNT.fullmatch(shape.rstrip())):
        return None
    sides = match["before"], match["after"]
    signs = "#".join("".join(_SIGNS.findall(side)) for side in sides).replace("\u2212", "-")
    prefix, suffix = _SIGNS.sub("", sides[0]).lstrip(), _SIGNS.sub("", sides[1]).rstrip()
    if signs not in _NEGATIVE or (prefix and (suffix or not _CURRENCY.fullmatch(prefix.strip()))):
        return None
    unit = suffix.strip()
    if unit and not _is_currency(unit) and (signs == "#-" or not _UNIT.fullmatch(unit)):
        return None  # "5-star" is no negative
    return _Parts(prefix, suffix, _NEGATIVE[signs], match)


def _fraction(number: str, decimal: str) -> int | None:
    """Count the decimals in a number's shape, or give None if it cannot have this decimal mark."""
    whole, _, fraction = number.partition(decimal)
    return len(fraction) if _WHOLE[decimal].fullmatch(whole) and not fraction.strip("0") else None


def _unit(prefix: str, suffix: str) -> str:
    """Give what "1 Year" and "2 years" have in common."""
    unit = (prefix + suffix).strip()
    if _is_currency(unit):
        return unit
    return unit.casefold().removesuffix("s") if len(unit) > 2 else unit.casefold()


def _is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


def _is_sign(unit: str) -> bool:
    return unit == "%" or _is_currency(unit)
