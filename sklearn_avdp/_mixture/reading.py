"""Has X read as the mixture's parameters allow, and fits those parameters to what is read."""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks
from .._fitting.checks import check_values
from .._kernels.jit import Array
from .._table.layout import Layout
from .._table.learning import Options, learn_table, open_source
from .._table.table import Table
from .model.prior import Given
from .model.state import FULL

MOST_FULL_COLUMNS = 1024
_BY_COLUMN = "mean_prior", "covariance_prior", "known_covariance"


class Reading(NamedTuple):
    """A table that is ready for the sampler."""

    table: Table
    #: The whole of it as floats; None on Dask.
    encoded: Array | None
    working: Array | Blocks
    #: The base measure's parameters, for the working rows.
    given: Given


def read_table(estimator: Any, X: Any, reset: bool, stack: ExitStack) -> Reading:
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
        guess=free,
        select=free and estimator.select_features and given.covariance_type != "spherical",
        reduce=free and auto,
    )
    table, encoded, working = learn_table(source, options)
    _check_width(given, table.layout.n_numeric)
    return Reading(table, encoded, working, _narrow(given, table.layout))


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
