"""Chooses the rows that the grouping looks at, in memory or on Dask."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import portable
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.columns.containers import count_rows, row_blocks, take_rows
from .._table.remote import are_blank
from .._table.scoring import log_units
from .._table.table import Table
from .._table.values.copies import distinct_rows, have_repeats, row_order
from .._table.values.weights import check_weights, spell_out

# Enough rows to see a shallow valley between two components, and too few to see every ripple.
_LEAST_ROWS, _ROWS_PER_COMPONENT = 12_000, 150
#: So many rows have a shape that is no accident. A rare component is sampled densely enough for it.
RARE_ROWS = 20
# The probabilities of so many rows take a few megabytes.
BLOCK_ROWS = 16_384


class Sample(NamedTuple):
    """Some rows of X."""

    #: As the table's points, and with a float per entry of X.
    rows: Array
    encoded: Array
    #: Each component's probability for each.
    shares: Array
    #: 1, or less for the rows of a rare component.
    weight: Array
    #: How many rows of X a weight of 1 stands for.
    thinning: float
    #: The rows of X, with their weights spelt out.
    n_rows: int
    #: The encoded rows that are left out since nothing in them is clustered on, and their weights.
    blanks: tuple[Array, Array]

    def take(self, index: Array) -> "Sample":
        """Give some of the rows."""
        per_row: dict[str, Any] = {name: getattr(self, name)[index] for name in self._fields[:4]}
        return self._replace(**per_row)


def draw_sample(
    mixture: Any, X: Any, sample_weight: Any, n_clusters: int, threads: Threads
) -> Sample:
    """Take all rows of a small table, and a random part of a large one. Blank rows are left out."""
    if is_dask(X):
        X = check_columns(mixture, by_rows(X), reset=False)
        X = X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    if sample_weight is not None:
        X = X.tocsr() if issparse(X) else X if hasattr(X, "shape") else np.array(X, object)
        index = spell_out(check_weights(sample_weight, count_rows(X)))
        X = X[index] if is_dask(X) else take_rows(X, index)
    size = max(_LEAST_ROWS, _ROWS_PER_COMPONENT * mixture.n_components_, 2 * n_clusters)
    sample, filled = _draw(mixture, X, size, threads)
    if filled < 0.5 and sample.thinning > 1:
        sample, _ = _draw(mixture, X, size / max(filled, 1 / size), threads)
    return sample.take(row_order(sample.rows)) if have_repeats(sample.rows) else sample


def without_copies(sample: Sample, table: Table) -> Sample:
    """Keep each row once, if the mixture took the table's repeats for copies."""
    if not table.has_copies:
        return sample
    kept = np.sort(distinct_rows(sample.rows[:, table.point_columns()[1]])[0])
    return sample.take(kept)._replace(thinning=sample.thinning * len(sample.rows) / len(kept))


def fixed_rng(purpose: str) -> np.random.Generator:
    """Give the same draws in every fit: what only breaks ties should not vary with the seed."""
    return np.random.default_rng(list(purpose.encode()))


def _draw(mixture: Any, X: Any, size: float, threads: Threads) -> tuple[Sample, float]:
    """Take about so many rows. Give those that are not blank, and their share."""
    table, rng, thinning = Table.of(mixture), fixed_rng("sample"), max(count_rows(X) / size, 1.0)
    rates = np.minimum(np.maximum(RARE_ROWS / (size * mixture.weights_), 1) / thinning, 1)
    if is_dask(X):
        import dask

        blocks, shared = X.to_delayed().ravel()[np.array(X.chunks[0]) > 0], portable(mixture)
        task = dask.delayed(_thin)
        parts = dask.compute(*(task(shared, each, rates, rng.spawn(1)[0]) for each in blocks))
    else:
        parts = [_thin(mixture, block, rates, rng) for block in row_blocks(X, BLOCK_ROWS)]
    encoded = np.concatenate([each for each in parts if each is not None])
    rows, shares = table.points(encoded), mixture._probabilities(encoded, threads)
    weight = 1 / (thinning * rates[shares.argmax(axis=1)])
    blank = are_blank(rows[:, table.point_columns()[1]])
    left_out, n_rows = blank & ~blank.all(), count_rows(X) or len(rows)
    blanks = encoded[left_out], weight[left_out]
    sample = Sample(rows, encoded, shares, weight, thinning, n_rows, blanks)
    return sample.take(~left_out), 1 - blank.mean()


def _thin(mixture: Any, block: Any, rates: Array, rng: np.random.Generator) -> Array | None:
    """Keep each row at the rate of its component, and encode it."""
    if rates.min() < 1:
        chance = rng.random(count_rows(block))
        kept = np.flatnonzero(chance < rates.max())
        if len(kept) and np.ptp(rates):
            kept = kept[chance[kept] < rates[mixture.predict(take_rows(block, kept))]]
        if not len(kept):
            return None
        block = take_rows(block, kept)
    return Table.of(mixture).encode(mixture, block)


def encode(mixture: Any, X: Any) -> Array:
    """Give the table's points for some rows."""
    table = Table.of(mixture)
    return table.points(table.encode(mixture, X))


def log_density(mixture: Any, encoded: Array, threads: Threads) -> Array:
    """Give scores that compare between rows: with their gaps filled, and whatever the units."""
    filled = mixture._filled(encoded, threads)
    return mixture._log_density(filled, threads) + log_units(Table.of(mixture), filled)
