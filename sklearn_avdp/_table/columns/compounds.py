"""Columns with several values in each cell: a set of tags, or a vector.

Each value gets a column of its own, a *part*. The parts follow the columns of X, so that those
keep their numbers.
"""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..sample import SAMPLE_SIZE, TESTED_ROWS, sample_rows
from .containers import Column
from .entries import NUMBER, TEXT, fold, has_value, read_entry
from .readers import quote
from .strings import tally

TAGS, VECTOR = "tags", "vector"
# Each costs as much as a column, and the rarest say least.
_MOST_TAGS = 256
# Text is tags if this share of the rows has several, and of the tags used is seen in other places.
_SEVERAL = 0.1
_SEPARATORS = "|", ";", ","
_LISTS = list, np.ndarray, set
_BRACKETED = re.compile(r"\s*[\[({](.*)[\])}]\s*", re.DOTALL)


class Tags(NamedTuple):
    """A flag per tag. One that ``fit`` did not see says nothing."""

    tags: tuple[Any, ...]
    #: What stands between two in text, or "" if the cells are lists.
    separator: str
    kind: str = TAGS

    def names(self, name: Any) -> list[str]:
        """Name the parts."""
        return [f"{name}: {tag}" for tag in self.tags]

    def read(self, column: Column) -> Array:
        """Give a column per part."""
        cells, places = _distinct_cells(column)
        place, flags = {_key(x): at for at, x in enumerate(self.tags)}, []
        for cell in cells:
            flags.append(row := np.full(len(place), 0.0 if has_value(cell) else np.nan))
            row[[place[key] for x in _split(cell, self.separator) if (key := _key(x)) in place]] = 1
        return np.array(flags)[places]

    def write(self, parts: Array) -> Array:
        """Undo ``read``."""
        lists = ([tag for tag, x in zip(self.tags, row, strict=True) if x > 0.5] for row in parts)
        return _objects(self.separator.join(map(str, x)) if self.separator else x for x in lists)


class Vectors(NamedTuple):
    """A number per place."""

    length: int
    #: Whether the cells are text or tuples, for which the attributes keep one entry.
    is_guessed: bool
    kind: str = VECTOR

    def names(self, name: Any) -> list[str]:
        """Name the parts."""
        return [f"{name}[{place}]" for place in range(self.length)]

    def read(self, column: Column) -> Array:
        """Give a column per part."""
        parts = np.full((len(column.values), self.length), np.nan)
        for row, cell in zip(parts, column.values, strict=True):
            if (numbers := _numbers(cell)) is None or len(numbers) not in (0, self.length):
                raise ValueError(
                    f"Column {column.name!r} holds vectors of {self.length} numbers, and also "
                    f"{quote([cell])}. Give all one length, or list the column in ignore_features."
                )
            row[: len(numbers)] = numbers
        return parts

    def write(self, parts: Array) -> Array:
        """Undo ``read``."""
        return _objects(map(str, parts.tolist()) if self.is_guessed else parts.tolist())


Compound = Tags | Vectors
#: The names under which they are saved.
COMPOUNDS: dict[str, Any] = {TAGS: Tags, VECTOR: Vectors}


def learn_compound(
    column: Column, guesses: Collection[str], before: Compound | None
) -> tuple[Compound, str] | None:
    """Give a reader and its reason. Lists need no guess, nor does what was read so ``before``."""
    if column.kind != TEXT:
        return None
    first = next(filter(has_value, column.values), None)
    is_listed = isinstance(first, _LISTS)
    if first is None or not (is_listed or before or {"tags", "vectors"} & set(guesses)):
        return (before, "") if before else None
    cells = [each for each in sample_rows(column.values, TESTED_ROWS) if has_value(each)] or [first]
    if not isinstance(before, Tags) and (is_listed or before or "vectors" in guesses):
        vectors = before or _as_vectors(cells, is_listed)
        if vectors:
            reason = f"Each cell is a vector of {vectors.length} numbers."
            return vectors, _warn(column, reason, "vectors") if vectors.is_guessed else reason
    if isinstance(before, Tags) or is_listed:
        return _learn_tags(column, before.separator if isinstance(before, Tags) else "")
    separators = _SEPARATORS if isinstance(first, str) else [""] * isinstance(first, tuple)
    for separator in separators if "tags" in guesses else ():
        if _are_tags(cells, separator):
            return _learn_tags(column, separator)
    return None


