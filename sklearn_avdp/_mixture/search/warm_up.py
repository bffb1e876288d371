"""The warm-up's schedule: where a chain starts, and the growing subsamples that it searches."""

import math

import numpy as np

from ..._conventions import SKETCHED
from ..._heuristics.graph import community_labels, nearest_rows
from ..._heuristics.start import kmeans_labels, renumber
from ..._kernels.jit import Array
from ..._table.sample import SAMPLE_SIZE
from ..model.levels import coordinates
from ..model.state import Prior
from ..sampler.rows import Rows, RowStore
from .greedy import FEW_ROWS, Search
from .restarts import try_labels, try_restarts

# The rows of a graph of neighbours. At the first resolution its communities are as small as
# components, and at the second a single cloud is a few.
_GRAPH_ROWS, _RESOLUTIONS = 5000, (4.0, 0.5)
# With this growth all the smaller stages together cost a third of the last.
_GROWTH = 4
# A stage that has not settled by then is hovering, not improving.
_MOST_ROUNDS = 12
# The rounds that a stage needs at least, and those that the restarts cost.
_STAGE_ROUNDS, _RESTART_ROUNDS = 4, 8
# A third restart in a stage hardly ever gains.
_MOST_RESTARTS = 3
# Fewer rows than this may not tell a hundred close clusters from a few broad ones.
_RESTART_ROWS = 32_000
# The degrees of freedom take about this many steps to settle. On many rows, those are better
# taken without a sweep for each.
_PRIOR_STEPS = 30


class Stages:
    """Searches a small subsample, where moves are cheap, then larger ones, then all rows."""

    def __init__(self, everything: RowStore, order: Array, first: Rows) -> None:
        self.everything, self.n_rows = everything, len(everything)
        #: Every subsample is a beginning of this list of rows.
        self.order = order
        self.rows = first
        self.complete = first is everything
        #: After a start from small communities, the large ones, to restart from.
        self.coarse: Array | None = None
        self.finished = self.settled = False
        self.rounds = self.quiet_rounds = self.restarts = self.tried_on = 0

    @property
    def brisk(self) -> bool:
        """Whether the start had components enough, so that one quiet round will do."""
        return self.coarse is not None

    def label(self, labels: Array) -> None:
        """Set the labels of the first subsample."""
        self.rows.labels = renumber(labels)

    def run_round(self, search: Search, rounds_left: float) -> tuple[Search, bool]:
        """Search once, on more rows if these have no more to show; also say whether it was hurried.

        The search that comes back may be a restart.
        """
        size = len(search.rows)
        # Each stage to come needs a few rounds.
        hurried = rounds_left < _STAGE_ROUNDS * math.log(self.n_rows / size, _GROWTH)
        if not self.complete and (self.settled or hurried):
            in_steps = rounds_left > _STAGE_ROUNDS - 1
            self.grow(search, _next_stage(size, self.n_rows) if in_steps else self.n_rows)
        before = len(search.stats.size)
        changes, count = search.improve(not self.brisk, self.complete), len(search.stats.size)
        quiet = changes <= _hovering(count)
        self.rounds, self.quiet_rounds = self.rounds + 1, self.quiet_rounds + 1 if quiet else 0
        patience = 1 if self.brisk or not self.complete else 3 if self.n_rows <= FEW_ROWS else 2
        if self.n_rows > FEW_ROWS and self.rounds == 1 and count == before:
            patience = 1  # these rows have shown nothing that the last ones had not
        self.settled = self.quiet_rounds >= patience or self.rounds >= _MOST_ROUNDS * patience
        if self.settled and self._restarts_due(len(search.rows)) and rounds_left > _RESTART_ROUNDS:
            self.restarts, self.tried_on = self.restarts + 1, len(search.rows)
            search, has_gained = self._restart(search)
            if has_gained:
                self.settled, self.rounds, self.quiet_rounds = False, 0, 0
        self.finished = self.complete and self.settled
        if self.finished and self.n_rows > FEW_ROWS:
            search.adapt_prior(_PRIOR_STEPS)
        return search, hurried

    def _restart(self, search: Search) -> tuple[Search, bool]:
        if self.coarse is None:
            return try_restarts(search, self.n_rows)
        # In many directions the pieces of one cloud do not merge, so that is tried as a whole.
        search, has_gained = try_labels(search, self.coarse)
        search, has_gained_more = try_labels(search, np.zeros_like(self.coarse))
        return search, has_gained or has_gained_more

    def _restarts_due(self, size: int) -> bool:
        """Restarts go on until enough rows have had them. Large data skip the first stages."""
        if self.coarse is not None:
            return not self.tried_on and size == len(self.coarse)
        if self.restarts >= _MOST_RESTARTS or size <= min(self.n_rows / 100, _RESTART_ROWS / 8):
            return False
        return size == self.tried_on or (
            self.tried_on < _RESTART_ROWS and size <= 8 * _RESTART_ROWS
        )

    def grow(self, search: Search, size: int) -> None:
        """Move the search to more rows. The present components label them."""
        self.complete = size > len(self.order) or size >= self.n_rows
        search.rows = (
            self.everything if self.complete else self.everything.subset(self.order[:size])
        )
        search.settle(2, stride=1)
        self.settled = False
        self.rounds = self.quiet_rounds = self.restarts = 0


