"""The arrays that describe a mixture, all in standardised units.

A matrix per component has shape ``(n_columns, width)``. With full covariances the width is
``n_columns`` and only the lower triangle is used; otherwise it is 1 and holds the diagonal.

A row holds its ``n_columns`` numbers, and then a *level* for each categorical column. The levels
of all those columns are numbered in one run, and NaN stands for a missing one.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from ..._kernels.jit import Array, either

FULL, DIAGONAL, SPHERICAL = range(3)


class Prior(NamedTuple):
    """The base measure: a mixture of one or two normal-inverse-Wishart *families*.

    Family 0 is the one whose parameters are learned. Family 1, if any, is fixed and broad. It
    takes the components that resemble no other, so that they do not distort what is learned.
    """

    form: int
    #: Whether all components have the covariance that ``precision`` and ``whiten`` describe.
    shared: bool
    log_share: Array  # (n_families,)
    mean: Array  # (n_columns,)
    mean_precision: Array  # (n_families,)
    #: Degrees of freedom and scale. Those of a spherical prior include the factor n_columns.
    dof: Array  # (n_families,)
    scale: Array  # (n_families, n_columns, width)
    log_det: Array  # (n_families,) of the scale
    precision: Array  # (n_columns, width)
    whiten: Array  # (n_columns, width)
    #: The pseudo-counts of the Dirichlet prior on each categorical column's levels.
    level_prior: Array = np.empty(0)  # (n_levels,)
    #: Where each categorical column's levels begin, and where the last one's end.
    level_start: Array = np.zeros(1, np.int64)


class Learned(NamedTuple):
    """Which parts of the prior the global step redraws."""

    mean_precision: bool
    scale: bool
    dof: bool
    tied_covariance: bool
    #: Whether the scale may be diagonal.
    diagonal: bool = False


class Statistics(NamedTuple):
    """What the rows of each component add up to."""

    size: Array  # (n_components,)
    mean: Array  # (n_components, n_columns)
    scatter: Array  # (n_components, n_columns, width), about that mean
    counts: Array  # (n_components, n_levels)


class Components(NamedTuple):
    """The log density is ``log_peak - |whiten @ (x - mean)|**2 / 2``, plus that of the levels."""

    mean: Array  # (n_components, n_columns)
    whiten: Array  # (n_components, n_columns, width)
    log_peak: Array  # (n_components,)
    family: Array  # (n_components,)
    log_level: Array  # (n_components, n_levels) log probabilities


Table = TypeVar("Table", Statistics, Components)


def with_shared_whiten(prior: Prior, whiten: Array) -> Prior:
    """Replace the covariance that components share, if they do."""
    precision = whiten.T @ whiten if prior.form == FULL else whiten**2
    return prior._replace(whiten=np.ascontiguousarray(whiten), precision=precision)


@either
def zero_statistics(count: int, prior: Prior) -> Statistics:
    """Allocate the statistics of ``count`` empty components."""
    n_columns, width = prior.whiten.shape
    return Statistics(
        np.zeros(count),
        np.zeros((count, n_columns)),
        np.zeros((count, n_columns, width)),
        np.zeros((count, len(prior.level_prior))),
    )


@either
def empty_components(count: int, prior: Prior) -> Components:
    """Allocate room for ``count`` components."""
    n_columns, width = prior.whiten.shape
    return Components(
        np.empty((count, n_columns)),
        np.empty((count, n_columns, width)),
        np.empty(count),
        np.empty(count, np.int64),
        np.empty((count, len(prior.level_prior))),
    )


def take(table: Table, index: Array) -> Table:
    """Copy some components of a table."""
    return type(table)(*[column.take(index, axis=0) for column in table])


def with_room(table: Table, n_spare: int) -> Table:
    """Copy a table to one that has unset slots for more components."""
    count, columns = len(table[0]), []
    present: Array
    for present in table:
        columns.append(np.empty((count + n_spare, *present.shape[1:]), present.dtype))
        columns[-1][:count] = present
    return type(table)(*columns)


def concatenate(*parts: Statistics) -> Statistics:
    """Put tables of statistics end to end."""
    return Statistics(*map(np.concatenate, zip(*parts, strict=True)))


def scaled(statistics: Statistics, factor: float) -> Statistics:
    """Count every row ``factor`` times."""
    size, mean, scatter, counts = statistics
    return Statistics(factor * size, mean, factor * scatter, factor * counts)


def symmetric(matrices: Array) -> Array:
    """Fill in the upper triangles. Diagonals stay as they are."""
    if matrices.shape[-1] == 1:
        return matrices
    return np.tril(matrices) + np.tril(matrices, -1).swapaxes(-1, -2)
