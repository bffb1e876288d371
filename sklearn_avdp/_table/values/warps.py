"""Puts amounts that span orders of magnitude on a log scale, and ordered levels on a line.

A zero among amounts is an event of its own and no very small amount. So its column gets a second
one after all others, which says whether it is zero, and the amount itself is then missing. Where
rows have many zeros, their columns are put in bands instead.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ..._conventions import MINORITY
from ..._kernels.jit import Array
from ..columns.precedent import Precedent
from ..columns.readers import UNSEEN
from .bands import N_BANDS, Bands
from .cells import Cells, measure_cells

# Mild skew is often a second group, which a warp would hide. So the middle nine tenths of a
# column must span this factor, and one Gaussian fit its logs better by this many nats per row:
# more than for an exponential column, which gains 0.33.
_LEAST_SPAN, _LEAST_GAIN = 20.0, 0.4
# Fewer amounts cannot show their span, and fewer distinct ones are a count or a scale.
_LEAST_AMOUNTS = 30
# The tails of a density of logs hold absurd amounts, so they stop at this many times the largest.
_REACH = 10.0
# Columns with this share of zeros go in bands, if a row has more than so many among them.
_SPARSE, _MOST_ZEROS = 0.25, 4


class Warps(NamedTuple):
    """From encoded rows to *lifted* ones, and back."""

    logged: Array = np.empty(0, np.int64)
    #: The least and the greatest positive amount of each. Below the least, the warp is straight.
    least: Array = np.empty(0)
    most: Array = np.empty(0)
    #: Those of them that have zeros.
    zeroed: Array = np.empty(0, np.int64)
    #: The columns of codes that count as numbers, and their levels.
    ordered: Array = np.empty(0, np.int64)
    n_levels: Array = np.empty(0, np.int64)
    #: Those of the logged that have negative amounts. Below the least, their warp is a log too.
    signed: Array = np.empty(0, np.int64)
    bands: Bands = Bands()

    def save(self) -> tuple[Any, ...]:
        """Give plain containers and arrays."""
        return *self[:-1], tuple(self.bands)

    @classmethod
    def restore(cls, saved: tuple[Any, ...]) -> Self:
        """Undo ``save``."""
        warps = cls(*saved)
        return warps._replace(bands=Bands(*warps.bands))

    @property
    def are_none(self) -> bool:
        """Whether the lifted rows are those of X."""
        return not len(self.logged) + len(self.ordered) + len(self.bands.columns)

    def lift(self, X: Array) -> Array:
        """Give the lifted rows. X is not copied unless it must be."""
        if self.are_none:
            return X
        events = X[:, self.zeroed]
        lifted = np.hstack([X, np.where(np.isnan(events), np.nan, events == 0)], dtype=float)
        lifted[:, self.logged] = self._logs(lifted[:, self.logged])
        lifted[:, self.zeroed] = np.where(events == 0, np.nan, lifted[:, self.zeroed])
        lifted[:, self.ordered] = np.where(X[:, self.ordered] == UNSEEN, np.nan, X[:, self.ordered])
        lifted[:, self.bands.columns] = self.bands.codes(X)
        return lifted

    def lift_edges(self, edges: Array, lifted: Array) -> Array:
        """Warp an edge of each entry's cell. What is missing in the ``lifted`` rows has none."""
        edges = edges.astype(float)
        edges[:, self.logged] = self._logs(edges[:, self.logged])
        return np.where(np.isnan(lifted[:, : edges.shape[1]]), np.nan, edges)

    def measure_cells(self, X: Array, used: Array, idle: Array) -> Cells:
        """Give the cells of the lifted columns. They were rounded before they were warped."""
        lifted = self.lift(X)
        if len(self.logged):
            lifted[:, self.logged] = np.where(
                np.isnan(lifted[:, self.logged]), np.nan, X[:, self.logged]
            )
        cells = measure_cells(lifted, used, idle)
        for place in np.flatnonzero(np.isin(cells.columns, self.logged)).tolist():
            own, which = cells.of_column(place), self.logged == cells.columns[place]
            for each in cells.value, cells.low, cells.high:
                each[own] = self._logs(each[own], which)
            for each in cells.floor, cells.ceiling:
                (each[place],) = self._logs(each[[place]], which)
        return cells

    def log_slopes(self, X: Array) -> Array:
        """Give the log of the warp's slope at each entry of the logged columns, or 0."""
        amounts = X.take(self.logged, axis=1).astype(float)
        amounts[(amounts == 0) & np.isin(self.logged, self.zeroed)] = np.nan
        mirrored = np.where(self._is_signed, 2 * self.least - amounts, self.least)
        return np.where(np.isnan(amounts), 0, -np.log(np.maximum(amounts, mirrored)))

    def log_slope(self, X: Array, log_unseen: float) -> Array | float:
        """Give what must be added to the log density of the lifted rows, for that of X."""
        if self.are_none:
            return 0.0
        total = log_unseen * (X[:, self.ordered] == UNSEEN).sum(axis=1)
        return total + self.log_slopes(X).sum(axis=1) + self.bands.log_density(X, log_unseen)

    def lower(self, lifted: Array, rng: np.random.Generator | None = None) -> Array:
        """Undo ``lift``. No amount is negative, unless some were. ``rng`` draws within bands."""
        if self.are_none:
            return lifted
        n_columns = lifted.shape[1] - len(self.zeroed)
        X, knee = lifted[:, :n_columns].copy(), np.log(self.least)
        is_low = self._is_signed & (X[:, self.logged] < knee)
        logs = np.where(is_low, 2 * knee - X[:, self.logged], X[:, self.logged])
        sizes = np.exp(np.minimum(logs, np.log(_REACH * self.most)))
        X[:, self.logged] = np.where(is_low, 2 * self.least - sizes, sizes)
        X[:, self.zeroed] = np.where(lifted[:, n_columns:] == 1, 0, X[:, self.zeroed])
        X[:, self.ordered] = X[:, self.ordered].round().clip(0, self.n_levels - 1)
        amounts = self.bands.amounts(X[:, self.bands.columns], rng)
        X[:, self.bands.columns] = np.minimum(amounts, _REACH * self.bands.most)
        return X

    def _logs(self, amounts: Array, which: Any = ...) -> Array:
        least = self.least[which]
        below = np.maximum(least - amounts, 0) / least
        fall = np.where(self._is_signed[which], np.log1p(below), below)
        return np.log(np.maximum(amounts, least)) - fall

    @property
    def _is_signed(self) -> Array:
        return (self.logged[:, None] == self.signed).any(axis=1)


