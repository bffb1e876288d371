"""Cuts Dask's lineage by writing the blocks' states to the disks of two hosts.

The task that reads a state back depends on no other, so Dask forgets everything before it. Any
worker on either host can run it, including one that a nanny has just restarted.
"""

import pickle
import shutil
import tempfile
import uuid
import weakref
from pathlib import Path
from typing import Any

_POLL_SECONDS = 5


class Checkpoint:
    """One set of files. They are deleted some time after the last reference to this is."""

    def __init__(self, copies: set[tuple[str, ...]]) -> None:
        self.name, self.copies = uuid.uuid4().hex, copies


class Checkpoints:
    """The checkpoints of one fit."""

    def __init__(self, client: Any) -> None:
        self.client, self.fit = client, f"sklearn-avdp-{uuid.uuid4().hex}"
        self.live: weakref.WeakValueDictionary[str, Checkpoint] = weakref.WeakValueDictionary()

    def cut(self, states: list[Any], owners: list[str]) -> tuple[list[Any], Checkpoint]:
        """Save the states, and give futures for the same values that have no history."""
        hosts = sorted(self._hosts())
        if not hosts:
            self.client.wait_for_workers(1)
            return self.cut(states, owners)
        places = []
        for index, owner in enumerate(owners):
            first = hosts.index(_host(owner)) if _host(owner) in hosts else 0
            second = (first + 1 + index % max(1, len(hosts) - 1)) % len(hosts)
            places.append(tuple(sorted({hosts[first], hosts[second]})))
        self.client.run(_delete, self.fit, set(self.live), on_error="ignore")
        checkpoint = Checkpoint(set(places))
        files = [(self.fit, checkpoint.name, index) for index in range(len(states))]
        writes = {
            self.client.submit(_write, state, *file, workers=[host], pure=False): host
            for state, file, place in zip(states, files, places, strict=True)
            for host in place
        }
        while not self._wait(list(writes)):
            if not self._hosts() >= set(writes.values()):  # a host left; choose others
                writes.clear()
                return self.cut(states, owners)
        self.client.gather(list(writes))
        self.live[checkpoint.name] = checkpoint
        return [
            self.client.submit(_read, *file, workers=list(place), pure=False)
            for file, place in zip(files, places, strict=True)
        ], checkpoint

    def gather(self, futures: list[Any]) -> list[Any]:
        """Fetch results, but do not wait for ever on hosts that are gone."""
        while not self._wait(futures):
            pass
        return self.client.gather(futures)

    def close(self) -> None:
        """Delete every file."""
        self.client.run(_delete, self.fit, set(), on_error="ignore")

    def _wait(self, futures: list[Any]) -> bool:
        from distributed import wait

        try:
            wait(futures, timeout=_POLL_SECONDS)
        except TimeoutError:
            hosts = self._hosts()
            lost = [
                place
                for each in self.live.values()
                for place in each.copies
                if hosts.isdisjoint(place)
            ]
            if hosts and lost:  # with no worker at all, they may be restarting
                raise RuntimeError(
                    f"No worker is left on {' or '.join(lost[0])}, which held every copy of part "
                    "of the sampler's state. Fit again, on hosts that leave one at a time at most."
                ) from None
            return False
        return True

    def _hosts(self) -> set[str]:
        return set(map(_host, self.client.nthreads()))


def _host(address: str) -> str:
    from distributed.comm import get_address_host

    return get_address_host(address)


def _folder(fit: str) -> Path:
    import dask

    return Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()) / fit


def _write(state: Any, fit: str, name: str, index: int) -> None:
    _folder(fit).mkdir(mode=0o700, parents=True, exist_ok=True)
    # By way of another name, so that a worker that dies while writing leaves no half file.
    partial = _folder(fit) / f"{name}.{uuid.uuid4().hex}"
    partial.write_bytes(pickle.dumps(state))
    partial.replace(_folder(fit) / f"{name}.{index}")


def _read(fit: str, name: str, index: int) -> Any:
    return pickle.loads((_folder(fit) / f"{name}.{index}").read_bytes())


def _delete(fit: str, keep: set[str]) -> None:
    if not keep:
        shutil.rmtree(_folder(fit), ignore_errors=True)
        return
    for path in _folder(fit).glob("*"):
        if path.stem not in keep:
            path.unlink(missing_ok=True)
