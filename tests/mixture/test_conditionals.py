"""Single updates against their own laws. In the whole sampler, other moves can hide a fault."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.references import refer
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.posterior import log_evidences, one_family
from sklearn_avdp._mixture.model.prior import with_scale
from sklearn_avdp._mixture.model.state import Components, symmetric
from sklearn_avdp._mixture.sampler import global_step
from sklearn_avdp._mixture.sampler.global_step import _redraw_scale, _stretch_and_tighten
from sklearn_avdp._mixture.sampler.rows import Rows
from sklearn_avdp._mixture.sampler.sweep import Plan

from .. import reference
from ..reference import Z_LIMIT
from ..support import sample_states, start_chain
from .test_exactness import ORDINARY, ROUNDS, X
from .test_geweke import default_chain, draw_covariance, draw_hyper

pytestmark = pytest.mark.usefixtures("one_blas_thread")


@numba.njit
def metropolis_steps(prior, learned, statistics, family, stream, n_steps):
    root, drawn = np.empty(prior.whiten.shape), np.empty((n_steps, 2))
    for step in range(n_steps):
        _stretch_and_tighten(refer(prior), learned, refer(statistics), family, root, stream)
        drawn[step, 0], drawn[step, 1] = prior.dof[0], prior.mean_precision[0]
    return drawn


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "d"), [("full", 3), ("diag", 2), ("spherical", 2)])
def test_metropolis_steps_keep_a_draw_from_the_prior(kind, d):
    rng, labels, shifts = np.random.default_rng(0), np.arange(24) % 8, []
    chain = default_chain(rng.normal(size=(24, d)), covariance_type=kind)
    chain.rows.labels[:], stream = labels, np.ones(1, np.uint64)

    def describe(prior, statistics):
        logs = np.log([prior.mean_precision[0], prior.dof[0], prior.scale[0, 0, 0] / prior.dof[0]])
        evidence = log_evidences(one_family(prior, 0), statistics, Threads()).sum()
        return [*logs, *logs**2, prior.log_det[0], evidence]

    for _ in range(6000):
        precision, dof, scale = draw_hyper(rng, kind, d)
        for k in range(8):
            root = np.linalg.cholesky(draw_covariance(rng, kind, dof, scale))
            rows = rng.normal(size=d) / precision**0.5 + rng.normal(size=(3, d))
            chain.rows.X[labels == k] = rows @ root.T
        prior = with_scale(chain.prior, dof, scale)._replace(mean_precision=np.full(2, precision))
        statistics = chain.rows.statistics(prior)
        before = describe(prior, statistics)
        metropolis_steps(prior, chain.model.learned, statistics, np.zeros(8, np.int64), stream, 40)
        shifts.append(np.subtract(describe(prior, statistics), before))
    assert np.std(shifts, axis=0).min() > 0.1
    assert reference.shift_z(shifts) < Z_LIMIT


@pytest.mark.slow
def test_millions_of_metropolis_steps_match_quadrature():
    """They move in a plane: the degrees of freedom, and one factor on scale and mean precision."""
    rng, labels = np.random.default_rng(0), np.arange(24) // 4
    chain = default_chain(rng.normal(size=(24, 2)) * rng.lognormal(0, 0.6, (6, 2))[labels])
    chain.rows.labels[:], rows = labels, chain.rows.X.reshape(6, 4, 2)

    @np.vectorize
    def log_density(log_excess, log_factor):
        dof, factor = 2 + np.exp(log_excess), np.exp(log_factor)
        typical = factor * np.eye(2)
        total = stats.logistic.logpdf(log_excess, np.log(4)) + stats.chi2.logpdf(factor, 1)
        total += stats.wishart.logpdf(typical, 2, np.eye(2) / 2)
        total += 4 * log_factor  # on the mean precision and three entries of the scale
        return total + reference.wishart_evidence(rows, 0, factor, dof, dof * typical).sum()

    def describe(log_excess, log_factor):
        x, y = log_excess - law @ grid[0].ravel(), log_factor - law @ grid[1].ravel()
        return np.column_stack([x, y, x * x, x * y, y * y])

    nodes, weights = np.polynomial.legendre.leggauss(50)
    grid = np.meshgrid((1 + nodes) / 2 * np.log(1e4), np.linspace(-5, 2, 50))
    law = special.softmax(log_density(*grid) + np.log(weights)).ravel()
    prior = with_scale(chain.prior, 4, 4 * np.eye(2))._replace(mean_precision=np.ones(2))
    state = chain.model.learned, chain.rows.statistics(prior), np.zeros(6, np.int64)
    drawn = metropolis_steps(prior, *state, np.ones(1, np.uint64), 4 * 10**6)[1000:]
    expected = law @ describe(*map(np.ravel, grid))
    assert reference.mean_z(describe(*np.log(drawn - [2, 0]).T), expected) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_a_learned_mean_precision_follows_its_posterior(moves):
    """The partitions are enumerated at each value of a grid."""
    data = np.random.default_rng(0).normal(size=(4, 3))
    chain = default_chain(data, alpha=3, covariance_prior=3 * np.eye(3))
    chain.moves, prior, grid = moves, chain.prior, np.geomspace(1e-9, 60, 150)

    def log_likelihood(precision):
        def evidence(x):
            each = [
                reference.wishart_evidence(x, prior.mean, value, prior.dof[0], prior.scale[0])
                for value in (precision, prior.mean_precision[1])
            ]
            return np.logaddexp(*prior.log_share + each)

        log_joints = reference.mixture_log_joints(chain.rows.X, 3, evidence)
        return special.logsumexp(list(log_joints.values()))

    log_prior = np.log(grid) + stats.chi2.logpdf(grid, 1)
    law = special.softmax(log_prior + np.vectorize(log_likelihood)(grid))
    drawn = np.array(sample_states(chain, lambda chain: chain.prior.mean_precision[:1], 10_000))
    powers = np.array([0.25, 1])
    assert reference.mean_z(drawn**powers, law @ grid[:, None] ** powers) < Z_LIMIT


@pytest.mark.parametrize("moves", [ORDINARY, ROUNDS])
def test_components_are_drawn_under_the_prior_as_the_global_step_leaves_it(moves):
    """Given that prior, a component's precision and mean each give a chi-squared variable."""

    def pivots(chain):
        prior, size, drawn = chain.prior, chain.stats.size[0], chain.components
        family, mean, whiten = drawn.family[0], chain.stats.mean[0], drawn.whiten[0]
        precision = prior.mean_precision[family] + size
        scale = prior.scale[family] + symmetric(chain.stats.scatter)[0]
        scale += size * (1 - size / precision) * np.outer(mean, mean)
        gap = whiten @ (drawn.mean[0] - size / precision * mean)
        return (
            special.chdtr(3 * (prior.dof[family] + size), np.trace(whiten @ scale @ whiten.T)),
            special.chdtr(3, precision * gap @ gap),
        )

    chain = default_chain(np.random.default_rng(0).normal(size=(5, 3)))
    chain.moves = moves
    uniform = np.array(sample_states(chain, pivots, 3000))
    assert (
        reference.shift_z(np.hstack([uniform - 1 / 2, (uniform - 1 / 2) ** 2 - 1 / 12])) < Z_LIMIT
    )


