"""What happens around a first compilation."""

import io
import sys

import numba
import pytest

from sklearn_avdp._kernels import compiling
from sklearn_avdp._kernels.jit import IS_CHECKED_NUMBA
from sklearn_avdp._mixture.sampler import rounds

from ..support import python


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


UNCHECKED = """
import sys, numba, numba.core.codegen, numba.core.compiler
numba.njit(lambda: 1)()  # numba has what it needs of the names that then go
numba.version_info = numba.version_info._replace(short=(9, 0))
library = numba.core.codegen.JITCodeLibrary
del numba.core.codegen.JITCodeLibrary
import sklearn_avdp
numba.core.codegen.JITCodeLibrary = library
assert not {"sklearn_avdp._kernels.linking", "sklearn_avdp._kernels.pointers"} & set(sys.modules)
"""
FIT = """
import subprocess, sklearn_avdp
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score
X, y = make_blobs(300, centers=[[0, 0], [12, 0], [0, 12]], random_state=0)
model = sklearn_avdp.ParallelDPGaussianMixture(n_jobs=2, random_state=0)
del subprocess.Popen
sys.path.append(None)  # not sooner: scikit-learn's first check of an array would fail
print(adjusted_rand_score(y, model.fit_predict(X)))
"""


def test_an_unchecked_numba_may_rename_its_private_classes():
    assert python(UNCHECKED + "print('imported')").stdout.strip() == "imported"


@pytest.mark.slow
def test_an_unchecked_numba_compiles_in_its_usual_way_and_in_one_process(installation):
    assert python(UNCHECKED + FIT, **installation).stdout.strip() == "1.0"


MATCH = """
import numpy as np
from sklearn_avdp._mixture.search.choices import disjoint_pairs, match
tried = match(np.array([[0, 1], [1, 2]]), np.array([1.0, 2.0]), np.empty(3, np.int64))
print(tried.tolist(), *(len(each.stats.cache_misses) for each in (match, disjoint_pairs)))
"""


@pytest.mark.slow
@pytest.mark.skipif(not IS_CHECKED_NUMBA, reason="callees are linked in")
def test_a_cached_kernel_finds_its_callee_even_if_that_must_be_compiled_again(installation):
    answers = [python(MATCH, **installation).stdout.strip() for _ in range(2)]
    for path in installation["cwd"].rglob("*disjoint_pairs*"):
        path.unlink()
    answers.append(python(MATCH, **installation).stdout.strip())
    assert answers == ["[[1, 2]] 1 1", "[[1, 2]] 0 0", "[[1, 2]] 0 1"]
