"""One Markov chain over partitions of the rows."""

import copy
import math
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from .._chain.driver import Deadline
from .._chain.jit import Array, as_plain
from .._chain.streams import new_seed
from .._chain.threads import Threads
from .._chain.updates import redraw_alpha
from .global_step import place_at_random, place_in_cells, redraw_prior
from .local_step import Effort, Placement, default_effort, plan_sweep, set_board, update_shards
from .posterior import posterior_components
from .prior import Learned, with_scale
from .remote import RemoteRows
from .rows import Rows
from .search import Overdue, Search
from .state import Components, Prior, Statistics
from .warm_up import Stages

# A sweep of fewer rows is mostly overhead, and says little about the cost per row.
_LEAST_TIMED_ROWS = 16_000


class Model(NamedTuple):
    """What all chains of a fit have in common."""

    prior: Prior  # with first values for its learned parts
    learned: Learned
    alpha: float | None
    n_shards: int
    #: The rows that spatial shards are cut from; None for random shards.
    landmarks: Array | None
    #: The log of the volume of one standardised unit, summed over all observed entries.
    log_volume: float


class Draw(NamedTuple):
    """A kept state, without its labels."""

    prior: Prior
    stats: Statistics
    family: Array
    alpha: float


class MixtureChain:
    """The state is the labels, each component's parameters and shard, alpha and the prior."""

    prior: Prior
    stats: Statistics
    components: Components
    placement: Placement
    effort: Effort

    def __init__(
        self, model: Model, stages: Stages, rng: np.random.Generator, threads: Threads
    ) -> None:
        self.model, self.stages, self.rng, self.threads = model, stages, rng, threads
        self.alpha = model.alpha or 1.0
        self.negligible_drift = 3e-4 * stages.n_rows * len(model.prior.mean) ** 0.5
        self.negligible_drift += 2e-3 * model.prior.whiten.size  # large matrices settle slowly
        # Draws differ most, and iterations cost least, when the data are small.
        self.thinning = 4 if stages.n_rows * len(model.prior.mean) <= 50_000 else 2
        self.draws: list[Draw] = []
        self.split_merges, self.seconds_spared = 0, 0.0
        self._adopt(stages.rows, stages.rows.statistics(model.prior.whiten.shape[1]), model.prior)

    def local_step(self) -> None:
        """Update every shard's labels."""
        rng, rows, effort = self.rng, self.rows, self.effort
        lead = rows.draw_lead(rng, effort.n_lead)
        state = self.components, self.stats.size, self.placement, self.alpha, self.prior
        board = set_board(lead.X, lead.labels, *state, effort.n_lead + effort.n_attempts)
        self.split_merges = update_shards(
            rng, board, self.prior, lead.positions, effort, self.threads
        )
        plan, start = plan_sweep(rng, board, lead), perf_counter()
        self.components, self.stats = plan.components, rows.sweep(plan)[0]
        growth = self.stages.n_rows / max(len(rows), _LEAST_TIMED_ROWS)
        self.seconds_spared = (perf_counter() - start) * max(growth - 1, 0)

    def global_step(self) -> None:
        """Redraw the prior, alpha, the components' parameters, and then their shards."""
        rng, model = self.rng, self.model
        self.prior = redraw_prior(
            rng, self.prior, model.learned, self.stats, self.components, self.threads
        )
        if model.alpha is None:
            self.alpha = redraw_alpha(rng, self.alpha, len(self.stats.size), len(self.rows))
        self._redraw_components()

    def record(self) -> dict[str, float]:
        """Describe the state. On a subsample, the log joint is scaled up to all rows."""
        size, n_rows, alpha = self.stats.size, len(self.rows), self.alpha
        log_joint = (self.log_evidence + gammaln(size)).sum() + len(size) * math.log(alpha)
        log_joint += math.lgamma(alpha) - math.lgamma(alpha + n_rows)
        return {
            "n_components": len(size),
            "log_joint": log_joint * self.stages.n_rows / n_rows - self.model.log_volume,
            "alpha": alpha,
            "largest_shard": np.bincount(self.placement.shard, size).max() / n_rows,
            "split_merges": self.split_merges,
        }

    def keep_draw(self) -> None:
        """Keep the state's statistics."""
        self.draws.append(Draw(self.prior, self.stats, self.components.family, self.alpha))

    @property
    def searching(self) -> bool:
        """Whether the search has more to do."""
        return not self.stages.finished

    def search(self, rounds_left: float, overdue: Deadline) -> bool:
        """Run a round of the search."""
        search = self._search()
        search.overdue, hurried = overdue, False
        try:
            hurried = self.stages.run_round(search, rounds_left)
        except Overdue:
            search.overdue = None
            search.settle(1)
        self._adopt(search.rows, search.stats, search.prior)
        return hurried

    def end_search(self) -> None:
        """Bring in any rows that the search did not reach."""
        if not self.stages.complete:
            search = self._search()
            self.stages.grow(search, self.stages.n_rows)
            self._adopt(search.rows, search.stats, search.prior)

    def revisit(self, draw: Draw) -> Search:
        """Give a search that starts from one of the draws and leaves the chain as it is."""
        rows = self.rows.fork()
        rows.relabel(np.zeros(len(self.stats.size)))
        rng = np.random.default_rng(new_seed(copy.deepcopy(self.rng)))
        prior = draw.prior
        if self.model.learned.scale:  # one draw of the scale is noisier than the data warrant
            typical = np.mean(
                [each.prior.scale[0] / each.prior.dof[0] for each in self.draws], axis=0
            )
            prior = with_scale(prior, prior.dof[0], prior.dof[0] * typical)
        return Search(rng, rows, draw.stats, prior, self.model.learned, draw.alpha, self.threads)

    def save(self) -> dict[str, Any]:
        """Give the state. Of X it holds only the values drawn for missing entries."""
        return {
            "rows": self.rows.save(),
            "prior": self.prior._asdict(),
            "alpha": self.alpha,
            "searched": self.stages.finished,
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up a saved state, whose rows this chain already has."""
        self.prior = Prior(**as_plain(saved["prior"]))
        self.alpha = self.model.alpha or saved["alpha"]
        self.stages.finished = saved["searched"]
        self.rng.bit_generator.state = saved["rng"]
        self._redraw_components()

    def _search(self) -> Search:
        state = self.rows, self.stats, self.prior, self.model.learned, self.alpha
        return Search(self.rng, *state, self.threads)

    def _adopt(self, rows: Rows | RemoteRows, stats: Statistics, prior: Prior) -> None:
        self.rows, self.stats, self.prior = rows, stats, prior
        self.effort = default_effort(len(rows), prior, rows.allows_split_merge)
        self._redraw_components()

    def _redraw_components(self) -> None:
        rng, model = self.rng, self.model
        self.components, self.log_evidence = posterior_components(
            self.prior, self.stats, self.threads, new_seed(rng)
        )
        if model.landmarks is None:
            self.placement = place_at_random(rng, self.components, model.n_shards)
        else:
            self.placement = place_in_cells(rng, self.components, model.n_shards, model.landmarks)
