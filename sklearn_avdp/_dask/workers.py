"""Waits for tasks without depending on a worker that has stopped taking them.

A worker pauses whenever its memory is high, and may never resume. It stays in the cluster and
keeps the tasks that it was given, so Dask would wait for it.
"""

import traceback
from collections.abc import Callable, Collection
from typing import Any

POLL_SECONDS = 1


def running_workers(client: Any) -> dict[str, int]:
    """Give the threads of each worker that takes tasks."""
    workers = client.scheduler_info(n_workers=-1)["workers"]
    return {name: each["nthreads"] for name, each in workers.items() if each["status"] == "running"}


def wait_while_running(client: Any, futures: list[Any], workers: Collection[str]) -> bool:
    """Wait for futures, or else give False once one of these workers has paused or left."""
    from distributed import wait

    while True:
        try:
            wait(futures, timeout=POLL_SECONDS)
        except TimeoutError as error:
            _forget(error)
            if set(workers) - running_workers(client).keys():
                return False
        else:
            return True


def finish(client: Any, submit: Callable[[dict[str, int]], list[Any]]) -> list[Any]:
    """Give finished futures. ``submit`` hears of the running workers, and makes new tasks.

    If one of those stops running first, the tasks are submitted afresh.
    """
    while True:
        workers = running_workers(client)
        if wait_while_running(client, futures := submit(workers), workers):
            return futures
        del futures  # which cancels them


def _forget(error: BaseException | None) -> None:
    """Its frames form cycles that hold the futures, and so keep their lineage on the scheduler."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error.__traceback__, error = None, error.__cause__ or error.__context__
