"""Categories: a column of codes, or adjacent columns of 0 and 1 that spell one out."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..columns.readers import UNSEEN


class Category(NamedTuple):
    """A column of codes, or adjacent columns with at most one 1 in a row, whose place is the code.

    With one level more than columns, a row of zeros is the last, as when an encoder drops one.
    Columns of 0 and 1 may hold other numbers in new rows, which lie *between* the levels.
    """

    start: int
    stop: int
    n_levels: int

    def codes(self, X: Array) -> Array:
        """Give each row's nearest level: NaN if gaps leave it open, and UNSEEN if it has none."""
        given = X[:, self.start : self.stop]
        block = nearest(given, self.top)
        if block.shape[1] == 1:
            return block[:, 0]
        ones, gaps = block == 1, np.isnan(block)
        n_ones, n_gaps = ones.sum(axis=1), gaps.sum(axis=1)
        if self.n_levels > block.shape[1]:
            codes = np.where(n_gaps, np.nan, block.shape[1])
        else:
            codes = np.where(n_gaps == 1, gaps.argmax(axis=1), np.where(n_gaps, np.nan, UNSEEN))
        codes = np.where(n_ones, ones.argmax(axis=1), codes)
        codes = np.where((n_ones > 1) | (block == UNSEEN).any(axis=1), UNSEEN, codes)
        if len(between := np.flatnonzero(((given != block) & ~gaps).any(axis=1))):
            shares = self._shares(given[between])
            codes[between] = np.where(shares.any(axis=1), shares.argmax(axis=1), UNSEEN)
        return codes

    @property
    def top(self) -> int:
        """The greatest code in one of its columns."""
        return 1 if self.stop > self.start + 1 else self.n_levels - 1

    def shift(self, X: Array) -> Array:
        """Give each row's shares of the levels, less 1 for its nearest. Rows on a level give 0."""
        given, shift = X[:, self.start : self.stop], np.zeros((len(X), self.n_levels))
        if (between := ((given != nearest(given, self.top)) & (given == given)).any(axis=1)).any():
            own = self.codes(X[between])[:, None] == np.arange(self.n_levels)
            shift[between] = self._shares(given[between]) - own
        return shift

    def write(self, X: Array, codes: Array) -> None:
        """Undo ``codes``, in place."""
        places = np.arange(self.stop - self.start)
        X[:, self.start : self.stop] = codes[:, None] == places if places.any() else codes[:, None]

    def _shares(self, given: Array) -> Array:
        shares = np.nan_to_num(given).clip(0, 1)
        rest = np.maximum(1 - shares.sum(axis=1, keepdims=True), 0)
        if self.n_levels > shares.shape[1]:
            shares = np.hstack([rest, shares] if shares.shape[1] == 1 else [shares, rest])
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-30)


def nearest(values: Array, top: Array | int) -> Array:
    """Round to codes from 0 to ``top``. NaN and UNSEEN stay."""
    return np.where(values == UNSEEN, UNSEEN, np.minimum(np.maximum(np.rint(values), 0), top))


def category_codes(categories: list[Category], X: Array) -> Array:
    """Give a column of codes per category."""
    starts, tops = np.array([(each.start, each.top) for each in categories], int).reshape(-1, 2).T
    codes = nearest(X.take(starts, axis=1), tops)
    for j, category in enumerate(categories):
        if category.stop > category.start + 1:
            codes[:, j] = category.codes(X)
    return codes


def off_level(categories: list[Category], X: Array) -> Array:
    """Give each row's squared distance from 0 or 1, over the columns that should hold one."""
    columns = [j for each in categories if each.top == 1 for j in range(each.start, each.stop)]
    values = X.take(np.array(columns, int), axis=1).astype(float)
    values[~np.isfinite(values)] = 0
    return ((values.clip(-1e100, 1e100) - nearest(values, 1)) ** 2).sum(axis=1)
