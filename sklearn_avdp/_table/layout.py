"""Turns an encoded table into the working matrix that the sampler clusters, and back.

The working matrix has the numeric columns that are clustered on, or their principal scores, and
then a column of codes per category. Whatever it leaves out is the same in every component.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels.jit import Array
from .columns.schema import UNSEEN
from .densities.marginals import Marginals
from .densities.subspace import Subspace
from .roles.indicators import Category


class Layout(NamedTuple):
    """The part that each column plays. Columns that had no value play none."""

    n_columns: int
    #: What is clustered on.
    numeric: Array
    categories: list[Category]
    subspace: Subspace | None
    #: What is independent of the clustering, and its densities.
    idle_numeric: Array
    marginals: Marginals | None
    idle_block: Array
    gaussian: Subspace | None
    idle_categories: list[Category]
    frequencies: list[Array]
    #: The log probability of a level that ``fit`` did not see.
    log_unseen: float

    @classmethod
    def plain(cls, n_columns: int) -> Self:
        """Cluster on every column, as a number."""
        none = np.arange(0)
        return cls(n_columns, np.arange(n_columns), [], None, none, None, none, None, [], [], 0.0)

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return self._asdict() | {
            "categories": list(map(tuple, self.categories)),
            "idle_categories": list(map(tuple, self.idle_categories)),
            "subspace": self.subspace and self.subspace._asdict(),
            "gaussian": self.gaussian and self.gaussian._asdict(),
            "marginals": self.marginals and self.marginals._asdict(),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save``."""
        if len(saved["numeric"]) == saved["n_columns"] and not saved["subspace"]:
            return cls(**saved)
        parts: dict[str, Any] = {
            "categories": list(map(Category._make, saved["categories"])),
            "idle_categories": list(map(Category._make, saved["idle_categories"])),
            "subspace": saved["subspace"] and Subspace(**saved["subspace"]),
            "gaussian": saved["gaussian"] and Subspace(**saved["gaussian"]),
            "marginals": saved["marginals"] and Marginals(**saved["marginals"]),
        }
        return cls(**saved | parts)

    @property
    def is_plain(self) -> bool:
        """Whether the working matrix is the table itself."""
        return len(self.numeric) == self.n_columns and self.subspace is None

    @property
    def used(self) -> Array:
        """Which columns are clustered on."""
        used = np.isin(np.arange(self.n_columns), self.numeric)
        for start, stop, _ in self.categories:
            used[start:stop] = True
        return used

    @property
    def uses_blas(self) -> bool:
        """Whether rows are multiplied by a matrix."""
        return self.subspace is not None or self.gaussian is not None

    @property
    def n_numeric(self) -> int:
        """The numeric columns of the working matrix."""
        return self.subspace.n_leading if self.subspace else len(self.numeric)

    @property
    def n_levels(self) -> Array:
        """The levels of each of the others."""
        return np.array([category.n_levels for category in self.categories], np.int64)

    def matches(self, other: "Layout") -> bool:
        """Say whether two layouts give the same working matrix."""
        return (
            np.array_equal(self.numeric, other.numeric)
            and self.categories == other.categories
            and self.subspace is other.subspace is None
        )

    def working(self, X: Array) -> Array:
        """Give the working matrix, in which an unseen level is missing."""
        if self.is_plain:
            return X
        numbers = X if len(self.numeric) == self.n_columns else X.take(self.numeric, axis=1)
        if self.subspace:
            numbers = self.subspace.scores(numbers)
        if not self.categories:
            return numbers
        codes = category_codes(self.categories, X)
        return np.hstack([numbers, np.where(codes == UNSEEN, np.nan, codes)])

    def log_density(self, X: Array) -> Array | float:
        """Give what must be added to the log density of the working rows, for that of X."""
        if self.is_plain:
            return 0.0
        total = self.log_unseen * (category_codes(self.categories, X) == UNSEEN).sum(axis=1)
        if self.subspace:
            total += self.subspace.log_density(X.take(self.numeric, axis=1))
        if self.gaussian:
            total += self.gaussian.log_density(X.take(self.idle_block, axis=1))
        if self.marginals:
            total += self.marginals.log_density(X.take(self.idle_numeric, axis=1))
        for category, frequencies in zip(self.idle_categories, self.frequencies, strict=True):
            codes = np.nan_to_num(category.codes(X), nan=category.n_levels).astype(int)
            total += np.append(np.log(frequencies), [0, self.log_unseen])[codes]
        return total

    def sample(self, working: Array, rng: np.random.Generator) -> Array:
        """Draw the rest of each row."""
        if self.is_plain:
            return working
        X = self._with_categories(working)
        numbers = working[:, : self.n_numeric]
        X[:, self.numeric] = self.subspace.rows(numbers, rng) if self.subspace else numbers
        if self.gaussian:
            X[:, self.idle_block] = self.gaussian.rows(working[:, :0], rng)
        if self.marginals:
            X[:, self.idle_numeric] = self.marginals.sample(rng, len(X))
        for category, frequencies in zip(self.idle_categories, self.frequencies, strict=True):
            category.write(X, rng.choice(category.n_levels, len(X), p=frequencies))
        return X

    def guesses(self, X: Array, working: Array) -> Array:
        """Give a guess at every gap of X, from its working rows with their gaps filled."""
        guesses = self._with_categories(working)
        guesses[:, self.numeric] = (
            self.subspace.impute(X.take(self.numeric, axis=1))
            if self.subspace
            else working[:, : self.n_numeric]
        )
        if self.gaussian:
            guesses[:, self.idle_block] = self.gaussian.impute(X.take(self.idle_block, axis=1))
        if self.marginals:
            guesses[:, self.idle_numeric] = self.marginals.centre
        for category, frequencies in zip(self.idle_categories, self.frequencies, strict=True):
            category.write(guesses, np.nan_to_num(category.codes(X), nan=int(frequencies.argmax())))
        return guesses

    def _with_categories(self, working: Array) -> Array:
        X = np.full((len(working), self.n_columns), np.nan)
        for category, codes in zip(self.categories, working.T[self.n_numeric :], strict=True):
            category.write(X, codes)
        return X


def category_codes(categories: list[Category], X: Array) -> Array:
    """Give a column of codes per category."""
    codes = X.take(np.array([category.start for category in categories], int), axis=1)
    for j, category in enumerate(categories):
        if category.stop > category.start + 1:
            codes[:, j] = category.codes(X)
    return codes
