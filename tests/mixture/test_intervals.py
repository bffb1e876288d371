"""Values that are intervals of a latent Gaussian, against enumeration and their own laws."""

from functools import cache, partial

import numba
import numpy as np
import pytest
from scipy import stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.state import Components
from sklearn_avdp._mixture.sampler import chain as chain_module
from sklearn_avdp._mixture.sampler import intervals, rows
from sklearn_avdp._mixture.sampler.intervals import Intervals, redraw_latent
from sklearn_avdp._mixture.sampler.sums import add_up_block, as_sums
from sklearn_avdp._mixture.sampler.sweep import Plan, redraw_block

from .. import reference
from ..reference import Z_LIMIT
from ..support import sample_states, start_chain
from .test_exactness import ALPHA, BOTH, MATRIX, MEAN, ORDINARY, PRECISION, X, error, make_chain

# Two in one row, one open at each end, and one narrow.
CELLS = {
    (0, 0): (-np.inf, -1),
    (1, 0): (-1.8, 0.4),
    (1, 1): (-1, 1),
    (3, 1): (0.2, np.inf),
    (4, 0): (2.4, 2.6),
}
COVARIANCES = {"known matrix": MATRIX / 2, "known number": 0.6 * np.eye(2)}


def clipped(X, cells, labels, first_row, plan, *rest):
    """Draws without the bounds, and then moves to the nearer one."""
    unbounded = cells._replace(bounds=np.tile([-np.inf, np.inf], (len(cells.bounds), 1)))
    redraw_latent(X, unbounded, labels, first_row, plan, *rest)
    low, high = cells.bounds[cells.cell].transpose(2, 0, 1)
    X[:, cells.columns] = np.where(
        cells.cell < 0, X[:, cells.columns], X[:, cells.columns].clip(low, high)
    )


def closed(X, cells, *rest):
    """Takes an open cell to end half a unit from where it begins."""
    low, high = cells.bounds.T
    bounds = np.c_[
        np.where(np.isinf(low), high - 0.5, low), np.where(np.isinf(high), low + 0.5, high)
    ]
    redraw_latent(X, cells._replace(bounds=bounds), *rest)


WRONG_TRUNCATIONS = {"clipped": clipped, "closed": closed}


def sweeping_with(redraw):
    """Give ``sweep_blocks`` with another redraw of the latent values."""

    def sweep(block, edges, plan, whiten, precision, totals):
        for start, stop, total in zip(edges[:-1], edges[1:], totals, strict=True):
            own, sums = slice(start, stop), as_sums(total, whiten.shape)
            data, labels = block.X[own], block.labels[own]
            redraw_block(data, labels, start, plan, whiten, sums.surprise)
            if plan.stride:
                cells = block.intervals.take(own)
                redraw(data, cells, labels, start, plan, precision, sums.surprise)
            add_up_block(data, labels, plan.components.mean, sums)

    return sweep


def test_the_wrong_sweeps_differ_from_the_right_one_only_in_their_redraw(monkeypatch):
    def states():
        return sample_states(chain_with_cells("known matrix"), lambda x: x.rows.X.copy(), 20)

    right = states()
    monkeypatch.setattr(rows, "sweep_blocks", sweeping_with(redraw_latent))
    np.testing.assert_array_equal(states(), right)


@cache
def law(model):
    bounds = np.stack([X, X], axis=2)
    for place, ends in CELLS.items():
        bounds[place] = ends
    evidence = partial(
        reference.interval_evidence, mean=MEAN, precision=PRECISION, covariance=COVARIANCES[model]
    )
    return reference.normalise(reference.mixture_log_joints(bounds, ALPHA, evidence))


def chain_with_cells(model, moves=ORDINARY):
    chain = make_chain(model, moves=moves, n_shards=2)
    scale = np.ptp(X, axis=0) / np.ptp(chain.rows.X, axis=0)
    centre, cell = X[0] - scale * chain.rows.X[0], np.full(X.shape, -1, np.int32)
    for number, place in enumerate(CELLS):
        cell[place] = number
    bounds = [(np.array(ends) - centre[j]) / scale[j] for (_, j), ends in CELLS.items()]
    chain.rows.intervals = Intervals(np.arange(2), cell, np.array(bounds))
    chain.rows.blocks = [(0, 2), (2, 5)]
    return chain


