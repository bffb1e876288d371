"""The warm-up's search: greedy splits and merges of all components at once. None is exact.

A change is judged by the log joint plus the entropy of the labels, which estimates the log
probability of the mixture with the labels summed out. The log joint alone would merge any
components that overlap.
"""

import math

import numpy as np
from scipy.special import gammaln

from ..._fitting.driver import Deadline
from ..._heuristics.matching import disjoint_pairs, unordered_pairs
from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.distances import squared_distances
from ..model.pooling import merge_gains, pool
from ..model.posterior import log_evidences, posterior_components
from ..model.state import Learned, Prior, Statistics, concatenate
from ..sampler.effort import latent_stride
from ..sampler.global_step import redraw_prior
from ..sampler.rows import Rows, RowStore
from ..sampler.sweep import Plan
from .proposals import Proposal, cores, halves
from .sweeps import EMPTY, Request, sweep_often, takes

#: Up to this many rows, an extra round or restart costs little.
FEW_ROWS = 70_000
#: A component of up to this many rows is a speck: such come and go in any chain.
SPECK = 4
# Two overlapping parts need about this many sweeps to find their sides.
_SPLIT_SWEEPS = 9
# A component that gains from a merge nearly always does so with one of its nearest few.
_NEIGHBOURS = 4
# Each matching costs a sweep, and three try most of the pairs.
_MATCHINGS = 3
# In the tails of N rows, components of about sqrt(N) over this come and go for ever.
_TAIL_DIVISOR = 40
_NO_ROWS = np.empty(0, np.int64)


class Overdue(Exception):
    """The search was stopped before a sweep. One more ``settle`` makes its state valid."""


