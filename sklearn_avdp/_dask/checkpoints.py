"""Cuts Dask's lineage by writing the blocks' states to two workers' disks.

The task that reads a state back depends on no other, so Dask forgets everything before it. Any
worker can run it: one that does not see the file asks the others. So a lost file matters only
if Dask needs it, which it does not when a worker retires and hands its states over.
"""

import pickle
import shutil
import time
import uuid
import weakref
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .workers import POLL_SECONDS, finish, running_workers, wait_while_running

#: How long a file may be out of reach, while a nanny restarts the only worker that sees it.
_RESTART_SECONDS = 30


class Checkpoint:
    """One set of files. They are deleted some time after the last reference to this is."""

    def __init__(self) -> None:
        self.name = uuid.uuid4().hex


class Checkpoints:
    """The checkpoints of one fit."""

    def __init__(self, client: Any) -> None:
        self.client, self.fit = client, f"sklearn-avdp-{uuid.uuid4().hex}"
        self.live: weakref.WeakValueDictionary[str, Checkpoint] = weakref.WeakValueDictionary()

    def cut(self, states: list[Any], owners: Sequence[str | None]) -> tuple[list[Any], Checkpoint]:
        """Save the states, and give futures for the same values that have no history."""
        checkpoint = Checkpoint()
        files = [(self.fit, f"{checkpoint.name}.{index}") for index in range(len(states))]
        while not (writers := self._write_all(states, files, owners)):
            time.sleep(POLL_SECONDS)
        self.live[checkpoint.name] = checkpoint
        read = partial(self.client.submit, _read, allow_other_workers=True, pure=False)
        return finish(
            self.client,
            lambda _: [
                read(*file, _RESTART_SECONDS, workers=each[:1])
                for file, each in zip(files, writers, strict=True)
            ],
        ), checkpoint

    def close(self) -> None:
        """Delete every file."""
        self.client.run(_delete, self.fit, on_error="ignore")

    def _write_all(
        self, states: list[Any], files: list[tuple[str, str]], owners: Sequence[str | None]
    ) -> list[list[str]] | None:
        """Give the workers that wrote each state, or None if one of them stopped running."""
        from distributed import wait

        wait(states)  # if they are lost, their tasks are what makes an adaptive cluster grow
        replies = self.client.run(_tidy, self.fit, set(self.live), on_error="ignore")
        if replies and not any(replies.values()):
            raise OSError(
                "No worker can write the sampler's checkpoints to its local_directory. Start the "
                "workers with one that is writable."
            )
        running = running_workers(self.client)
        disks = {worker: disk for worker, disk in replies.items() if disk and worker in running}
        if not disks:
            return None
        writers = choose_writers(owners, disks)
        writes = [
            self.client.submit(_write, state, *file, workers=[worker], pure=False)
            for state, file, each in zip(states, files, writers, strict=True)
            for worker in each
        ]
        if not wait_while_running(self.client, writes, set().union(*writers)):
            return None
        # Not gathered: that would wait for ever, had a writer left in the meantime.
        for write in writes:
            if write.status == "error":
                write.result()
        return writers


def choose_writers(owners: Sequence[str | None], disks: dict[str, Any]) -> list[list[str]]:
    """Give each block's owner, and a worker on another host or else with another disk."""
    from distributed.comm import get_address_host

    workers = sorted(disks)
    hosts = {worker: get_address_host(worker) for worker in workers}
    partners: dict[str, list[str]] = {}
    writers = []
    for index, owner in enumerate(owners):
        first = owner if owner is not None and owner in disks else workers[index % len(workers)]
        if first not in partners:
            partners[first] = [each for each in workers if hosts[each] != hosts[first]] or [
                each for each in workers if disks[each] != disks[first]
            ]
        others = partners[first]
        writers.append([first, others[index % len(others)]] if others else [first])
    return writers


def _folder(fit: str, worker: Any) -> Path:
    """Give a folder beside the worker's own, which Dask deletes when the worker restarts."""
    return Path(worker.local_directory).parent / fit


def _tidy(fit: str, keep: set[str], dask_worker: Any) -> tuple[int, int] | None:
    """Delete old files. Give what tells the folder from others on the host, if it can be made."""
    folder = _folder(fit, dask_worker)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for path in folder.iterdir():
            if path.stem not in keep:
                path.unlink(missing_ok=True)
        return folder.stat().st_dev, folder.stat().st_ino
    except OSError:
        return None


def _write(state: Any, fit: str, name: str) -> None:
    from distributed import get_worker

    path = _folder(fit, get_worker()) / name
    # By way of another name, so that a worker that dies while writing leaves no half file.
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
    unfinished.write_bytes(pickle.dumps(state))
    unfinished.replace(path)


def _read(fit: str, name: str, patience: float) -> Any:
    from distributed import get_client, get_worker

    if _has(fit, name, get_worker()):
        return pickle.loads(_contents(fit, name, get_worker()))
    client, deadline = get_client(), time.monotonic() + patience
    while True:
        for worker, has in client.run(_has, fit, name, on_error="ignore").items():
            if has and (
                sent := client.run(_contents, fit, name, workers=[worker], on_error="ignore")
            ):
                return pickle.loads(sent[worker])
        if time.monotonic() > deadline:
            raise RuntimeError(
                "Part of the sampler's state was lost, with every worker that held a copy of it. "
                "Fit again, on workers that retire gracefully or fail one host at a time."
            )
        time.sleep(POLL_SECONDS)


def _has(fit: str, name: str, dask_worker: Any) -> bool:
    return (_folder(fit, dask_worker) / name).exists()


def _contents(fit: str, name: str, dask_worker: Any) -> bytes:
    return (_folder(fit, dask_worker) / name).read_bytes()


def _delete(fit: str, dask_worker: Any) -> None:
    shutil.rmtree(_folder(fit, dask_worker), ignore_errors=True)
