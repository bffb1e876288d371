"""The state of the warm-up's search, which takes the steps of ``steps.py``."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import gammaln

from ..._fitting.driver import Deadline
from ..._heuristics.matching import disjoint_pairs
from ..._kernels.jit import Array
from ..._kernels.streams import new_seed
from ..._kernels.threads import Threads
from ..model.posterior import log_evidences
from ..model.state import Learned, Prior, Statistics, zero_statistics
from ..sampler.effort import latent_stride
from ..sampler.global_step import with_own_arrays
from ..sampler.rows import RowStore
from . import steps
from .access import Work, block_of
from .steps import Step

#: Up to this many rows, an extra round or restart costs little.
FEW_ROWS = 70_000
# In the tails of N rows, components of about sqrt(N) over this come and go for ever.
_TAIL_DIVISOR = 40


class Overdue(Exception):
    """The search was stopped before a step. One more ``settle`` makes its state valid."""


@dataclass
class Search:
    """Changes ``rows``, and keeps ``stats`` and the learned parts of ``prior`` in step."""

    rng: np.random.Generator
    rows: RowStore
    stats: Statistics
    prior: Prior
    learned: Learned
    log_alpha: float
    overdue: Deadline | None = None

    @property
    def threads(self) -> Threads:
        """Those of the rows."""
        return self.rows.threads

    def fork(self, stats: Statistics | None = None) -> Self:
        """Give a search that leaves this one as it is. With other ``stats``, it must settle."""
        rows = self.rows.fork()
        if stats is not None:
            rows.relabel(np.zeros(len(self.stats.size)))
        return replace(self, rows=rows, stats=self.stats if stats is None else stats)

    def take(self, *plan: Step, stride: int = 0) -> int:
        """Take steps, in one compiled call if the rows allow; count the changes that matter."""
        if Step.ADAPT in plan:
            self.prior = with_own_arrays(self.prior)
        work, changes = self._work(stride), 0
        if block := block_of(self.rows):
            self._check_time()
            n_splits = plan.count(Step.HALVES) + plan.count(Step.CORES)
            most = min(len(self.stats.size) + len(plan) << n_splits, len(self.rows))
            room = zero_statistics(max(most, len(self.stats.size)) + len(plan), self.prior)
            work = work._replace(rows=block, overdue=None)
            count, changes = steps.take_steps(work, self.stats, np.array(plan, np.int64), room)
            self.stats = Statistics(*[each[:count].copy() for each in room])
            return changes
        for step in plan:
            self._check_time()
            self.stats, more = steps.take_step(work, self.stats, step)
            changes += more
        return changes

    def settle(self, n_sweeps: int, stride: int = 0) -> None:
        """Take so many steps that settle."""
        self.take(*[Step.SETTLE] * n_sweeps, stride=stride)

    def adapt_prior(self, n_steps: int) -> None:
        """Take so many steps that adapt the prior."""
        self.take(*[Step.ADAPT] * n_steps)

    def improve(self, with_cores: bool = True, with_seeds: bool = False, n_rounds: int = 1) -> int:
        """Run rounds of splits and merges, and count the changes."""
        seeds, settle = [Step.SEED] * with_seeds, [Step.SETTLE] * 2
        splits = [Step.HALVES] + [Step.CORES] * (with_cores and not self.prior.shared)
        return self.take(*[*seeds, *settle, *splits, Step.ADAPT, *settle, Step.MERGE] * n_rounds)

    def overlapping(self) -> tuple[Array, Array]:
        """Give the neighbours whose merging would raise the log joint, and that gain per row."""
        pairs, gains = steps.overlapping(self._work(), self.stats, -1)
        return pairs[gains > 0], gains[gains > 0]

    def join(self, pairs: Array, priority: Array) -> None:
        """Merge pairs without testing them, each component at most once."""
        chosen = pairs[disjoint_pairs(pairs, priority)]
        target = np.arange(len(self.stats.size))
        target[chosen[:, 1]] = chosen[:, 0]
        self.regroup(target)

    def regroup(self, target: Array) -> None:
        """Pool each component with its target, which may be itself, and drop the empty ones."""
        self.stats = steps.regroup(self._work(), self.stats, target.astype(np.int32))

    def sweep(self, stats: Statistics) -> Statistics:
        """Redraw the labels from other statistics of the same components, and give theirs."""
        return steps.sweep_all(self._work(), stats, 0, False)[0]

    def trial_sweep(self, stride: int = 1) -> tuple[Statistics, float]:
        """Redraw a copy of the labels and latent values, and estimate the entropy of both."""
        self._check_time()
        stats, surprise = steps.sweep_all(self._work(), self.stats, stride, True)
        return stats, surprise.sum()

    def score(self, stats: Statistics) -> Array:
        """Give each component's term of the log joint."""
        evidence = log_evidences(self.prior, stats, self.threads)
        return evidence + gammaln(np.maximum(stats.size, 1)) + self.log_alpha

    def _work(self, stride: int = 0) -> Work:
        n_rows, seed = len(self.rows), np.array([new_seed(self.rng) >> 1])
        sizes = stride or latent_stride(n_rows), math.sqrt(n_rows) / _TAIL_DIVISOR
        model = self.prior, self.learned, self.log_alpha
        return Work(self.rows, *model, *sizes, seed, self.overdue)

    def _check_time(self) -> None:
        if self.overdue and self.overdue():
            raise Overdue
