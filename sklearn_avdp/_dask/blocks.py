"""Blocks of a Dask array that stay where they are, each with a state that steps update.

A step is a pure function of a block, its state and some shared arguments, seeds included. So
when a worker dies, Dask recomputes what it held by replaying the steps since the last
checkpoint. Dask is imported only once it is needed.
"""

import pickle
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import validate_data

from .._kernels.blas import OneBlasThread
from .._kernels.jit import as_plain
from .checkpoints import Checkpoint, Checkpoints
from .placement import persisted_on, place
from .workers import finish, running_workers

#: The most steps that a lost worker's blocks must replay.
CHECKPOINT_EVERY = 10
_FAN_IN = 16
_MOST_BYTES_AT_ONCE = 8_000_000  # Dask warns of a graph of more than 10 MB

#: Takes a block's data, its state, its index and the shared arguments.
Step = Callable[[Any, Any, int, Any], Any]


class States(NamedTuple):
    """One version of every block's state."""

    handles: list[Any]
    age: int = 0  # steps since the checkpoint
    checkpoint: Checkpoint | None = None


def is_dask(X: Any) -> bool:
    """Say whether X is a Dask collection, without importing Dask."""
    # An xarray has the method wherever its values are, and no graph if they are in memory.
    return hasattr(type(X), "__dask_graph__") and (
        hasattr(X, "numblocks") or X.__dask_graph__() is not None
    )


def by_rows(X: Any) -> Any:
    """Give a Dask array whose blocks hold whole rows."""
    if hasattr(type(X), "data") and is_dask(X.data):  # an xarray
        X = X.data
    if not hasattr(X, "numblocks"):
        raise TypeError(
            f"X is a Dask {type(X).__name__}, but only Dask arrays are supported. Convert a "
            "DataFrame with X.to_dask_array(lengths=True)."
        )
    if X.ndim != 2 or X.shape[1] != X.shape[1]:
        raise ValueError(
            f"X must have two dimensions and a known number of columns. Got shape {X.shape}: "
            "reshape it, or call X.compute_chunk_sizes()."
        )
    return X if X.numblocks[1] == 1 else X.rechunk({1: -1})


def check_columns(estimator: Any, X: Any, reset: bool) -> Any:
    """Note or check the number of columns of a Dask array, without computing it."""
    validate_data(estimator, np.empty((1, X.shape[1])), reset=reset, skip_check_array=True)
    return X


@contextmanager
def open_blocks(X: Any, load: Callable[[Any], Any]) -> Iterator["Blocks"]:
    """Load the blocks on the current client's workers, or else on Dask's local scheduler."""
    import dask

    given = X.to_delayed().ravel()
    try:
        from distributed import get_client

        client = get_client()
    except (ImportError, ValueError):
        client = None
    if client is None:
        yield Blocks(list(dask.compute(*map(dask.delayed(load), given))))
        return
    blocks = ClusterBlocks(client, load, given, X.chunks[0], persisted_on(client, X, given))
    try:
        yield blocks
    finally:
        blocks.close()


class Blocks:
    """Blocks in this process, worked on by Dask's local scheduler."""

    def __init__(self, data: list[Any]) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data)

    def no_states(self) -> States:
        """Give the states before the first step."""
        return States([None] * len(self))

    def transform(self, function: Step, shared: Any) -> None:
        """Replace each block's data."""
        self.data = self._finish(lambda: self._run(function, self.no_states(), shared, None))

    def read(self, function: Step, shared: Any = None, states: States | None = None) -> list[Any]:
        """Give a small result per block."""
        states = states or self.no_states()
        return self._gather(self._finish(lambda: self._run(function, states, shared, None)))

    def step(
        self,
        function: Step,
        shared: Any,
        states: States,
        combine: Callable[[Sequence[Any]], Any],
        prepare: Callable[[Any], Any] | None = None,
    ) -> tuple[States, Any]:
        """Run a function that gives a new state and a small result, and combine the results.

        ``prepare`` expands the shared arguments, once and away from the client.
        """

        def submit() -> list[Any]:
            pairs = self._run(function, states, shared, prepare)
            return self._pick(pairs, 0) + self._reduce(self._pick(pairs, 1), combine)

        # Until the new states exist, the caller holds those before them, for a retiring worker
        # to hand over.
        done = self._finish(submit)
        handles, result = done[: len(self)], combine(self._gather(done[len(self) :]))
        return self._age(States(handles, states.age + 1, states.checkpoint)), result

    def _finish(self, submit: Callable[[], list[Any]]) -> list[Any]:
        return submit()

    def _run(self, function: Step, states: States, shared: Any, prepare: Any) -> list[Any]:
        import dask

        shared = prepare(shared) if prepare else shared
        calls = zip(self.data, states.handles, range(len(self)), strict=True)
        tasks = [dask.delayed(partial(_call, function, *call, shared))() for call in calls]
        return list(dask.compute(*tasks))

    def _pick(self, pairs: list[Any], position: int) -> list[Any]:
        return [pair[position] for pair in pairs]

    def _combine(self, combine: Any, results: list[Any]) -> Any:
        return combine(results)

    def _gather(self, results: list[Any]) -> list[Any]:
        return results

    def _reduce(self, results: list[Any], combine: Any) -> list[Any]:
        """Combine in a fixed tree, so that the rounding depends on the blocks alone."""
        while len(results) > _FAN_IN:
            starts = range(0, len(results), _FAN_IN)
            results = [self._combine(combine, results[at : at + _FAN_IN]) for at in starts]
        return results

    def _age(self, states: States) -> States:
        return states


