"""Reads dates, codes and lengths anew, once X has become floats and before all other decisions."""

import warnings
from collections.abc import Collection
from typing import Any

import numpy as np

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .columns.entries import DATE, NUMBER, as_times
from .columns.packed import PATTERNS
from .columns.readers import Measures
from .columns.schema import Schema
from .guesses.choice import announce, listed
from .guesses.codes import find_codes
from .guesses.dates import find_digits
from .guesses.embeddings import find_directions
from .guesses.totals import find_totals
from .opening import Opened
from .remote import fetch_rows, find_edges
from .sample import SAMPLE_SIZE, sample_index
from .values.weights import check_weights, spell_out


def reread_entries(
    opened: Opened, guesses: Collection[str], kept: Array | None, sample_weight: Any
) -> None:
    """Change its X and its schema. ``kept`` marks what the user calls categories."""
    X, step = opened.X, Schema.plain(opened.names, None, {})
    is_measured = opened.schema.marks(Measures)
    if isinstance(X, Blocks):  # nothing has been applied to them yet
        if not (guesses or opened.schema.blanks):
            return
        step.blanks.update(opened.schema.blanks)
    sample = step.finish(_weighted_sample(X, sample_weight))
    if kept is not None:
        is_measured[: len(kept)] &= ~kept

    def of_kind(kind: str) -> Array:
        others = [j for j, reader in opened.schema.readers.items() if reader.kind != NUMBER]
        if kind != NUMBER:
            return np.array([j for j in others if opened.schema.reader(j).kind == kind], int)
        return np.setdiff1d(np.flatnonzero(is_measured), others).astype(int)

    if "dates" in guesses:
        _read_dates(opened, step, sample, of_kind(NUMBER))
        sample = step.recode(sample)
    _read_codes(opened, step, sample, of_kind(NUMBER), of_kind(DATE), "codes" in guesses)
    if "lengths" in guesses:
        is_number = np.isin(np.arange(sample.shape[1]), of_kind(NUMBER))
        step = _read_lengths(opened, step, step.finish(sample), is_number)
    if isinstance(X, Blocks):
        if step.readers or step.blanks or step.directions:
            X.transform(_reread_block, step)
        return
    opened.X = X = step.finish(step.recode(X))
    if totals := find_totals(X, of_kind(NUMBER)):
        opened.note_all(totals, "Its last entry is the total of the others.")
        warnings.warn(
            f"{listed([opened.names[j] for j in totals])} end in the sum of their other rows. That "
            "row of totals counts like any other, so drop it.",
            stacklevel=2,
        )


def _weighted_sample(X: Array | Blocks, sample_weight: Any) -> Array:
    edges = find_edges(X)
    if sample_weight is None:
        return fetch_rows(X, edges, sample_index(edges[-1], SAMPLE_SIZE))
    index = spell_out(check_weights(sample_weight, edges[-1]))
    return fetch_rows(X, edges, index[sample_index(len(index), SAMPLE_SIZE)])


def _read_dates(opened: Opened, step: Schema, sample: Array, numbers: Array) -> None:
    found = find_digits(sample, numbers)
    if before := opened.precedent:
        readers = {j: before.schema.reader(j) for j in numbers.tolist()}
        found = {j: digits for j, digits in found.items() if j not in before.numeric}
        found |= {j: x.digits for j, x in readers.items() if isinstance(x, Measures) and x.digits}
    for j, digits in found.items():
        reader = opened.schema.reader(j)
        assert isinstance(reader, Measures)
        step.readers[j] = Measures(DATE, digits=digits)
        opened.schema.readers[j] = reader._replace(kind=DATE, digits=digits)
        opened.note(
            j, f"It holds dates as {PATTERNS[digits]}, in which 0 or only nines is missing."
        )
    if found:
        announce("dates", [opened.names[j] for j in found], "are read as dates, such as 20211231.")


def _read_codes(
    opened: Opened, step: Schema, sample: Array, numbers: Array, dates: Array, is_asked: bool
) -> None:
    """Unless it ``is_asked`` to, this only points them out."""
    found = {j: codes.tolist() for j, codes in find_codes(sample, numbers, dates).items()}
    if is_asked and opened.precedent:
        for j, codes in opened.precedent.schema.blanks.items():
            new = {x for x in codes if isinstance(x, float)} - {*opened.schema.blanks.get(j, ())}
            if new and (j in numbers or j in dates):
                found[j] = sorted({*found.get(j, ()), *new})
    shown: dict[str, None] = {}
    for j, codes in found.items():
        texts = [f"{each:.10g}" for each in codes]
        if j in dates:
            texts = as_times(np.array(codes) // 86_400 * 86_400, DATE, "D").astype(str).tolist()
        shown |= dict.fromkeys(texts)
        if is_asked:
            step.blanks[j] = opened.schema.blanks[j] = *opened.schema.blanks.get(j, ()), *codes
        verb = "is taken for" if is_asked else "looks like"
        opened.note(j, f"Far outside its other values, {' or '.join(texts)} {verb} no answer.")
    names, finding = (
        [opened.names[j] for j in found],
        f"hold codes for no answer ({', '.join(shown)})",
    )
    if found and is_asked:
        announce("codes", names, f"{finding}, which count as missing.")
    elif found:
        warnings.warn(
            f"{listed(names)} seem to {finding}, which count as measurements. Name them in "
            'missing_values, or set guesses="auto".',
            stacklevel=2,
        )


def _read_lengths(opened: Opened, step: Schema, sample: Array, is_number: Array) -> Schema:
    before = opened.precedent
    directions = before.schema.directions if before else find_directions(sample, is_number)
    if directions:
        columns = range(directions.start, directions.stop)
        opened.schema = opened.schema._replace(directions=directions)
        opened.note_all(columns, "It is part of a vector, of which only the direction counts.")
        finding = "look like an embedding, so all rows are scaled to one length in them."
        announce("lengths", [opened.names[j] for j in columns], finding)
    return step._replace(directions=directions)


def _reread_block(block: Array, state: None, index: int, step: Schema) -> Array:
    return step.encode(block)
