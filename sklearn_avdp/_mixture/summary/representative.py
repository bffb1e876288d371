"""One representative mixture of Gaussians, out of the draws."""

import math
from contextlib import suppress

import numpy as np

from ..._fitting.driver import Deadline
from ..._kernels.jit import Array
from ..._table.sample import sample_rows
from ..model.pooling import pool
from ..model.posterior import posterior_components
from ..model.state import Statistics, concatenate, scaled, take
from ..sampler.global_step import tie_covariance
from ..search.greedy import FEW_ROWS, Overdue, Search
from ..search.restarts import ROWS_PER_COLUMN, try_fewer
from ..search.steps import Step
from .gaps import part_at_gaps
from .halos import dissolve_halos, join_shoulders
from .predictive import Mixture, gaussians

# Enough rows to measure how components overlap. Up to so many, each small one is tried without.
_SAMPLED_ROWS, _MOST_PRUNED = 5000, 12
# Merging hardly ever goes on for more rounds.
_MOST_MERGE_ROUNDS = 6
# Labels to average over in all, so that small data get more sweeps; and the range of sweeps.
_AVERAGED_LABELS, _FEWEST_SWEEPS, _MOST_SWEEPS = 100_000, 3, 16
# A component that holds less than most of a row on average is dropped.
_LEAST_SIZE = 0.75


def summarise(
    search: Search, sample: Array, scale: Array, overdue: Deadline, brisk: bool
) -> Mixture:
    """Rid a draw of what is accidental in it, and sort its components by weight.

    ``search`` holds the draw, and rows whose labels it may overwrite. ``scale`` leads
    back to the units of X. ``brisk`` spares the trials that would only cost time.
    """
    # A component must win by odds of the number of rows to 1.
    search.log_alpha -= math.log(len(search.rows))
    sample = sample_rows(sample, _SAMPLED_ROWS)
    with suppress(Overdue):
        for _ in range(_MOST_MERGE_ROUNDS):
            search.settle(1)
            count = len(search.stats.size)
            search.take(Step.MERGE)
            search.overdue = overdue  # the first round is essential
            if len(search.stats.size) == count:
                break
        if not brisk and len(search.rows) <= FEW_ROWS:
            search = _reduce(search)
    search.overdue = None
    most = _FEWEST_SWEEPS if brisk or overdue() else _MOST_SWEEPS
    n_sweeps = int(np.clip(_AVERAGED_LABELS // len(search.rows), _FEWEST_SWEEPS, most))
    if not search.prior.shared and dissolve_halos(search, sample):
        join_shoulders(search, sample)
        n_sweeps = _FEWEST_SWEEPS  # more would begin to rebuild them
    stats = _average(search, n_sweeps)
    by_size = np.argsort(-stats.size, kind="stable")
    stats = take(stats, by_size[: max(1, (stats.size >= _LEAST_SIZE).sum())])
    components, _ = posterior_components(search.prior, stats, search.threads)
    if search.learned.tied_covariance:
        prior = tie_covariance(search.prior, stats, components.family)
        components, _ = posterior_components(prior, stats, search.threads)
    mixture = gaussians(stats.size, components, search.prior)
    return part_at_gaps(search, mixture, sample, scale) or mixture


def _reduce(search: Search) -> Search:
    """Try far fewer components, and on a small table each of the smallest without."""
    fewer, gain = try_fewer(search)
    if len(search.rows) > _SAMPLED_ROWS:
        return fewer
    pruned = _prune(fewer)
    if gain > 0 and len(pruned.stats.size) < len(fewer.stats.size):
        return max(pruned, _prune(search), key=_log_probability)  # it may have won by what it lost
    return pruned


def _prune(search: Search) -> Search:
    """Drop small components whose rows the others, between them, explain almost as well.

    Beside larger ones, a component without a shape of its own is mostly a lump in their tails. It
    must gain a nat for each of its rows, or with no more rows than columns, for each that it needs.
    """
    n_kept, present = 0, _log_probability(search)
    for _ in range(_MOST_PRUNED):
        size = search.stats.size
        if n_kept >= len(size) - 1:
            break
        k, few = size.argsort()[n_kept], ROWS_PER_COLUMN * len(search.prior.mean)
        trial = search.fork(take(search.stats, np.delete(np.arange(len(size)), k)))
        trial.settle(4)
        without = _log_probability(trial)
        margin = size[k] if size[k] > len(search.prior.mean) else few
        if present - without < (margin if size[k] < min(few, size.max() / 2) else 0):
            search, present = trial, without
        else:
            n_kept += 1
    return search


def _log_probability(search: Search) -> float:
    """Estimate that of the mixture, with the labels and the latent values summed out."""
    sweeps = [search.trial_sweep() for _ in range(3)]
    return float(np.mean([search.score(s)[s.size > 0].sum() + entropy for s, entropy in sweeps]))


def _average(search: Search, n_sweeps: int) -> Statistics:
    """Average the statistics over sweeps, to take out the noise of the labels."""
    stats, count = search.stats, len(search.stats.size)
    for done in range(n_sweeps):
        fresh = search.sweep(stats)
        rate = 2 / (done + 3)
        both = concatenate(scaled(stats, 1 - rate), scaled(fresh, rate))
        stats = pool(both, np.arange(2 * count) % count)
    return stats
