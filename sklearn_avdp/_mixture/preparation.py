"""From the working rows and the parameters to standardised rows and their model."""

from typing import Any

import numpy as np

from .._dask.blocks import Blocks
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.remote import fetch_sample
from .._table.sample import sample_rows
from .model.copies import has_copies, without_copies
from .model.prior import Given, build_prior
from .model.state import SPHERICAL
from .model.units import (
    Units,
    measure_units,
    standardise_rows,
)
from .prepared import PreparedData
from .remote.rows import fetch_originals, standardise
from .sampler.chain import Model

_MOST_REACH = 1e15
_AUTO_SHARDS, _SHARDED_ROWS, _SHARDED_COLUMNS = 8, 500_000, 1


def _choose_shards(n_rows: int, n_columns: int) -> int:
    """Shards spare a row the other shards' components, but slow its moves to them.

    That pays only where many components overlap, so that the sweep cannot skip them, and each
    has rows enough to be known well: on very many rows of one column.
    """
    return _AUTO_SHARDS if n_rows >= _SHARDED_ROWS and n_columns <= _SHARDED_COLUMNS else 1


def prepare(
    X: Array | Blocks,
    given: Given,
    settings: Settings,
    sharding: str,
    n_levels: Array,
    threads: Threads,
) -> PreparedData:
    """Standardise X and build its model.

    The last columns of X are categorical, with codes from 0 to below ``n_levels``, or NaN.
    """
    edges, sample = fetch_sample(X)
    n_numeric = sample.shape[1] - len(n_levels)
    n_given, on_dask = int(edges[-1]), isinstance(X, Blocks)
    kept: Array | slice = slice(None)
    if has_copies(sample, n_numeric):
        if isinstance(X, Blocks):
            X = fetch_originals(X, n_numeric)
        else:
            X = X[kept := without_copies(X, n_numeric)]
        edges, sample = fetch_sample(X)
    units = measure_units(sample, given.form(n_numeric) == SPHERICAL, n_levels.astype(np.int64))
    sample = units.standardise(sample)
    source, reach, log_volume = _standardise(X, edges, units, threads)
    prior, learned = build_prior(given, units, sample, reach)
    n_rows = int(edges[-1])
    n_shards = settings.n_shards or _choose_shards(n_rows, sample.shape[1])
    spatial = n_shards > 1 and sharding != "random" and n_numeric > 0
    landmarks = np.nan_to_num(sample_rows(sample, 1024)[:, :n_numeric]) if spatial else None
    shards = n_shards, landmarks
    model = Model(prior, learned, settings.alpha, *shards, log_volume, n_rows, settings.thorough)
    return PreparedData(units, model, source, sample, None if on_dask else (n_given, kept))


def _standardise(
    X: Array | Blocks, edges: Array, units: Units, threads: Threads
) -> tuple[Any, float, float]:
    """Give the source of the rows, their largest magnitude, and the log volume of their units."""
    source: Any
    if isinstance(X, Blocks):
        source, (reach, n_observed) = (X, edges), standardise(X, units)
    else:
        source, reach, n_observed = standardise_rows(X, units, threads)
    if not n_observed.any():
        raise ValueError("Every entry of X is NaN. There must be some observed values to fit.")
    if reach > _MOST_REACH:
        raise ValueError(
            f"X has a value {reach:.0e} standard deviations from the rest of its column, which is "
            "too far to compute with. If it marks a missing value, use NaN; otherwise transform "
            "the column, for example by a logarithm."
        )
    return source, reach, float(n_observed @ np.log(units.scale))
