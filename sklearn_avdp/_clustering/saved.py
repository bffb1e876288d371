"""Takes a saved clustering from each format to the next, and predicts as formats 1 and 2 did."""

from typing import Any, NamedTuple

import numpy as np

from .._fitting.saving import State
from .._kernels.jit import Array
from .rule import Leaves
from .shapes.curves import Curves
from .space import Space
from .splits import Splits
from .vote import pool


class OldRule(NamedTuple):
    """It groups the mixture's components alone, and a row's label is its most probable cluster."""

    groups: Array
    order: Array
    space: dict[str, Any] | None = None
    strands: dict[str, Any] | None = None
    cuts: dict[str, Any] | None = None
    #: For each leaf.
    fences: Array | None = None

    @property
    def leaves(self) -> Leaves:
        """The components, and what thin curves take from them."""
        space: Any = self.space and Space(**self.space)
        return Leaves([], [Curves(**self.strands)] if self.strands else [], space)

    def labels(self, shares: Array, rows: Array, log_density: Array | None = None) -> Array:
        """Give each row's cluster. With densities, noise gets -1."""
        labels = self.probabilities(shares, rows).argmax(axis=1)
        if self.fences is not None and log_density is not None:
            labels[log_density < self.fences[shares.argmax(axis=1)]] = -1
        return labels

    def probabilities(self, shares: Array, rows: Array) -> Array:
        """Give each cluster's probability."""
        shares = np.minimum(pool(shares, np.eye(self.groups.max() + 1)[self.groups]), 1)
        if self.cuts:
            points = np.nan_to_num(self.leaves.space.place(rows))
            shares = Splits(**self.cuts).divide(shares, points)
        return pool(shares, np.eye(len(self.order))[self.order])


def _from_1(state: State) -> None:
    state.update(min_cluster_size=None, allow_noise=False)


def _from_2(state: State) -> None:
    state.update(n_voters="auto", ignore_features=None, missing_values=None, warm_start=False)


MIGRATIONS = {1: _from_1, 2: _from_2}
