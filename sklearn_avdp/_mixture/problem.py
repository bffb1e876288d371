"""Turns checked input and parameters into the chains of a fit."""

import hashlib
from typing import Any, NamedTuple

import joblib
import numpy as np

from .._chain.jit import Array
from .._chain.settings import Settings
from .._chain.threads import Threads
from .chain import MixtureChain, Model
from .prior import Given, build_prior
from .rows import Rows
from .state import FULL, SPHERICAL
from .units import SAMPLE_SIZE, Units, measure_units, sample_rows
from .warm_up import Stages, start

MOST_FULL_COLUMNS = 1024
_MOST_REACH = 1e15


class Problem(NamedTuple):
    """The standardised data and the model of it."""

    units: Units
    model: Model
    X: Array  # with zeros for the missing entries
    missing: Array | None
    #: A fixed sample of the standardised rows, with NaN for the missing entries.
    sample: Array

    def fingerprint(self, given: Given) -> str:
        """Identify the data and the base measure."""
        digest = hashlib.sha1(self.X.data, usedforsecurity=False).hexdigest()
        values = [value if isinstance(value, str | None) else np.array(value, float).tolist() for value in given]
        return joblib.hash((digest, self.X.shape, self.missing, tuple(self.units), values))

    def start_chain(
        self, settings: Settings, labels: Array | None, rng: np.random.Generator, threads: Threads
    ) -> MixtureChain:
        """Start from the given labels, or else as the settings say."""
        rows = self._rows(threads)
        if labels is None:
            assert isinstance(settings.init, str)
            count, search = settings.n_components_init, settings.burn_in != 0
            return MixtureChain(self.model, start(rng, rows, settings.init, count, search), rng, threads)
        rows.labels[:] = labels
        return MixtureChain(self.model, Stages(rows), rng, threads)

    def resume_chain(
        self, saved: dict[str, Any], rng: np.random.Generator, threads: Threads
    ) -> MixtureChain:
        """Continue a saved chain."""
        rows = self._rows(threads)
        rows.restore(saved)
        chain = MixtureChain(self.model, Stages(rows), rng, threads)
        chain.restore(saved)
        return chain

    def _rows(self, threads: Threads) -> Rows:
        return Rows(self.X, self.missing, np.zeros(len(self.X), np.int32), threads)


def check_width(given: Given, n_columns: int) -> None:
    """Refuse covariance matrices that would take hours and gigabytes."""
    if given.form(n_columns) == FULL and n_columns > MOST_FULL_COLUMNS:
        raise ValueError(
            f"X has {n_columns:,} columns, above the limit of {MOST_FULL_COLUMNS:,} for full or "
            'tied covariances. Use covariance_type="diag", or reduce the columns with PCA.'
        )


def pose(X: Array, given: Given, settings: Settings, sharding: str) -> Problem:
    """Standardise X and build its model."""
    n_rows, n_columns = X.shape
    sample = sample_rows(X, SAMPLE_SIZE)
    units = measure_units(sample, common_scale=given.form(n_columns) == SPHERICAL)
    X, sample = units.standardise(X), units.standardise(sample)
    missing: Array | None = np.isnan(X)
    assert missing is not None
    if missing.any():
        X[missing] = 0
        n_observed = n_rows - missing.sum(axis=0)
    else:
        missing, n_observed = None, np.full(n_columns, n_rows)
    reach = max(X.max(), -X.min())
    model = build_model(given, settings, sharding, units, sample, reach, n_observed)
    return Problem(units, model, X, missing, sample)


def build_model(
    given: Given,
    settings: Settings,
    sharding: str,
    units: Units,
    sample: Array,
    reach: float,
    n_observed: Array,
) -> Model:
    """Build the model from what is known of the data."""
    if not n_observed.any():
        raise ValueError("Every entry of X is NaN. There must be some observed values to fit.")
    if reach > _MOST_REACH:
        raise ValueError(
            f"X has a value {reach:.0e} standard deviations from the rest of its column, which is "
            "too far to compute with. If it marks a missing value, use NaN; otherwise transform "
            "the column, for example by a logarithm."
        )
    prior, learned = build_prior(given, units, sample, reach)
    n_shards = settings.n_shards or 1
    spatial = n_shards > 1 and sharding != "random"
    landmarks = np.nan_to_num(sample_rows(sample, 1024)) if spatial else None
    log_volume = float(n_observed @ np.log(units.scale))
    return Model(prior, learned, settings.alpha, n_shards, landmarks, log_volume)
