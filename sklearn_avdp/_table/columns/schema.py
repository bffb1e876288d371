"""The readers of a table's columns, applied together."""

from bisect import bisect
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

import narwhals.stable.v2 as nw
import numpy as np

from ..._kernels.jit import Array
from ..._kernels.threads import spans
from .blanks import Blanks, blank_column, blank_numbers
from .compounds import COMPOUNDS, Compound, Vectors
from .containers import Column, as_frame, as_table, take_columns
from .entries import DURATION, NUMBER
from .filling import assemble, fill
from .lengths import Directions
from .packed import pack
from .readers import READERS, Flag, Ignored, Levels, Measures, Reader, is_binary


class Schema(NamedTuple):
    """How to encode a table: one float per entry, which is a number or the code of a level."""

    #: The columns' names, or else their numbers.
    names: Sequence[Any]
    #: The library whose data frame X was.
    origin: str | None
    #: By the column's number. Plain numbers need none.
    readers: dict[int, Reader]
    #: The entries that count as missing.
    blanks: Blanks
    #: The columns that are read as several, in the order of their parts. Their own is ignored.
    compounds: dict[int, Compound]
    directions: Directions | None = None

    @classmethod
    def plain(cls, names: Sequence[Any], origin: str | None, readers: dict[int, Reader]) -> Self:
        """Give one that only applies readers."""
        return cls(names, origin, readers, {}, {})

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        readers = {j: (type(each).__name__, *each) for j, each in self.readers.items()}
        return self._asdict() | {
            "readers": readers,
            "compounds": {j: tuple(each) for j, each in self.compounds.items()},
            "directions": self.directions and tuple(self.directions),
        }

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save``."""
        readers = {j: READERS[each[0]](*each[1:]) for j, each in saved["readers"].items()}
        compounds = {j: COMPOUNDS[each[-1]](*each) for j, each in saved["compounds"].items()}
        directions = saved["directions"] and Directions(*saved["directions"])
        return cls(saved["names"], saved["origin"], readers, saved["blanks"], compounds, directions)

    @property
    def labels(self) -> Sequence[Any]:
        """The names of the encoded columns: those of X, and then those of the parts."""
        if not self.compounds:
            return self.names
        own = [f"x{j}" for j in self.names] if isinstance(self.names, range) else list(self.names)
        return own + [name for j, each in self.compounds.items() for name in each.names(own[j])]

    @property
    def parts(self) -> dict[int, slice]:
        """Where each compound column's are."""
        ends = np.cumsum([len(self.names), *(len(x.names("")) for x in self.compounds.values())])
        return {j: slice(*ends[at : at + 2].tolist()) for at, j in enumerate(self.compounds)}

    @property
    def shown(self) -> Array:
        """The encoded columns that the attributes describe: those of X, with vectors spelt out."""
        columns, parts = np.arange(len(self.names)), self.parts
        for j, each in sorted(self.compounds.items(), reverse=True):
            if isinstance(each, Vectors) and not each.is_guessed:
                columns = np.r_[columns[:j], parts[j], columns[j + 1 :]]
        return columns

    def reader(self, j: int) -> Reader:
        """Give any column's reader."""
        return self.readers.get(j, Measures())

    def marks(self, *types: type) -> Array:
        """Mark the columns whose readers are of some types."""
        marked = np.full(len(self.labels), Measures in types)
        marked[list(self.readers)] = [isinstance(each, types) for each in self.readers.values()]
        return marked

    @property
    def levels(self) -> dict[int, Array]:
        """The levels of each categorical column."""
        return {j: r.levels for j, r in self.readers.items() if isinstance(r, Levels | Flag)}

    @property
    def running_numbers(self) -> dict[int, tuple[float, float]]:
        """The mean and the variance of each."""
        return {
            j: r.moments for j, r in self.readers.items() if isinstance(r, Ignored) and r.moments
        }

    def with_ignored(self, X: Any) -> Any:
        """Give a data frame that lacks ignored columns an empty one for each."""
        if not (absent := self._find_absent(X)):
            return X
        frame = as_frame(X)
        order = list(frame.columns)
        for j in absent:
            order.insert(j, self.names[j])
        blanks = [nw.lit(np.nan).alias(self.names[j]) for j in absent]
        return frame.with_columns(blanks)[:, order].to_native()

    def own_columns(self, X: Any) -> Any:
        """Give X without the further columns that it may have. Those of an array come last."""
        if (frame := as_frame(X)) is not None and not isinstance(self.names, range):
            kept = [name for name in self.names if name in frame.columns]
            return frame[:, kept].to_native() if kept else X
        shape: Any = getattr(X, "shape", ())
        if len(shape) != 2 or shape[1] <= len(self.names):
            return X
        own = slice(len(self.names))
        return as_table(X)[:, own] if frame is None else frame[:, own].to_native()

    def encode(self, X: Array | list[Column]) -> Array:
        """Encode columns of any type, or an array of floats, which is copied only if it must be."""
        if self.compounds and not isinstance(X, list):
            X = take_columns(X, self.names)
        if isinstance(X, list):
            columns = (blank_column(x, self.blanks.get(j, ()))[0] for j, x in enumerate(X))
            own = [self.reader(j).read(column) for j, column in enumerate(columns)]
            return self.finish(self.stack(own + self.read_parts(X)))
        self._refuse_infinity(X, ())
        return self.finish(self.recode(blank_numbers(X, self.blanks)))

    def read_parts(self, X: list[Column]) -> list[Array]:
        """Give the encoded columns that follow those of X."""
        return [part for j, each in self.compounds.items() for part in each.read(X[j]).T]

    def finish(self, X: Array) -> Array:
        """Blank the codes among what has been read as measures, and scale the vectors."""
        readers = {j: self.reader(j) for j in self.blanks}
        measured = [j for j, x in readers.items() if isinstance(x, Measures) and x.kind != DURATION]
        X = blank_numbers(X, {j: self.blanks[j] for j in measured})
        return self.directions.apply(X) if self.directions else X

    def recode(self, X: Array) -> Array:
        """Apply the readers to floats that need no check."""
        changed = [j for j, reader in self.readers.items() if not _keeps_numbers(reader)]
        X, names = X.astype(float) if changed else X, self.labels
        for j in changed:
            X[:, j] = self.readers[j].read(Column(names[j], NUMBER, X[:, j]))
        return X

    def stack(self, columns: list[Array]) -> Array:
        """Put encoded columns side by side."""
        X = np.empty((len(columns[0]), len(columns)))
        for start, stop in spans(len(X), max(2**16 // len(columns), 1024)):  # to stay in the cache
            np.stack([each[start:stop] for each in columns], axis=1, out=X[start:stop])
        self._refuse_infinity(X, list(self.levels))
        return X

    def decode(self, X: Array) -> Any:
        """Undo ``encode``, into the kind of container that ``fit`` had if floats will not do."""
        readers = [self.reader(j) for j in range(len(self.names))]
        columns = [
            pack(x, each.digits) if isinstance(each, Measures) and each.digits else each.decode(x)
            for each, x in zip(readers, X.T, strict=False)
        ]
        for j, parts in self.parts.items():
            columns[j] = self.compounds[j].write(X[:, parts])
        zones = [each.storage[1] if isinstance(each, Measures) else None for each in readers]
        return assemble(columns, zones, self.names, self.origin)

    @staticmethod
    def as_time(decoded: Array, reader: Measures) -> Any:
        """Give one decoded date or duration as Python's, and a date in its column's zone."""
        value = decoded.astype(f"{decoded.dtype.kind}8[us]").item()
        if (zone := reader.storage[1]) and isinstance(value, datetime):
            value = value.replace(tzinfo=UTC)
            with suppress(ValueError, KeyError):  # an offset names no zone, and UTC shows it too
                value = value.astimezone(ZoneInfo(zone))
        return value

    def fill(self, X: Any, rows: Array, values: Array) -> Any:
        """Copy X, with the encoded values for some of its rows wherever those are not NaN."""
        columns = take_columns(as_table(self.with_ignored(X)), self.names)
        absent = self._find_absent(X)
        gaps: dict[int, tuple[Array, Array]] = {}
        if (self.directions or self.compounds) and len(rows):
            some = [each._replace(values=each.values[rows]) for each in columns]
            given = self._replace(directions=None).encode(some)
            if self.directions:
                values = values.copy()
                values[:, slice(*self.directions[:2])] *= self.directions.factors(given)
            for j, parts in self.parts.items():
                known = ~np.isnan(values[:, parts]).all(axis=1)
                cells = np.where(np.isnan(values), given, values)[known, parts]
                gaps |= {j: (rows[known], self.compounds[j].write(cells))} if known.any() else {}
        for j, known in enumerate(~np.isnan(values.T[: len(columns)])):
            if known.any() and j not in absent:
                gaps[j] = rows[known], self.reader(j).write(values[known, j], columns[j])
        return fill(X, {j - bisect(absent, j): each for j, each in gaps.items()})

    def _find_absent(self, X: Any) -> list[int]:
        if isinstance(self.names, range) or not hasattr(X, "columns"):
            return []
        ignored = sorted(j for j, each in self.readers.items() if isinstance(each, Ignored))
        ignored = [j for j in ignored if j < len(self.names) and j not in self.compounds]
        frame = as_frame(X) if ignored else None
        present = set(self.names if frame is None else frame.columns)
        if not all(isinstance(name, str) for name in present):  # it is read by position
            return []
        return [j for j in ignored if self.names[j] not in present]

    def _refuse_infinity(self, X: Array, coded: Sequence[int]) -> None:
        if (infinite := np.isinf(X)).any():
            infinite[:, coded] &= X[:, coded] > 0  # the other one marks an unseen level
            infinite[:, self.marks(Ignored)] = False
            if infinite.any():
                raise ValueError(
                    f"X holds infinity in column {self.labels[infinite.nonzero()[1][0]]!r}. "
                    "Replace it by a finite value, or by NaN to mark it as missing."
                )


def _keeps_numbers(reader: Reader) -> bool:
    if isinstance(reader, Measures):
        return not reader.digits
    return isinstance(reader, Flag) and is_binary(reader)
