"""Reads the columns of a later table as an earlier one's were, and translates between the two."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from .containers import Column
from .entries import DATE, NUMBER, TEXT
from .kinds import Verdict
from .levels import extend_levels
from .packed import pack, unpack
from .readers import UNSEEN, Flag, Ignored, Levels, Measures, Reader
from .schema import Schema


class Precedent(NamedTuple):
    """The decisions of an earlier fit that new rows must not flip."""

    schema: Schema
    reasons: dict[int, str]
    #: The columns that were clustered on as numbers, and those on a log scale and in bands.
    numeric: Collection[int]
    logged: Collection[int]
    banded: Collection[int]

    @property
    def left_out(self) -> dict[int, tuple[Reader, str]]:
        """The identifiers and the free text, each with its reason."""
        return {
            j: (reader, self.reasons.get(j, ""))
            for j, reader in self.schema.readers.items()
            if isinstance(reader, Ignored) and (reader.moments or reader.kind == TEXT)
        }

    @property
    def has_only_numbers(self) -> bool:
        """Whether the readers can be chosen after X has become floats."""
        readers = self.schema.readers.values()
        late = all(isinstance(each, Flag | Ignored) or each.kind == NUMBER for each in readers)
        return late and not self.schema.compounds

    def read(self, j: int, column: Column) -> Verdict | None:
        """Give None for a column that sets no precedent, since it was empty or boolean."""
        reader = self.schema.reader(j)
        if isinstance(reader, Levels):
            return Verdict(*extend_levels(reader, column))
        if isinstance(reader, Flag) and reader.numbers:
            reader = Measures(*reader.numbers)
        if not isinstance(reader, Measures):
            return None
        if reader.digits and column.kind != DATE:  # they become dates with all other guesses
            reader = reader._replace(kind=NUMBER, digits=0)
        reason = f"Text is read as {reader.describe()}." if reader.spelling else ""
        return Verdict(reader, reader.read(column), reason)

    def flags(self, pairs: dict[int, tuple[float, float]]) -> dict[int, Reader]:
        """Give the flags that still hold only their two numbers, or one of them."""
        readers = {j: self.schema.reader(j) for j in pairs}
        return {
            j: reader
            for j, reader in readers.items()
            if isinstance(reader, Flag) and np.isin(pairs[j], reader.levels).all()
        }


def translate(encoded: Array, source: Schema, target: Schema) -> Array:
    """Give rows that one schema has encoded as another would have."""
    n_own, places = len(source.names), {name: j for j, name in enumerate(source.labels)}
    columns = [*range(n_own), *(places.get(name, -1) for name in target.labels[n_own:])]
    encoded = np.where(np.array(columns) >= 0, encoded[:, columns], np.nan).astype(float)
    for j in (j for j, at in enumerate(columns) if at in source.readers or j in target.readers):
        given, wanted, values = source.reader(columns[j]), target.reader(j), encoded[:, j]
        name = source.names[j] if j < n_own else j
        if isinstance(given, Ignored) or isinstance(wanted, Ignored):
            values[:] = np.nan
        elif isinstance(given, Levels | Flag):
            known = np.isin(values, np.arange(len(given.levels)))
            codes = _read_levels(wanted, Column(name, TEXT, given.levels.astype(object)))
            values[:] = np.where(known, codes[np.where(known, values, 0).astype(int)], np.nan)
        elif not isinstance(wanted, Measures):
            values[:] = wanted.read(Column(name, NUMBER, values.copy()))
        elif given.digits != wanted.digits and given.kind != wanted.kind:
            values[:] = (
                pack(values, given.digits) if given.digits else unpack(values, wanted.digits)
            )
        values[values == UNSEEN] = np.nan
    return target.finish(encoded)


def _read_levels(reader: Reader, levels: Column) -> Array:
    return reader.parse(levels)[0] if isinstance(reader, Measures) else reader.read(levels)
