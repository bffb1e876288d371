"""The record of every decision about a table, which whoever needs one of them reads."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._fitting.checks import check_table
from .._kernels.jit import Array
from .columns.containers import FLOATS, open_table
from .columns.precedent import Precedent
from .columns.readers import UNSEEN, Ignored
from .columns.schema import Schema
from .derived.formulas import Formula
from .derived.lookups import Lookup
from .layout import Layout
from .roles.categories import nearest
from .values.cells import Cells
from .values.grid import Grid
from .values.warps import Warps


class Table(NamedTuple):
    """What each column holds, and which part it plays. An estimator keeps it as ``_table``.

    The schema turns X into *encoded* rows, with a float per entry. The warps turn those into
    *lifted* rows, from which the layout takes the *working* rows that a model learns from.
    """

    schema: Schema
    layout: Layout
    #: What each column is rounded to, or 0.
    steps: Array
    #: By the column's number, whatever was guessed in reading it.
    reasons: dict[int, str]
    warps: Warps = Warps()
    #: Those of the lifted columns.
    cells: Cells = Cells()
    formulas: tuple[Formula, ...] = ()
    lookups: tuple[Lookup, ...] = ()
    #: Whether repeated rows were taken for copies.
    has_copies: bool = False
    #: A model of release 0.1.0 reads X as scikit-learn does, and so sees no mask and no type.
    reads_only_floats: bool = False
    #: A model saved before release 0.4.0 has none, and scores every value by a density.
    grid: Grid = Grid()

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Give the table that an estimator was fitted on."""
        if not hasattr(estimator, "_table"):  # scikit-learn's check costs more than a row does
            check_is_fitted(estimator, "_table")
        saved = estimator._table
        parts: dict[str, Any] = {
            "schema": Schema.restore(saved["schema"]),
            "layout": Layout.restore(saved["layout"]),
            "warps": Warps.restore(saved["warps"]),
            "cells": Cells(*saved["cells"]),
            "grid": Grid.restore(saved["grid"]),
            "formulas": tuple(Formula(*each) for each in saved["formulas"]),
            "lookups": tuple(map(Lookup.restore, saved["lookups"])),
        }
        return cls(**saved | parts)

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return self._asdict() | {
            "schema": self.schema.save(),
            "layout": self.layout.save(),
            "warps": self.warps.save(),
            "cells": tuple(self.cells),
            "grid": self.grid.save(),
            "formulas": list(map(tuple, self.formulas)),
            "lookups": [each.save() for each in self.lookups],
        }

    def encode(self, estimator: Any, X: Any) -> Array:
        """Check new rows against the estimator's columns, and give a float per entry."""
        if self.reads_only_floats:
            return check_table(
                estimator, X, reset=False, dtype=FLOATS, ensure_all_finite="allow-nan"
            )
        return self.schema.encode(open_table(estimator, self.schema.with_ignored(X), reset=False))

    def as_precedent(self) -> Precedent:
        """Give what the reading of a later table keeps to."""
        warps = self.warps
        columns = self.layout.numeric, warps.logged, warps.bands.columns
        return Precedent(self.schema, self.reasons, *(each.tolist() for each in columns))

    @property
    def derived(self) -> list[Formula | Lookup]:
        """The columns that follow from others."""
        return [*self.formulas, *self.lookups]

    @property
    def has_fine_piles(self) -> bool:
        """Whether a column that is clustered on has a floor or a ceiling, and is not rounded."""
        columns = self.grid.columns[~self.grid.is_rounded]
        return bool(np.isin(np.intersect1d(columns, self.cells.columns), self.layout.numeric).any())

    def matches(self, other: "Table") -> bool:
        """Say whether two tables give the same working rows."""
        return self.warps.are_none and other.warps.are_none and self.layout.matches(other.layout)

    def working(self, encoded: Array) -> Array:
        """Give the rows as a model sees them."""
        return self.layout.working(self.warps.lift(self.solved(encoded)))

    def solved(self, encoded: Array) -> Array:
        """Fill the gaps that a derived column settles. X is not copied unless it must be."""
        return self.solve(encoded)[0]

    def solve(self, encoded: Array) -> tuple[Array, list[tuple[Formula, Array, Array]]]:
        """Also give what each formula's ``solve`` does. One source may settle another."""
        if not any(np.isnan(encoded[:, each.sources]).any() for each in self.formulas):
            return encoded, []
        encoded, steps = encoded.astype(float), []
        while found := [(f, *x) for f in self.formulas if len((x := f.solve(encoded))[0])]:
            steps += found
        return encoded, steps

    def between_levels(self, encoded: Array) -> tuple[Array, Array] | None:
        """Give what the layout's method of this name does."""
        if not self.layout.categories:
            return None
        return self.layout.between_levels(self.warps.lift(encoded))

    def log_density(self, encoded: Array) -> Array | float:
        """Give what must be added to the log density of the working rows, for that of X."""
        unseen, (encoded, solved) = self.layout.log_unseen, self.solve(encoded)
        total: Any = self.layout.log_density(self.warps.lift(encoded))
        total = total + self.warps.log_slope(encoded, unseen)
        total = total + sum(each.log_density(encoded) for each in self.formulas)
        for formula, rows, log_slope in solved:  # the column is that source, in another unit
            total[rows] += log_slope - formula.log_density(encoded[rows])
        return total + sum(each.log_density(encoded, unseen) for each in self.lookups)

    def sample(self, working: Array, rng: np.random.Generator) -> Array:
        """Draw the rest of each row of latent values, and encode it as it would be recorded."""
        lifted = self.layout.sample(working, rng)
        self.cells.record(lifted)
        encoded = self.warps.lower(lifted, rng)
        if len(self.grid.columns):
            self.grid.record(encoded, [each.column for each in self.formulas])
        for each in self.derived:
            each.write(encoded, rng)
        for j, (mean, variance) in self.schema.running_numbers.items():
            encoded[:, j] = (
                mean + (3 * variance) ** 0.5 * rng.uniform(-1, 1, len(encoded))
            ).round()
        return encoded

    def complete(self, encoded: Array, working: Array) -> Array:
        """Fill the gaps of encoded rows, from their working rows with their gaps filled."""
        encoded = self.solved(encoded)
        guesses = self.layout.guesses(self.warps.lift(encoded), working)
        self.cells.clip(guesses)
        gaps = np.isnan(encoded)
        filled = np.where(gaps, self.warps.lower(guesses), encoded)
        for each in self.derived:
            each.write(filled)
        return np.where(gaps, filled, encoded)

    def points(self, encoded: Array) -> Array:
        """Give rows to measure distances between: numbers, codes, and NaN for what is neither.

        They are the lifted rows, or the working rows of a wide table.
        """
        if self.layout.subspace:
            return self.working(encoded)
        points = self.warps.lift(self.solved(encoded)).astype(float)
        for j, levels in self.schema.levels.items():
            codes = nearest(points[:, j], len(levels) - 1)
            points[:, j] = np.where(codes == UNSEEN, np.nan, codes)
        return points

    def point_columns(self) -> tuple[Array, Array]:
        """Say which columns of ``points`` hold codes, and which are clustered on."""
        layout = self.layout
        if layout.subspace:
            columns = np.arange(layout.n_numeric + len(layout.categories))
            return columns >= layout.n_numeric, columns >= 0
        columns = np.arange(layout.n_columns)
        coded = np.isin(columns, list(self.schema.levels)) | (columns >= len(self.steps))
        coded[self.warps.bands.columns], coded[self.warps.ordered] = True, False
        return coded, layout.used

    def report(self) -> dict[str, Array]:
        """Say how each encoded column was read, as ``columns_`` does."""
        names, columns = self.schema.labels, range(len(self.steps))
        names = [f"x{j}" for j in columns] if isinstance(names, range) else names
        used = self.layout.used[: len(columns)]
        used[self.warps.zeroed] |= self.layout.used[len(columns) :]
        roles = np.where(used, "used", "idle").astype(object)
        roles[self.schema.marks(Ignored)] = "ignored"
        for j, own in self.schema.parts.items():
            roles[j] = "used" if used[own].any() else "idle"
        parts = self.reasons, self._explain_values(names), self.layout.reasons(names)
        warps = np.full(len(columns), "none", object)
        warps[self.warps.logged] = warps[self.warps.bands.columns] = "log"
        reasons = [" ".join(part[j] for part in parts if j in part) for j in columns]
        return {
            "name": np.array(names, object),
            "kind": np.array([self.schema.reader(j).kind for j in columns], object),
            "role": roles,
            "step": self.steps.copy(),
            "warp": warps,
            "reason": np.array(reasons, object),
        }

    def _explain_values(self, names: Any) -> dict[int, str]:
        notes: dict[int, list[str]] = {j: [] for j in range(len(names))}
        for j in self.warps.logged.tolist():
            zeros = " A zero is an event of its own." * (j in self.warps.zeroed)
            notes[j].append(f"It spans orders of magnitude.{zeros}")
        for j in self.warps.bands.columns.tolist():
            notes[j].append("Among so many zeros, it counts as none, small, middling or large.")
        for j, *ends in zip(self.cells.columns.tolist(), *self.cells[-2:], strict=True):
            found = [
                name for name, x in zip(("floor", "ceiling"), ends, strict=True) if np.isfinite(x)
            ]
            if found and j not in self.warps.ordered:
                notes[j].append(f"Its values stop at a {' and a '.join(found)}.")
        for each in self.derived:
            for j in each.columns:
                notes[j].append(f"It follows from {[names[at] for at in each.sources]}.")
        for j, own in self.schema.parts.items():
            if j not in self.schema.shown:
                notes[own.start].append(self.reasons.get(j, ""))
        return {j: " ".join(texts) for j, texts in notes.items() if texts}
