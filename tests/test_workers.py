"""Clusters as they are deployed: adaptive, with separate disks, and with workers that come and go.

Every scheduler and worker is one that the test starts, on the loopback address.
"""

import gc
import os
import shutil
import signal
import threading
import time
import warnings
import weakref
from collections import Counter
from contextlib import contextmanager

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, Nanny, Status, get_worker, wait
from sklearn.base import clone

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._dask import blocks, checkpoints
from sklearn_avdp._dask import workers as waiting
from sklearn_avdp._dask.blocks import CHECKPOINT_EVERY, open_blocks
from sklearn_avdp._dask.placement import place

from .support import assert_same_fit, blobs

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
X = da.from_array(np.arange(40.0).reshape(20, 2), (5, 2))


@contextmanager
def cluster_of(count, **options):
    with (
        LocalCluster(
            n_workers=count, **{"processes": False, "protocol": "tcp"} | LOCAL | options
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def no_waiting_for_ever():
    if not hasattr(signal, "alarm"):
        pytest.skip("needs POSIX signals")
    previous = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("The cluster hangs."))
    signal.alarm(300)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, previous)


def add_worker(client, name, folder, **options):
    """Start a worker with a disk of its own, and give its address."""
    cluster, before = client.cluster, set(client.nthreads())
    spec = cluster.new_spec
    own = {"local_directory": str(folder / name), **options}
    cluster.worker_spec[name] = {**spec, "options": spec["options"] | own}
    cluster.scale(len(cluster.worker_spec))
    client.wait_for_workers(len(before) + 1)
    return (set(client.nthreads()) - before).pop()


def count_steps(data, state, index, seconds):
    time.sleep(seconds)
    return (state or 0) + 1, ((state or 0) + 1, get_worker().address)


def advance(held, states, n_steps, seconds=0):
    """Give the new states, the steps that each has counted, and where the last ones ran."""
    for _ in range(n_steps):
        states, results = held.step(count_steps, seconds, states, list)
    counts, workers = zip(*results, strict=True)
    return states, set(counts), list(workers)


@pytest.fixture
def no_stealing():
    """So that a block runs where it was placed."""
    with dask.config.set({"distributed.scheduler.work-stealing": False}):
        yield


@pytest.mark.slow
def test_an_adaptive_cluster_without_workers_grows():
    rows = da.from_array(blobs()[0], (100, 3))
    model = ParallelDPGaussianMixture(max_iter=14, burn_in=4, random_state=0)
    expected = clone(model).fit(rows)
    with cluster_of(0) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="100ms")
        assert_same_fit(model.fit(rows), expected)


def test_a_worker_that_joins_gets_its_share(tmp_path, no_stealing):
    with cluster_of(1) as client, open_blocks(X, np.asarray) as held:
        states, _, _ = advance(held, held.no_states(), 2)
        add_worker(client, "late", tmp_path)
        _, counts, workers = advance(held, states, 2)
    assert counts == {4}
    assert list(Counter(workers).values()) == [2, 2]


def set_status(status, dask_worker):
    """As the worker's memory monitor would, which these tests turn off."""
    dask_worker.status = Status[status]


@pytest.fixture
def no_memory_monitor():
    with dask.config.set({"distributed.worker.memory.pause": False}):
        yield


@pytest.mark.parametrize("n_before", [None, 1, CHECKPOINT_EVERY - 1])
def test_a_paused_worker_is_not_waited_for(n_before, tmp_path, no_stealing, no_memory_monitor):
    with cluster_of(1) as client:
        (running,), paused = client.nthreads(), add_worker(client, "paused", tmp_path)
        if n_before is None:
            client.run(set_status, "paused", workers=[paused])
        with open_blocks(X, np.asarray) as held:
            states = advance(held, held.no_states(), n_before)[0] if n_before else held.no_states()
            client.run(set_status, "paused", workers=[paused])
            states, counts, workers = advance(held, states, CHECKPOINT_EVERY + 1)
            assert (counts, set(workers)) == ({(n_before or 0) + CHECKPOINT_EVERY + 1}, {running})
            client.run(set_status, "running", workers=[paused])
            assert set(advance(held, states, 3)[2]) == {running, paused}


def pause_here(data, state, index, address):
    worker = get_worker()
    if worker.address == address:
        worker.loop.add_callback(set_status, "paused", worker)
        time.sleep(0.2)
    return index


def test_a_worker_may_pause_with_tasks_in_hand(no_stealing, no_memory_monitor):
    with cluster_of(2) as client, open_blocks(X, np.asarray) as held:
        assert held.read(pause_here, min(client.nthreads())) == [0, 1, 2, 3]


