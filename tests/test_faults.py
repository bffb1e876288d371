"""Limits, interruptions, and the processes and installations that fits must work in."""

import multiprocessing
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import pytest
from numba.extending import is_jitted
from sklearn.base import clone
from threadpoolctl import threadpool_info

from sklearn_avdp._fitting import driver
from sklearn_avdp._kernels.threads import count_threads, open_threads

from .support import assert_same_fit, python

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and resource limits")

PAST_THE_LIMITS = """
import resource, numpy as np, psutil, pytest
from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
wide = np.zeros((3, 100_000))
room = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (room, room))
seconds = int(sum(psutil.Process().cpu_times()[:2])) + 3
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
for model, X, remedy in [
    (ParallelDPGaussianMixture(covariance_type="full"), wide, 'covariance_type="diag"'),
    (ParallelDPGaussianMixture(covariance_type="tied"), wide, "PCA"),
    (ParallelDPGaussianMixture(n_shards=10**12), [[0]], "lower it"),
    (ParallelHDPTopicModel(), [[1e15, 1], [2, 3]], "scale them down"),
]:
    with pytest.raises(ValueError, match="limit of.*" + remedy):
        model.fit(X)
"""


@linux_only
@pytest.mark.slow
def test_limits_refuse_before_allocating():
    python(PAST_THE_LIMITS)


@pytest.fixture
def ctrl_c_interrupts():
    """A process that was started in the background ignores the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_leaves_no_thread_and_no_change(estimator, X, monkeypatch, ctrl_c_interrupts):
    before = pickle.dumps(estimator.set_params(n_jobs=2, verbose=True).fit(X))
    threads, iterate, calls = set(threading.enumerate()), driver.iterate, []

    def interrupted(chain):
        calls.append(None)
        if len(calls) == 5:
            signal.raise_signal(signal.SIGINT)
        return iterate(chain)

    monkeypatch.setattr("sklearn_avdp._kernels.threads._WORTH_A_THREAD", 0)
    monkeypatch.setattr(driver, "iterate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(X)
    assert len(calls) == 5
    assert set(threading.enumerate()) <= threads
    assert pickle.dumps(estimator) == before


def test_no_kernel_returns_arrays_in_a_tuple():
    """numba mishandles a Ctrl-C that arrives during such a call."""
    results = [
        str(item.py_func.__annotations__["return"])
        for name, module in list(sys.modules.items())
        if name.startswith("sklearn_avdp.")
        for item in vars(module).values()
        if is_jitted(item) and item.targetoptions.get("nogil")
    ]
    assert len(results) > 20
    assert not [each for each in results if each.startswith("tuple") and "array" in each.lower()]


def test_ctrl_c_abandons_the_waiting_tasks():
    started = []

    def task(index):
        started.append(index)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), open_threads(3) as threads:
        threads.map(task, range(10_000))
    assert len(started) < 5000


@pytest.mark.slow
def test_concurrent_fits(estimator, X):
    limits, expected = [pool["num_threads"] for pool in threadpool_info()], clone(estimator).fit(X)
    with ThreadPoolExecutor(4) as pool:
        for fitted in pool.map(lambda _: clone(estimator).fit(X), range(4)):
            assert_same_fit(fitted, expected)
    assert [pool["num_threads"] for pool in threadpool_info()] == limits


@linux_only
@pytest.mark.filterwarnings("ignore:.*multi-threaded, use of fork")
def test_after_a_fork(estimator, X):
    expected = clone(estimator.set_params(init="kmeans")).fit(X)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_fit(pool.apply_async(estimator.fit, [X]).get(300), expected)


@pytest.mark.slow
def test_joblib_workers_take_only_their_share_of_the_cores():
    counts = joblib.Parallel(2)(joblib.delayed(count_threads)(-1) for _ in range(2))
    assert counts == [max(1, joblib.cpu_count() // 2)] * 2


ANCHORS = """
import numpy as np
from sklearn_avdp._fitting.progress import progress_bar
from sklearn_avdp._mixture.sampler.split_merge import draw_anchors
with progress_bar(True):
    print(draw_anchors(np.arange(999.0)[:, None], 1, 3, 0).tolist())
