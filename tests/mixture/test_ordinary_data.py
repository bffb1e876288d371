"""Data as people have it must give the same answer as clean data."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.metrics import pair_f1_score

from ..support import assert_same_fit, blobs

X, y = blobs()
HOLES = np.random.default_rng(1).random(X.shape) < 0.05
CASES = {
    "clean": (X, y),
    "shifted": (X + 1e9, y),
    "tiny": (X * 1e-10, y),
    "mixed units": (X * [1e-6, 1, 1e6], y),
    "float32": ((X + 10_000).astype(np.float32), y),
    "constant column": (np.column_stack([X, np.full(len(X), 7.1)]), y),
    "dependent column": (np.column_stack([X, 3 * X[:, 0]]), y),
    "rounded": (X.round(), y),
    "tripled": (X.repeat(3, axis=0), y.repeat(3)),
    "outlier": (np.vstack([X, np.full(3, 1e6)]), y),
    "missing": (np.where(HOLES, np.nan, X), y),
}


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, **params).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("start", ["auto", 300])
def test_finds_the_blobs(case, start):
    data, truth = CASES[case]
    untouched = data.copy()
    model = fit(data, n_components_init=start)
    assert model.n_components_ == 3 + (case == "outlier")
    assert pair_f1_score(truth, model.labels_[: len(truth)]) > 0.99
    assert np.isfinite(model.score(data))
    np.testing.assert_array_equal(data, untouched)


@pytest.mark.parametrize("case", ["constant column", "rounded", "tripled", "outlier", "missing"])
@pytest.mark.parametrize("kind", ["tied", "diag", "spherical"])
@pytest.mark.slow
def test_other_covariance_types(case, kind):
    data, truth = CASES[case]
    assert pair_f1_score(truth, fit(data, covariance_type=kind).labels_[: len(truth)]) > 0.99


def test_an_outlier_does_not_distort_the_learned_priors():
    clean, spoilt = fit(X), fit(CASES["outlier"][0])
    unseen = blobs(seed=1)[0]
    assert spoilt.score(unseen) == pytest.approx(clean.score(unseen), abs=0.02)
    np.testing.assert_allclose(
        spoilt.covariances_[:3].mean(axis=0), clean.covariances_.mean(axis=0), atol=0.05
    )
    precisions = [
        model._saved["chains"][0]["prior"]["mean_precision"][0] for model in (clean, spoilt)
    ]
    assert 0.1 < precisions[0] / precisions[1] < 10


@pytest.mark.parametrize("kind", ["auto", "full", "tied", "diag", "spherical"])
@pytest.mark.parametrize(
    "data",
    [
        [[1.0, 2.0]],
        [[1, 2], [3, 5]],
        np.full((30, 3), 4.2),
        np.random.default_rng(0).normal(size=(8, 30)),
        np.eye(4)[np.arange(100) % 4],
        np.column_stack([X[:50, 0], np.full(50, np.nan)]),
        np.vstack([X[:50], np.full(3, np.nan)]),
    ],
    ids=["one row", "two rows", "equal rows", "wide", "one-hot", "empty column", "empty row"],
)
@pytest.mark.filterwarnings("ignore:.*no value at all")
@pytest.mark.slow
def test_degenerate_data_fit(data, kind):
    model = fit(data, covariance_type=kind)
    assert np.isfinite(model.score_samples(data)).all()
    assert np.isfinite(model.covariances_).all() or np.isnan(data).all(axis=0).any()
    np.testing.assert_allclose(model.predict_proba(data).sum(axis=1), 1)


def test_equal_rows_are_one_component_and_categories_are_one_each():
    model = fit(np.full((30, 3), 4.2))
    np.testing.assert_allclose(model.means_, [[4.2] * 3])
    categories = np.arange(200) % 4
    assert pair_f1_score(categories, fit(np.eye(4)[categories]).labels_) == 1


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_containers(tmp_path):
    data, names = CASES["missing"][0], ["a", "b", "c"]
    np.save(tmp_path / "X.npy", data)
    expected = fit(data)
    for container in (
        data.tolist(),
        np.asfortranarray(data),
        np.load(tmp_path / "X.npy", mmap_mode="r"),
        pd.DataFrame(data, columns=names).convert_dtypes(),
        pl.DataFrame(data, schema=names, nan_to_null=True),
    ):
        model = fit(container)
        assert_same_fit(model, expected)
        np.testing.assert_array_equal(model.score_samples(container), expected.score_samples(data))


@given(
    shift=st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3),
    exponent=st.lists(st.floats(-30, 30), min_size=3, max_size=3),
)
@pytest.mark.slow
def test_shifts_and_scales_carry_through(shift, exponent):
    scale = 10.0 ** np.array(exponent)
    model = fit((X + shift) * scale)
    assert pair_f1_score(y, model.labels_) == 1
    centres = [X[model.labels_ == k].mean(axis=0) for k in range(3)]
    np.testing.assert_allclose(model.means_ / scale - shift, centres, atol=0.05)
    assert model.score((X + shift) * scale) + np.log(scale).sum() == pytest.approx(-5.33, abs=0.08)


@given(dtype=st.sampled_from(["f2", "f4", ">f8", "i2", "i8", "u1", "O"]), seed=st.integers(0, 99))
@pytest.mark.slow
def test_dtypes(dtype, seed):
    data, truth = blobs(seed=seed)
    assert pair_f1_score(truth, fit((3 * data + 60).round().astype(dtype)).labels_) == 1


def test_values_too_far_to_compute_with_are_refused():
    with pytest.raises(ValueError, match="use NaN"):
        fit(np.vstack([X, np.full(3, 1e300)]))
    with pytest.raises(ValueError, match="Every entry"):
        fit(np.full((5, 2), np.nan))
