"""Finds the columns that were cut from a number, as a band or a flag is from an age."""

from functools import cache

import numpy as np

from ..._conventions import MINORITY
from ..._kernels.jit import Array
from ..sample import TESTED_ROWS, sample_rows
from ..values.copies import distinct_rows
from .formulas import MOST_VALUES, ROWS_PER_PARAMETER
from .lookups import Bins, Key, known_codes

# Rows that lie this many times as thinly as on both sides are a valley.
_VALLEY = 2.5


def few_valued(sample: Array, columns: Array) -> list[Bins]:
    """Give a bin per value for those of some columns that have few."""
    first = np.sort(sample[: 4 * MOST_VALUES, columns], axis=0)
    found = []
    for j in columns[(np.diff(first, axis=0) > 0).sum(axis=0) < MOST_VALUES].tolist():
        values = np.unique(sample[:, j][sample[:, j] == sample[:, j]]).astype(float)
        if 1 < len(values) <= MOST_VALUES:
            found.append(Bins(j, _between(values), values, True))
    return found


def cut_pairs(sample: Array, columns: Array, targets: list[Key]) -> list[tuple[Key, Key]]:
    """Give each target and the bins of a number that settle it, the finest sources first."""
    if not targets:
        return []
    numbers, found = sample_rows(sample, TESTED_ROWS), []
    some = np.column_stack([known_codes(each, numbers) for each in targets])
    originals = cache(lambda: sample[distinct_rows(sample)[0]])  # copies are no evidence
    by_chance = np.array([_changes_by_chance(each[each >= 0]) for each in some.T])
    for j in columns.tolist():
        ordered = some[numbers[:, j].argsort()[: np.count_nonzero(~np.isnan(numbers[:, j]))]]
        changes = (ordered[1:] != ordered[:-1]) & (ordered[1:] >= 0) & (ordered[:-1] >= 0)
        for at in np.flatnonzero(changes.sum(axis=0) < by_chance / 3).tolist():
            if targets[at].start != j and (bins := _find_bins(originals(), j, targets[at])):
                found.append((-len(np.unique(numbers[:, j])), targets[at], bins))
    return [each[1:] for each in sorted(found, key=lambda each: each[0])]


def _find_bins(sample: Array, j: int, target: Key) -> Bins | None:
    """A value at a border may have both levels, since it may have been rounded after the cut."""
    numbers, codes = sample[:, j], known_codes(target, sample)
    both = (codes >= 0) & ~np.isnan(numbers)
    if 2 * both.sum() <= np.count_nonzero(codes >= 0):
        return None
    order = np.lexsort((codes[both], numbers[both]))
    numbers, codes = numbers[both][order].astype(float), codes[both][order]
    values, first, counts = np.unique(numbers, return_index=True, return_counts=True)
    level = np.where(codes[first] == codes[first + counts - 1], codes[first], -1)
    (borders,), mixed = np.diff(level).nonzero(), level < 0
    if (mixed[1:] & mixed[:-1]).any() or counts[mixed].sum() > 2 * MINORITY * len(codes):
        return None
    needed = ROWS_PER_PARAMETER * np.count_nonzero(np.diff(level[~mixed]))
    starts = first[borders + 1]
    if not 0 < needed <= _changes_by_chance(codes) or _are_valleys(values, counts, starts):
        return None
    middles = (np.r_[0, starts] + np.r_[starts, len(numbers)]) // 2
    return Bins(j, _between(values)[borders], numbers[middles], False)


def _changes_by_chance(codes: Array) -> float:
    """Give how often the level would change from row to row, in a random order."""
    return len(codes) - float((np.bincount(codes) ** 2).sum()) / max(len(codes), 1)


def _are_valleys(values: Array, counts: Array, borders: Array) -> bool:
    """A column that changes only where the rows thin out may well have found groups by itself."""
    n_rows, step = counts.sum(), np.diff(values).min()
    along = (np.arange(n_rows) - (counts.cumsum() - counts).repeat(counts)) / counts.repeat(counts)
    spread, half = values.repeat(counts) + step * along, max(ROWS_PER_PARAMETER, n_rows // 50) // 2
    ends = (borders[:, None] + half * np.array([-3, -1, 1, 3])).clip(0, n_rows - 1)
    below, across, above = np.diff(spread[ends]).T
    return bool(np.mean(across > _VALLEY * np.maximum(below, above)) > 0.5)


def _between(values: Array) -> Array:
    return values[:-1] / 2 + values[1:] / 2
