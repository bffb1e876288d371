"""What a Dask worker does with one block of rows."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._table.remote import in_block
from ..._table.values.cells import Cells
from ..model.latent import make_latent
from ..model.state import Components
from ..model.units import Units, split_missing, survey
from ..sampler.intervals import Intervals
from ..sampler.rows import Rows
from ..sampler.sums import Sums, add_sums
from ..sampler.sweep import Plan


class Order(NamedTuple):
    """What every block is told for one step. Row numbers count from the start of X."""

    edges: Array
    #: To apply to the labels first; None if they have no meaning yet.
    relabel: Array | None
    #: Rows to send back, with their labels.
    wanted: Array
    plan: Plan | None = None
    #: The new labels of the plan's lead rows.
    lead_labels: Array | None = None


def standardise_block(
    block: Array, state: None, index: int, units: Units
) -> tuple[Array, Array | None]:
    """Give the standardised rows, and where they are missing."""
    return split_missing(units.standardise(block), units.n_numeric)


def survey_block(
    data: tuple[Array, Array | None], state: None, index: int, n_numeric: int
) -> tuple[float, Array]:
    """Give the largest magnitude, and the observed entries per column."""
    return survey(*data, n_numeric)


def latent_block(
    data: tuple[Array, Array | None], state: None, index: int, shared: tuple[Cells, Array]
) -> tuple[Array, Array | None, Intervals | None]:
    """Give the rows with their first latent values, where they are missing, and their intervals."""
    (X, missing), (cells, noise) = data, shared
    cell = make_latent(X := X.copy(), missing, cells, noise, index)
    return X, missing, Intervals.of(cells, cell)


def _open(data: Any, state: Any, index: int, order: Order) -> Rows:
    X, missing, intervals = data
    rows = Rows(
        X, missing, np.zeros(len(X), np.int32), Threads(), intervals, int(order.edges[index])
    )
    if state is not None:
        rows.restore(state)
        if intervals:
            rows.X[:, intervals.columns] = state["latent"]
        if order.relabel is not None:
            rows.relabel(order.relabel)
    return rows


def _wanted(rows: Rows, index: int, order: Order) -> tuple[Array, ...]:
    own = order.wanted[in_block(order.wanted, order.edges, index)] - rows.first_row
    missing = np.zeros((len(own), rows.n_columns), bool)
    if rows.missing is not None:
        missing[:, : rows.missing.shape[1]] = rows.missing[own]
    cell = rows.intervals.cell[own] if rows.intervals else np.empty((len(own), 0), np.int32)
    return rows.X[own], missing, rows.labels[own], cell


def fetch_rows(data: Any, state: Any, index: int, order: Order) -> tuple[Array, ...]:
    """Give the wanted rows, where they are missing, their labels and their cells."""
    return _wanted(_open(data, state, index, order), index, order)


def sweep_block(data: Any, state: Any, index: int, order: Order) -> tuple[Any, tuple[Sums, Any]]:
    """Write back the lead rows' labels, sweep, and add up."""
    rows, plan = _open(data, state, index, order), order.plan
    assert plan is not None
    own = in_block(plan.lead, order.edges, index)
    if order.lead_labels is not None:
        rows.labels[plan.lead[own] - rows.first_row] = order.lead_labels[own]
    sums = rows.sums(plan._replace(lead=plan.lead[own]))
    latent = rows.intervals and rows.X[:, rows.intervals.columns]
    return rows.save() | {"latent": latent}, (sums, _wanted(rows, index, order))


def furthest_rows(
    data: Any, state: Any, index: int, shared: tuple[Order, Components]
) -> tuple[Array, Array]:
    """Give the rows that lie furthest from their own component."""
    return _open(data, state, index, shared[0]).furthest(shared[1])


def join(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Put the blocks' arrays end to end."""
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def combine_sweeps(results: Sequence[tuple[Sums, Any]]) -> tuple[Sums, list[Array]]:
    """Add up the results of adjacent blocks."""
    sums, wanted = zip(*results, strict=True)
    return add_sums([copy.deepcopy(sums[0]), *sums[1:]]), join(wanted)
