"""The search's compiled loops, against the steps that they stand for."""

from dataclasses import replace

import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._heuristics.matching import disjoint_pairs
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.pooling import merge_gains, pool
from sklearn_avdp._mixture.model.posterior import posterior_components
from sklearn_avdp._mixture.model.state import take, zero_statistics
from sklearn_avdp._mixture.search import greedy
from sklearn_avdp._mixture.search.choices import neighbours
from sklearn_avdp._mixture.search.proposals import fill_parts
from sklearn_avdp._mixture.search.restarts import try_restarts

from ..support import blobs, start_chain

TYPES = "full", "tied", "diag", "spherical"


def search_of(covariance_type):
    """Overlapping groups, with a rounded column and a category."""
    X, y = blobs()
    X = np.c_[X / 9 + np.random.default_rng(1).normal(size=X.shape), y % 2]
    X[:, 0] = X[:, 0].round()
    model = ParallelDPGaussianMixture(
        covariance_type=covariance_type, categorical_features=[3], select_features=False
    )
    chain = start_chain(model, X)
    state = chain.rows, chain.stats, chain.prior, chain.model.learned
    assert greedy.block_of(chain.rows)
    assert chain.rows.intervals
    return greedy.Search(chain.rng, *state, np.log(chain.alpha))


@pytest.mark.parametrize("covariance_type", TYPES)
def test_a_compiled_round_equals_an_interpreted_one(covariance_type, monkeypatch):
    results, start = [], search_of(covariance_type)
    for is_compiled in True, False:
        search = replace(start.fork(), rng=np.random.default_rng(0))
        if not is_compiled:
            monkeypatch.setattr(greedy, "block_of", lambda rows: None)
        changes = search.improve(with_seeds=True, n_rounds=2)
        results.append((changes, search.rows.labels, search.rows.X, *search.stats, *search.prior))
    assert results[0][0] > 0
    for compiled, interpreted in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, interpreted, rtol=1e-6, atol=1e-6)
    for kept, counted in zip(search.stats, search.rows.statistics(search.prior), strict=True):
        np.testing.assert_allclose(kept, counted, atol=1e-8)


def test_a_restart_leaves_the_search_that_it_came_from():
    search = search_of("full")
    before = [each.copy() for each in (search.rows.labels, *search.stats, search.prior.scale)]
    better, _ = try_restarts(search, len(search.rows))
    assert len(better.stats.size) < len(search.stats.size)
    after = search.rows.labels, *search.stats, search.prior.scale
    for old, new in zip(before, after, strict=True):
        np.testing.assert_array_equal(old, new)


@pytest.mark.parametrize("covariance_type", TYPES)
def test_two_halves_add_up_to_their_component(covariance_type):
    search = search_of(covariance_type)
    count = len(search.stats.size)
    fill_parts(search.stats, parts := zero_statistics(2 * count, search.prior), False, 0)
    assert (parts.mean[::2] != parts.mean[1::2]).any(axis=1)[search.stats.size > 1].all()
    for whole, pooled in zip(search.stats, pool(parts, np.arange(2 * count) // 2), strict=True):
        np.testing.assert_allclose(pooled, whole, atol=1e-9)


def test_neighbours_are_the_four_that_best_explain_a_mean():
    search = search_of("full")
    components, _ = posterior_components(search.prior, stats := search.stats, Threads())
    white = np.einsum("kij,akj->aki", components.whiten, stats.mean[:, None] - components.mean)
    score = np.log(stats.size) + components.log_peak - (white**2).sum(axis=2) / 2
    score += stats.counts / stats.size[:, None] @ components.log_level.T
    np.fill_diagonal(score, -np.inf)
    best = enumerate(np.argsort(-score, axis=1)[:, :4].tolist())
    expected = {(min(a, b), max(a, b)) for a, others in best for b in others}
    assert sorted(map(tuple, neighbours(stats, components).tolist())) == sorted(expected)


def test_pairs_are_chosen_best_first_and_share_no_component():
    pairs = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [5, 5], [6, 7], [0, 4]])
    assert disjoint_pairs(pairs, np.array([2.0, 3, 2.5, 1, 9, -1, 0.5])).tolist() == [1, 3]


@pytest.mark.parametrize("covariance_type", TYPES)
def test_a_pair_gains_what_the_score_of_its_rows_does(covariance_type):
    search, pairs = search_of(covariance_type), np.array([[0, 1], [1, 4], [3, 2]])
    stats, rows, expected = search.stats, search.rows.fork(), []
    for a, b in pairs:
        rows.labels = np.where(search.rows.labels == b, a, search.rows.labels).astype(np.int32)
        united = search.score(rows.statistics(search.prior))[a]
        expected.append(united - search.score(stats)[[a, b]].sum() + search.log_alpha)
        assert search.score(pool(take(stats, [a, b]), np.zeros(2, int))) == pytest.approx(united)
    np.testing.assert_allclose(merge_gains(search.prior, stats, pairs, search.threads), expected)
