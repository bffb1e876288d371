"""Sweeps several blocks of complete rows in one call, so that threads seldom meet in Python."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, kernel
from .intervals import Intervals, redraw_latent
from .sums import add_up_block, as_sums
from .sweep import Plan, redraw_block

NO_INTERVALS = Intervals(np.empty(0, np.int64), np.empty((0, 0), np.int32), np.empty((0, 2)))


class Block(NamedTuple):
    """Rows without gaps, as kernels take them."""

    X: Array
    labels: Array
    intervals: Intervals
    #: The number in all the data of the first.
    first_row: int


@kernel
def sweep_blocks(
    rows: Block, edges: Array, plan: Plan, whiten: Array, precision: Array, totals: Array
) -> None:
    """Redraw the rows between each two edges, and add them up in a row of ``totals`` of their own.

    ``whiten`` is the plan's in float32, and ``precision`` its rows for the intervals' columns.
    """
    columns, cell, bounds = rows.intervals
    for at in range(len(totals)):
        start, stop = edges[at], edges[at + 1]
        X, labels, first_row = rows.X[start:stop], rows.labels[start:stop], rows.first_row + start
        sums = as_sums(totals[at], whiten.shape)
        redraw_block(X, labels, first_row, plan, whiten, sums.surprise)
        if plan.stride and len(columns):
            own = Intervals(columns, cell[start:stop], bounds)
            redraw_latent(X, own, labels, first_row, plan, precision, sums.surprise)
        add_up_block(X, labels, plan.components.mean, sums)
