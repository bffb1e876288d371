"""A call leaves BLAS, the warning filters and the threads of the process as it found them."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import ThreadpoolController, threadpool_limits

from sklearn_avdp._heuristics.start import kmeans_labels
from sklearn_avdp._kernels import blas
from sklearn_avdp._kernels.threads import open_threads

from ..support import blobs


def blas_threads():
    return {pool["num_threads"] for pool in ThreadpoolController().select(user_api="blas").info()}


@pytest.fixture
def other():
    """One more thread, which stays alive. Call it with a function to run there."""
    with ThreadPoolExecutor(1) as pool:
        yield lambda function, *args: pool.submit(function, *args).result()


@pytest.fixture
def three_blas_threads():
    """Set from a thread that ends, so that no living thread controls OpenBLAS."""
    pools = ThreadpoolController().select(user_api="blas").info()
    if {pool.get("threading_layer") for pool in pools} != {"pthreads"}:
        pytest.skip("needs a BLAS with one limit for the process")
    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 3, "blas").result()
    assert blas_threads() == {3}
    yield
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


def test_the_last_call_to_end_lifts_the_limit(three_blas_threads, other):
    second = open_threads(1)
    with open_threads(1):
        other(second.__enter__)
    assert blas_threads() == {1}
    other(second.__exit__, None, None, None)
    assert blas_threads() == {3}


def limited(context):
    with context():
        return blas_threads()


def test_other_threads_can_set_limits_afterwards(three_blas_threads, other):
    assert limited(lambda: open_threads(1)) == {1}
    assert other(limited, lambda: threadpool_limits(2, "blas")) == {2}
    assert other(limited, lambda: open_threads(1)) == {1}


def test_the_limit_holds_while_another_thread_controls_blas(three_blas_threads, other):
    with threadpool_limits(2, "blas"):
        assert other(limited, lambda: open_threads(1)) == {1}
        assert blas_threads() == {2}
    assert blas_threads() == {3}


def test_a_limit_per_thread_reaches_every_thread(monkeypatch, other):
    """As with MKL, or OpenBLAS built on OpenMP."""
    own, both = threading.local(), threading.Barrier(2)
    controller = SimpleNamespace(
        internal_api="mkl",
        get_num_threads=lambda: getattr(own, "count", 8),
        set_num_threads=lambda count: setattr(own, "count", count),
    )
    library, second = blas._Library(controller), open_threads(1)
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    with open_threads(2) as threads:
        other(second.__enter__)
        assert threads.map(lambda _: (both.wait(60), library.get())[1], range(2)) == [1, 1]
    assert (library.get(), other(library.get)) == (8, 1)
    other(second.__exit__)
    assert other(library.get) == 8


def test_a_small_call_starts_nothing(monkeypatch, three_blas_threads):
    monkeypatch.delattr(joblib, "cpu_count")
    before = threading.active_count()
    with open_threads(-1, blas=False) as threads:
        assert threads.map(abs, [-1, -2], cost=10) == [1, 2]
        assert threads.map(abs, [-1]) == [1]
        assert (threading.active_count(), blas_threads()) == (before, {3})


def test_work_goes_on_if_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    with open_threads(3) as threads:
        assert threads.map(abs, range(-5, 0)) == [5, 4, 3, 2, 1]


def test_an_error_on_another_thread_reaches_the_caller():
    caller, both = threading.current_thread(), threading.Barrier(2)

    def task(_):
        both.wait(60)
        if threading.current_thread() is not caller:
            raise KeyError

    with open_threads(2) as threads, pytest.raises(KeyError):
        threads.map(task, range(2))


@pytest.mark.filterwarnings("error")
def test_k_means_neither_warns_nor_silences_warnings(monkeypatch):
    """Whatever filter it added could be left behind by a concurrent fit."""
    added = []
    monkeypatch.setattr(warnings, "_add_filter", lambda *item, append: added.append(item[0]))
    labels = kmeans_labels(np.random.default_rng(0), np.eye(2).repeat(10, axis=0), 5)
    assert np.bincount(labels).tolist() == [10, 10]
    assert "ignore" not in added


@pytest.mark.parametrize("container", [np.asarray, np.float32, np.asfortranarray])
def test_k_means_finds_blobs(container):
    X, y = blobs()
    assert adjusted_rand_score(y, kmeans_labels(np.random.default_rng(0), container(X), 3)) == 1
