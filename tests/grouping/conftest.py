"""A clustering and themes of three clear groups each, to which the same tests apply."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pytest

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes

from ..themes.test_texts import FILLERS, SUBJECTS

CENTRES = np.array([[0, 0], [9, 0], [0, 9], [-12, -9]])
WORDS = [*SUBJECTS, "battery charger screen cracked button speaker overheating firmware cable"]


def draw_rows(sizes, seed):
    y = np.arange(len(sizes)).repeat(sizes)
    return CENTRES[y] + np.random.default_rng(seed).normal(size=(len(y), 2)), y


def draw_texts(sizes, seed):
    rng, y = np.random.default_rng(seed), np.arange(len(sizes)).repeat(sizes)
    return [" ".join([*rng.choice(WORDS[k].split(), 6), *rng.choice(FILLERS, 4)]) for k in y], y


class Case(NamedTuple):
    model: object
    X: object
    y: np.ndarray
    draw: object
    #: The name of the parameter that gives the count.
    count: str


@pytest.fixture(scope="session", params=["clusters", "themes"])
def fitted(request):
    if request.param == "clusters":
        model, draw = ParallelDPClustering(n_voters=2, random_state=0), draw_rows
    else:
        model, draw = ParallelHDPThemes(random_state=0), draw_texts
    X, y = draw([70, 50, 30], 0)
    model.set_params(warm_start=True).fit(X)
    np.testing.assert_array_equal(model.predict(X), y)
    return Case(model, X, y, draw, f"n_{request.param}")


@pytest.fixture
def case(fitted):
    return fitted._replace(model=deepcopy(fitted.model))
