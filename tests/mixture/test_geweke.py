"""Geweke (2004): alternating the sampler with fresh data must keep the prior."""

import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._mixture.model.state import with_shared_whiten
from sklearn_avdp._mixture.sampler import chain as chain_module

from .. import reference
from ..support import start_chain
from .test_exactness import ORDINARY, ROUNDS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("one_blas_thread")]

N_ROWS, BROAD_SHARE, BROAD_PRECISION = 4, 0.3, 0.2


def bartlett(rng, dof, d):
    """Draw the Cholesky factor of a standard Wishart matrix."""
    factor = np.zeros((d, d))
    for i, row in enumerate(factor):
        row[:i], row[i] = rng.normal(size=i), rng.chisquare(dof - i) ** 0.5
    return factor


def draw_covariance(rng, kind, dof, scale):
    if kind in ("full", "tied"):
        # By factors, since some scales are too nearly singular to invert.
        lower = np.flip(np.linalg.cholesky(np.flip(scale))).T
        root = np.linalg.solve(bartlett(rng, dof, len(scale)), lower)
        return root.T @ root
    return np.diag(scale[:, 0] / rng.chisquare(dof, len(scale) if kind == "diag" else 1))


def draw_hyper(rng, kind, d=2, diagonal=True):
    """Draw the mean precision, the degrees of freedom and the scale, as the method page states."""
    block, excess = (d if kind in ("full", "tied") else 1), 2.0 if kind == "tied" else 0.0
    while not 1 <= excess <= 1e4:
        excess = (block + 2) * np.exp(rng.logistic())
    if block > 1:
        factor = bartlett(rng, d, d)
        typical = factor @ factor.T / d
        if diagonal and d > 2 and rng.random() < 0.5:
            typical = np.diag(typical.diagonal())
    else:
        typical = np.ones((d, 1)) * rng.chisquare(1, (d, 1) if kind == "diag" else 1)
    return rng.chisquare(1), block + excess, (block + excess) * typical


def draw_rows(rng, kind, labels, usual, broad):
    d = len(usual[2])
    X, tied = np.empty((len(labels), d)), draw_covariance(rng, kind, *usual[1:])
    for k in set(labels):
        precision, dof, scale = broad if rng.random() < BROAD_SHARE else usual
        root = np.linalg.cholesky(
            tied if kind == "tied" else draw_covariance(rng, kind, dof, scale)
        )
        members = np.equal(labels, k)
        X[members] = (
            rng.normal(size=d) / precision**0.5 + rng.normal(size=(members.sum(), d))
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
        np.log(abs(X[2, -1])),
        *([np.linalg.slogdet(scale / dof)[1], scale[1, 0] == 0] if scale.shape[1] > 2 else []),
    ]


def default_chain(X, **params):
    """The default priors, with both families common."""
    chain = start_chain(ParallelDPGaussianMixture(select_features=False, **params), X)
    chain.prior = chain.prior._replace(
        log_share=np.log([1 - BROAD_SHARE, BROAD_SHARE]),
        mean_precision=np.array([1, BROAD_PRECISION]),
    )
    return chain


def geweke(kind, moves=ORDINARY, n_iterations=10_000, d=2, diagonal=True):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N_ROWS, d))
    chain = default_chain(X, covariance_type=kind, n_shards=2, sharding="random")
    if not diagonal:
        chain.model = chain.model._replace(learned=chain.model.learned._replace(diagonal=False))
        chain.prior.scale[0] += 0.01
        chain.prior.log_det[0] = np.linalg.slogdet(chain.prior.scale[0])[1]
    broad = BROAD_PRECISION, chain.prior.dof[1], chain.prior.scale[1]
    forward, successive = [], []
    for _ in range(n_iterations):
        alpha, hyper = rng.exponential(), draw_hyper(rng, kind, d, diagonal)
        labels = reference.chinese_restaurant(rng, N_ROWS, alpha)
        forward.append(
            describe(alpha, labels, hyper, draw_rows(rng, kind, labels, hyper, broad)[0])
        )

        prior = chain.prior
        hyper = prior.mean_precision[0], prior.dof[0], prior.scale[0]
        chain.rows.X[:], tied = draw_rows(rng, kind, chain.rows.labels, hyper, broad)
        if kind == "tied":
            prior = with_shared_whiten(prior, np.tril(np.linalg.inv(np.linalg.cholesky(tied))))
        chain.adopt(chain.rows, chain.rows.statistics(prior), prior)
        chain.moves = moves
        iterate(chain)
        hyper = chain.prior.mean_precision[0], chain.prior.dof[0], chain.prior.scale[0]
        successive.append(describe(chain.alpha, chain.rows.labels, hyper, chain.rows.X))
    return reference.geweke_z(successive[200:], forward)


@pytest.mark.parametrize("kind", ["full", "tied", "diag", "spherical"])
@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_alpha_and_learned_priors(kind, moves):
    assert geweke(kind, moves) < reference.Z_LIMIT


@pytest.mark.parametrize(("kind", "d"), [("full", 3), ("full", 4), ("tied", 3)])
@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_learned_priors_in_more_columns(kind, d, moves):
    assert geweke(kind, moves, d=d) < reference.Z_LIMIT


def test_a_scale_that_is_never_diagonal():
    assert geweke("full", d=3, diagonal=False) < reference.Z_LIMIT


def test_rejects_alpha_from_a_wrong_count(monkeypatch):
    right = chain_module.redraw_alpha
    monkeypatch.setattr(chain_module, "redraw_alpha", lambda rng, a, k, n: right(rng, a, k, n + 2))
    assert geweke("diag") > reference.Z_LIMIT


@pytest.mark.parametrize("part", ["scale", "mean_precision", "dof"])
def test_rejects_a_prior_learned_from_wrong_components(monkeypatch, part):
    """Each fault reaches the update of one part."""
    right = chain_module.redraw_prior

    def wrong(rng, prior, learned, stats, components):
        if part == "dof":  # the Metropolis steps, which read only the statistics
            stats = stats._replace(size=2 * stats.size)
        elif part == "scale":
            components = components._replace(
                whiten=1.2 * components.whiten, mean=components.mean / 1.2
            )
        else:
            components = components._replace(mean=1.2 * components.mean)
        return right(rng, prior, learned, stats, components)

    monkeypatch.setattr(chain_module, "redraw_prior", wrong)
    assert geweke("full") > reference.Z_LIMIT
