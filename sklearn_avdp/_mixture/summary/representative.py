"""One representative mixture of Gaussians, out of the draws."""

from contextlib import suppress

import numpy as np

from ..._fitting.driver import Deadline
from ..._kernels.jit import Array
from ..model.posterior import posterior_components
from ..model.state import Statistics, concatenate, pool, scaled, take
from ..model.units import repetition, sample_rows
from ..sampler.global_step import tie_covariance
from ..search.greedy import FEW_ROWS, Overdue, Search
from ..search.restarts import try_fewer
from .halos import dissolve_halos, join_shoulders
from .predictive import Mixture, gaussians

# Two components stay apart only if that wins by this many nats: odds of 20 to 1.
_MARGIN = 3.0
# Repeated rows multiply a chance lump's gain, but not the price of a component: about this.
_MARGIN_PER_COPY = 8.0
# Enough rows to measure how components overlap.
_SAMPLED_ROWS = 5000
# Merging hardly ever goes on for more rounds.
_MOST_MERGE_ROUNDS = 6
# Labels to average over in all, so that small data get more sweeps; and the range of sweeps.
_AVERAGED_LABELS, _FEWEST_SWEEPS, _MOST_SWEEPS = 100_000, 3, 16
# A component that holds less than most of a row on average is dropped.
_LEAST_SIZE = 0.75


def summarise(search: Search, sample: Array, overdue: Deadline) -> Mixture:
    """Rid a draw of what is accidental in it, and sort its components by weight.

    ``search`` holds the draw, and rows whose labels it may overwrite.
    """
    margin = _MARGIN + _MARGIN_PER_COPY * (repetition(sample[:, : len(search.prior.mean)])[0] - 1)
    sample = sample_rows(sample, _SAMPLED_ROWS)
    with suppress(Overdue):
        for _ in range(_MOST_MERGE_ROUNDS):
            search.settle(1)
            count = len(search.stats.size)
            search.merge(margin)
            search.overdue = overdue  # the first round is essential
            if len(search.stats.size) == count:
                break
        if len(search.rows) <= FEW_ROWS:
            try_fewer(search, margin)
    search.overdue = None
    most = _FEWEST_SWEEPS if overdue() else _MOST_SWEEPS
    n_sweeps = int(np.clip(_AVERAGED_LABELS // len(search.rows), _FEWEST_SWEEPS, most))
    if not search.prior.shared and dissolve_halos(search, sample):
        join_shoulders(search, sample)
        n_sweeps = _FEWEST_SWEEPS  # more would begin to rebuild them
    stats = _average(search, n_sweeps)
    by_size = np.argsort(-stats.size, kind="stable")
    stats = take(stats, by_size[: max(1, (stats.size >= _LEAST_SIZE).sum())])
    components, _ = posterior_components(search.prior, stats, search.threads)
    if search.learned.tied_covariance:
        prior = tie_covariance(search.prior, stats, components.family, search.threads)
        components, _ = posterior_components(prior, stats, search.threads)
    return gaussians(stats.size, components, search.prior)


def _average(search: Search, n_sweeps: int) -> Statistics:
    """Average the statistics over sweeps, to take out the noise of the labels."""
    stats, count = search.stats, len(search.stats.size)
    for done in range(n_sweeps):
        fresh, _ = search.sweep(search.rows, stats)
        rate = 2 / (done + 3)
        both = concatenate(scaled(stats, 1 - rate), scaled(fresh, rate))
        stats = pool(both, np.arange(2 * count) % count)
    return stats
