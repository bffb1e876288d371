"""Takes X out of its container, and chooses the reader of each column."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks, by_rows, check_columns, is_dask, open_blocks
from .._kernels.jit import Array
from .columns.containers import (
    CATEGORY,
    Column,
    column_names,
    library,
    open_table,
    refuse_misread_file,
    take_columns,
)
from .columns.entries import BOOLEAN, NUMBER, TEXT
from .columns.kinds import learn_column
from .columns.levels import learn_levels
from .columns.precedent import Precedent
from .columns.readers import Flag, Ignored, Levels, Measures, Reader
from .columns.schema import Schema
from .remote import distinct_values, fetch_sample, load_block, whole_extremes
from .roles.categories import Category
from .roles.flags import find_flags, has_two_values, is_lone_flag
from .roles.numbers import (
    is_measure,
    is_running_number,
    looks_like_codes,
    names_rows,
    whole_columns,
)


class Source(NamedTuple):
    """X, out of its container."""

    rows: Array | list[Column] | Blocks
    names: Sequence[Any]
    #: The library whose data frame X was.
    origin: str | None


def open_source(estimator: Any, X: Any, reset: bool, stack: ExitStack) -> Source:
    """Check the shape of X, and note its columns on the estimator."""
    if is_dask(X):
        X = check_columns(estimator, by_rows(X), reset)
        blocks = stack.enter_context(open_blocks(X, load_block))
        return Source(blocks, column_names(estimator), None)
    return Source(open_table(estimator, X, reset), column_names(estimator), library(X))


class Study:
    """A table as floats, while the readers of its columns are being chosen."""

    def __init__(
        self, source: Source, chosen: Array | None, ignored: Array, precedent: Precedent | None
    ) -> None:
        """The masks are of the columns that the user calls categories, and wants left out."""
        self.schema, self.names = Schema(source.names, source.origin, {}), source.names
        self.reasons: dict[int, str] = {}
        #: The readers that were chosen after X had become floats, and have yet to be applied.
        self.late: dict[int, Reader] = {}
        self.ignored, self.precedent, rows = ignored, precedent, source.rows
        if isinstance(rows, np.ndarray) and precedent and not precedent.has_only_numbers:
            rows = take_columns(rows, self.names)
        self._leave_out(rows)
        if isinstance(rows, list):
            refuse_misread_file(rows)
            rows = self.schema.stack([self._read(*each, chosen) for each in enumerate(rows)])
        elif not isinstance(rows, Blocks):
            rows = self.schema.encode(rows)
        self.X: Array | Blocks = rows

    def look_at(self, rows: Array | Blocks) -> None:
        """Decide everything else from these rows."""
        self.X, (edges, self.sample) = rows, fetch_sample(rows)
        self.n_rows = int(edges[-1])

    def take_chosen_numbers(self, chosen: Array) -> None:
        """Find the levels of the numbers that the user has named as categories."""
        (columns,) = (chosen & self.schema.marks(Measures)).nonzero()
        found = distinct_values(self.X, self.sample, columns)
        for j, values in zip(columns.tolist(), found, strict=True):
            reader, _, reason = learn_levels(Column(self.names[j], NUMBER, values))
            self._decide(j, reader, reason)

    def find_pairs_and_empty_columns(self) -> dict[int, tuple[float, float]]:
        """Ignore the columns without a value, and give the numbers that take two values at most.

        Both are claims about every row, so the sample only says where to look.
        """
        (columns,) = (has_two_values(self.sample) & ~self.schema.marks(Ignored)).nonzero()
        pairs, empty = {}, []
        for j, low, high, between in zip(
            columns.tolist(), *whole_extremes(self.X, columns).tolist(), strict=True
        ):
            if np.isnan(low):
                empty.append(j)
                self._decide(j, Ignored(NUMBER), "It has no value at all.")
            elif np.isnan(between) and self._holds_numbers(j):
                pairs[j] = low, high
        if len(empty) + self.ignored.sum() == len(self.names):
            raise ValueError("Every entry of X is NaN. There must be some observed values to fit.")
        if empty:
            warnings.warn(
                f"The columns {[self.names[j] for j in empty]} have no value at all, so the model "
                "ignores them and their parameters are NaN. Drop them to avoid this warning.",
                stacklevel=2,
            )
        return pairs

    def find_identifiers(self, select: bool, unweighted: Array | None) -> None:
        """Leave out running numbers, note what looks like codes, and name all identifiers.

        Weights repeat every identifier, so with those it takes a sample of the rows as given.
        """
        sample = self.sample if unweighted is None else unweighted
        whole = [j for j in whole_columns(self.sample).tolist() if self._holds_numbers(j)]
        known = self.precedent.numeric if self.precedent else ()
        running = [j for j in whole if select and j not in known]
        running = [j for j in running if is_running_number(sample[:, j])]
        running = [j for j in running if not is_measure(sample[:, j], self.names[j])]
        texts = [j for j, reader in self.schema.readers.items() if reader.kind == TEXT]
        texts = [j for j in texts if not self.ignored[j]]
        if len(running) == len(self.names) and not any(map(names_rows, self.names)):
            running = []  # a table of nothing else means them as numbers
        for j in whole:
            if j in running:
                moments = float(np.nanmean(self.sample[:, j])), float(np.nanvar(self.sample[:, j]))
                reason = "It is a running number, as of an identifier."
                self._decide(j, Ignored(NUMBER, moments), reason)
            elif looks_like_codes(self.sample[:, j], self.names[j]):
                self._note(j, "It looks like codes. List it in categorical_features if it is.")
        if not (named := [self.names[j] for j in sorted(running + texts)]):
            return
        found = f"The columns {named} hold identifiers or free text"
        remedy = " List a column in categorical_features to use it as a category." * bool(texts)
        remedy += " With select_features=False, running numbers are kept." * bool(running)
        if self.schema.marks(Ignored).all():
            raise ValueError(
                f"{found}, and X has no other to group its rows by. Add measurements or "
                f"categories, or turn the text into numbers.{remedy}"
            )
        warnings.warn(f"{found}, and are left out.{remedy}", stacklevel=2)

    def find_categories(self, pairs: dict[int, tuple[float, float]]) -> list[Category]:
        """Give a category per categorical column or one-hot block."""
        sample = self.schema._replace(readers=self.late).recode(self.sample)
        if self.precedent:
            pairs = {j: pair for j, pair in pairs.items() if j not in self.precedent.numeric}
        flags, blocks = find_flags(self.schema, sample, pairs)
        flags |= self.precedent.flags(pairs) if self.precedent else {}
        found = self.schema._replace(readers=self.schema.readers | flags)
        inside = {j for block in blocks for j in range(block.start, block.stop)}
        single = [Category(j, j + 1, len(x)) for j, x in found.levels.items() if j not in inside]
        playing = np.flatnonzero(~found.marks(Ignored)).tolist()
        if is_lone_flag([found.reader(j) for j in playing], blocks + single):
            # Any mixture explains one category alone equally well, but its levels are the groups.
            for j in playing:
                if isinstance(self.schema.reader(j), Flag | Levels):
                    self._decide(j, Measures(), "X is one category, so it counts as numbers.")
            return []
        for j, flag in flags.items():
            self._decide(j, flag, "It holds only two numbers, which count as no and yes.")
        return sorted(blocks + single)

    def _leave_out(self, rows: Array | list[Column] | Blocks) -> None:
        if self.ignored.all():
            raise ValueError("ignore_features has every column of X. Leave one to cluster on.")
        left_out = self.precedent.left_out if self.precedent else {}
        for j in np.flatnonzero(self.ignored).tolist():
            kind = rows[j].kind if isinstance(rows, list) else NUMBER
            left_out[j] = (
                Ignored(CATEGORY if kind == BOOLEAN else kind),
                "It is in ignore_features.",
            )
        for j, decision in left_out.items():
            self._decide(j, *decision)
        if not isinstance(rows, Blocks):  # they are applied at once
            self.late.clear()

    def _read(self, j: int, column: Column, chosen: Array | None) -> Array:
        if j in self.schema.readers:
            return self.schema.readers[j].read(column)
        verdict = self.precedent.read(j, column) if self.precedent else None
        said = None if chosen is None else bool(chosen[j])
        reader, values, reason = verdict or learn_column(column, said)
        self.schema.readers[j] = reader
        self._note(j, reason)
        return values

    def _holds_numbers(self, j: int) -> bool:
        reader = self.schema.reader(j)
        return isinstance(reader, Measures) and reader.kind == NUMBER

    def _decide(self, j: int, reader: Reader, reason: str) -> None:
        before = self.schema.reader(j)
        if isinstance(reader, Flag) and isinstance(before, Measures):
            reader = reader._replace(numbers=tuple(before))
        self.schema.readers[j] = self.late[j] = reader
        self._note(j, reason)

    def _note(self, j: int, reason: str) -> None:
        if reason:
            self.reasons[j] = f"{self.reasons.get(j, '')} {reason}".strip()
