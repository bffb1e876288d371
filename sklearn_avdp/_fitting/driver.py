"""Runs chains through warm-up and sampling, and decides when each phase ends."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple, Protocol

import numpy as np
from numba.core import event

from .._kernels.jit import Array
from .mixing import has_mixed, is_precise

_WARM_UP_SHARE = 0.75  # of max_time
_EXTENSION = 1.4  # by which a run grows while it has not mixed

#: Says whether the time for some work has run out.
Deadline = Callable[[], bool]


class Chain(Protocol):
    """The exact sampler of either model."""

    def local_step(self) -> None:
        """Update the assignments within each shard."""

    def global_step(self) -> None:
        """Update what the shards share, and move components between them."""

    def record(self) -> dict[str, float]:
        """Describe the state, for the trace."""


class Run(Protocol):
    """A chain, with the search that warms it up and the draws that are kept from it."""

    @property
    def chain(self) -> Chain:
        """The chain."""

    #: Iterations between two draws, when the driver is free to choose.
    thinning: int
    #: A drift of the log joint, in nats per iteration, that is too small to matter.
    negligible_drift: float

    @property
    def seconds_spared(self) -> float:
        """How much longer the last iteration would have taken, had it worked on all the data."""

    @property
    def affordable_iterations(self) -> int:
        """How long a default fit may sample on, while it has not mixed."""

    @property
    def searching(self) -> bool:
        """Whether the warm-up's search has more to do."""

    def search(self, rounds_left: float, overdue: Deadline) -> bool:
        """Run a round of inexact moves; say whether ``rounds_left`` made it skip any work.

        The round ends early, in a valid state, once it is overdue.
        """

    def end_search(self) -> None:
        """Make the state one that exact iterations can continue from."""

    def keep_draw(self) -> None:
        """Keep the state for prediction and summaries."""

    def choose_draws(self, chosen: Array) -> None:
        """Hear which draws are evenly spread over a run that was extended."""

    def save(self) -> dict[str, Any]:
        """Give what a warm start needs, as plain containers and arrays."""


class Schedule(NamedTuple):
    """The limits of a run."""

    max_iter: int
    burn_in: int | None  # None: until the chains level off
    n_draws: int
    started: float  # by perf_counter
    max_time: float
    #: The cost of the work that follows the run, in iterations.
    closing_iterations: float
    target_ess: float | None = None
    #: Whether to sample on, without that target, while it is cheap and the chains have not mixed.
    samples_on: bool = True
    #: The iterations between two draws, if not the run's own.
    thinning: int | None = None
    #: The fewest iterations over which the log joint is averaged.
    window: int = 10


class Outcome(NamedTuple):
    """What happened."""

    trace: dict[str, Array]
    burn_in: int
    converged: bool
    #: What cut the run short: "max_iter", "max_time", "callback" or None.
    cut_by: str | None
    #: The limit that kept the run from its ``target_ess``, if any.
    unmixed_by: str | None


#: Hears the first chain's record and the expected length of the run. True stops the run.
Listener = Callable[[dict[str, float], int], bool]


def iterate(chain: Chain) -> dict[str, float]:
    """Run one iteration of the exact sampler."""
    start = perf_counter()
    chain.local_step()
    middle = perf_counter()
    chain.global_step()
    record = chain.record()
    record["local_seconds"] = middle - start
    record["global_seconds"] = perf_counter() - middle
    return record


