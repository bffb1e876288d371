"""Geweke (2004): alternating the sampler with fresh data must keep the prior."""

import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._mixture.sampler import chain as chain_module
from sklearn_avdp._mixture.sampler import global_step

from .. import reference
from ..support import start_chain

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_blas_thread")]

N_ROWS, BROAD_SHARE, BROAD_PRECISION = 4, 0.3, 0.2


def wishart(rng, dof, scale):
    """Two by two, by Bartlett's decomposition."""
    factor = np.array(
        [[rng.chisquare(dof) ** 0.5, 0], [rng.normal(), rng.chisquare(dof - 1) ** 0.5]]
    )
    root = np.linalg.cholesky(scale) @ factor
    return root @ root.T


def draw_covariance(rng, kind, dof, scale):
    if kind in ("full", "tied"):
        return np.linalg.inv(wishart(rng, dof, np.linalg.inv(scale)))
    return np.diag(scale[:, 0] / rng.chisquare(dof, 2 if kind == "diag" else 1))


def draw_hyper(rng, kind):
    """Draw the mean precision, the degrees of freedom and the scale, as the method page states."""
    block, excess = (2 if kind in ("full", "tied") else 1), 2.0 if kind == "tied" else 0.0
    while not 1 <= excess <= 1e4:
        excess = (block + 2) * np.exp(rng.logistic())
    if block == 2:
        typical = wishart(rng, 3, np.eye(2) / 3)
    else:
        typical = np.ones((2, 1)) * rng.chisquare(2, (2, 1) if kind == "diag" else 1) / 2
    return rng.exponential(), block + excess, (block + excess) * typical


def draw_rows(rng, kind, labels, usual, broad):
    X, tied = np.empty((N_ROWS, 2)), draw_covariance(rng, kind, *usual[1:])
    for k in set(labels):
        precision, dof, scale = broad if rng.random() < BROAD_SHARE else usual
        root = np.linalg.cholesky(
            tied if kind == "tied" else draw_covariance(rng, kind, dof, scale)
        )
        members = np.equal(labels, k)
        X[members] = (
            rng.normal(size=2) / precision**0.5 + rng.normal(size=(members.sum(), 2))
        ) @ root.T
    return X, tied


def describe(alpha, labels, hyper, X):
    precision, dof, scale = hyper
    return [
        alpha,
        len(set(labels)),
        np.log(precision),
        np.log(dof),
        np.log(scale[0, 0] / dof),
        np.log(scale[-1, -1] / dof),
        np.log(abs(X[0, 0] - X[1, 0])),
        np.log(abs(X[2, 1])),
    ]


def geweke(kind, n_iterations=10_000):
    rng = np.random.default_rng(0)
    estimator = ParallelDPGaussianMixture(covariance_type=kind, n_shards=2, sharding="random")
    chain = start_chain(estimator, rng.normal(size=(N_ROWS, 2)))
    chain.prior = chain.prior._replace(
        blur=np.zeros(2),
        log_share=np.log([1 - BROAD_SHARE, BROAD_SHARE]),
        mean_precision=np.array([1, BROAD_PRECISION]),
    )
    broad = BROAD_PRECISION, chain.prior.dof[1], chain.prior.scale[1]
    forward, successive = [], []
    for _ in range(n_iterations):
        alpha, hyper = rng.exponential(), draw_hyper(rng, kind)
        labels = reference.chinese_restaurant(rng, N_ROWS, alpha)
        forward.append(
            describe(alpha, labels, hyper, draw_rows(rng, kind, labels, hyper, broad)[0])
        )

        prior = chain.prior
        hyper = prior.mean_precision[0], prior.dof[0], prior.scale[0]
        chain.rows.X[:], tied = draw_rows(rng, kind, chain.rows.labels, hyper, broad)
        if kind == "tied":
            prior = global_step.with_shared_whiten(
                prior, np.tril(np.linalg.inv(np.linalg.cholesky(tied)))
            )
        chain.adopt(chain.rows, chain.rows.statistics(prior), prior)
        iterate(chain)
        hyper = chain.prior.mean_precision[0], chain.prior.dof[0], chain.prior.scale[0]
        successive.append(describe(chain.alpha, chain.rows.labels, hyper, chain.rows.X))
    return reference.geweke_z(successive[200:], forward)


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
def test_alpha_and_learned_priors(kind):
    assert geweke(kind) < reference.Z_LIMIT


def test_rejects_alpha_from_a_wrong_count(monkeypatch):
    right = chain_module.redraw_alpha
    monkeypatch.setattr(chain_module, "redraw_alpha", lambda rng, a, k, n: right(rng, a, k, n + 2))
    assert geweke("diag") > reference.Z_LIMIT


@pytest.mark.parametrize("update", ["_redraw_scale", "_redraw_mean_precision"])
def test_rejects_a_prior_learned_from_wrong_covariances(monkeypatch, update):
    right = getattr(global_step, update)
    monkeypatch.setattr(global_step, update, lambda *args: right(*args[:-1], 1.2 * args[-1]))
    assert geweke("full") > reference.Z_LIMIT


def test_rejects_degrees_of_freedom_from_a_wrong_ratio(monkeypatch):
    right = global_step.log_evidences
    monkeypatch.setattr(
        global_step,
        "log_evidences",
        lambda prior, *rest: right(prior, *rest) - 0.5 * np.log(prior.dof),
    )
    assert geweke("diag") > reference.Z_LIMIT