class Search:
    """Changes ``rows``, and keeps ``stats`` and the learned parts of ``prior`` in step."""

    def __init__(
        self,
        rng: np.random.Generator,
        rows: RowStore,
        stats: Statistics,
        prior: Prior,
        learned: Learned,
        alpha: float,
        threads: Threads,
    ) -> None:
        self.rng, self.rows, self.stats = rng, rows, stats
        self.prior, self.learned = prior, learned
        self.log_alpha, self.threads = math.log(alpha), threads
        self.overdue: Deadline | None = None

    def settle(self, n_sweeps: int, stride: int | None = None) -> None:
        """Let every row choose among all components, and drop those that empty.

        Latent values are redrawn here, but not in the trial of a split or a merge, to which they
        would adapt.
        """
        stride = stride or latent_stride(len(self.rows))
        for count in [n_sweeps] if takes(self.rows) else [1] * n_sweeps:
            self.stats = self.sweep(self.rows, self.stats, stride=stride, count=count)[0]
            self.regroup(np.arange(len(self.stats.size)))

    def adapt_prior(self, n_steps: int) -> None:
        """Let the learned parts of the prior catch up with the components."""
        for _ in range(n_steps):
            seed = new_seed(self.rng)
            components, _ = posterior_components(self.prior, self.stats, self.threads, seed)
            self.prior = redraw_prior(
                self.rng, self.prior, self.learned, self.stats, components, self.threads
            )

    def improve(self, with_cores: bool = True) -> int:
        """Run one round of splits and merges, and count the changes."""
        self.settle(2)
        changes = self.split(halves)
        if with_cores and not self.prior.shared:
            changes += self.split(cores)
        self.adapt_prior(1)
        self.settle(2)
        return changes + self.merge()

    def split(self, propose: Proposal) -> int:
        """Fit two components to the rows of each, and keep the pairs that gain.

        Returns how many of them matter.
        """
        count = len(self.stats.size)
        parent = np.arange(2 * count) // 2
        trial = self.rows.fork()
        pairs, parts = np.arange(2 * count).reshape(count, 2), propose(self.rng, self.stats)
        parts, surprise = self.sweep(trial, parts, parent, pairs[:, 0], True, count=_SPLIT_SWEEPS)
        gain = surprise[pairs].sum(axis=1) - self._merge_gain(parts, pairs)
        accepted = (gain > 0) & parts.size.reshape(count, 2).all(axis=1)
        self.rows, self.stats = trial, parts
        self.regroup(np.where(accepted[parent], np.arange(2 * count), 2 * parent))
        return int((parts.size.reshape(count, 2).min(axis=1)[accepted] > self._trifle).sum())

    def merge(self) -> int:
        """Merge neighbours that gain by it; count the merges that matter."""
        stats, count = self.stats, len(self.stats.size)
        pairs, overlap = self.overlapping()
        overlap *= self.rng.uniform(0.5, 1, len(overlap))
        target, is_merged = np.arange(count), np.zeros(count, bool)
        for _ in range(_MATCHINGS):
            if not len(pairs):
                break
            chosen = disjoint_pairs(pairs[:, 0], pairs[:, 1], overlap)
            tried, group = pairs[chosen], np.full(count, -1)
            group[tried] = np.arange(len(tried))[:, None]
            redrawn, surprise = self.sweep(self.rows.fork(), stats, group, measure=True)
            gain = self._merge_gain(redrawn, tried) - surprise[tried].sum(axis=1)
            merged = tried[(gain > 0) | ~redrawn.size[tried].all(axis=1)]
            target[merged[:, 1]] = merged[:, 0]
            is_merged[merged] = True
            untried = ~is_merged[pairs].any(axis=1)
            untried[chosen] = False
            pairs, overlap = pairs[untried], overlap[untried]
        self.regroup(target)
        smaller = np.minimum(stats.size, stats.size[target])[target != np.arange(count)]
        return int((smaller > max(SPECK, self._trifle)).sum())

    def overlapping(self) -> tuple[Array, Array]:
        """Give the neighbours whose merging would raise the log joint, and that gain per row.

        The entropy can only lower the gain, so no other pair is worth a sweep.
        """
        pairs = self._neighbours()
        gain = self._merge_gain(self.stats, pairs)
        return pairs[gain > 0], (gain / self.stats.size[pairs].sum(axis=1))[gain > 0]

    def join(self, pairs: Array, priority: Array) -> None:
        """Merge pairs without testing them, each component at most once."""
        chosen = pairs[disjoint_pairs(pairs[:, 0], pairs[:, 1], priority)]
        target = np.arange(len(self.stats.size))
        target[chosen[:, 1]] = chosen[:, 0]
        self.regroup(target)

    def seed(self) -> None:
        """Offer new components at the worst explained rows: a rare cluster shows there first."""
        components, _ = posterior_components(self.prior, self.stats, self.threads)
        rows = self.rows.worst_explained(components)
        seeds = Rows(rows, None, np.arange(len(rows), dtype=np.int32), self.threads).statistics(
            self.prior
        )
        self.stats = concatenate(self.stats, seeds)

    def regroup(self, target: Array) -> None:
        """Pool each component with its target, which may be itself, and drop the empty ones."""
        occupied = np.bincount(target, self.stats.size) > 0
        target = np.maximum(occupied.cumsum() - 1, 0)[target]
        if occupied.sum() < len(target):
            self.stats = pool(self.stats, target)
            self.rows.relabel(target)

    def sweep(
        self,
        rows: RowStore,
        stats: Statistics,
        group: Array | None = None,
        relabel: Array | None = None,
        measure: bool = False,
        stride: int = 0,
        count: int = 1,
    ) -> tuple[Statistics, Array]:
        """Redraw all labels within groups ``count`` times, from the posterior means.

        Only the first sweep relabels, and only the last one measures.
        """
        same = np.arange(len(stats.size), dtype=np.int32)
        relabel = same if relabel is None else relabel.astype(np.int32)
        drops = group is None and count > 1
        group = np.zeros(len(same), np.int64) if group is None else group
        for left in range(count, 0, -1):
            if self.overdue and self.overdue():
                raise Overdue
            seed = new_seed(self.rng)
            if takes(rows):
                request = Request(count, relabel, group, measure, seed, int(stride), drops)
                return sweep_often(rows, self.prior, stats, request)
            components = posterior_components(self.prior, stats, self.threads)[0]
            log_weight, is_last = np.log(np.maximum(stats.size, EMPTY)), left == 1
            plan = Plan(
                relabel, components, log_weight, group, _NO_ROWS, measure and is_last, seed, stride
            )
            (stats, surprise), relabel = rows.sweep(plan), same
        return stats, surprise

    def trial_sweep(self) -> tuple[Statistics, float]:
        """Redraw a copy of the labels and latent values, and estimate the entropy of both."""
        stats, surprise = self.sweep(self.rows.fork(), self.stats, measure=True, stride=1)
        return stats, surprise.sum()

    def score(self, stats: Statistics) -> Array:
        """Give each component's term of the log joint."""
        evidence = log_evidences(self.prior, stats, self.threads)
        return evidence + gammaln(np.maximum(stats.size, 1)) + self.log_alpha

    @property
    def _trifle(self) -> float:
        """The size up to which components come and go for ever in the tails of large data."""
        return math.sqrt(len(self.rows)) / _TAIL_DIVISOR

    def _merge_gain(self, stats: Statistics, pairs: Array) -> Array:
        return merge_gains(self.prior, stats, pairs, self.threads) - self.log_alpha

    def _neighbours(self) -> Array:
        """Pair each component with those that would best explain its mean."""
        components, _ = posterior_components(self.prior, self.stats, self.threads)
        count = len(self.stats.size)
        cost = squared_distances(self.stats.mean, components.mean, components.whiten) / 2
        cost -= components.log_peak + np.log(self.stats.size)
        cost -= self.stats.counts / self.stats.size[:, None] @ components.log_level.T
        np.fill_diagonal(cost, np.inf)
        return unordered_pairs(cost.argsort(axis=1)[:, : min(_NEIGHBOURS, count - 1)])
