"""Categorical columns, alone and beside numbers, against enumeration."""

from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._mixture.sampler import rows

from .. import reference
from ..reference import Z_LIMIT
from ..support import start_chain
from . import test_exactness as base
from .test_exactness import MOSTLY_BLOCKED, ONLY_LEAD, ONLY_SPLIT_MERGE, ORDINARY, ROUNDS, error

LEVELS = np.array([[0, 0], [0, np.nan], [1, 0], [2, 1], [1, 1]])
FREQUENCIES = [np.array([3, 3, 2]) / 8, np.array([3, 3]) / 6]  # the counts, each plus one


def numbers(model):
    data = base.X[:, :0] if model == "none" else base.X.copy()
    if model == "diag":
        data[1, 1] = data[3, 0] = np.nan
    return data


@cache
def law(model, n_columns=2):
    """The pseudo-counts' sum is integrated over its prior, which is logistic in the logarithm."""
    log_strength = np.linspace(np.log(0.05), np.log(1e6), 4001)
    log_prior = stats.logistic.logpdf(log_strength)
    evidence = base.EVIDENCES.get(model, lambda x: 0.0)
    log_joints = reference.mixture_log_joints(numbers(model), base.ALPHA, evidence)
    for labels in log_joints:
        for codes, shares in zip(LEVELS.T[:n_columns], FREQUENCIES, strict=False):
            urn = np.exp(log_strength)[:, None] * shares
            each = [reference.level_evidence(codes[list(b)], urn) for b in reference.blocks(labels)]
            log_joints[labels] += special.logsumexp(log_prior + sum(each))
    return reference.normalise(log_joints)


def make_chain(model, moves, **params):
    data = np.column_stack([numbers(model), LEVELS])
    given = {"alpha": base.ALPHA}
    if model != "none":  # priors have a place for every column
        given = {**base.PRIORS, "mean_prior": [*base.MEAN, 0, 0], "covariance_type": model}
        scale = np.eye(4)
        scale[:2, :2] = base.MATRIX
        given["covariance_prior"] = scale if model == "full" else [1.5, 0.7, 1, 1]
    categorical = [data.shape[1] - 2, data.shape[1] - 1]
    estimator = ParallelDPGaussianMixture(
        **given, **params, categorical_features=categorical, select_features=False
    )
    chain = start_chain(estimator, data)
    chain.moves = moves
    return chain


@pytest.mark.slow
@pytest.mark.parametrize("model", ["none", "full"])
@pytest.mark.parametrize("moves", [ONLY_LEAD, ONLY_SPLIT_MERGE, MOSTLY_BLOCKED, ROUNDS])
def test_each_move(model, moves):
    assert error(make_chain(model, moves, n_shards=2), law(model), 15_000) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ORDINARY, MOSTLY_BLOCKED, base.BOTH])
def test_beside_missing_numbers(moves):
    assert error(make_chain("diag", moves), law("diag"), 15_000) < Z_LIMIT


def test_rejects_the_law_without_one_column():
    assert error(make_chain("none", ROUNDS), law("none"), 5000) < Z_LIMIT
    assert error(make_chain("none", ROUNDS), law("none", 1), 5000) > Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "step", "at"), [("none", "sweep_blocks", 2), ("diag", "redraw_incomplete", 4)]
)
def test_rejects_a_sweep_that_ignores_the_levels(monkeypatch, model, step, at):
    right = getattr(rows, step)

    def blind(*args):
        args, components = list(args), args[at].components
        flat = components._replace(log_level=0 * components.log_level)
        args[at] = args[at]._replace(components=flat)
        right(*args)

    monkeypatch.setattr(rows, step, blind)
    assert error(make_chain(model, MOSTLY_BLOCKED), law(model), 15_000) > Z_LIMIT
