import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import sklearn_avdp
from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus

from .support import blobs

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def one_blas_thread():
    """For tests that drive a chain without ``fit``, which would set this limit itself."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(
    params=[ParallelDPGaussianMixture, ParallelHDPTopicModel], ids=["mixture", "topics"]
)
def estimator(request):
    return request.param(random_state=0)


@pytest.fixture
def X(estimator):
    """Data with three components, of the kind that the estimator takes."""
    if isinstance(estimator, ParallelDPGaussianMixture):
        return blobs()[0]
    return make_topic_corpus(
        200, n_words=100, n_topics=3, document_length=50, gamma=1, random_state=0
    )[0]


@pytest.fixture
def installation(tmp_path):
    """A copy of the package, and the environment to run it in."""
    source = Path(sklearn_avdp.__file__).parent
    shutil.copytree(source, tmp_path / "sklearn_avdp", ignore=shutil.ignore_patterns("__pycache__"))
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return {"cwd": tmp_path, "env": environment | {"PYTHONDONTWRITEBYTECODE": "1"}}