def _as_vectors(cells: list[Any], is_listed: bool) -> Vectors | None:
    """Whole numbers in lists of several lengths are tags, and in text or tuples they are levels."""
    lengths, has_fractions = Counter[int](), False
    for cell in cells:
        if (numbers := _numbers(cell)) is None:
            return None
        lengths[len(numbers)] += 1
        has_fractions = has_fractions or bool((numbers % 1 > 0).any())
    del lengths[0]
    if not has_fractions and not (is_listed and len(lengths) == 1):
        return None
    length = lengths.most_common(1)[0][0]
    if is_listed:
        return Vectors(length, False)
    # Intervals such as "[1.5, 2.5]" repeat.
    is_vector = len(lengths) == 1 < length and len(set(cells)) > len(cells) / 4
    return Vectors(length, True) if is_vector else None


def _are_tags(cells: list[Any], separator: str) -> bool:
    """Tags recur, and in any place. A city before its state does not, nor a group of digits."""
    if sum(separator in str(each) for each in cells) < _SEVERAL * len(cells):
        return False
    uses, places = Counter[str](), defaultdict(set)
    for cell in cells:
        for place, tag in enumerate(map(str, _split(cell, separator))):
            uses[tag] += 1
            places[tag].add(place)
    if (
        separator == ","
        and sum(n for tag, n in uses.items() if tag[0].isdigit()) > uses.total() / 2
    ):
        return False
    common = {tag: n for tag, n in uses.most_common(_MOST_TAGS) if n > 2}
    moving = sum(n for tag, n in common.items() if len(places[tag]) > 1)
    return sum(common.values()) > uses.total() / 2 and moving > 3 * _SEVERAL * uses.total()


def _learn_tags(column: Column, separator: str) -> tuple[Tags, str]:
    spellings: dict[Any, Counter[Any]] = defaultdict(Counter)
    for cell in sample_rows(column.values, SAMPLE_SIZE):
        for tag in _split(cell, separator):
            spellings[_key(tag)][tag] += 1
    kept = sorted(spellings.values(), key=lambda each: -each.total())[:_MOST_TAGS]
    tags = sorted((each.most_common(1)[0][0] for each in kept), key=str)
    reason = f"Each cell is a set of tags, which count as {len(tags)} flags."
    if is_cut := len(spellings) > len(tags):
        reason += f" {len(spellings) - len(tags):,} rarer ones are left out."
    is_guessed = not isinstance(next(filter(has_value, column.values)), _LISTS)
    if is_guessed or is_cut:
        _warn(column, reason, "tags" * is_guessed)
    return Tags(tuple(tags), separator), reason


def _warn(column: Column, reason: str, guess: str) -> str:
    remedy = f' To prevent that, leave "{guess}" out of the mixture\'s guesses.' * bool(guess)
    warnings.warn(f"Column {column.name!r}: {reason}{remedy}", stacklevel=2)
    return reason


def _split(cell: Any, separator: str) -> list[Any]:
    """Text may be a list as Python, JSON or SQL write one."""
    if not has_value(cell):
        return []
    if isinstance(cell, str):
        inner = _BRACKETED.fullmatch(cell)
        text, around = (inner[1], " \t'\"") if inner and separator == "," else (cell, None)
        cell = [each.strip(around) for each in (text.split(separator) if separator else [text])]
    cell = cell.tolist() if isinstance(cell, np.ndarray) else cell
    tags = cell if isinstance(cell, list | set | tuple) else [cell]
    return [str(x) if isinstance(x, list | dict | set) else x for x in tags if has_value(x)]


def _key(tag: Any) -> Any:
    """A list of whole numbers with a gap in it holds floats."""
    kind, value = read_entry(tag)
    return value if kind == NUMBER else fold(str(tag))


def _numbers(cell: Any) -> Array | None:
    """Give none for a missing cell, and None for one that is no vector."""
    if not has_value(cell):
        return np.empty(0)
    if isinstance(cell, str):
        if not (inner := _BRACKETED.fullmatch(cell)):
            return None
        cell = inner[1].replace(",", " ").split()
    elif not isinstance(cell, list | tuple | np.ndarray) or isinstance(next(iter(cell), 0), str):
        return None
    try:
        numbers = np.asarray(cell, float)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim == 1 else None


def _distinct_cells(column: Column) -> tuple[Array, Array]:
    try:
        return tally(column.values, column.name)
    except TypeError:  # lists
        return column.values, np.arange(len(column.values))


def _objects(cells: Iterable[Any]) -> Array:
    return np.fromiter(cells, object)
