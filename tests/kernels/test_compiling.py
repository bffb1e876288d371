"""What happens around a first compilation."""

import gc
import io
import sys
from contextlib import ExitStack

import numba
import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels import compiling
from sklearn_avdp._mixture import prepared
from sklearn_avdp._mixture.sampler import rounds

from ..support import blobs, python

AHEAD = """
import sys, numpy as np
from contextlib import ExitStack
from sklearn_avdp._kernels.compiling import compile_ahead
from sklearn_avdp._mixture.sampler.split_merge import draw_anchors
arguments = np.arange(9.0)[:, None], 1, 3, 0
{}
with ExitStack() as stack:
    compile_ahead([(draw_anchors, lambda: arguments)], stack)
    print(draw_anchors(*arguments).shape, len(draw_anchors.stats.cache_hits))
"""


def compile_something(module):
    def function():
        return 1

    function.__module__ = module
    numba.njit(function)()


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_is_told_and_only_once(monkeypatch, terminal):
    errors = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", errors)
    monkeypatch.setattr(compiling._watch, "announced", False)
    compile_something(__name__)
    assert not errors.getvalue()
    for _ in range(2):
        compile_something(rounds.__name__)
    assert errors.getvalue().count("compiling") == errors.getvalue().count("\n") == terminal


@pytest.mark.parametrize("collecting", [True, False])
def test_the_collector_is_left_as_it_was(collecting):
    (gc.enable if collecting else gc.disable)()
    try:
        compile_something(rounds.__name__)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


@pytest.mark.parametrize("n_rows", [300, 3000])
def test_what_is_compiled_ahead_is_what_the_fit_calls(monkeypatch, n_rows):
    asked = []
    monkeypatch.setattr(prepared, "compile_ahead", lambda orders, stack: asked.extend(orders))
    X = blobs()[0].repeat(n_rows // 300, axis=0)
    X = (X + np.random.default_rng(0).normal(size=X.shape)).astype(np.float32)
    for n_jobs in 1, 2:
        ParallelDPGaussianMixture(n_jobs=n_jobs, max_iter=4, burn_in=2, random_state=0).fit(X)
    assert len(asked) == (1 if n_rows == 300 else 2)
    for kernel, arguments in asked:
        assert tuple(map(numba.typeof, arguments())) in kernel.signatures


def test_nothing_starts_for_a_kernel_that_is_in_use(monkeypatch):
    ParallelDPGaussianMixture(max_iter=4, burn_in=2).fit(blobs()[0])
    monkeypatch.delattr(compiling.subprocess, "Popen")
    with ExitStack() as stack:
        compiling.compile_ahead([(rounds._run, tuple)], stack)
    assert not compiling._processes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "n_loaded"),
    [
        ("", 1),
        ("sys.frozen = True", 0),
        ("sys.executable += '-gone'", 0),
        ("sys.path.insert(0, 'broken')", 0),
    ],
)
def test_another_process_compiles_or_else_this_one(installation, fault, n_loaded):
    (broken := installation["cwd"] / "broken").mkdir()
    (broken / "sklearn_avdp.py").write_text("raise SystemExit(1)")
    result = python(AHEAD.format(fault), **installation)
    assert (result.stdout.strip(), result.stderr) == (f"(3, 2) {n_loaded}", "")
