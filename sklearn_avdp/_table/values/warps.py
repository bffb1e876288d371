"""Puts amounts that span orders of magnitude on a log scale, and ordered levels on a line.

A zero among amounts is an event of its own and no very small amount. So its column gets a second
one after all others, which says whether it is zero, and the amount itself is then missing.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array
from ..columns.readers import UNSEEN

# Mild skew is often a second group, which a warp would hide. So the middle nine tenths of a
# column must span this factor, and one Gaussian fit its logs better by this many nats per row:
# more than for an exponential column, which gains 0.33.
_LEAST_SPAN, _LEAST_GAIN = 20.0, 0.4
# Fewer amounts cannot show their span.
_LEAST_AMOUNTS = 30
# The tails of a density of logs hold absurd amounts, so they stop at this many times the largest.
_REACH = 10.0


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

    @property
    def changed(self) -> Array:
        """The columns whose lifted values are not those of X."""
        return np.union1d(self.logged, self.ordered)

    def lift(self, X: Array) -> Array:
        """Give the lifted rows. X is not copied unless it must be."""
        if not len(self.logged) and not len(self.ordered):
            return X
        amounts, events = X[:, self.logged].astype(float), X[:, self.zeroed]
        lifted = np.hstack([X, np.where(np.isnan(events), np.nan, events == 0)], dtype=float)
        knee = np.maximum(amounts, self.least)
        lifted[:, self.logged] = np.log(knee) + (amounts - knee) / self.least
        lifted[:, self.zeroed] = np.where(events == 0, np.nan, lifted[:, self.zeroed])
        lifted[:, self.ordered] = np.where(X[:, self.ordered] == UNSEEN, np.nan, X[:, self.ordered])
        return lifted

    def log_slope(self, X: Array, log_unseen: float) -> Array | float:
        """Give what must be added to the log density of the lifted rows, for that of X."""
        if not len(self.logged) and not len(self.ordered):
            return 0.0
        amounts = X.take(self.logged, axis=1).astype(float)
        amounts[(amounts == 0) & np.isin(self.logged, self.zeroed)] = np.nan
        unseen = (X[:, self.ordered] == UNSEEN).sum(axis=1)
        return log_unseen * unseen - np.nansum(np.log(np.maximum(amounts, self.least)), axis=1)

    def lower(self, lifted: Array) -> Array:
        """Undo ``lift``. No amount is negative."""
        if not len(self.logged) and not len(self.ordered):
            return lifted
        n_columns = lifted.shape[1] - len(self.zeroed)
        X = lifted[:, :n_columns].copy()
        X[:, self.logged] = np.exp(np.minimum(X[:, self.logged], np.log(_REACH * self.most)))
        X[:, self.zeroed] = np.where(lifted[:, n_columns:] == 1, 0, X[:, self.zeroed])
        X[:, self.ordered] = X[:, self.ordered].round().clip(0, self.n_levels - 1)
        return X


def find_warps(sample: Array, columns: list[int], ordered: dict[int, int]) -> Warps:
    """Choose which of some columns to take the logs of. ``ordered`` has the others' levels."""
    amounts = {j: sample[:, j][sample[:, j] > 0].astype(float) for j in columns}
    logged = [j for j, x in amounts.items() if not (sample[:, j] < 0).any() and _is_long_tailed(x)]
    return Warps(
        np.array(logged, np.int64),
        np.array([amounts[j].min() for j in logged]),
        np.array([amounts[j].max() for j in logged]),
        np.array([j for j in logged if (sample[:, j] == 0).any()], np.int64),
        np.array(list(ordered), np.int64),
        np.array(list(ordered.values()), np.int64),
    )


def _is_long_tailed(amounts: Array) -> bool:
    if len(amounts) < _LEAST_AMOUNTS:
        return False
    low, high, far = np.quantile(amounts, [0.05, 0.95, 0.995])
    if high < _LEAST_SPAN * low:
        return False
    relative = amounts[amounts <= far] / high  # a few outliers are no long tail
    logs = np.log(relative)
    return bool(np.log(relative.std() / logs.std()) - logs.mean() > _LEAST_GAIN)
