"""Turns an encoded table into the working matrix that the sampler clusters, and back.

The working matrix has the numeric columns that are clustered on, or their principal scores, and
then a column of codes per category. Whatever it leaves out is the same in every component.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels.jit import Array
from .columns.readers import UNSEEN
from .densities.marginals import Marginals, fit_marginals
from .densities.subspace import Subspace, fit_gaussian, fit_subspace, is_wide
from .roles.categories import Category, category_codes, off_level
from .roles.idle import find_idle

# A number's distance from 0 or 1 costs what it would under the widest spread that those can have.
_FLAG_VARIANCE = 0.25


class Layout(NamedTuple):
    """The part that each column plays. Those that are ignored play none."""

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
    def idle(self) -> Array:
        """The numeric columns that are not clustered on."""
        return np.union1d(self.idle_numeric, self.idle_block)

    @property
    def uses_blas(self) -> bool:
        """Whether rows are multiplied by a matrix."""
        return self.subspace is not None or self.gaussian is not None

    @property
    def is_embedding(self) -> bool:
        """Whether the rows vary in more directions than can be clustered on."""
        return self.subspace is not None and self.subspace.is_embedding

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

    def between_levels(self, X: Array) -> tuple[Array, Array] | None:
        """Give the rows whose working codes are only the nearest, and what those leave out.

        That is a row's share of every level, less 1 for those that its codes name.
        """
        if not self.categories or not len(rows := np.flatnonzero(off_level(self.categories, X))):
            return None
        return rows, np.hstack([category.shift(X[rows]) for category in self.categories])

    def reasons(self, names: Sequence[Any]) -> dict[int, str]:
        """Explain each part that was guessed, by the column's number."""
        alone = "No other column depends on it, and it has no groups of its own."
        together = "It depends only on columns that are one Gaussian with it."
        reasons = dict.fromkeys(self.idle_numeric.tolist(), alone)
        reasons |= dict.fromkeys(self.idle_block.tolist(), together)
        if self.subspace:
            reduced = f"It is used by way of {self.n_numeric} principal directions."
            if self.subspace.one_scale:
                reduced += " It looks like a principal component, and so keeps its spread."
            reasons |= dict.fromkeys(self.numeric.tolist(), reduced)
        for start, stop, _ in self.idle_categories:
            reasons |= dict.fromkeys(range(start, stop), alone)
        for start, stop, _ in self.categories + self.idle_categories:
            if stop > start + 1:
                block = f"The columns {names[start]!r} to {names[stop - 1]!r} are one category."
                reasons |= {j: f"{block} {reasons.get(j, '')}".strip() for j in range(start, stop)}
        return reasons

    def log_density(self, X: Array) -> Array | float:
        """Give what must be added to the log density of the working rows, for that of X."""
        if self.is_plain:
            return 0.0
        total = self.log_unseen * (category_codes(self.categories, X) == UNSEEN).sum(axis=1)
        total -= off_level(self.categories + self.idle_categories, X) / (2 * _FLAG_VARIANCE)
        if self.subspace:
            total += self.subspace.log_density(X.take(self.numeric, axis=1))
        if self.gaussian:
            total += self.gaussian.log_density(X.take(self.idle_block, axis=1))
        if self.marginals:
            total += self.marginals.log_density(X.take(self.idle_numeric, axis=1))
        for category, frequencies in zip(self.idle_categories, self.frequencies, strict=True):
            codes = np.nan_to_num(category.codes(X), nan=-2, neginf=-1).astype(int)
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


def lay_out(
    is_number: Array,
    categories: list[Category],
    sample: Array,
    n_rows: int,
    select: bool,
    reduce: bool,
) -> Layout:
    """Give each column its part. ``select`` allows idle ones, and ``reduce`` a subspace."""
    (numeric,) = is_number.nonzero()
    codes = category_codes(categories, sample)
    codes[codes == UNSEEN] = np.nan
    idle = together = np.zeros(len(numeric) + len(categories), bool)
    if select and len(idle) > 1:
        whole = len(numeric) == sample.shape[1]
        rows = sample if whole else np.hstack([sample[:, numeric], codes])
        idle, together = find_idle(rows, len(numeric))
    block = numeric[together[: len(numeric)]]
    idle_numbers, idle_codes = np.split(idle, [len(numeric)])
    idle_categories = [categories[j] for j in idle_codes.nonzero()[0]]
    counts = [
        np.bincount(each[each == each].astype(int), minlength=category.n_levels) + 0.5
        for category, each in zip(idle_categories, codes.T[idle_codes], strict=True)
    ]
    used = np.setdiff1d(numeric[~idle_numbers], block)
    wide = reduce and is_wide(len(sample), len(used))
    return Layout(
        n_columns=sample.shape[1],
        numeric=used,
        categories=[categories[j] for j in (~idle_codes).nonzero()[0]],
        subspace=fit_subspace(sample.take(used, axis=1)) if wide else None,
        idle_numeric=numeric[idle_numbers],
        marginals=fit_marginals(sample[:, numeric[idle_numbers]]) if idle_numbers.any() else None,
        idle_block=block,
        gaussian=fit_gaussian(sample[:, block]) if len(block) else None,
        idle_categories=idle_categories,
        frequencies=[each / each.sum() for each in counts],
        log_unseen=float(np.log(0.5 / (n_rows + 1))),
    )
