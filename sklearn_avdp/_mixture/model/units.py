"""Measures the data: its centre, its scale, and how closely its rows lie."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..._table.sample import measure_scales, sample_rows

NO_LEVELS = np.empty(0, np.int64)


class Units(NamedTuple):
    """The change to standardised units, ``(X - centre) / scale``.

    The categorical columns come last. Each is only shifted, past the levels of those before it.
    """

    centre: Array
    scale: Array
    n_levels: Array = NO_LEVELS  # of each categorical column

    @property
    def n_numeric(self) -> int:
        """The number of numeric columns."""
        return len(self.scale) - len(self.n_levels)

    def standardise(self, X: Array, out: Array | None = None) -> Array:
        """Give a float64 array in C order: a new one, or ``out``."""
        result = np.subtract(X, self.centre, out=out, dtype=np.float64, order="C")
        result /= self.scale
        return result


def split_missing(X: Array, n_numeric: int) -> tuple[Array, Array | None]:
    """Put zeros in place of missing numbers, and give a mask of where, if anywhere."""
    missing = np.isnan(X[:, :n_numeric])
    if not missing.any():
        return X, None
    X[:, :n_numeric][missing] = 0
    return X, missing


def survey(X: Array, missing: Array | None, n_numeric: int) -> tuple[float, Array]:
    """Give the largest magnitude of a number, and the count of observed entries per column."""
    numbers, levels = X[:, :n_numeric], X[:, n_numeric:]
    n_missing = np.zeros(n_numeric, int) if missing is None else missing.sum(axis=0)
    n_missing = np.append(n_missing, np.isnan(levels).sum(axis=0))
    return max(numbers.max(initial=0), -numbers.min(initial=0)), len(X) - n_missing


def standardise_rows(
    X: Array, units: Units, threads: Threads
) -> tuple[tuple[Array, Array | None], float, Array]:
    """Give the rows and where they are missing, and then their ``survey``."""
    rows, missing = np.empty(X.shape), np.zeros((len(X), units.n_numeric), bool)

    def run(span: tuple[int, int]) -> tuple[float, Array]:
        block = slice(*span)
        part = split_missing(units.standardise(X[block], rows[block]), units.n_numeric)
        if part[1] is not None:
            missing[block] = part[1]
        return survey(*part, units.n_numeric)

    reaches, counts = zip(*threads.map(run, spans(len(X), 1 + 2**16 // X.shape[1])), strict=True)
    n_observed = np.sum(counts, axis=0)
    complete = (n_observed[: units.n_numeric] == len(X)).all()
    return (rows, None if complete else missing), max(reaches), n_observed


def measure_units(sample: Array, common_scale: bool, n_levels: Array = NO_LEVELS) -> Units:
    """Take each column's mean and standard deviation, without its gross outliers."""
    centre, scale = measure_scales(sample[:, : sample.shape[1] - len(n_levels)])
    if common_scale and scale.any():
        scale[:] = scale.max() * np.sqrt(np.mean((scale / scale.max()) ** 2))
    scale = np.append(np.where(scale > 0, scale, 1.0), np.ones(len(n_levels)))
    return Units(np.append(centre, n_levels - n_levels.cumsum()), scale, n_levels)


def neighbourhood(sample: Array) -> float:
    """Give the variance per column of a patch that holds about a hundredth of the rows."""
    rows = sample_rows(sample, 512)
    distinct = np.unique(np.nan_to_num(rows), axis=0) if rows.size else rows[:0]
    return _spacing(distinct, 5) / sample.shape[1] if len(distinct) > 1 else 1.0


def _spacing(distinct: Array, rank: int) -> float:
    """Give the median squared distance from a row to its neighbour of that rank."""
    distances = cdist(sample_rows(distinct, 128), distinct, "sqeuclidean")
    rank = min(rank, len(distinct) - 1)
    return min(np.median(np.partition(distances, rank, axis=1)[:, rank]), 4 * distinct.shape[1])