@pytest.mark.parametrize("derived", [False, True])
def test_persisted_blocks_stay(derived, no_stealing):
    with cluster_of(2) as client:
        first, second = sorted(client.nthreads())
        homes = [second, second, second, first]
        parts = [client.persist(X.blocks[i], workers=[home]) for i, home in enumerate(homes)]
        rows = da.concatenate(parts)
        rows = rows - X.mean().persist() if derived else rows.persist()
        wait(rows)
        with open_blocks(rows, np.asarray) as held:
            assert advance(held, held.no_states(), 1)[2] == homes


def test_placement():
    threads = {"a": 1, "b": 3}
    assert Counter(place([None] * 8, [1] * 8, threads)) == {"a": 2, "b": 6}
    assert Counter(place(["a"] * 8, [1] * 8, threads, {"b"})) == {"a": 2, "b": 6}
    assert place(["a", "a", "gone"], [1, 1, 1], threads) == ["a", "a", "b"]
    assert place(["a", "a"], [5, 0], {"a": 1, "b": 1}, {"b"}) == ["a", "a"]
    assert place(["gone"], [1], {}) == [None]


def test_the_second_copy_goes_as_far_away_as_it_can():
    a, b, c = "tcp://127.0.0.1:1", "tcp://127.0.0.1:2", "tcp://127.0.0.2:1"
    assert checkpoints.choose_writers([a], {a: 0, b: 0}) == [[a]]
    assert checkpoints.choose_writers([a], {a: 0, b: 1}) == [[a, b]]
    assert checkpoints.choose_writers([a, b], {a: 0, b: 1, c: 0}) == [[a, c], [b, c]]


@pytest.mark.slow
def test_workers_with_separate_disks_survive_the_loss_of_one(tmp_path):
    with cluster_of(0, processes=True, worker_class=Nanny) as client:
        for name in "abc":
            (tmp_path / name).mkdir()
            victim = add_worker(client, name, tmp_path, env={"TMPDIR": str(tmp_path / name)})
        with open_blocks(X, np.asarray) as held:
            states, _, _ = advance(held, held.no_states(), CHECKPOINT_EVERY + 3)
            assert len(list(tmp_path.glob("*/*/sklearn-avdp-*/*"))) == 2 * len(held)
            shutil.rmtree(next(tmp_path.glob("c/*/sklearn-avdp-*")))
            os.kill(client.run(os.getpid)[victim], signal.SIGKILL)
            assert advance(held, states, CHECKPOINT_EVERY)[1] == {2 * CHECKPOINT_EVERY + 3}
            client.wait_for_workers(3)
        assert not list(tmp_path.rglob("sklearn-avdp-*"))


@pytest.mark.slow
def test_every_worker_with_a_checkpoint_may_retire_during_a_slow_step(tmp_path):
    with cluster_of(0) as client:
        old = add_worker(client, "old", tmp_path)
        with open_blocks(X.rechunk(-1), np.asarray) as held:
            states, _, _ = advance(held, held.no_states(), CHECKPOINT_EVERY + 1)
            new = add_worker(client, "new", tmp_path, host="127.0.0.2")
            retire = threading.Timer(1, client.retire_workers, [[old]])
            retire.start()
            states, counts, workers = advance(held, states, 1, seconds=7)
            retire.join()
            assert (counts, workers) == ({CHECKPOINT_EVERY + 2}, [new])
            advance(held, states, 1)
            assert list(tmp_path.glob("new/*/sklearn-avdp-*/*"))  # without waiting for its turn


def test_losing_every_copy_is_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_RESTART_SECONDS", 0)
    with cluster_of(0) as client:
        old = add_worker(client, "old", tmp_path)
        with open_blocks(X.rechunk(-1), np.asarray) as held:
            states, _, _ = advance(held, held.no_states(), CHECKPOINT_EVERY + 1)
            add_worker(client, "new", tmp_path)
            client.sync(client.cluster.scheduler.remove_worker, old, stimulus_id="crash")
            with pytest.raises(RuntimeError, match=r"state was lost.*Fit again"):
                advance(held, states, 1)


def add_shared(data, state, index, shared):
    return shared.sum()


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_arguments_need_no_warning_filter(monkeypatch):
    """Whatever filter it added could be left behind by a concurrent fit."""
    shared, added = np.arange(blocks._FAN_IN * 100_000), []
    with cluster_of(1) as _, open_blocks(X.rechunk((1, 2)), np.asarray) as held:
        monkeypatch.setattr(warnings, "filterwarnings", lambda *args, **_: added.append(args))
        assert held.read(add_shared, shared) == [shared.sum()] * len(held)
    assert not [each for each in added if "large graph" in str(each)]


def test_a_slow_step_leaves_no_lineage_behind(monkeypatch):
    monkeypatch.setattr(waiting, "POLL_SECONDS", 0.01)
    gc.disable()
    try:
        with Client(n_workers=1, processes=False, dashboard_address=None) as client:
            futures = waiting.finish(client, lambda _: [client.submit(time.sleep, 0.3)])
            released = weakref.ref(futures.pop())
            assert released() is None
    finally:
        gc.enable()