def find_warps(
    sample: Array,
    columns: list[int],
    ordered: dict[int, int],
    is_wide: bool,
    precedent: Precedent | None,
) -> Warps:
    """Choose which of some columns to take the logs of. ``ordered`` has the others' levels.

    The zeros of a wide table are those of pixels or activations, unless its tails are long. Among
    very many such columns, a few have long tails by chance.
    """
    amounts = {j: sample[:, j][sample[:, j] > 0].astype(float) for j in columns}
    if precedent:
        logged = [j for j, x in amounts.items() if j in precedent.logged and len(x)]
        banded = [j for j in precedent.banded if len(np.unique(amounts.get(j, []))) >= N_BANDS]
    else:
        refunds = {j: (sample[:, j] < 0).sum() for j in amounts}
        amounts = {j: x for j, x in amounts.items() if refunds[j] <= MINORITY * len(x)}
        logged = [j for j, x in amounts.items() if _is_long_tailed(x)]
        logged = [] if is_wide and 20 * len(logged) < len(amounts) else logged
        banded = _find_sparse(sample, {j: amounts[j] for j in (logged if is_wide else amounts)})
    logged = [j for j in logged if j not in banded]
    return Warps(
        np.array(logged, np.int64),
        np.array([amounts[j].min() for j in logged]),
        np.array([amounts[j].max() for j in logged]),
        np.array([j for j in logged if (sample[:, j] == 0).any()], np.int64),
        np.array(list(ordered), np.int64),
        np.array(list(ordered.values()), np.int64),
        np.array([j for j in logged if (sample[:, j] < 0).any()], np.int64),
        Bands.of(sample, banded),
    )


def _find_sparse(sample: Array, amounts: dict[int, Array]) -> list[int]:
    """Columns with a few amounts go with the others, but are no evidence of such a table."""
    zeros = {j: np.mean(sample[:, j] == 0) for j in amounts}
    distinct = {j: len(np.unique(x)) for j, x in amounts.items() if zeros[j] >= _SPARSE}
    per_row = sum(zeros[j] for j, count in distinct.items() if count >= _LEAST_AMOUNTS)
    return [j for j, count in distinct.items() if count >= N_BANDS] if per_row > _MOST_ZEROS else []


def _is_long_tailed(amounts: Array) -> bool:
    if len(amounts) < _LEAST_AMOUNTS:
        return False
    low, high, far = np.quantile(amounts, [MINORITY, 1 - MINORITY, 1 - MINORITY / 10])
    if high < _LEAST_SPAN * low:
        return False
    relative = amounts[amounts <= far] / high  # a few outliers are no long tail
    logs = np.log(relative)
    return bool(np.log(relative.std() / logs.std()) - logs.mean() > _LEAST_GAIN)