def has_levelled(log_joint: Sequence[float], negligible_drift: float, window: int) -> bool:
    """Say whether the last two stretches of a series differ by no more than its noise."""
    window = max(window, len(log_joint) // 4)
    if len(log_joint) < 2 * window:
        return False
    earlier, later = np.reshape(log_joint[-2 * window :], (2, window))
    return abs(later.mean() - earlier.mean()) <= max(later.std(), negligible_drift * window)


class Driver:
    """Advances all chains in step, so that their traces have one length."""

    def __init__(
        self,
        runs: Sequence[Run],
        schedule: Schedule,
        listener: Listener,
        begin: Callable[[], None] = lambda: None,
    ) -> None:
        self.runs, self.schedule, self.listener = runs, schedule, listener
        self.begin = begin  # called before each iteration, and the search that goes with it
        self.traces: list[dict[str, list[float]]] = [defaultdict(list) for _ in runs]
        self.n_iter = 0
        self.kept_at: list[int] = []
        self.cut_by: str | None = None
        self.sampling_length = schedule.n_draws * (schedule.thinning or runs[0].thinning)
        self.iteration_seconds = 0.0
        # Of the last two timings the shorter counts, so that one stall does not end the run.
        self.round_seconds: deque[float] = deque(maxlen=2)
        self.closing_seconds: deque[float] = deque(maxlen=2)
        self.compiling = event.TimingListener()
        self.hurried_by: str | None = None
        self.summary_cut = False

    def run(self) -> Outcome:
        """Warm up, then draw."""
        with event.install_listener("numba:compiler_lock", self.compiling):
            self._warm_up()
            burn_in = self.n_iter
            self._sample()
            unmixed_by = self._sample_on(burn_in)
        fixed_length = self.schedule.burn_in is not None
        cut_by = self.cut_by or self.hurried_by
        converged = cut_by is None and (not fixed_length or self._levelled(burn_in))
        unmixed_by = unmixed_by if self.schedule.target_ess else None
        return Outcome(self._trace(), burn_in, converged, cut_by, unmixed_by)

    def summary_overdue(self) -> bool:
        """Say whether only the essential half of the closing work still has time."""
        self.summary_cut |= self._seconds_left(1.0) < -min(self.closing_seconds) / 2
        return self.summary_cut

    def _warm_up(self) -> None:
        max_iter, burn_in = self.schedule.max_iter, self.schedule.burn_in
        limit = max(max_iter - self.sampling_length, max_iter // 2) if burn_in is None else burn_in
        search_ended = 0
        while self.n_iter < limit and self.cut_by is None:
            searching = [run for run in self.runs if run.searching]
            if burn_in is None and not searching and self._levelled(search_ended):
                break
            each = max(min(self.round_seconds, default=0), 1e-9)
            in_time = self._seconds_left(_WARM_UP_SHARE) / each
            if in_time < (0.5 if searching else 0):  # a round can end early
                self.cut_by = "max_time"
                break
            self.begin()
            start, in_count = self._work_clock(), limit - self.n_iter
            for run in searching:
                if run.search(min(in_time, in_count), self._overdue):
                    if in_time < in_count:
                        self.hurried_by = "max_time"
                    elif burn_in is None:
                        self.hurried_by = self.hurried_by or "max_iter"
            if searching:
                search_ended = self.n_iter + 1
                self.cut_by = "max_time" if self._overdue() else None
            levelled = max(search_ended + 2 * self.schedule.window, self.n_iter + 1)
            expected = levelled + self.sampling_length
            self._advance(min(expected, max_iter) if burn_in is None else max_iter)
            self.round_seconds.append(self._work_clock() - start)
        else:
            if burn_in is None and self.cut_by is None:
                self.cut_by = "max_iter"
        for run in self.runs:
            run.end_search()

    def _sample(self) -> None:
        length, n_draws = self.schedule.max_iter - self.n_iter, self.schedule.n_draws
        if self.schedule.burn_in is None or self.schedule.target_ess:
            length = min(length, self.sampling_length)
            if length < n_draws and self.schedule.burn_in is None:
                self.cut_by = self.cut_by or "max_iter"
        total, kept, hurried = self.n_iter + length, 0, "max_time" in (self.cut_by, self.hurried_by)
        for done in range(1, length + 1):
            self.begin()
            self._advance(total)
            stop = self.cut_by == "callback"
            if done < length and self._seconds_left(1.0) < self.iteration_seconds:
                self.cut_by, stop = "max_time", True
            if kept < n_draws and (stop or hurried or done * n_draws // length > kept):
                kept += 1
                self._keep_draw()
            if stop or kept == n_draws:
                return

    def _sample_on(self, burn_in: int) -> str | None:
        """Extend the run until it has mixed, or else say which limit was reached."""
        schedule, limit = self.schedule, self.schedule.max_iter
        if not schedule.target_ess:
            limit = min(limit, burn_in + self.runs[0].affordable_iterations)
            if self.n_iter >= limit or not schedule.samples_on:
                return None
        enough = partial(has_mixed, ess=schedule.target_ess) if schedule.target_ess else is_precise
        reached = self.cut_by
        while not enough(self._trace(burn_in)):
            if reached or self.n_iter >= limit:
                reached = reached or "max_iter"
                break
            length = min(int(_EXTENSION * (self.n_iter - burn_in)) + 1, limit - burn_in)
            while self.n_iter < burn_in + length and not reached:
                if self._seconds_left(1.0) < self.iteration_seconds:
                    reached = "max_time"
                    break
                self.begin()
                self._advance(burn_in + length)
                reached = self.cut_by
                if (self.n_iter - self.kept_at[-1]) * schedule.n_draws >= length:
                    self._keep_draw()
        else:
            reached = None
        if len(self.kept_at) > schedule.n_draws:
            even = np.linspace(self.n_iter, burn_in, schedule.n_draws, endpoint=False)
            spare, chosen = list(self.kept_at), []
            for iteration in even:
                chosen.append(spare.pop(np.abs(np.subtract(spare, iteration)).argmin()))
            for run in self.runs:
                run.choose_draws(np.searchsorted(self.kept_at, sorted(chosen)))
        return reached

    def _keep_draw(self) -> None:
        self.kept_at.append(self.n_iter)
        for run in self.runs:
            run.keep_draw()

    def _trace(self, since: int = 0) -> dict[str, Array]:
        names = self.traces[0]
        return {name: np.array([each[name][since:] for each in self.traces]) for name in names}

    def _advance(self, expected: int) -> None:
        start = self._work_clock()
        records = [iterate(run.chain) for run in self.runs]
        self.iteration_seconds = self._work_clock() - start
        whole = self.iteration_seconds + sum(run.seconds_spared for run in self.runs)
        self.closing_seconds.append(self.schedule.closing_iterations * whole / len(self.runs))
        for trace, record in zip(self.traces, records, strict=True):
            for name, value in record.items():
                trace[name].append(value)
        self.n_iter += 1
        if self.listener(records[0], expected):
            self.cut_by = "callback"

    def _levelled(self, since: int) -> bool:
        return all(
            has_levelled(trace["log_joint"][since:], run.negligible_drift, self.schedule.window)
            for run, trace in zip(self.runs, self.traces, strict=True)
        )

    def _work_clock(self) -> float:
        """Give a time that stands still while numba compiles, which it will not do again."""
        return perf_counter() - (self.compiling.duration if self.compiling.done else 0)

    def _overdue(self) -> bool:
        return self._seconds_left(_WARM_UP_SHARE) < 0

    def _seconds_left(self, share: float) -> float:
        schedule, closing = self.schedule, min(self.closing_seconds, default=0)
        return share * (schedule.max_time - closing) - (perf_counter() - schedule.started)