class ClusterBlocks(Blocks):
    """Blocks on the workers of a ``distributed.Client``, which may come, pause and go.

    Nothing here waits without a pending task: an adaptive cluster starts workers only for those.
    """

    def __init__(
        self,
        client: Any,
        load: Callable[[Any], Any],
        given: Sequence[Any],
        sizes: Sequence[float],
        holders: list[str | None],
    ) -> None:
        import dask

        self.client, self.checkpoints = client, Checkpoints(client)
        self.sizes = [size if size == size else 1 for size in sizes]
        self.threads = running_workers(client)
        self.owners = place(holders, self.sizes, self.threads)
        self.copies_lost = False  # whether a worker has left since the last checkpoint
        self.data = []

        def submit(own: list[int], **where: Any) -> list[Any]:
            return client.compute([dask.delayed(load)(given[i]) for i in own], **where)

        self.data = self._finish(lambda: self._by_owner(submit))

    def close(self) -> None:
        """Release the blocks and delete the checkpoints."""
        self.data = []
        if self.client.status == "running":
            self.checkpoints.close()

    def _finish(self, submit: Callable[[], list[Any]]) -> list[Any]:
        def on(workers: dict[str, int]) -> list[Any]:
            self._follow(workers)
            return submit()

        return finish(self.client, on)

    def _run(self, function: Step, states: States, shared: Any, prepare: Any) -> list[Any]:
        common = self._share(shared, prepare)

        def submit(own: list[int], **where: Any) -> list[Any]:
            data, handles = [self.data[i] for i in own], [states.handles[i] for i in own]
            keys = [_key(function.__name__) for _ in own]
            call = partial(_call_on_worker, function)
            return self.client.map(call, data, handles, own, [common] * len(own), key=keys, **where)

        return self._by_owner(submit)

    def _follow(self, workers: dict[str, int]) -> None:
        """Share the blocks out again if other workers are running than before."""
        before, self.threads = self.threads, workers
        if workers != before:
            self.copies_lost |= bool(before.keys() - workers.keys())
            owners = self.owners
            self.owners = place(owners, self.sizes, workers, workers.keys() - before)
            self._move([index for index in range(len(self)) if self.owners[index] != owners[index]])

    def _move(self, indices: list[int]) -> None:
        """Give blocks new keys on their owners. Of two replicas, Dask might drop either."""

        def submit(_: Any) -> list[Any]:
            move = partial(self.client.submit, as_plain)
            return [move(self.data[i], key=_key("move"), **_near(self.owners[i])) for i in indices]

        for index, block in zip(indices, finish(self.client, submit), strict=True):
            self.data[index] = block

    def _share(self, shared: Any, prepare: Any) -> Any:
        """Give a future for the shared arguments, or for a few small copies, a function."""
        import cloudpickle

        packed, most = cloudpickle.dumps(shared), _MOST_BYTES_AT_ONCE
        if not prepare and len(self) <= _FAN_IN and len(self) * len(packed) <= most:
            return partial(pickle.loads, packed)
        # Tasks, rather than scattered data, so that they too can be replayed.
        *pieces, last = (packed[start : start + most] for start in range(0, len(packed), most))
        sent = [self.client.submit(partial(bytes, piece), key=_key("piece")) for piece in pieces]
        return self.client.submit(partial(_unpack, prepare, last), *sent, key=_key("shared"))

    def _by_owner(self, submit: Callable[..., list[Any]]) -> list[Any]:
        owned = defaultdict(list)
        futures: dict[int, Any] = {}
        for index, owner in enumerate(self.owners):
            owned[owner].append(index)
        for owner, own in owned.items():
            futures.update(zip(own, submit(own, **_near(owner)), strict=True))
        return [futures[index] for index in range(len(self.owners))]

    def _pick(self, pairs: list[Any], position: int) -> list[Any]:
        return self.client.map(itemgetter(position), pairs, key=[_key("pick") for _ in pairs])

    def _combine(self, combine: Any, results: list[Any]) -> Any:
        return self.client.submit(combine, results, key=_key("combine"))

    def _gather(self, results: list[Any]) -> list[Any]:
        return as_plain(self.client.gather(results))

    def _age(self, states: States) -> States:
        if states.age < CHECKPOINT_EVERY and not self.copies_lost:
            return states
        holders = self.client.who_has(self.data)  # an idle worker may have stolen a block
        self._move(
            [i for i, block in enumerate(self.data) if self.owners[i] not in holders[block.key]]
        )
        handles, checkpoint = self.checkpoints.cut(states.handles, self.owners)
        self.copies_lost = False
        return States(handles, 0, checkpoint)


def _key(name: str) -> str:
    return f"avdp{name}-{uuid.uuid4().hex}"


def _near(owner: str | None) -> dict[str, Any]:
    return {} if owner is None else {"workers": [owner], "allow_other_workers": True}


def _unpack(prepare: Any, last: bytes, *pieces: bytes) -> Any:
    shared = as_plain(pickle.loads(b"".join([*pieces, last])))
    with OneBlasThread():
        return prepare(shared) if prepare else shared


def _call(function: Step, *arguments: Any) -> Any:
    with OneBlasThread():
        return function(*arguments)


def _call_on_worker(function: Step, data: Any, state: Any, index: int, shared: Any) -> Any:
    """Arrays that have crossed the network may be read-only, which the kernels do not take."""
    shared = shared() if callable(shared) else shared
    return _call(function, as_plain(data), as_plain(state), index, as_plain(shared))
