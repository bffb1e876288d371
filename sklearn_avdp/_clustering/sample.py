"""Chooses the rows that the grouping looks at, in memory or on Dask."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import portable
from .._kernels.jit import Array
from .._table.columns.containers import count_rows, row_blocks, take_rows
from .._table.remote import are_blank
from .._table.table import Table
from .._table.values.copies import have_repeats, row_order
from .._table.values.weights import check_weights, spell_out

# Enough rows to see a shallow valley between two components, and too few to see every ripple.
_LEAST_ROWS, _ROWS_PER_COMPONENT = 12_000, 150
# A rare component is sampled more densely, up to about this many rows, so that it has a shape.
_RARE_ROWS = 20
# The probabilities of so many rows take a few megabytes.
BLOCK_ROWS = 16_384


class Sample(NamedTuple):
    """Some rows of X."""

    #: As the table's points, and with a float per entry of X.
    rows: Array
    encoded: Array
    #: Each component's probability for each.
    shares: Array
    #: The mixture's, or 0 if it was not asked for.
    log_density: Array
    #: 1, or less for the rows of a rare component.
    weight: Array
    #: How many rows of X a weight of 1 stands for.
    thinning: float
    #: The rows of X, with their weights spelt out.
    n_rows: int

    def take(self, index: Array) -> "Sample":
        """Give some of the rows."""
        per_row: dict[str, Any] = {name: getattr(self, name)[index] for name in self._fields[:5]}
        return self._replace(**per_row)


def draw_sample(
    mixture: Any, X: Any, sample_weight: Any, n_clusters: int, noise: bool, rng: np.random.Generator
) -> Sample:
    """Take all rows of a small table, and a random part of a large one."""
    size = max(_LEAST_ROWS, _ROWS_PER_COMPONENT * mixture.n_components_, 2 * n_clusters)
    if is_dask(X):
        X = check_columns(mixture, by_rows(X), reset=False)
        X = X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    if sample_weight is not None:
        X = X.tocsr() if issparse(X) else X if hasattr(X, "shape") else np.array(X, object)
        index = spell_out(check_weights(sample_weight, count_rows(X)))
        X = X[index] if is_dask(X) else take_rows(X, index)
    thinning = max(count_rows(X) / size, 1.0)
    rates = np.minimum(np.maximum(_RARE_ROWS / (size * mixture.weights_), 1) / thinning, 1)
    if is_dask(X):
        import dask

        blocks, shared = X.to_delayed().ravel()[np.array(X.chunks[0]) > 0], portable(mixture)
        task = dask.delayed(_thin)
        parts = dask.compute(
            *(task(shared, each, rates, noise, rng.spawn(1)[0]) for each in blocks)
        )
    else:
        parts = [_thin(mixture, block, rates, noise, rng) for block in row_blocks(X, BLOCK_ROWS)]
    rows, encoded, shares, density = (
        np.concatenate(each) for each in zip(*filter(None, parts), strict=True)
    )
    weight = 1 / (thinning * rates[shares.argmax(axis=1)])
    sample = Sample(rows, encoded, shares, density, weight, thinning, count_rows(X) or len(rows))
    if not (blank := are_blank(rows[:, Table.of(mixture).point_columns()[1]])).all():
        sample, rows = sample.take(~blank), rows[~blank]
    return sample.take(row_order(rows)) if have_repeats(rows) else sample


def count_all(X: Any) -> int:
    """Count the rows, also those of a Dask array of unknown length."""
    if is_dask(X):
        X = by_rows(X)
        X = X.copy().compute_chunk_sizes() if np.isnan(X.shape[0]) else X
    return count_rows(X)


def _thin(
    mixture: Any, block: Any, rates: Array, noise: bool, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array] | None:
    """Keep each row at the rate of its component."""
    if rates.min() < 1:
        rate = rates[mixture.predict(block)] if np.ptp(rates) else rates[0]
        kept = np.flatnonzero(rng.random(count_rows(block)) < rate)
        if not len(kept):
            return None
        block = take_rows(block, kept)
    table = Table.of(mixture)
    encoded = table.encode(mixture, block)
    density = log_density(mixture, block, encoded) if noise else np.zeros(len(encoded))
    return table.points(encoded), encoded, mixture.predict_proba(block), density


def encode(mixture: Any, X: Any) -> Array:
    """Give the table's points for some rows."""
    table = Table.of(mixture)
    return table.points(table.encode(mixture, X))


def log_density(mixture: Any, X: Any, encoded: Array) -> Array:
    """Give densities that can be compared: those of the rows with their gaps filled."""
    gaps = np.isnan(encoded[:, mixture.columns_["role"] != "ignored"]).any()
    return mixture.score_samples(mixture.impute(X) if gaps else X)


def pool(shares: Array, groups: Array) -> Array:
    """Add up the columns of each group, in an order that does not depend on the batch."""
    pooled = np.zeros((groups.max() + 1, len(shares)))
    for column, group in zip(shares.T, groups, strict=True):
        pooled[group] += column
    return np.minimum(pooled.T, 1, order="C")
