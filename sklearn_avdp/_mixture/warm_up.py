"""The warm-up's schedule: where a chain starts, and the growing subsamples that it searches."""

import math

import numpy as np

from .._chain.jit import Array
from .._chain.start import kmeans_labels, renumber
from .remote import RemoteRows
from .rivals import challenge
from .rows import Rows
from .search import FEW_ROWS, Search

_FIRST_ROWS = 1000
_KMEANS_ROWS = 20_000
_GROWTH = 4
_MOST_ROUNDS = 12
# Fewer rows than this may not tell a hundred close clusters from a few broad ones.
_TRIAL_ROWS = 32_000


class Stages:
    """Searches a small subsample, where moves are cheap, then larger ones, then all rows."""

    def __init__(self, everything: Rows | RemoteRows, order: Array, first: Rows) -> None:
        self.everything, self.n_rows = everything, len(everything)
        #: Every subsample is a beginning of this list of rows.
        self.order = order
        self.rows = first
        self.complete = first is everything
        self.finished = self.settled = False
        self.rounds = self.quiet_rounds = self.restarts = self.tried_on = 0

    def label(self, labels: Array) -> None:
        """Set the labels of the first subsample."""
        self.rows.labels = renumber(labels)

    def run_round(self, search: Search, rounds_left: float) -> bool:
        """Search once, on more rows if these have no more to show; say whether it was hurried."""
        size = len(search.rows)
        # Each stage to come needs a few rounds.
        hurried = rounds_left < 4 * math.log(self.n_rows / size, _GROWTH)
        if not self.complete and (self.settled or hurried):
            self.grow(search, size * _GROWTH if rounds_left > 3 else self.n_rows)
        if self.complete:
            search.seed()
        # Among many components some always hover between a split and a merge.
        changes, count = search.improve(), len(search.stats.size)
        quiet = changes <= max(count // 30, (count - 40) // 6)
        self.rounds, self.quiet_rounds = self.rounds + 1, self.quiet_rounds + 1 if quiet else 0
        patience = 1 if not self.complete else 3 if self.n_rows <= FEW_ROWS else 2
        self.settled = self.quiet_rounds >= patience or self.rounds >= _MOST_ROUNDS * patience
        if self.settled and self._trials_due(len(search.rows)) and rounds_left > 8:
            self.restarts, self.tried_on = self.restarts + 1, len(search.rows)
            if challenge(search, more_to_come=self.n_rows > 4 * len(search.rows)):
                self.settled, self.rounds, self.quiet_rounds = False, 0, 0
        self.finished = self.complete and self.settled
        return hurried

    def _trials_due(self, size: int) -> bool:
        """Trials go on until enough rows have had them. Large data skip the smallest subsamples."""
        if self.restarts >= 3 or size <= min(self.n_rows / 100, _TRIAL_ROWS / 8):
            return False
        return size == self.tried_on or (self.tried_on < _TRIAL_ROWS and size <= 8 * _TRIAL_ROWS)

    def grow(self, search: Search, size: int) -> None:
        """Move the search to more rows. The present components label them."""
        self.complete = size > len(self.order) or size >= self.n_rows
        search.rows = (
            self.everything if self.complete else self.everything.subset(self.order[:size])
        )
        search.settle(2)
        self.settled = False
        self.rounds = self.quiet_rounds = self.restarts = 0


def first_stage(rng: np.random.Generator, rows: Rows | RemoteRows, size: int) -> Stages:
    """Begin with a subsample, or with all rows if they are in memory and not many more."""
    if isinstance(rows, Rows) and 2 * size > len(rows):
        return Stages(rows, np.arange(0), rows)
    order = rng.choice(
        len(rows),
        min(len(rows), max(size, min(len(rows) // 2, rows.most_in_subset))),
        replace=False,
    )
    return Stages(rows, order, rows.subset(order[:size]))


def start(
    rng: np.random.Generator, rows: Rows | RemoteRows, init: str, count: int | None, search: bool
) -> Stages:
    """Choose first labels."""
    count = count or (80 if init == "kmeans" and len(rows) >= 800 else 10)
    size = max(_FIRST_ROWS if search else _KMEANS_ROWS, 10 * count, 20 * min(rows.n_columns, 200))
    if init == "random":
        stages = first_stage(rng, rows, size if search or not isinstance(rows, Rows) else len(rows))
        stages.label(rng.integers(count, size=len(stages.rows)))
    else:
        stages = first_stage(rng, rows, size)
        stages.label(kmeans_labels(rng, stages.rows.X, count))
    return stages
