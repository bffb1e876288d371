"""Chooses the rows that a model learns from: by their weights, without blanks and copies."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks
from .._kernels.jit import Array
from .remote import count_distinct, fetch_rows, fetch_sample, filled_rows, find_edges, keep_rows
from .sample import SAMPLE_SIZE
from .values.copies import (
    distinct_rows,
    has_copies,
    have_repeats,
    originals,
    row_order,
    rows_that_count,
)
from .values.weights import check_weights, resample, spell_out, warn_of_losses


class Chosen(NamedTuple):
    """The rows to learn from."""

    #: An array, or blocks.
    rows: Any
    #: Their numbers in X, unless they are all of it or X is on Dask.
    numbers: Array | None = None
    #: A sample that stands for all of X, wherever the rows do not.
    everything: Array | None = None
    #: Whether copies were left out.
    thinned: bool = False

    def take(self, index: Array) -> "Chosen":
        """Keep some rows, which must be in memory."""
        assert isinstance(self.rows, np.ndarray)
        numbers = index if self.numbers is None else self.numbers[index]
        return self._replace(rows=self.rows[index], numbers=numbers)


def weigh(X: Array | Blocks, sample_weight: Any) -> Chosen:
    """Repeat each row as its weight says, and leave out the blank ones.

    A small table with repeats is also sorted, so that weights and repeats give the very same fit.
    """
    chosen = Chosen(X)
    if sample_weight is not None:
        edges = find_edges(X)
        index = spell_out(weights := check_weights(sample_weight, edges[-1]))
        warn_of_losses(weights, len(index))
        if (weights % 1).any() and len(index) < SAMPLE_SIZE:
            chosen = Chosen(X, everything=fetch_rows(X, edges, resample(weights, SAMPLE_SIZE)))
        if isinstance(X, Blocks):
            keep_rows(X, edges, index)
        else:
            chosen = chosen.take(index)
    rows = (chosen := drop_blanks(chosen)).rows
    if isinstance(rows, np.ndarray) and len(rows) <= SAMPLE_SIZE and have_repeats(rows):
        return chosen.take(row_order(rows))
    return chosen


def drop_blanks(chosen: Chosen) -> Chosen:
    """Leave out the rows without a value. They change no posterior, but slow a chain to a halt."""
    if (index := filled_rows(chosen.rows)) is None or not len(index):
        return chosen
    if not isinstance(chosen.rows, Blocks):
        return chosen.take(index)
    keep_rows(chosen.rows, find_edges(chosen.rows), index)
    return chosen


def drop_repeats(chosen: Chosen) -> Chosen:
    """Keep one of each set of equal rows."""
    return _thin(chosen, lambda rows, counts: np.ones_like(counts))


def drop_copies(chosen: Chosen, n_numeric: int) -> Chosen:
    """Drop the repeats that rounding cannot explain, with a warning. The numbers come first."""
    edges, sample = fetch_sample(chosen.rows)
    if not has_copies(sample, n_numeric):
        return chosen
    kept = _thin(chosen, lambda rows, counts: originals(rows[:, :n_numeric], counts))
    if len(kept.rows) < edges[-1]:
        warnings.warn(
            f"Rows repeat more often than rounding explains, so they are taken for copies: the "
            f"sampler learns from {len(kept.rows):,} of {edges[-1]:,}. If each is an observation "
            "of its own, set drop_duplicates=False; True avoids this warning.",
            stacklevel=2,
        )
    return kept


def _thin(chosen: Chosen, rule: Callable[[Array, Array], Array]) -> Chosen:
    """``rule`` hears how often each distinct row occurs, and says how often it counts."""
    X = chosen.rows
    if isinstance(X, Blocks):
        rows, counts = count_distinct(X)
        kept = rule(rows, counts)
        thinned = chosen._replace(rows=rows.repeat(kept, axis=0))
    else:
        first, which, counts = distinct_rows(X)
        kept = rule(X[first], counts)
        thinned = chosen.take(rows_that_count(which, counts, kept))
    if chosen.everything is None and np.ptp(kept / counts):
        thinned = thinned._replace(everything=fetch_sample(X)[1])
    return thinned._replace(thinned=bool((kept < counts).any()))
