"""Short chains beside a fitted mixture, on rows that it has read. They only assign rows."""

import math
from typing import Any

import numpy as np

from .._fitting.driver import iterate
from .._fitting.settings import check_settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .preparation import prepare
from .reading import reread
from .run import MixtureRun
from .sampler.rows import Rows
from .search.greedy import Search
from .search.restarts import loosen, settle_alike
from .search.warm_up import Stages

# Rounds of the search, and then exact iterations, without which a faint valley is often missed.
# From a start with components to spare, more would change little.
_ROUNDS = 3


class Voters:
    """What the chains with one kind of covariances share. Other parameters are the mixture's."""

    def __init__(self, mixture: Any, working: Array, covariance_type: str) -> None:
        settings = check_settings(mixture)._replace(target_ess=None)
        reading, self._working = reread(mixture, working, covariance_type), working
        self._prepared = prepare(reading, settings, mixture.sharding, Threads())

    def run(
        self, index: Array, labels: Array, is_cheap: bool, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Run a chain on the calling thread, from labels of some rows; give its saved summary.

        If it is not cheap, it gets a single round and iteration.
        """
        prepared = self._prepared.take(index, self._working)
        model, rows = prepared.model, prepared.rows(Threads())
        assert isinstance(rows, Rows)
        (stages := Stages(rows, index[:0], rows)).label(labels)
        stats, log_alpha = rows.statistics(model.prior), math.log(model.alpha or 1)
        search = Search(rng, rows, stats, model.prior, model.learned, log_alpha)
        if model.learned.tied_covariance:
            search.adapt_prior(1)
        settle_alike(search)
        loosen(search)
        n_rounds = _ROUNDS if is_cheap else 1
        search.improve(with_cores=is_cheap, with_seeds=True, n_rounds=n_rounds)
        run = MixtureRun(model._replace(prior=search.prior), stages, rng, search.stats)
        run.chain.prior_drawn = True
        for _ in range(n_rounds):
            iterate(run.chain)
            run.keep_draw()
        return prepared.sketched(run).save()
