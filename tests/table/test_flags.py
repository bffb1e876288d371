"""Columns of 0 and 1: scaled, and holding other numbers."""

import dask.array as da
import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._table.sample import SAMPLE_SIZE, sample_index

from ..support import blobs
from .support import report

X, y = blobs()
RNG = np.random.default_rng(0)
NOISY = np.where(RNG.random(300) < 0.1, RNG.integers(3, size=300), y)


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, burn_in=20, max_iter=30, **params).fit(X)


@pytest.mark.parametrize("dtype", [bool, float])
@pytest.mark.parametrize("one_hot", [False, True])
def test_the_means_belong_to_their_components(dtype, one_hot):
    rng, groups = np.random.default_rng(1), np.arange(600) % 3
    if one_hot:
        kept = rng.random((8, 600)) < 0.8
        table = np.hstack(np.eye(3)[np.where(kept, groups, rng.integers(3, size=kept.shape))])
    else:  # no mean reaches a half, so the nearest levels would all be 0
        table = rng.random((600, 36)) < np.where(np.arange(36) % 3 == groups[:, None], 0.4, 0.01)
    model = fit(table.astype(dtype))
    assert model.predict(model.means_).tolist() == [0, 1, 2]


@pytest.mark.parametrize("flag", [NOISY == 1, RNG.random(300) < 0.5], ids=["used", "idle"])
def test_other_numbers_count_by_their_distance(flag):
    model = fit(np.c_[X, flag])
    rows = np.c_[np.tile([10, 10, -10], (7, 1)), [1, 1 + 1e-9, 2, 500, 0, -1, -1e200]]
    one, nearly_one, two, many, zero, below, far_below = scores = model.score_samples(rows)
    assert nearly_one == pytest.approx(one, abs=1e-5)
    assert one - 1 > two > many + 1000 and zero - 1 > below > far_below > -np.inf
    assert [model.score_samples([row])[0] for row in rows] == scores.tolist()


def test_a_number_between_the_levels_gives_odds_between_theirs():
    model = fit(np.c_[X, NOISY == 1])
    shares = model.predict_proba(np.c_[np.full((3, 3), np.nan), [0, 0.25, 1]])
    odds = np.log(shares[:, 1:] / shares[:, :1])
    np.testing.assert_allclose(odds[1], 0.75 * odds[0] + 0.25 * odds[2])


def test_a_named_category_has_no_distances():
    model = fit(np.c_[X, NOISY == 1], categorical_features=[3])
    assert np.ptp(model.score_samples([[0, 0, 0, 2], [0, 0, 0, 500]])) == 0


@pytest.mark.parametrize("container", [np.asarray, lambda X: da.from_array(X, (8000, -1))])
def test_one_other_number_in_any_row_makes_a_column_numeric(container):
    table, truth = blobs(7000)
    table = np.c_[table, truth == 0, truth == 0]
    beyond = np.setdiff1d(np.arange(len(table)), sample_index(len(table), SAMPLE_SIZE))[0]
    table[beyond, 3] = 2
    assert report(container(table)).kind.tolist()[3:] == ["number", "category"]


@pytest.mark.parametrize("with_mean", [True, False])
@pytest.mark.parametrize("first", [0, 1])
def test_scaling_changes_nothing_about_dummies(with_mean, first):
    flag = (y == 2) ^ (RNG.random(300) < 0.1)
    table = np.c_[np.eye(3)[NOISY][:, first:], X, flag][:, : None if with_mean else -1]
    scaler = StandardScaler(with_mean=with_mean).fit(table)
    plain, model = fit(table), fit(scaled := scaler.transform(table))
    np.testing.assert_array_equal(model.is_categorical_, plain.is_categorical_)
    # Scaling rounds the numbers, so the two chains may part, and differ by Monte Carlo error.
    np.testing.assert_allclose(scaler.inverse_transform(model.means_), plain.means_, atol=0.02)
    np.testing.assert_allclose(
        model.score_samples(scaled.astype("f4")), model.score_samples(scaled), atol=1e-4
    )
    assert set(model.sample(99)[0][:, 0]) == set(scaled[:, 0])
    assert "one category" in model.columns_["reason"][0]


def test_other_pairs_of_numbers_stay_numbers():
    table = np.c_[1 + (NOISY == 1), X[:, 0], np.where(NOISY == 2, 1, -1)]
    assert set(report(table).kind) == {"number"}
