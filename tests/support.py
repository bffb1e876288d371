"""Reaches the chains behind an estimator, and makes the data that several tests share."""

import subprocess
import sys
from contextlib import ExitStack

import numpy as np

from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._fitting.settings import check_settings
from sklearn_avdp._kernels.threads import Threads


def start_chain(estimator, X, seed=0, stack=None):
    """Give the chain that ``fit`` would run, on all of the data."""
    rngs = [np.random.default_rng(seed)]
    (run,), _ = estimator._start_chains(
        X, check_settings(estimator), rngs, Threads(), stack or ExitStack()
    )
    run.end_search()
    return run.chain


def sample_states(chain, read, n_iterations):
    """Iterate, and read the state after each iteration but the first hundred."""
    states = []
    for _ in range(n_iterations + 100):
        iterate(chain)
        states.append(read(chain))
    return states[100:]


def blobs(n_each=100, seed=0):
    """Three separated blobs in three columns, shuffled."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(3).repeat(n_each))
    centres = np.array([[0.0, 0, 0], [10, 10, -10], [-10, 20, 10]])
    return centres[y] + rng.standard_normal((len(y), 3)), y


def assert_same_fit(first, second):
    """Require the same chains and the same summary, to the last bit."""
    for name in ("log_joint", "n_components", "alpha"):
        np.testing.assert_array_equal(first.trace_[name], second.trace_[name])
    for name in ("weights_", "means_", "covariances_", "components_"):
        np.testing.assert_array_equal(getattr(first, name, 0), getattr(second, name, 0))


def inapplicable_checks(estimator):
    """Name scikit-learn's checks that no estimator of this kind can pass."""
    reason = (
        "once sparse input is accepted, it asks predict_proba for a classifier's tags and classes; "
        "tests/table/test_exports.py covers every sparse format instead"
    )
    names = "check_estimator_sparse_array", "check_estimator_sparse_matrix"
    return dict.fromkeys(names, reason) if hasattr(estimator, "predict_proba") else {}


def python(script, **options):
    return subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True, **options
    )
