"""Labels and data drawn from the prior are a draw from the posterior: iterating shifts nothing."""

import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._mixture.model.prior import with_scale
from sklearn_avdp._mixture.model.state import with_shared_whiten
from sklearn_avdp._mixture.sampler import chain as chain_module
from sklearn_avdp._mixture.sampler import local_step, rounds, rows
from sklearn_avdp._mixture.sampler.effort import MoveCounts
from sklearn_avdp._mixture.sampler.intervals import Intervals

from .. import reference
from ..support import sample_states, start_chain
from .test_geweke import BROAD_PRECISION, default_chain, draw_hyper, draw_rows
from .test_intervals import WRONG_TRUNCATIONS, sweeping_with

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_blas_thread")]

N_ROWS = 300
CASES = {
    "rounds": ({}, MoveCounts(0, 0, 0.0, 2)),
    "long splits": ({}, MoveCounts(0, 20, np.inf)),
    "spatial shards": ({"n_shards": 4}, MoveCounts(100, 8, 200.0)),
    "random shards": ({"n_shards": 3, "sharding": "random"}, MoveCounts(100, 8, 200.0)),
    "tied with NaN": ({"covariance_type": "tied", "n_shards": 2}, MoveCounts(100, 2, 200.0, 1)),
    "rounded": ({"n_shards": 2}, MoveCounts(100, 4, 200.0, 1)),
    "rounds on rounded with NaN": ({}, MoveCounts(100, 0, 0.0, 1, sequential=False)),
    "rounded with NaN": ({"covariance_type": "diag"}, MoveCounts(100, 4, 200.0)),
}
# A scale of six answers, which is open at both ends.
EDGES = np.array([-np.inf, -3, -1, 0, 1, 3, np.inf])


def describe(chain):
    size, prior, stats = chain.stats.size, chain.prior, chain.stats
    spread = stats.scatter[:, 0, 0] + prior.scale[0, 0, 0]
    return [
        len(size),
        (size == 1).sum(),
        (size > 30).sum(),
        size.max(),
        size @ np.log(spread / (size + 1)),
        np.log(chain.alpha),
        np.log(prior.mean_precision[0]),
        np.log(prior.dof[0]),
        prior.log_det[0],
        np.log(prior.whiten[1, -1]),
        np.log(abs(chain.rows.X[:, 0] - stats.mean[chain.rows.labels, 0]).mean()),
    ]


def worst_shift(case, n_replicates=1500):
    rng, (params, moves) = np.random.default_rng(0), CASES[case]
    X, kind = rng.normal(size=(N_ROWS, 2)), params.get("covariance_type", "full")
    if "NaN" in case:
        X[rng.random(X.shape).argsort(axis=1) < (rng.random((N_ROWS, 1)) < 0.4)] = np.nan
    chain = default_chain(X, **params)
    first, shifts, accepted = chain.prior, [], 0
    broad = BROAD_PRECISION, first.dof[1], first.scale[1]
    for _ in range(n_replicates):
        chain.alpha, hyper = rng.exponential(), draw_hyper(rng, kind)
        chain.rows.labels[:] = reference.chinese_restaurant(rng, N_ROWS, chain.alpha)
        chain.rows.X[:], tied = draw_rows(rng, kind, chain.rows.labels, hyper, broad)
        prior = with_scale(first, *hyper[1:])
        prior = prior._replace(mean_precision=np.array([hyper[0], BROAD_PRECISION]))
        if kind == "tied":
            prior = with_shared_whiten(prior, np.tril(np.linalg.inv(np.linalg.cholesky(tied))))
        if "rounded" in case:
            cell = EDGES.searchsorted(chain.rows.X).astype(np.int32) - 1
            if chain.rows.missing is not None:  # the rows are no longer in the order of X
                cell[chain.rows.missing] = -1
            chain.rows.intervals = Intervals(np.arange(2), cell, np.c_[EDGES[:-1], EDGES[1:]])
        chain.adopt(chain.rows, chain.rows.statistics(prior), prior)
        chain.moves, before = moves, describe(chain)
        for _ in range(3):
            accepted += iterate(chain)["split_merges"]
        shifts.append(np.subtract(describe(chain), before))
    assert accepted > n_replicates / 20
    return reference.shift_z(shifts)


