"""The stretch at a floor, against the prior that it must keep and against enumeration."""

import copy
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.prior import Given, build_prior
from sklearn_avdp._mixture.model.state import Components, symmetric, with_shared_whiten
from sklearn_avdp._mixture.model.units import Units
from sklearn_avdp._mixture.sampler import piles
from sklearn_avdp._mixture.sampler.intervals import Intervals
from sklearn_avdp._mixture.sampler.rows import Rows
from sklearn_avdp._mixture.summary.fitted import Fitted

from .. import reference
from ..reference import Z_LIMIT
from ..support import start_chain
from .test_exactness import ALPHA, BOTH, EVIDENCES, ORDINARY, X, error, make_chain

MEAN, PRECISION, DOF = np.array([0.3, -0.6, 0.2]), 0.8, 5.0
SCALE = np.array([[3, 2, -1], [2, 4, 0.5], [-1, 0.5, 2]])
FLOOR, CEILING, N_EACH = 0.1, 0.4, 3
WRONG = {
    "one row more": lambda power, square, linear: (power + 1, square, linear),
    "no linear term": lambda power, square, linear: (power, square, 0 * linear),
}


def make_wrong(monkeypatch, name):
    right = piles.law_of_factors
    monkeypatch.setattr(piles, "law_of_factors", lambda *args: WRONG[name](*right(*args)))


def from_the_prior(rng, kind, count):
    """Draw components and their rows. Column 1 has a floor, and column 2 a ceiling."""
    scale = SCALE.diagonal() if kind == "diag" else SCALE
    given = Given(kind, None, MEAN, PRECISION, DOF, scale)
    prior, learned = build_prior(given, Units(np.zeros(3), np.ones(3)), np.zeros((1, 3)), 1, 1)
    if kind == "diag":
        roots = np.sqrt(scale / rng.chisquare(DOF, (count, 3)))[:, None] * np.eye(3)
    else:
        drawn = stats.invwishart(DOF, SCALE).rvs(1 if kind == "tied" else count, rng)
        roots = np.linalg.cholesky(np.broadcast_to(drawn, (count, 3, 3)))
    noise = rng.normal(size=(count, 1 + N_EACH, 3)) @ roots.swapaxes(1, 2)
    means = MEAN + noise[:, 0] / PRECISION**0.5
    values = (means[:, None] + noise[:, 1:]).reshape(-1, 3)
    whiten = np.tril(np.linalg.inv(roots))
    whiten = whiten.diagonal(0, 1, 2)[..., None].copy() if kind == "diag" else whiten
    prior = with_shared_whiten(prior, whiten[0]) if kind == "tied" else prior
    cell = np.c_[np.where(values[:, 1] < FLOOR, 0, -1), np.where(values[:, 2] > CEILING, 1, -1)]
    bounds = np.array([[-np.inf, FLOOR], [CEILING, np.inf]])
    labels = np.arange(count, dtype=np.int32).repeat(N_EACH)
    rows = Rows(values, None, labels, Threads(), Intervals(np.array([1, 2]), cell, bounds))
    rest = np.zeros(count), np.zeros(count, int), np.zeros((count, 0))
    return rows, prior, learned, Components(means, whiten, *rest)


def features(rows, components):
    first, whiten = rows.X[::N_EACH], components.whiten
    diagonal = whiten[:, :, 0] if whiten.shape[2] == 1 else whiten.diagonal(0, 1, 2)
    found = np.c_[np.log(diagonal), np.arcsinh(np.c_[components.mean, first, whiten[:, -1]])]
    return np.c_[found, found**2]


def shifts(rng, kind, count):
    rows, prior, learned, components = from_the_prior(rng, kind, count)
    before, state = features(rows, components), (prior, components, rows.statistics(prior))
    for _ in range(3):
        state = piles.stretch_at_piles(rng, rows, piles.find_piles(rows, prior, learned), *state)
    return features(rows, state[1]) - before


def worst_shift(kind):
    rng = np.random.default_rng(0)
    if kind == "tied":
        return reference.shift_z([shifts(rng, kind, 2)[0] for _ in range(2000)])
    return reference.shift_z(shifts(rng, kind, 40_000))


KINDS = ["full", *(pytest.param(each, marks=pytest.mark.slow) for each in ("diag", "tied"))]


@pytest.mark.parametrize("kind", KINDS)
def test_a_draw_from_the_prior_stays_one(kind):
    assert worst_shift(kind) < Z_LIMIT


@pytest.mark.parametrize("name", WRONG)
@pytest.mark.parametrize("kind", KINDS)
def test_rejects_a_wrong_law_of_the_stretch(kind, name, monkeypatch):
    make_wrong(monkeypatch, name)
    assert worst_shift(kind) > Z_LIMIT