@pytest.mark.slow
@pytest.mark.parametrize("model", COVARIANCES)
@pytest.mark.parametrize(("moves", "stride"), [(ORDINARY, 1), (BOTH, 1), (ORDINARY, 3)])
def test_the_posterior_is_that_of_the_intervals(model, moves, stride, monkeypatch):
    monkeypatch.setattr(chain_module, "latent_stride", lambda n_rows: stride)
    assert error(chain_with_cells(model, moves), law(model), 15_000) < Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [*WRONG_TRUNCATIONS.values(), lambda *args: None])
def test_rejects_a_wrong_truncation(wrong, monkeypatch):
    monkeypatch.setattr(rows, "sweep_blocks", sweeping_with(wrong))
    assert error(chain_with_cells("known matrix"), law("known matrix"), 15_000) > Z_LIMIT


def test_a_default_fit_of_rounded_rows_redraws_them_within_their_cells():
    answers = np.random.default_rng(0).normal(3, 1.2, (200, 2)).round().clip(1, 5)
    chain = start_chain(ParallelDPGaussianMixture(select_features=False), answers)
    first, second = sample_states(chain, lambda chain: chain.rows.X.copy(), 2)
    low, high = chain.rows.intervals.bounds[chain.rows.intervals.cell].transpose(2, 0, 1)
    assert (first != second).all() and (low <= second).all() and (second <= high).all()
    assert (
        np.isinf(low).sum() == (answers == 1).sum() and np.isinf(high).sum() == (answers == 5).sum()
    )


@numba.njit
def draw_truncated(low, high, count):
    stream, values = np.ones(1, np.uint64), np.empty(count)
    for at in range(count):
        values[at] = intervals.truncated_normal(stream, low, high)
    return values


@pytest.mark.parametrize(
    "ends",
    [
        (-1, 1.5),
        (-0.2, 2.5),
        (-np.inf, 0.5),
        (-np.inf, -1),
        (0, np.inf),
        (1, 2.1),
        (1, 3),
        (-31, -30),
        (30, 30.06),
    ],
)
def test_each_envelope_gives_the_truncated_normal(ends):
    values = draw_truncated(*map(float, ends), 100_000)
    assert stats.kstest(values, stats.truncnorm(*ends).cdf).pvalue > 1e-4
    wider = stats.truncnorm(*np.divide(ends, 1.1), scale=1.1)
    assert stats.kstest(values, wider.cdf).pvalue < 1e-4


def test_a_row_is_drawn_from_its_gaussian_within_its_box_and_the_entropy_is_measured():
    rng, count = np.random.default_rng(0), 40_000
    covariance, mean = 0.6 + 0.4 * np.diag([1, 2, 3]), np.array([0.5, 0, -1])
    bounds = np.array([[0, 1.5], [-np.inf, -0.5]])
    many = rng.multivariate_normal(mean, covariance, 30 * count)
    many = many[(many[:, 0] > 0) & (many[:, 0] < 1.5) & (many[:, 2] < -0.5)]
    start, fresh = many[:count], many[count:]
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))[None].copy()
    components = Components(mean[None], whiten, np.zeros(1), np.zeros(1, int), np.zeros((1, 0)))
    cells = Intervals(np.array([0, 2]), np.tile(np.int32([0, 1]), (count, 1)), bounds)
    held = rows.Rows(start, None, np.zeros(count, np.int32), Threads(), cells)
    zero = np.zeros(1, int)
    plan = Plan(zero.astype(np.int32), components, np.zeros(1), zero, zero[:0], True, 1, stride=1)
    surprise = held.sweep(plan)[1][0] / count

    def moments(x):
        return np.c_[x, x**2, x * np.roll(x, 1, axis=1)]

    found, expected = moments(held.X), moments(fresh)
    errors = expected.std(axis=0) * np.sqrt(1 / count + 1 / len(fresh))
    assert (abs(found.mean(axis=0) - expected.mean(axis=0)) < Z_LIMIT * errors).all()
    precision, state, logs = np.linalg.inv(covariance), start.copy(), 0
    for j, (low, high) in zip((0, 2), bounds, strict=True):
        spread = precision[j, j] ** -0.5
        centre = state[:, j] - (state - mean) @ precision[j] * spread**2
        state[:, j] = held.X[:, j]
        ends = (low - centre) / spread, (high - centre) / spread
        logs += stats.truncnorm.logpdf(state[:, j], *ends, centre, spread).mean()
    assert surprise == pytest.approx(-logs)
