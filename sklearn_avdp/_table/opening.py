"""Takes X out of its container, and reads each column for the first time."""

from collections.abc import Collection, Iterable, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks, by_rows, check_columns, is_dask, open_blocks
from .._kernels.jit import Array
from .columns.blanks import blank_column, keys_of
from .columns.compounds import Compound, Tags, learn_compound
from .columns.containers import (
    CATEGORY,
    Column,
    column_names,
    library,
    open_table,
    refuse_misread_file,
    take_columns,
)
from .columns.entries import BOOLEAN, NUMBER
from .columns.kinds import learn_column
from .columns.precedent import Precedent
from .columns.readers import Flag, Ignored, Measures, Reader
from .columns.schema import Schema
from .remote import load_block


class Source(NamedTuple):
    """X, out of its container."""

    rows: Array | list[Column] | Blocks
    names: Sequence[Any]
    #: The library whose data frame X was.
    origin: str | None


class Said(NamedTuple):
    """What the user has said of the columns of X."""

    #: Masks: of the categories unless the types are to tell, and of those to leave out.
    categorical: Array | None
    ignored: Array
    #: The entries that stand for no value.
    codes: dict[int, list[Any]]


def open_source(estimator: Any, X: Any, reset: bool, stack: ExitStack) -> Source:
    """Check the shape of X, and note its columns on the estimator."""
    if is_dask(X):
        X = check_columns(estimator, by_rows(X), reset)
        blocks = stack.enter_context(open_blocks(X, load_block))
        return Source(blocks, column_names(estimator), None)
    return Source(open_table(estimator, X, reset), column_names(estimator), library(X))


class Opened:
    """A table as floats, with a reader for each column so far."""

    def __init__(
        self, source: Source, said: Said, guesses: Collection[str], precedent: Precedent | None
    ) -> None:
        self.schema, self.names = Schema.plain(source.names, source.origin, {}), source.names
        self.reasons: dict[int, str] = {}
        #: The readers that were chosen after X had become floats, and have yet to be applied.
        self.late: dict[int, Reader] = {}
        self.ignored, self.guesses, self.precedent = said.ignored, guesses, precedent
        rows = source.rows
        if isinstance(rows, np.ndarray) and precedent and not precedent.has_only_numbers:
            rows = take_columns(rows, self.names)
        self._leave_out(rows)
        if isinstance(rows, list):
            refuse_misread_file(rows)
            rows = self._read_all(rows, said)
        else:
            for j, entries in said.codes.items():
                held = np.empty(0) if isinstance(rows, Blocks) else rows[:, j]
                self._blank(j, Column(j, NUMBER, held), entries)
            rows = rows if isinstance(rows, Blocks) else self.schema.encode(rows)
        self.X: Array | Blocks = rows

    def note(self, j: int, reason: str) -> None:
        """Add a sentence to a column's reason."""
        if reason:
            self.reasons[j] = f"{self.reasons.get(j, '')} {reason}".strip()

    def note_all(self, columns: Iterable[int], reason: str) -> None:
        """Add one to that of several."""
        for j in columns:
            self.note(j, reason)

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

    def _read_all(self, columns: list[Column], said: Said) -> Array:
        found = {j: self._find_compound(j, x, said.categorical) for j, x in enumerate(columns)}
        # The parts of vectors come first, since a later fit may find other tags.
        for is_tags in False, True:
            self.schema.compounds.update(
                {j: x for j, x in found.items() if x and isinstance(x, Tags) == is_tags}
            )
        self.names = self.schema.labels
        for j, parts in self.schema.parts.items():
            if isinstance(found[j], Tags):
                flag = Flag(np.array([False, True]))
                self.schema.readers.update(dict.fromkeys(range(parts.start, parts.stop), flag))
        own = [self._read(j, column, said) for j, column in enumerate(columns)]
        return self.schema.finish(self.schema.stack(own + self.schema.read_parts(columns)))

    def _find_compound(self, j: int, column: Column, chosen: Array | None) -> Compound | None:
        if j in self.schema.readers:
            return None
        before = self.precedent.schema.compounds.get(j) if self.precedent else None
        is_settled = self.precedent or (chosen is not None and chosen[j])
        if not (found := learn_compound(column, () if is_settled else self.guesses, before)):
            return None
        self.schema.readers[j] = Ignored(found[0].kind)
        self.note(j, found[1])
        return found[0]

    def _blank(self, j: int, column: Column, entries: list[Any]) -> Column:
        if keys := keys_of(entries, column.kind):
            self.schema.blanks[j], (column, count) = keys, blank_column(column, keys)
            self.note(j, f"{count:,} of its entries are in missing_values." * bool(count))
        return column

    def _read(self, j: int, column: Column, said: Said) -> Array:
        if j in self.schema.readers:
            return self.schema.readers[j].read(column)
        column = self._blank(j, column, said.codes.get(j, []))
        verdict = self.precedent.read(j, column) if self.precedent else None
        is_category = None if said.categorical is None else bool(said.categorical[j])
        reader, values, reason = verdict or learn_column(column, is_category)
        self.schema.readers[j] = reader
        self.note(j, reason)
        return values

    def _decide(self, j: int, reader: Reader, reason: str) -> None:
        before = self.schema.reader(j)
        if isinstance(reader, Flag) and isinstance(before, Measures):
            reader = reader._replace(numbers=tuple(before))
        self.schema.readers[j] = self.late[j] = reader
        self.note(j, reason)
