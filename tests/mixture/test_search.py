"""The search's compiled loops, against the steps that they stand for."""

import numpy as np
import pytest

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._mixture.model.pooling import merge_gains, pool
from sklearn_avdp._mixture.model.state import take
from sklearn_avdp._mixture.search import greedy
from sklearn_avdp._mixture.search.sweeps import takes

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
    state = chain.rows, chain.stats, chain.prior, chain.model.learned, chain.alpha
    assert takes(chain.rows)
    assert chain.rows.intervals
    return greedy.Search(chain.rng, *state, chain.threads)


@pytest.mark.parametrize("covariance_type", TYPES)
@pytest.mark.parametrize("stride", [0, 1])
def test_compiled_sweeps_equal_single_ones(covariance_type, stride, monkeypatch):
    search = search_of(covariance_type)
    count, results = len(search.stats.size), []
    group, relabel = (np.arange(count) + 3) // 5 - 1, np.arange(count)[::-1]
    for is_compiled in True, False:
        seeds = iter([8, 9, 10])
        monkeypatch.setattr(greedy, "takes", lambda rows, answer=is_compiled: answer)
        monkeypatch.setattr(greedy, "new_seed", lambda rng, seeds=seeds: next(seeds))
        rows, stats = search.rows.fork(), take(search.stats, relabel)
        stats, surprise = search.sweep(rows, stats, group, relabel, True, stride, count=3)
        results.append((rows.labels, rows.X, *stats, surprise))
    assert np.mean(results[0][0] != relabel[search.rows.labels]) > 0.02
    for compiled, single in zip(*results, strict=True):
        np.testing.assert_allclose(compiled, single, rtol=1e-6, atol=1e-6)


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
