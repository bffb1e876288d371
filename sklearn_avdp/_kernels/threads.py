"""A pool of threads that lives for one call of an estimator's method."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from queue import SimpleQueue
from typing import Any, Self, TypeVar

import joblib

from .blas import OneBlasThread, limit_new_thread

Task = TypeVar("Task")
Result = TypeVar("Result")

# Below about this many nanoseconds of work, waking another thread costs more than it saves.
_WORTH_A_THREAD = 300_000


class Threads:
    """Runs tasks on the calling thread and ``count - 1`` others, which start when needed.

    A ``ThreadPoolExecutor`` would refuse all work once the main thread has finished.
    """

    def __init__(self, n_jobs: int | None = 1, blas: bool = False) -> None:
        self._n_jobs = n_jobs
        self._blas = OneBlasThread() if blas else None
        self._others: list[threading.Thread] = []
        #: Work, and where to report its end. None ends a thread.
        self._jobs: SimpleQueue[tuple[Callable[[], None], Future[None]] | None] = SimpleQueue()

    def __enter__(self) -> Self:
        if self._blas:
            self._blas.__enter__()
        return self

    def __exit__(self, *error: object) -> None:
        try:
            self._jobs.put(None)
            for thread in self._others:
                thread.join()
        finally:
            if self._blas:
                self._blas.__exit__()

    @cached_property
    def count(self) -> int:
        """The most threads that run at once. Counting the cores takes longer than a small call."""
        return count_threads(self._n_jobs)

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        cost: float = float("inf"),
    ) -> list[Result]:
        """Return the results in the order of the tasks, which is also the order they start in.

        ``cost`` is a rough total in nanoseconds. It decides only whether threads are used.
        """
        if cost < _WORTH_A_THREAD:
            return [function(task) for task in tasks]
        waiting = deque(enumerate(tasks))
        if len(waiting) < 2 or self.count == 1:
            return [function(task) for _, task in waiting]
        results: list[Any] = [None] * len(waiting)

        def work() -> None:
            try:
                while True:
                    try:
                        index, task = waiting.popleft()
                    except IndexError:
                        return
                    results[index] = function(task)
            finally:  # after an error or Ctrl-C, no thread starts another task
                waiting.clear()

        ends: list[Future[None]] = [Future() for _ in self._enlist(len(results) - 1)]
        for end in ends:
            self._jobs.put((work, end))
        work()
        for end in ends:
            end.result()
        return results

    def _enlist(self, wanted: int) -> list[threading.Thread]:
        """Give up to this many other threads. Fewer will do, if Python can start no more."""
        with suppress(RuntimeError):
            while len(self._others) < min(wanted, self.count - 1):
                thread = threading.Thread(target=self._serve, name="sklearn_avdp", daemon=True)
                thread.start()
                self._others.append(thread)
        return self._others[:wanted]

    def _serve(self) -> None:
        if self._blas:
            limit_new_thread()
        for work, end in iter(self._jobs.get, None):
            try:
                work()
                end.set_result(None)
            except BaseException as error:
                end.set_exception(error)
            del work, end  # they hold the results
        self._jobs.put(None)  # for the next thread


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` within the limits of a container or an enclosing joblib worker."""
    if n_jobs is None:
        return joblib.effective_n_jobs(None)
    if n_jobs > 0:
        return int(n_jobs)
    available = joblib.cpu_count()
    # joblib tells each worker process its share of the cores through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    if share.isdigit() and int(share) > 0:
        available = min(available, int(share))
    return max(1, available + 1 + n_jobs)


def open_threads(n_jobs: int | None, blas: bool = True) -> Threads:
    """Give a pool to use in a ``with`` block, which holds BLAS to one thread.

    A caller that uses no BLAS, not even through ``@``, saves that with ``blas=False``.
    """
    if n_jobs == 0 or not (n_jobs is None or isinstance(n_jobs, int | Integral)):
        raise (ValueError if n_jobs == 0 else TypeError)(
            f"n_jobs must be a number of threads, -1 for all cores, or None. Got {n_jobs!r}."
        )
    return Threads(n_jobs, blas)


def spans(size: int, most: int) -> list[tuple[int, int]]:
    """Cut ``range(size)`` into equal spans of at most ``most``: one, or an even number."""
    count = 1 if size <= most else 2 * -(-size // (2 * most))
    return [(size * index // count, size * (index + 1) // count) for index in range(count)]
