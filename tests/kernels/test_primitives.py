"""Random streams and vector operations against SciPy and NumPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from sklearn_avdp._fitting.driver import has_levelled
from sklearn_avdp._kernels import simd, streams
from sklearn_avdp._kernels.threads import spans


@numba.njit
def draws(shape):
    """The first draws of many streams."""
    stream, out = np.empty(1, np.uint64), np.empty((3, 50_000))
    for unit in range(out.shape[1]):
        stream[0] = streams.stream_state(7, unit)
        out[:, unit] = streams.uniform(stream), streams.normal(stream), streams.gamma(stream, shape)
    return out


@pytest.mark.parametrize("shape", [0.1, 1.0, 2.5, 1e6])
def test_distributions(shape):
    for values, law in zip(
        draws(shape), [stats.uniform, stats.norm, stats.gamma(shape)], strict=True
    ):
        assert stats.kstest(values, law.cdf).pvalue > 1e-4
        assert stats.spearmanr(values[1:], values[:-1]).pvalue > 1e-4


@numba.njit
def vectors(count):
    stream, scratch = np.full(1, 7, np.uint64), np.empty(simd.LANES // 2, np.uint64)
    out = np.empty((count, simd.LANES), np.float32)
    for row in range(count):
        simd.store(out, row * simd.LANES, streams.uniforms(stream, scratch))
    return out


def test_vectors_are_uniform_and_independent():
    values = vectors(20_000)
    assert 0 < values.min() <= values.max() <= 1
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-4
    correlations = np.corrcoef(np.hstack([values[1:], values[:-1]]).T)
    assert abs(np.triu(correlations, 1)).max() * len(values) ** 0.5 < 5


@numba.njit
def exponentials(x):
    out = np.empty_like(x)
    for start in range(0, len(x), simd.LANES):
        simd.store(out, start, simd.exp(simd.load(x, start)))
    return out


def test_exp():
    x = np.linspace(-25, 0, 1000 * simd.LANES, dtype=np.float32)
    np.testing.assert_allclose(exponentials(x), np.exp(x.astype(float)), rtol=3e-6)
    x[:3] = -np.inf, np.nan, -1e30
    np.testing.assert_allclose(exponentials(x)[:3], np.exp(-60), rtol=1e-4)


@pytest.mark.parametrize("size", [0, 5, 999, 1000, 1601, 100_003])
def test_spans_cover_every_row_once(size):
    rows = [row for span in spans(size, 64) for row in range(*span)]
    assert rows == list(range(size))


def test_levelling_off():
    noise = np.random.default_rng(0).normal(size=80)
    assert has_levelled(noise, 0, 10)
    assert not has_levelled(noise[:15], 0, 10)
    assert not has_levelled(noise + np.arange(80), 0.5, 10)
    assert has_levelled(noise + np.arange(80), 2, 10)