def test_a_tied_covariance_weighs_each_mean_by_its_own_family():
    chain = default_chain(X, covariance_type="tied")
    labels, family, prior = np.array([0, 0, 1, 1, 2]), np.array([1, 0, 1]), chain.prior
    chain.rows.labels[:], rows = labels, chain.rows.X
    tied = global_step.tie_covariance(prior, chain.rows.statistics(prior), family)
    between = np.eye(5) + np.equal.outer(labels, labels) / prior.mean_precision[family[labels]]
    scale = prior.scale[0] + rows.T @ np.linalg.solve(between, rows)
    np.testing.assert_allclose(tied.precision, (prior.dof[0] + 5) * np.linalg.inv(scale))


def redrawn_priors(chain, prior):
    state = chain.model.learned, chain.stats, chain.components
    return [global_step.redraw_prior(chain.rng, prior, *state) for _ in range(200)]


def uncorrelated_error(d, sharpen=1.0, one_in=2):
    """Draw the scale given three components. The reference weighs draws from its prior."""
    rng, dof = np.random.default_rng(d), d + 1.0
    chain = default_chain(rng.normal(size=(5, d)))
    whiten = np.eye(d) + np.tril(rng.normal(size=(3, d, d))) / 4 + np.tri(d, k=-1) * d / 5
    typical = stats.wishart(d, np.eye(d) / d).rvs(400_000, rng)
    typical[::one_in] *= np.eye(d)
    rate = (whiten.swapaxes(1, 2) @ whiten).sum(axis=0)
    log_likelihood = 3 * np.linalg.slogdet(typical)[1] - (typical * rate).sum(axis=(1, 2))
    weight = special.softmax(dof / 2 * log_likelihood)

    def describe(each):
        return np.column_stack([each[:, 1, 0] == 0, each[:, 1, 0], each[:, 0, 0], each[:, -1, -1]])

    whiten[:, 1, 0] *= sharpen
    components = Components(
        np.zeros((3, d)), whiten, np.zeros(3), np.zeros(3, int), np.empty((3, 0))
    )
    prior = with_scale(chain.prior, dof, np.eye(d))
    stream, room = np.ones(1, np.uint64), global_step.Matrices(*np.empty((2, d, d)))
    drawn = scale_draws(prior, components, room, stream, 4000) / dof
    assert 0.1 < np.mean(drawn[:, 1, 0] == 0) < 0.9
    return reference.shift_z(describe(drawn) - weight @ describe(typical))


