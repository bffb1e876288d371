"""Columns of few values that follow from the level of a category, or from the bin of a number."""

import math
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from ..._conventions import MINORITY
from ..._kernels.jit import Array
from ..columns.readers import UNSEEN
from ..roles.categories import Category
from .formulas import MOST_COLUMNS, ROWS_PER_PARAMETER


class Bins(NamedTuple):
    """A column of numbers, taken as a category."""

    start: int
    #: Between the bins, and a value in each.
    edges: Array
    values: Array
    #: Whether the column holds those values and no others.
    is_exact: bool

    @property
    def stop(self) -> int:
        """The column after it."""
        return self.start + 1

    @property
    def n_levels(self) -> int:
        """The number of bins."""
        return len(self.values)

    def codes(self, X: Array) -> Array:
        """Give each row's bin, NaN, or UNSEEN."""
        numbers = X[:, self.start]
        codes = self.edges.searchsorted(np.nan_to_num(numbers))
        unseen = self.is_exact & ~np.isclose(numbers, self.values[codes], rtol=1e-6, atol=0)
        return np.where(np.isnan(numbers), np.nan, np.where(unseen, UNSEEN, codes))

    def write(self, X: Array, codes: Array) -> None:
        """Put in each bin's value."""
        X[:, self.start] = self.values[codes]


Key = Category | Bins


class Lookup(NamedTuple):
    """The level of a target, by that of its source."""

    target: Key
    source: Key
    #: Its probabilities for each level of the source, and then for a row without one.
    table: Array

    @classmethod
    def of(cls, target: Key, source: Key, sample: Array) -> Self:
        """Count the pairs of levels. If no row lacks the source, all stand for those that do."""
        pairs = np.column_stack([known_codes(source, sample), known_codes(target, sample)])
        counts = _count(pairs[pairs[:, 1] >= 0], (source.n_levels + 1, target.n_levels))
        counts[-1] = counts[-1] if counts[-1].any() else counts.sum(axis=0)
        table = counts + 0.5 / target.n_levels
        return cls(target, source, table / table.sum(axis=1, keepdims=True))

    def save(self) -> tuple[Any, ...]:
        """Give plain containers and arrays."""
        return tuple(self.target), tuple(self.source), self.table

    @classmethod
    def restore(cls, saved: tuple[Any, ...]) -> Self:
        """Undo ``save``."""
        target, source = (Category(*x) if len(x) == 3 else Bins(*x) for x in saved[:2])
        return cls(target, source, saved[2])

    @property
    def columns(self) -> range:
        """Those that it gives."""
        return range(self.target.start, self.target.stop)

    @property
    def sources(self) -> Array:
        """The columns that it reads."""
        return np.arange(self.source.start, self.source.stop)

    @property
    def has_numbers(self) -> bool:
        """Whether either side is a column of numbers."""
        return isinstance(self.target, Bins) or isinstance(self.source, Bins)

    def log_density(self, X: Array, log_unseen: float) -> Array:
        """Give the log probability of each row's level."""
        logs = np.log(self.table)
        logs = np.column_stack([logs, np.zeros(len(logs)), np.full(len(logs), log_unseen)])
        own = np.nan_to_num(self.target.codes(X), nan=-2, neginf=-1).astype(int)
        return logs[known_codes(self.source, X), own]

    def write(self, X: Array, rng: np.random.Generator | None = None) -> None:
        """Set the level from the source's: the most probable one, or a random one."""
        chances = self.table[known_codes(self.source, X)]
        if rng is not None:
            chances = chances.cumsum(axis=1) > rng.random((len(X), 1))
        self.target.write(X, chances.argmax(axis=1))


def known_codes(key: Key, X: Array) -> Array:
    """Give -1 for what is missing or unseen."""
    return np.nan_to_num(key.codes(X), nan=-1, neginf=-1).astype(int)


def implied_pairs(
    sample: Array, categories: list[Category], numbers: list[Bins]
) -> list[tuple[Key, Key]]:
    """Give each target and a finer category that settles it, the finest sources first."""
    if len(categories) > MOST_COLUMNS:
        return []
    sources = sorted(categories, key=lambda each: -each.n_levels)
    found: list[tuple[Key, Key]] = []
    targets: list[Key] = [*sources, *numbers]
    codes = {each.start: known_codes(each, sample) for each in targets if sources}
    for source, target in product(sources, targets):
        if target is not source and target.n_levels <= source.n_levels:
            pairs = np.column_stack([codes[source.start], codes[target.start]])
            pairs, shape = pairs[pairs[:, 1] >= 0], (source.n_levels, target.n_levels)
            if _follows(pairs[:256], shape) and _follows(pairs, shape):
                found += [(target, source)] * _is_telling(_count(pairs, shape))
    return found


def _follows(pairs: Array, shape: tuple[int, int]) -> bool:
    """Say whether every row has a first level, which settles its second."""
    (first, second), follows = pairs.T, np.zeros(shape[0], int)
    follows[first] = second
    return bool((first >= 0).all() and (follows[first] == second).all())


def _count(pairs: Array, shape: tuple[int, int]) -> Array:
    """A first level of -1 is the last."""
    cells = pairs[:, 0] % shape[0] * shape[1] + pairs[:, 1]
    return np.bincount(cells, minlength=math.prod(shape)).reshape(shape)


def _is_telling(counts: Array) -> bool:
    n_rows = counts.sum()
    minority = n_rows - counts.sum(axis=0).max()
    enough = n_rows >= ROWS_PER_PARAMETER / 2 * np.count_nonzero(counts)
    # A level that nearly all rows have follows from anything.
    return bool(enough and minority >= max(MINORITY * n_rows, ROWS_PER_PARAMETER))
