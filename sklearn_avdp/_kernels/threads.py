"""A pool of threads that lives for one call of an estimator's method."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

# Below about this many nanoseconds of work, waking another thread costs more than it saves.
_WORTH_A_THREAD = 300_000


class Threads:
    """Runs tasks on the calling thread and ``count - 1`` others."""

    def __init__(self, count: int = 1, executor: ThreadPoolExecutor | None = None) -> None:
        self.count = count
        self._executor = executor

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        cost: float = float("inf"),
        needs: Sequence[Sequence[int]] = (),
    ) -> list[Result]:
        """Return the results in the order of the tasks, which is also the order they start in.

        ``cost`` is a rough total in nanoseconds. It decides only whether threads are used.
        ``needs`` may list, for each task, the earlier ones that must end before it runs.
        """
        if self._executor is None or cost < _WORTH_A_THREAD:
            return [function(task) for task in tasks]
        waiting = deque(enumerate(tasks))
        results: list[Any] = [None] * len(waiting)
        ended, failed = [threading.Event() for _ in needs], threading.Event()

        def work() -> None:
            try:
                while True:
                    try:
                        index, task = waiting.popleft()
                    except IndexError:
                        return
                    for earlier in needs[index] if needs else ():
                        ended[earlier].wait()
                    if failed.is_set():
                        return
                    results[index] = function(task)
                    if needs:
                        ended[index].set()
            except BaseException:  # after an error or Ctrl-C, no thread starts another task
                for event in failed, *ended:
                    event.set()
                raise

        others = [self._executor.submit(work) for _ in range(min(self.count, len(results)) - 1)]
        work()
        for other in others:
            other.result()
        return results


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` within the limits of a container or an enclosing joblib worker."""
    if n_jobs is None:
        return joblib.effective_n_jobs(None)
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise (ValueError if n_jobs == 0 else TypeError)(
            f"n_jobs must be a number of threads, -1 for all cores, or None. Got {n_jobs!r}."
        )
    if n_jobs > 0:
        return int(n_jobs)
    available = joblib.cpu_count()
    # joblib tells each worker process its share of the cores through this variable.
    share = os.environ.get("OMP_NUM_THREADS", "")
    if share.isdigit() and int(share) > 0:
        available = min(available, int(share))
    return max(1, available + 1 + n_jobs)


@contextmanager
def open_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Start a pool, with BLAS held to one thread so that its rounding never varies."""
    count = count_threads(n_jobs)
    with _single_threaded_blas:
        if count == 1:
            yield Threads()
        else:
            with ThreadPoolExecutor(count - 1, thread_name_prefix="sklearn_avdp") as executor:
                yield Threads(count, executor)


def spans(size: int, most: int) -> list[tuple[int, int]]:
    """Cut ``range(size)`` into equal spans of at most ``most``: one, or an even number."""
    count = 1 if size <= most else 2 * -(-size // (2 * most))
    return [(size * index // count, size * (index + 1) // count) for index in range(count)]


def tapered(even: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Cut the last two of many spans finer, so that threads run out of work together."""
    if len(even) < 16:
        return even
    edges = [start for start, _ in even[:-2]]
    for (start, stop), count in zip(even[-2:], (2, 4), strict=True):
        edges += [start + (stop - start) * part // count for part in range(count)]
    return list(pairwise([*edges, even[-1][1]]))


@cache
def native_pools() -> ThreadpoolController:
    """Find the BLAS and OpenMP libraries, once: the scan takes longer than a small fit."""
    return ThreadpoolController()


class _BlasLimit:
    """The limit is process-wide, so among concurrent callers the last one out lifts it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = native_pools().select(user_api="blas").limit(limits=1)
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_single_threaded_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_single_threaded_blas.reset)