"""


@pytest.mark.slow
def test_a_wait_for_the_compiler_is_explained_and_no_stale_kernel_runs(installation):
    first, second = (python(ANCHORS, **installation) for _ in range(2))
    assert (first.stderr.count("is compiling"), second.stderr.count("is compiling")) == (1, 0)
    assert first.stdout == second.stdout
    callee = installation["cwd"] / "sklearn_avdp" / "_kernels" / "streams.py"
    callee.write_text(callee.read_text().replace("0x9E3779B97F4A7C15", "0x9E3779B97F4A7C17"))
    assert python(ANCHORS, **installation).stdout != first.stdout


@pytest.mark.slow
def test_without_a_writable_directory(installation):
    """Files stand where the cache's folders would go, which stops even root."""
    root = installation["cwd"]
    for package in root.glob("sklearn_avdp/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    (root / "home").touch()
    installation["env"] |= {"HOME": str(root / "home"), "XDG_CACHE_HOME": str(root / "home")}
    assert python(ANCHORS, **installation).stdout.startswith("[[")
    assert not list(root.rglob("*.nbi"))


FULL_DISK = """
import resource, signal
import sklearn_avdp
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))
"""


@linux_only
@pytest.mark.parametrize("room", [0, 8000], ids=["no room", "room for the index"])
@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(installation, room):
    answer = python(FULL_DISK.format(room) + ANCHORS, **installation).stdout
    assert not list(installation["cwd"].rglob("*.nbc"))
    assert python(ANCHORS, **installation).stdout == answer


@pytest.mark.slow
def test_different_processors_share_no_cache_file(installation):
    python(ANCHORS, **installation)
    first = {path: path.read_bytes() for path in installation["cwd"].rglob("*.nb?")}
    installation["env"] |= {"NUMBA_CPU_NAME": "generic"}
    python(ANCHORS, **installation)
    assert len(list(installation["cwd"].rglob("*.nb?"))) == 2 * len(first) > 0
    assert all(path.read_bytes() == before for path, before in first.items())


AFTER_THE_MAIN_THREAD = """
import threading, numpy as np
from sklearn_avdp import ParallelDPClustering
X = np.random.default_rng(0).normal(size=(20_000, 2)) + 9 * (np.arange(20_000) % 2)[:, None]
def fit():
    threading.main_thread().join()
    print(ParallelDPClustering(n_jobs=2, random_state=0).fit(X).n_clusters_)
threading.Thread(target=fit).start()
"""


@pytest.mark.slow
def test_a_fit_may_outlive_the_main_thread():
    result = python(AFTER_THE_MAIN_THREAD)
    assert result.stdout == "2\n", result.stderr


@pytest.mark.parametrize("writable", [True, False], ids=["cached", "no home"])
@pytest.mark.slow
def test_from_a_zip_file(installation, writable):
    """That is how Dask and Spark send a package to their workers."""
    root = installation["cwd"]
    archive = shutil.make_archive(str(root / "shipped"), "zip", root, "sklearn_avdp")
    shutil.rmtree(root / "sklearn_avdp")
    (Path.mkdir if writable else Path.touch)(root / "home")
    home = str(root / "home")
    installation["env"] |= {"PYTHONPATH": archive, "HOME": home, "XDG_CACHE_HOME": home}
    script = ANCHORS + "import sklearn_avdp; print(sklearn_avdp.__file__)"
    assert archive in python(script, **installation).stdout
    assert bool(list(root.rglob("*.nbi"))) == writable


WITHOUT_THE_COMPILER = """
import pytest
from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
for model in ParallelDPGaussianMixture(), ParallelHDPTopicModel():
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT.*Unset"):
        model.fit([[1, 2], [3, 4], [5, 7]])
"""


def test_a_disabled_compiler_is_named():
    python(WITHOUT_THE_COMPILER, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
