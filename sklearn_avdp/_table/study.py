"""Chooses the readers that only the values of a column can tell."""

import warnings

import numpy as np

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .columns.containers import (
    Column,
)
from .columns.entries import NUMBER, TEXT
from .columns.levels import learn_levels
from .columns.readers import Flag, Ignored, Levels, Measures, Reader
from .guesses.choice import announce
from .guesses.embeddings import find_bits
from .opening import Opened
from .remote import distinct_values, fetch_sample, whole_extremes
from .roles.categories import Category
from .roles.dependence import dependent_columns, without_copies
from .roles.flags import find_flags, has_two_values, is_lone_flag
from .roles.numbers import (
    is_issued,
    is_measure,
    is_running_number,
    looks_like_codes,
    names_rows,
    whole_columns,
)


class Study(Opened):
    """An opened table, while its flags and identifiers are being found."""

    def look_at(self, rows: Array | Blocks) -> None:
        """Decide everything else from these rows."""
        self.X, (edges, self.sample) = rows, fetch_sample(rows)
        self.n_rows = int(edges[-1])

    def take_chosen_numbers(self, chosen: Array) -> None:
        """Find the levels of the numbers that the user has named as categories."""
        (columns,) = (chosen & self.schema.marks(Measures)[: len(chosen)]).nonzero()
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
        if len(empty) + self.ignored.sum() + len(self.schema.compounds) == len(self.names):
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
        free = [j for j in whole if select and j not in known and j < len(self.ignored)]
        running = [j for j in free if is_running_number(sample[:, j])]
        running = [j for j in running if not is_measure(sample[:, j], self.names[j])]
        issued = self._find_issued(sample, [j for j in free if j not in running])
        texts = [j for j, reader in self.schema.readers.items() if reader.kind == TEXT]
        texts = [j for j in texts if not self.ignored[j]]
        if len(running) == len(self.names) and not any(map(names_rows, self.names)):
            running = []  # a table of nothing else means them as numbers
        for j in whole:
            if j in running or j in issued:
                moments = float(np.nanmean(self.sample[:, j])), float(np.nanvar(self.sample[:, j]))
                reason = "It is a running number, as of an identifier."
                reason = reason if j in running else "Its long numbers look like identifiers."
                self._decide(j, Ignored(NUMBER, moments), reason)
            elif looks_like_codes(self.sample[:, j], self.names[j]):
                self.note(j, "It looks like codes. List it in categorical_features if it is.")
        if issued:
            announce(
                "identifiers",
                [self.names[j] for j in issued],
                "hold identifiers, and are left out.",
            )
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
        if bits := self._find_bits(sample, flags):
            flags = {j: each for j, each in flags.items() if j not in bits}
            blocks = [each for each in blocks if each.start not in bits]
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

    def _find_issued(self, sample: Array, columns: list[int]) -> list[int]:
        """Where the name does not tell, a number must also say nothing of any other column."""
        if "identifiers" not in self.guesses or not columns:
            return []
        rows, playing = without_copies(sample), ~self.schema.marks(Ignored)
        found = {j: is_issued(rows[:, j], self.names[j]) for j in columns}
        if None in found.values():
            is_level = np.isin(np.arange(len(playing)), list(self.schema.levels))
            alone = np.flatnonzero(playing)[~dependent_columns(rows[:, playing], is_level[playing])]
            found = {j: j in alone if each is None else each for j, each in found.items()}
        issued = [j for j, each in found.items() if each]
        return issued if len(issued) < playing.sum() else []

    def _find_bits(self, sample: Array, flags: dict[int, Reader]) -> list[int]:
        """Take the signs of an embedding for numbers. ``flags`` are yet to be decided."""
        if "bits" not in self.guesses or self.precedent:
            return []
        readers = self.schema.readers | flags
        bits = sorted(j for j, x in readers.items() if isinstance(x, Flag))
        if not (bits := find_bits(sample, bits)):
            return []
        for j in bits:
            reader = self.schema.reader(j)
            reader = reader if isinstance(reader, Measures) else Measures()
            self._decide(j, reader, "It is one of many even bits, which count as numbers.")
        finding = "look like the sign bits of an embedding, and count as numbers."
        announce("bits", [self.names[j] for j in bits], finding)
        return bits

    def _holds_numbers(self, j: int) -> bool:
        reader = self.schema.reader(j)
        return isinstance(reader, Measures) and reader.kind == NUMBER