@pytest.mark.parametrize("case", CASES)
def test_nothing_shifts(case):
    assert worst_shift(case) < reference.Z_LIMIT


@pytest.mark.parametrize("case", ["long splits", "spatial shards", "random shards"])
def test_rejects_a_wrong_weight_for_new_components(monkeypatch, case):
    def generous(*args):
        local = local_step.open_local_state(*args)
        return local._replace(log_birth=local.log_birth + 0.7)

    monkeypatch.setattr(chain_module, "open_local_state", generous)
    assert worst_shift(case) > reference.Z_LIMIT


def test_rejects_rounds_that_forget_the_broad_family(monkeypatch):
    right = rounds._run

    def forgetful(local, prior, *rest):
        return right(local, prior._replace(log_share=np.array([0.0, -50])), *rest)

    monkeypatch.setattr(rounds, "_run", forgetful)
    assert worst_shift("rounds") > reference.Z_LIMIT


def test_rejects_missing_values_drawn_too_narrowly(monkeypatch):
    right = rows.redraw_incomplete

    def narrow(*args):
        right(*args[:-2], 1.21 * args[-2], args[-1])

    monkeypatch.setattr(rows, "redraw_incomplete", narrow)
    assert worst_shift("tied with NaN") > reference.Z_LIMIT


@pytest.mark.parametrize("fault", WRONG_TRUNCATIONS)
def test_rejects_a_wrong_truncation(monkeypatch, fault):
    monkeypatch.setattr(rows, "sweep_blocks", sweeping_with(WRONG_TRUNCATIONS[fault]))
    assert worst_shift("rounded", 500) > reference.Z_LIMIT


def uninformed_chain(n_rows):
    """All components are alike, so the posterior is the Chinese restaurant's law at alpha = 1."""
    estimator = ParallelDPGaussianMixture(
        alpha=1, known_covariance=1, mean_precision_prior=1e12, n_shards=1
    )
    return start_chain(estimator, np.random.default_rng(0).normal(size=(n_rows, 1)))


def count_and_pairs(chain):
    size, n_rows = chain.stats.size, len(chain.rows)
    return [len(size), size @ (size - 1) / (n_rows * (n_rows - 1))]


def blocked_error(n_rows=20):
    chain = uninformed_chain(n_rows)
    chain.moves = MoveCounts(6, 0, 0.0)
    expected = (1 / np.arange(1, n_rows + 1)).sum(), 1 / 2
    return reference.mean_z(sample_states(chain, count_and_pairs, 30_000), expected)


def test_the_sweep_draws_its_weights(monkeypatch):
    def by_size(rng, local, lead):
        plan = local_step.plan_sweep(rng, local, lead)
        return plan._replace(log_weight=np.log(local.size[local.size > 0]))

    assert blocked_error() < reference.Z_LIMIT
    monkeypatch.setattr(chain_module, "plan_sweep", by_size)
    assert blocked_error() > reference.Z_LIMIT


def test_deals_whose_chance_is_below_the_least_float():
    rng, chain, shifts, accepted = np.random.default_rng(0), uninformed_chain(4000), [], 0
    for _ in range(300):
        chain.rows.labels[:] = reference.chinese_restaurant(rng, len(chain.rows), 1)
        chain.adopt(chain.rows, chain.rows.statistics(chain.prior), chain.prior)
        chain.moves, before = MoveCounts(0, 10, np.inf), count_and_pairs(chain)
        accepted += iterate(chain)["split_merges"]
        shifts.append(np.subtract(count_and_pairs(chain), before))
    assert accepted > len(shifts)
    assert reference.shift_z(shifts) < reference.Z_LIMIT
