"""From the working rows and the parameters to standardised rows and their model."""

import hashlib
from typing import Any

import numpy as np

from .._dask.blocks import Blocks
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.threads import Threads, spans
from .._table.remote import fetch_sample
from .._table.sample import sample_rows
from .._table.values.cells import Cells
from .model.latent import DITHER, make_latent
from .model.prior import Given, build_prior
from .model.state import SPHERICAL
from .model.units import Units, measure_units, neighbourhood, standardise_rows
from .prepared import PreparedData
from .reading import Reading
from .remote.rows import standardise
from .remote.worker import latent_block
from .sampler.chain import Model
from .sampler.intervals import Intervals

_MOST_REACH = 1e15
_AUTO_SHARDS, _SHARDED_ROWS = 8, 500_000


def _choose_shards(n_rows: int, n_columns: int) -> int:
    """Shards spare a row the other shards' components, but slow its moves to them.

    That pays only where many components overlap, so that the sweep cannot skip them, and each
    has rows enough to be known well: on very many rows of one column.
    """
    return _AUTO_SHARDS if n_rows >= _SHARDED_ROWS and n_columns == 1 else 1


def prepare(reading: Reading, settings: Settings, sharding: str, threads: Threads) -> PreparedData:
    """Standardise the working rows, give them first latent values, and build their model."""
    X, given, layout = reading.chosen.rows, reading.given, reading.table.layout
    (edges, sample), n_numeric = fetch_sample(X), layout.n_numeric
    units = measure_units(sample, given.form(n_numeric) == SPHERICAL, layout.n_levels)
    sample, n_rows = units.standardise(sample), int(edges[-1])
    source, reach, log_volume = _standardise(X, edges, units, threads)
    patch = neighbourhood(sample[:, :n_numeric])
    prior, learned = build_prior(given, units, sample, reach, patch)
    # Principal scores are uncorrelated by design, so one cloud would pass for many equal ones.
    if layout.is_embedding:
        learned = learned._replace(diagonal=False)

    cells = reading.table.cells.within(layout.numeric, units.centre, units.scale)
    noise, fingerprint = np.full(n_numeric, (DITHER * patch) ** 0.5 * given.learns_scale), None
    if isinstance(X, Blocks):
        X.transform(latent_block, (cells, noise))
    else:
        fingerprint = _fingerprint(source, units, given)
        cell = _make_latent(source[0], source[1], cells, noise, threads)
        source = *source, Intervals.of(cells, cell)

    n_shards = settings.n_shards or _choose_shards(n_rows, sample.shape[1])
    spatial = n_shards > 1 and sharding != "random" and n_numeric > 0
    landmarks = np.nan_to_num(sample_rows(sample, 1024)[:, :n_numeric]) if spatial else None
    shards = n_shards, landmarks
    model = Model(prior, learned, settings.alpha, *shards, log_volume, n_rows, settings.thorough)
    return PreparedData(units, cells, model, source, sample, fingerprint, layout.is_embedding)


def _make_latent(
    X: Array, missing: Array | None, cells: Cells, noise: Array, threads: Threads
) -> Array:
    def run(span: tuple[int, int]) -> Array:
        block = slice(*span)
        gaps = None if missing is None else missing[block]
        return make_latent(X[block], gaps, cells, noise, span[0])

    return np.concatenate(threads.map(run, spans(len(X), 1 + 2**17 // X.shape[1])))


def _fingerprint(source: tuple[Array, Array | None], units: Units, given: Given) -> str:
    """Identify the data and the base measure."""
    header = f"{given.covariance_type}{source[0].shape}"
    digest = hashlib.sha1(header.encode(), usedforsecurity=False)
    for part in *source, *units:
        digest.update(b"" if part is None else part.data)
    for value in given[1:]:
        digest.update(np.array(value, float).tobytes())
    return digest.hexdigest()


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
