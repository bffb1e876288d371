"""Has X read as the mixture's parameters allow, and fits those parameters to what is read."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .._fitting.checks import check_values, is_auto
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._table.guesses.choice import chosen_guesses
from .._table.layout import Layout
from .._table.learning import Options, learn_table
from .._table.opening import open_source
from .._table.rows import Chosen
from .._table.table import Table
from .model.prior import Given
from .model.state import FULL

#: Beyond this many columns no matrix is fitted, and "auto" reports variances.
MOST_FULL_COLUMNS = 1024
_BY_COLUMN = "mean_prior", "covariance_prior", "known_covariance"


class Reading(NamedTuple):
    """A table that is ready for the sampler."""

    table: Table
    #: The whole of it as floats; None on Dask.
    encoded: Array | None
    #: The working rows.
    chosen: Chosen
    #: The base measure's parameters, for the working rows.
    given: Given

    def start_labels(self, settings: Settings) -> Array:
        """Give the labels that the user chose to start from, for the rows that are learned from."""
        if self.encoded is None:
            raise ValueError('With a Dask array, init must be "auto", "kmeans" or "random".')
        labels, index = settings.start_labels(len(self.encoded)), self.chosen.numbers
        return labels if index is None else labels[index]


def read_table(
    estimator: Any, X: Any, reset: bool, stack: ExitStack, sample_weight: Any = None
) -> Reading:
    """Check X, note its columns on the estimator, and make its working rows."""
    given = Given(*(getattr(estimator, name) for name in Given._fields))
    source, auto = open_source(estimator, X, reset, stack), given.covariance_type == "auto"
    if auto:
        given = given._replace(covariance_type="full")
    else:
        _check_width(given, len(source.names))
    free = all(getattr(given, name) is None for name in _BY_COLUMN)
    options = Options(
        estimator.categorical_features,
        estimator.ignore_features,
        estimator.missing_values,
        chosen_guesses(estimator.guesses),
        guess=free,
        select=free and estimator.select_features and given.covariance_type != "spherical",
        reduce=free and auto,
        warp=free and is_auto(estimator.warp),
        cells=given.learns_scale,
        drop_repeats=_drops_repeats(estimator.drop_duplicates, given),
        precedent=estimator._precedent,
    )
    table, encoded, chosen = learn_table(source, sample_weight, options)
    _check_width(given, table.layout.n_numeric)
    return Reading(table, encoded, chosen, _narrow(given, table.layout))


def reread(estimator: Any, working: Array, covariance_type: str) -> Reading:
    """Take some working rows of a fitted mixture, for a chain with these covariances."""
    given, table = Given(*(getattr(estimator, name) for name in Given._fields)), Table.of(estimator)
    given = _narrow(given._replace(covariance_type=covariance_type), table.layout)
    return Reading(table, None, Chosen(working), given)


def _drops_repeats(drop_duplicates: Any, given: Given) -> bool | None:
    """Whoever gives a prior means the posterior of the rows as they are."""
    if not is_auto(drop_duplicates):
        return bool(drop_duplicates)
    return None if all(value is None for value in given[1:]) else False


def _check_width(given: Given, n_columns: int) -> None:
    """Refuse covariance matrices that would take hours and gigabytes."""
    if given.form(n_columns) == FULL and n_columns > MOST_FULL_COLUMNS:
        raise ValueError(
            f"X has {n_columns:,} columns, above the limit of {MOST_FULL_COLUMNS:,} for full or "
            'tied covariances. Use covariance_type="diag", or reduce the columns with PCA.'
        )


def _narrow(given: Given, layout: Layout) -> Given:
    """Keep the entries of the per-column priors that belong to the numeric columns."""
    if len(layout.numeric) == layout.n_columns:
        return given
    narrowed = {}
    for name in _BY_COLUMN:
        value = getattr(given, name)
        if n_axes := min(np.ndim(value), 2):
            shape = (layout.n_columns,) * n_axes
            if np.shape(value) != shape:
                check_values(name, value, shape)
            narrowed[name] = np.asarray(value)[np.ix_(*[layout.numeric] * n_axes)]
    return given._replace(**narrowed if len(layout.numeric) else dict.fromkeys(narrowed))
