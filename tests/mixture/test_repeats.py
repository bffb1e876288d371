"""Repeated rows, handfuls of rows, and tight groups in wide ones."""

import dask.array as da
import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._table.values.copies import has_copies

from ..support import assert_same_fit, blobs


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, **params).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("copies", [2, 40])
@pytest.mark.parametrize("decimals", [0, 1, 8])
def test_copies_change_nothing(copies, decimals):
    X = np.unique(blobs()[0].round(decimals), axis=0)
    repeated = fit(np.tile(X, (copies, 1)))
    assert_same_fit(repeated, fit(X))
    assert len(repeated.labels_) == len(repeated.outlier_scores_) == copies * len(X)


@pytest.mark.parametrize("size", [150, 3000])
@pytest.mark.slow
def test_rounded_rows_drawn_with_replacement(size):
    X, y = load_iris(return_X_y=True)
    rng = np.random.default_rng(size)
    rows = rng.choice(150, size, p=rng.dirichlet(np.full(150, 3)))
    model = fit(X[rows], init=y[rows])
    assert model.n_components_ in (2, 3)
    assert adjusted_rand_score(y[rows], model.labels_) > 0.5


def test_copies_on_dask():
    X, y = blobs()
    model = fit(da.from_array(np.tile(X.round(1), (100, 1)), chunks=(7000, 3)))
    assert adjusted_rand_score(y, model.predict(X)) == 1


@pytest.mark.parametrize("n_rows", [100, 1000, 20_000])
@pytest.mark.parametrize("spread", [1, 10, 100])
def test_ties_from_rounding_are_no_copies(n_rows, spread):
    a, b = (spread * np.random.default_rng(0).normal(size=(2, n_rows))).round()
    for X in a[:, None], np.c_[a, b], np.c_[a, b, a + b], np.log1p(abs(np.c_[a, b])):
        assert not has_copies(X, X.shape[1])


def test_one_row_that_is_a_third_of_the_table_stays_a_group():
    X = np.tile(np.vstack([blobs()[0], np.full((150, 3), 5.0)]), (3, 1))
    np.testing.assert_allclose(fit(X).weights_, [1 / 3, 2 / 9, 2 / 9, 2 / 9], atol=0.01)


@pytest.mark.parametrize(
    ("rows", "size"),
    [
        ([[0], [10]], 40),
        ([[0], [1]], 5000),
        ([[0], [50], [100], [150]], 400),
        (np.random.default_rng(0).integers(256, size=(12, 3)), 30_000),
    ],
)
def test_a_few_distinct_rows_are_a_component_each(rows, size):
    y = np.random.default_rng(0).integers(len(rows), size=size)
    assert adjusted_rand_score(y, fit(np.array(rows)[y]).labels_) == 1


def test_a_coarsely_rounded_cloud_is_one_component():
    assert fit(np.random.default_rng(0).normal(size=(3000, 1)).round()).n_components_ == 1


@pytest.mark.parametrize(
    ("n_columns", "width", "size"), [(1, 0.03, 300), (2, 0.1, 200), (3, 0.15, 900)]
)
def test_a_tight_group_stands_inside_a_wide_one(n_columns, width, size):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(0, 1, (2000, n_columns)), rng.normal(0.2, width, (size, n_columns))]
    model = fit(X)
    assert model.n_components_ == 2
    assert adjusted_rand_score(np.arange(len(X)) >= 2000, model.labels_) > 0.5


@pytest.mark.parametrize(
    ("X", "y"),
    [
        ([[0, 3], [1, 0], [0, 5], [30, 1], [31, 4], [30, 6]], [0, 0, 0, 1, 1, 1]),
        ([[5, 0], [5, 1], [5, 2], [12, 0], [12, 1], [12, 2]], [0, 0, 0, 1, 1, 1]),
        ([[1], [2], [10], [11]], [0, 0, 1, 1]),
        ([[0, 0], [1, 1], [9, 0], [10, 1], [4, 9], [5, 10]], [0, 0, 1, 1, 2, 2]),
        ([[0, 0], [1, 2], [2, 1], [3, 4], [4, 2], [2, 3]], [0] * 6),
    ],
)
def test_a_handful_of_rows(X, y):
    assert adjusted_rand_score(y, fit(X).labels_) == 1
