"""One Markov chain over partitions of the rows."""

import math
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._kernels.jit import Array, as_plain
from ..._kernels.streams import new_seed
from ..._kernels.updates import redraw_alpha
from ..model.posterior import posterior_components
from ..model.state import Components, Learned, Prior, Statistics
from .effort import MoveCounts, count_rounds, latent_stride, ordinary_moves
from .global_step import redraw_prior, with_own_arrays
from .local_step import (
    open_local_state,
    plan_sweep,
    update_shards,
)
from .piles import find_piles, stretch_at_piles
from .rounds import Rounds
from .rows import Rows, RowStore
from .shards import Placement, place_at_random, place_in_cells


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
    #: The rows of X. During the warm-up a chain may hold fewer.
    n_rows: int
    #: Whether the run is meant to mix, and not just to give an answer soon.
    thorough: bool = False


class MixtureChain:
    """The state is the labels, each component's parameters and shard, alpha and the prior."""

    prior: Prior
    stats: Statistics
    components: Components
    placement: Placement
    moves: MoveCounts

    def __init__(
        self, model: Model, rows: RowStore, stats: Statistics, rng: np.random.Generator
    ) -> None:
        self.model, self.rng, self.threads = model, rng, rows.threads
        self.alpha = model.alpha or 1.0
        self.split_merges, self.sweep_seconds = 0, 0.0
        #: Whether the prior has been drawn. Rounds wait for that, lest they undo a good start.
        self.prior_drawn = False
        self.adopt(rows, stats, model.prior)

    def local_step(self) -> None:
        """Update every shard's labels."""
        rng, rows, moves = self.rng, self.rows, self.moves
        self.split_merges = 0
        if not moves.n_lead and not moves.n_attempts:
            return
        lead = rows.draw_lead(rng, moves.n_lead)
        state = self.components, self.stats, self.placement, self.alpha
        local = open_local_state(lead.X, lead.labels, *state, moves)
        if moves.sequential:
            self.split_merges = update_shards(
                rng, local, self.prior, lead.positions, moves, self.threads
            )
        plan = plan_sweep(rng, local, lead)._replace(stride=latent_stride(len(rows)))
        start = perf_counter()
        self.components, self.stats = plan.components, rows.sweep(plan)[0]
        self.sweep_seconds = perf_counter() - start

    def global_step(self) -> None:
        """Redraw the prior, alpha, the components' parameters, and then their shards."""
        rng, model = self.rng, self.model
        if self.piles:
            assert isinstance(self.rows, Rows)
            self.prior, self.components, self.stats = stretch_at_piles(
                rng, self.rows, self.piles, self.prior, self.components, self.stats
            )
        if self.moves.n_rounds and self.prior_drawn:
            self._run_rounds()
            if not model.learned.tied_covariance:  # the rounds have redrawn all but that
                return self._place()
        self.prior = redraw_prior(rng, self.prior, model.learned, self.stats, self.components)
        self.prior_drawn = True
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
            "log_joint": log_joint * self.model.n_rows / n_rows - self.model.log_volume,
            "alpha": alpha,
            "largest_shard": np.bincount(self.placement.shard, size).max() / n_rows,
            "split_merges": self.split_merges,
        }

    def save(self) -> dict[str, Any]:
        """Give the state. Of X it holds only the values drawn for missing entries."""
        has_cells = isinstance(self.rows, Rows) and self.rows.intervals
        return {
            "components": tuple(self.components) if has_cells else None,
            "rows": self.rows.save(),
            "prior": self.prior._asdict(),
            "alpha": self.alpha,
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up a saved state, whose rows this chain already has."""
        fields = {name: value for name, value in saved["prior"].items() if name in Prior._fields}
        self.prior, self.prior_drawn = Prior(**as_plain(fields)), True
        self.alpha = self.model.alpha or saved["alpha"]
        self.rng.bit_generator.state = saved["rng"]
        self._redraw_components()

    def adopt(self, rows: RowStore, stats: Statistics, prior: Prior) -> None:
        """Take up labels and a prior that were set from outside the sampler."""
        self.rows, self.stats, self.prior = rows, stats, prior
        self.rounds: Rounds | None = None
        self.moves = self._choose_moves()
        self.piles = find_piles(rows, prior, self.model.learned) if isinstance(rows, Rows) else []
        self._redraw_components()

    def _choose_moves(self) -> MoveCounts:
        rows, model = self.rows, self.model
        moves = ordinary_moves(len(rows), model.n_rows * rows.n_columns, self.prior, model.thorough)
        if not isinstance(rows, Rows):  # splits and merges need a component's rows in one place
            return moves._replace(n_attempts=0)
        n_rounds = count_rounds(model.n_rows, self.prior)
        if not n_rounds:
            return moves
        if model.n_shards == 1:  # the rounds leave the local step only the latent values
            return MoveCounts(moves.n_lead * rows.has_latent, 0, 0.0, n_rounds, sequential=False)
        return moves._replace(n_attempts=min(moves.n_attempts, 2), n_rounds=n_rounds)

    def _run_rounds(self) -> None:
        rows, model = self.rows, self.model
        assert isinstance(rows, Rows)
        self.rounds = self.rounds or Rounds(rows.X, self.prior)
        self.prior = with_own_arrays(self.prior)
        state = rows.labels, self.prior, model.learned, self.alpha, model.alpha is None
        self.stats, self.components, self.log_evidence, alpha, accepted = self.rounds.run(
            self.rng, *state, self.moves.n_rounds
        )
        self.alpha, self.split_merges = model.alpha or alpha, self.split_merges + accepted

    def _redraw_components(self) -> None:
        self.components, self.log_evidence = posterior_components(
            self.prior, self.stats, self.threads, new_seed(self.rng)
        )
        self._place()

    def _place(self) -> None:
        rng, model = self.rng, self.model
        if model.landmarks is None:
            self.placement = place_at_random(rng, self.components, model.n_shards)
        else:
            self.placement = place_in_cells(rng, self.components, model.n_shards, model.landmarks)