@pytest.mark.parametrize("kind", ["full", "diag", "tied"])
def test_only_the_piles_move_and_the_state_follows(kind):
    rng = np.random.default_rng(1)
    rows, prior, learned, components = from_the_prior(rng, kind, 30)
    before, found = rows.X.copy(), piles.find_piles(rows, prior, learned)
    state = prior, components, rows.statistics(prior)
    for _ in range(3):
        state = piles.stretch_at_piles(rng, rows, found, *state)
    np.testing.assert_array_equal(before != rows.X, np.c_[[False] * 90, rows.intervals.cell >= 0])
    fresh = rows.statistics(prior)
    np.testing.assert_allclose(state[2].mean, fresh.mean, atol=1e-9)
    np.testing.assert_allclose(symmetric(state[2].scatter), symmetric(fresh.scatter), atol=1e-8)
    if kind == "tied":
        np.testing.assert_array_equal(state[0].whiten, state[1].whiten[-1])


EDGE = -0.2


@cache
def law_with_a_floor():
    """The first two rows have their first entry below the edge. Quadrature integrates those out."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    depths, weights = (1 + nodes) / (1 - nodes), 2 * weights / (1 - nodes) ** 2

    def evidence(rows):
        hidden = np.flatnonzero(rows[:, 0] < EDGE)
        grid = np.indices((len(depths),) * len(hidden)).reshape(len(hidden), 60 ** len(hidden)).T
        filled = np.tile(rows, (len(grid), 1, 1))
        filled[:, hidden, 0] = EDGE - depths[grid]
        return special.logsumexp(EVIDENCES["full"](filled), b=weights[grid].prod(axis=1))

    return reference.normalise(reference.mixture_log_joints(X, ALPHA, evidence))


def chain_with_a_floor(moves):
    chain = make_chain("full", moves=moves, n_shards=2)
    edge = np.interp(EDGE, X[:, 0], chain.rows.X[:, 0])
    cell = np.int32([[0], [0], [-1], [-1], [-1]])
    chain.rows.intervals = Intervals(np.arange(1), cell, np.array([[-np.inf, edge]]))
    chain.piles = piles.find_piles(chain.rows, chain.prior, chain.model.learned)
    assert len(chain.piles) == 1
    return chain


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ORDINARY, BOTH])
def test_the_whole_sampler_has_the_posterior_of_a_floor(moves):
    assert error(chain_with_a_floor(moves), law_with_a_floor(), 40_000) < Z_LIMIT


@pytest.mark.slow
def test_rejects_a_whole_sampler_with_a_wrong_stretch(monkeypatch):
    make_wrong(monkeypatch, "no linear term")
    assert error(chain_with_a_floor(ORDINARY), law_with_a_floor(), 40_000) > Z_LIMIT


def clipped(n_rows, seed, n_floors=1, correlation=0.8):
    covariance = correlation + (1 - correlation) * np.eye(2)
    rows = np.random.default_rng(seed).multivariate_normal([-0.85, -0.85], covariance, n_rows)
    rows[:, :n_floors] = rows[:, :n_floors].clip(0)
    return rows


def test_a_default_fit_finds_what_lies_below_a_full_floor():
    """One fit's error has a standard deviation of 0.1, so that of their mean is 0.04."""
    errors = []
    for seed in range(6):
        model = ParallelDPGaussianMixture(random_state=seed).fit(clipped(5000, seed))
        assert model.converged_
        fitted = Fitted.restore(model._model)
        errors.append(
            fitted.latent_summary.mean[0] * fitted.units.scale + fitted.units.centre + 0.85
        )
    assert abs(np.mean(errors, axis=0)).max() < 0.12 and np.abs(errors).max() < 0.35


@pytest.mark.parametrize("forgets", [False, True])
def test_a_resumed_chain_has_latent_values_of_the_same_law(forgets):
    """Without the saved parameters, as in older models, they start at the floor and stay near."""
    rows = clipped(3000, 0, n_floors=2, correlation=0.9)
    model = ParallelDPGaussianMixture(warm_start=True, random_state=0).fit(rows)
    saved = model._saved["chains"][0]
    labels, components = saved["rows"]["labels"], Components(*saved["components"])
    if forgets:
        del saved["components"]
    chain, k = start_chain(copy.copy(model), rows), np.bincount(labels).argmax()
    # On both floors, the component's own draws say where the latent values lie.
    edges = chain.rows.intervals.bounds[:, 1]
    root = np.linalg.inv(components.whiten[k])
    drawn = components.mean[k] + np.random.default_rng(0).normal(size=(400_000, 2)) @ root.T
    expected = drawn[(drawn < edges).all(axis=1)]
    found = chain.rows.X[(labels == k) & (edges > chain.rows.X).all(axis=1)]
    z = abs(found.mean(axis=0) - expected.mean(axis=0)) / expected.std(axis=0) * len(found) ** 0.5
    assert (z.max() > Z_LIMIT) == forgets
