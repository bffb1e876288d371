"""Puts a chain together with the search that warms it up, and keeps its draws."""

import copy
import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._fitting.driver import Deadline
from .._kernels.jit import Array, as_plain
from .._kernels.streams import new_seed
from .model.prior import with_scale
from .model.state import Components, Statistics
from .sampler.chain import MixtureChain, Model
from .sampler.effort import affordable_iterations
from .sampler.rows import Rows
from .search.greedy import FEW_ROWS, Overdue, Search
from .search.warm_up import Stages
from .summary.draws import Draw

# A sweep of fewer rows is mostly overhead, and says little about the cost per row.
_LEAST_TIMED_ROWS = 16_000


class MixtureRun:
    """What the driver advances."""

    def __init__(
        self,
        model: Model,
        stages: Stages,
        rng: np.random.Generator,
        stats: Statistics | None = None,
    ) -> None:
        self.stages, rows, n_columns = stages, stages.rows, stages.rows.n_columns
        self.chain = MixtureChain(model, rows, stats or rows.statistics(model.prior), rng)
        self.negligible_drift = 3e-4 * model.n_rows * n_columns**0.5
        self.negligible_drift += 2e-3 * model.prior.whiten.size  # large matrices settle slowly
        # Draws differ most, and iterations cost least, when the data are small.
        self.thinning = 4 if model.n_rows * n_columns <= 50_000 else 2
        self.thinning -= model.n_rows > FEW_ROWS or stages.brisk
        self.draws: list[Draw] = []

    @property
    def seconds_spared(self) -> float:
        """How much longer the last sweep would have taken on all rows."""
        growth = self.stages.n_rows / max(len(self.chain.rows), _LEAST_TIMED_ROWS)
        return self.chain.sweep_seconds * max(growth - 1, 0)

    @property
    def affordable_iterations(self) -> int:
        """How long a default fit may sample on, while it has not mixed."""
        chain = self.chain
        state = len(chain.rows), chain.prior, chain.moves, len(chain.stats.size)
        return affordable_iterations(*state)

    @property
    def searching(self) -> bool:
        """Whether the search has more to do."""
        return not self.stages.finished

    def search(self, rounds_left: float, overdue: Deadline) -> bool:
        """Run a round of the search."""
        search = self._search()
        search.overdue, hurried = overdue, False
        try:
            search, hurried = self.stages.run_round(search, rounds_left)
        except Overdue:
            search.overdue = None
            search.settle(1)
        self.chain.adopt(search.rows, search.stats, search.prior)
        return hurried

    def end_search(self) -> None:
        """Bring in any rows that the search did not reach."""
        if not self.stages.complete:
            search = self._search()
            self.stages.grow(search, self.stages.n_rows)
            self.chain.adopt(search.rows, search.stats, search.prior)

    def keep_draw(self) -> None:
        """Keep the state's statistics."""
        chain = self.chain
        self.draws.append(Draw(chain.prior, chain.stats, chain.components.family, chain.alpha))

    def choose_draws(self, chosen: Array) -> None:
        """Drop the other draws."""
        self.draws = [self.draws[index] for index in chosen]

    def revisit(self, draw: Draw) -> Search:
        """Give a search that starts from one of the draws and leaves the chain as it is."""
        search, prior = self._search().fork(draw.stats), draw.prior
        rng = np.random.default_rng(new_seed(copy.deepcopy(search.rng)))
        # One draw of the prior is noisier than the data warrant.
        priors = [each.prior for each in self.draws]
        prior = prior._replace(
            mean_precision=_geometric_mean([each.mean_precision for each in priors]),
            level_prior=_geometric_mean([each.level_prior for each in priors]),
        )
        if search.learned.scale:
            dof = np.median([each.dof[0] for each in priors])
            typical = np.mean([each.scale[0] / each.dof[0] for each in priors], axis=0)
            prior = with_scale(prior, dof, dof * typical)
        alpha = _geometric_mean([each.alpha for each in self.draws])
        return replace(search, rng=rng, prior=prior, log_alpha=math.log(alpha))

    def save(self) -> dict[str, Any]:
        """Give what a warm start needs."""
        return {**self.chain.save(), "searched": self.stages.finished}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take up a saved state, whose rows the chain already has."""
        chain, rows = self.chain, self.chain.rows
        chain.restore(saved)
        self.stages.finished = saved["searched"]
        if isinstance(rows, Rows) and rows.intervals:
            components = Components(*as_plain(saved.get("components") or chain.components))
            rows.redraw_cells(chain.rng, components)
            chain.adopt(rows, rows.statistics(chain.prior), chain.prior)

    def _search(self) -> Search:
        chain = self.chain
        state = chain.rows, chain.stats, chain.prior, chain.model.learned
        return Search(chain.rng, *state, math.log(chain.alpha))


def _geometric_mean(values: list[Any]) -> Array:
    """Average along the first axis. Equal values come back to the last bit."""
    return values[0] * np.exp(np.log(np.divide(values, values[0])).mean(axis=0))