def _next_stage(size: int, n_rows: int) -> int:
    """Give the next stage's rows. Large data get a stage of just what restarts need."""
    size *= _GROWTH
    return _RESTART_ROWS if _RESTART_ROWS / 2 <= size <= 2 * _RESTART_ROWS <= n_rows else size


def _hovering(count: int) -> int:
    """Give the changes per round that many components make without getting any better."""
    return max(count // 30, (count - 40) // 6)


def first_stage(rng: np.random.Generator, rows: RowStore, size: int) -> Stages:
    """Begin with a subsample, or with all rows if they are in memory and not many more."""
    if isinstance(rows, Rows) and 2 * size > len(rows):
        return Stages(rows, np.arange(0), rows)
    largest = size
    while (larger := _next_stage(largest, len(rows))) <= min(len(rows) // 2, rows.most_in_subset):
        largest = larger
    order = rng.choice(len(rows), min(len(rows), largest), replace=False)
    return Stages(rows, order, rows.subset(order[:size]))


def start(
    rng: np.random.Generator,
    rows: RowStore,
    prior: Prior,
    init: str,
    count: int | None,
    search: bool,
) -> Stages:
    """Choose first labels."""
    count = count or (80 if init == "kmeans" and len(rows) >= 800 else 10)
    # Without a search, k-means alone must place the components.
    size = max(SKETCHED if search else SAMPLE_SIZE, 10 * count, 20 * min(rows.n_columns, 200))
    if init == "random":
        stages = first_stage(rng, rows, size if search or not isinstance(rows, Rows) else len(rows))
        stages.label(rng.integers(count, size=len(stages.rows)))
    else:
        stages = first_stage(rng, rows, size)
        stages.label(kmeans_labels(rng, coordinates(stages.rows.X, prior), count))
    return stages


def start_from_communities(
    rng: np.random.Generator, rows: RowStore, prior: Prior, scale: Array
) -> Stages:
    """Choose first labels in many directions, where a row seldom leaves the component it is in.

    ``scale`` has the spread of each direction, as an embedding's own distances are the best.
    """
    stages = first_stage(rng, rows, _GRAPH_ROWS)
    X = stages.rows.X.copy()
    X[:, : len(scale)] *= scale / scale.mean()
    neighbours = nearest_rows(coordinates(X, prior), rows.threads)
    fine, stages.coarse = (community_labels(rng, neighbours, each) for each in _RESOLUTIONS)
    stages.label(fine)
    return stages