@numba.njit
def scale_draws(prior, components, room, stream, count):
    drawn = np.empty((count, *prior.whiten.shape))
    for each in drawn:
        state = refer(prior), refer(components), components.family
        _redraw_scale(*state, np.bool_(True), refer(room), stream)
        each[:] = prior.scale[0]
    return drawn


@pytest.mark.slow
def test_the_scale_is_uncorrelated_as_often_as_its_posterior_says():
    assert uncorrelated_error(3) < Z_LIMIT
    assert uncorrelated_error(3, sharpen=3.0) > Z_LIMIT
    assert uncorrelated_error(3, one_in=3) > Z_LIMIT  # odds that are wrong by a factor of two


@pytest.mark.parametrize("excess", [1.001, 9999])
def test_degrees_of_freedom_stay_in_their_range(excess):
    chain = default_chain(X)
    chain.components.family[:] = 1  # so that the rows say nothing of them
    prior = with_scale(chain.prior, 2 + excess, (2 + excess) * np.eye(2))
    drawn = np.array([each.dof[0] - 2 for each in redrawn_priors(chain, prior)])
    assert 1 <= drawn.min() < drawn.max() <= 1e4


@pytest.mark.parametrize("strength", [0.0501, 999_000])
def test_pseudo_counts_stay_in_their_range(strength):
    estimator = ParallelDPGaussianMixture(categorical_features=[0], select_features=False)
    chain = start_chain(estimator, np.array([[0.0], [0], [1], [2], [1]]))
    prior = chain.prior._replace(level_prior=np.full(3, strength / 3))
    drawn = np.array([each.level_prior.sum() for each in redrawn_priors(chain, prior)])
    assert 0.05 <= drawn.min() < drawn.max() <= 1e6


@pytest.mark.parametrize("gap", [False, True])
def test_a_row_chooses_by_weight_and_only_within_its_group(monkeypatch, gap):
    """Copies of one row start in component 0. Component 3 is in another group, and 4 in none."""
    rng, n_rows, x = np.random.default_rng(0), 20_000, np.array([0.3, -0.2])
    monkeypatch.setattr("sklearn_avdp._mixture.sampler.missing._ROWS", n_rows)
    means, spread = rng.normal(size=(5, 2)) / 2, rng.uniform(0.5, 2, (5, 2))
    weights, group = np.array([1.0, 3, 0.5, 2, 2]), np.array([0, 0, 0, 1, -1])
    peaks, no_levels = -np.log(spread).sum(axis=1), np.empty((5, 0))
    components = Components(means, 1 / spread[:, :, None], peaks, np.zeros(5, int), no_levels)
    missing = np.tile([False, True], (n_rows, 1)) if gap else None
    rows = Rows(np.tile(x, (n_rows, 1)), missing, np.zeros(n_rows, np.int32), Threads())
    relabel, no_lead = np.arange(5, dtype=np.int32), np.empty(0, int)
    rows.sweep(Plan(relabel, components, np.log(weights), group, no_lead, False, 1, stride=1))

    law = weights * (group == 0) * stats.norm.pdf(x, means, spread)[:, : 2 - gap].prod(axis=1)
    assert reference.shift_z(np.eye(5)[rows.labels] - law / law.sum()) < Z_LIMIT
    if gap:
        noise = (rows.X[:, 1] - means[rows.labels, 1]) / spread[rows.labels, 1]
        assert reference.shift_z(np.column_stack([noise, noise**2 - 1])) < Z_LIMIT
