"""Values that are known only to lie in an interval: exact draws of where they lie in it."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.streams import normal, stream_state, uniform
from ..._table.values.cells import Cells
from .sweep import Plan

# From here on the normal tail is exponential to a part in 400, and soon too small for a float.
_FAR_TAIL = 20.0
# A start is forgotten once its effect has fallen so many times by e, or after so many sweeps.
_FOLDS, _MOST_SWEEPS = 10, 1000


class Intervals(NamedTuple):
    """The intervals of some rows' latent values."""

    columns: Array
    #: For each row and each of those columns, its place in ``bounds``, or -1 if it has none.
    cell: Array
    bounds: Array  # (n_cells, 2)

    @classmethod
    def of(cls, cells: Cells, cell: Array) -> Self | None:
        """Take standardised cells and each row's own, unless there are none."""
        return cls(cells.columns, cell, cells.bounds()) if len(cells.columns) else None

    @property
    def are_open(self) -> Array:
        """Whether each interval has no end, and last False for a value without one."""
        return np.append(np.isinf(self.bounds).any(axis=1), False)

    def take(self, rows: Array | slice) -> Self:
        """Give those of some of the rows."""
        return self._replace(cell=self.cell[rows])


def sweeps_to_forget(precision: Array, intervals: Intervals) -> int:
    """Say how often ``redraw_latent`` must run, for its start to leave no trace.

    It is slow only among open cells that are closely correlated.
    """
    places = np.flatnonzero(np.any(intervals.are_open[intervals.cell], axis=0))
    if precision.shape[2] == 1 or len(places) < 2:
        return _FOLDS
    among = precision[:, places][:, :, intervals.columns[places]]
    root = np.sqrt(among.diagonal(0, 1, 2))
    rate = np.linalg.eigvalsh(among / root[:, :, None] / root[:, None]).min()
    return math.ceil(_FOLDS / max(rate, _FOLDS / _MOST_SWEEPS))


@kernel
def redraw_latent(
    X: Array,
    intervals: Intervals,
    labels: Array,
    first_row: int,
    plan: Plan,
    precision: Array,
    surprise: Array,
) -> None:
    """Redraw the latent values of every ``plan.stride``-th row, each given the rest of its row.

    The first such row is chosen by the seed alone. If the plan measures, ``surprise`` gets minus
    the log density of the draws.
    """
    columns, cell, bounds = intervals
    means, stream = plan.components.mean, np.empty(1, np.uint64)
    stream[0] = stream_state(~plan.seed, first_row)  # the seeds of all other moves are positive
    gap, width = np.empty(means.shape[1]), precision.shape[2]
    for row in range(int(uniform(stream) * plan.stride), len(X), plan.stride):
        k = labels[row]
        for i in range(len(gap)):
            gap[i] = X[row, i] - means[k, i]
        for place, j in enumerate(columns):
            own = cell[row, place]
            if own < 0:
                continue
            diagonal, pull = precision[k, place, j if width > 1 else 0], 0.0
            gap[j] = 0.0
            for i in range(width if width > 1 else 0):
                pull += precision[k, place, i] * gap[i]
            mean, root = means[k, j] - pull / diagonal, math.sqrt(diagonal)
            low, high = bounds[own, 0], bounds[own, 1]
            ends = (low - mean) * root, (high - mean) * root
            z = truncated_normal(stream, *ends)
            if plan.measure:
                surprise[k] += z * z / 2 + _log_mass(*ends) - math.log(root)
            X[row, j] = min(max(mean + z / root, low), high)
            gap[j] = X[row, j] - means[k, j]


@helper
def truncated_normal(stream: Array, low: float, high: float) -> float:
    """Draw from the standard normal within an interval, by Robert's (1995) three envelopes."""
    sign = 1.0
    if high < -low:
        low, high, sign = -high, -low, -1.0
    nearest = max(low, 0.0)
    if (high - nearest) * (high + nearest) < 4:  # the density falls by less than e² in it
        while True:
            x = low + (high - low) * uniform(stream)
            fall, u = (x - nearest) * (x + nearest) / 2, uniform(stream)
            if u < 1 - fall or u < math.exp(-fall):
                return sign * x
    if low < 0:
        while True:
            x = normal(stream)
            if low < x < high:
                return sign * x
    if not low < 1e100:  # the draw would not differ from its bound, or there is none
        return sign * low
    rate = (low + math.sqrt(low * low + 4)) / 2
    while True:
        x = low - math.log(uniform(stream)) / rate
        if x <= high and uniform(stream) < math.exp(-((x - rate) ** 2) / 2):
            return sign * x


@helper
def _log_mass(low: float, high: float) -> float:
    """Give the log of the integral of exp(-x²/2) over an interval."""
    low, high = (-high, -low) if high < -low else (low, high)
    if low > _FAR_TAIL:
        return math.log(-math.expm1(-low * (high - low)) / low) - low * low / 2
    mass = math.erfc(low * 0.5**0.5) - math.erfc(high * 0.5**0.5)
    return math.log(max(mass, 1e-300) * (math.pi / 2) ** 0.5)
