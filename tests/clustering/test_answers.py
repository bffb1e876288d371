"""The clustering gives the answer that a person would.

A change is judged by pass rates over seeds, each of which draws other data too. So luck neither
vetoes it nor keeps a needless rule.
"""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score, completeness_score, homogeneity_score

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture

from .cases import (
    KINDS,
    NO_GROUPS,
    moons,
    six_rows,
    sparse_spirals,
    stack,
    touching_gaussians_beside_a_far_one,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*another seed would not find")


def slow_but(cases, *quick):
    return [each if each in quick else pytest.param(each, marks=pytest.mark.slow) for each in cases]


def assert_mostly(holds):
    """Allow two failures in ten. A pass rate of 0.95 meets that 99 times in 100, and a half 5.

    After eight passes, the other seeds cannot change the verdict.
    """
    failed = []
    for seed in range(10):
        if seed - len(failed) < 8 and not holds(np.random.default_rng(seed), seed):
            failed.append(seed)
    assert len(failed) <= 2


@pytest.mark.parametrize("kind", slow_but(KINDS, six_rows, touching_gaussians_beside_a_far_one))
def test_groups_are_found(kind):
    def holds(rng, seed):
        X, y = kind(rng)
        labels = ParallelDPClustering(random_state=seed).fit_predict(X)
        return adjusted_rand_score(y, labels[: len(y)]) > 0.88

    assert_mostly(holds)


@pytest.mark.parametrize("kind", slow_but(NO_GROUPS, "constant"))
def test_data_without_groups_is_one_cluster(kind):
    def holds(rng, seed):
        return ParallelDPClustering(random_state=seed).fit(NO_GROUPS[kind](rng)).n_clusters_ == 1

    assert_mostly(holds)


@pytest.mark.slow
def test_gaussians_with_a_faint_valley_stay_apart():
    """At 2.9 standard deviations, too few rows show the dip. Most chains have both, though."""

    def holds(rng, seed):
        y, axes = np.arange(900) % 3, np.linalg.qr(rng.normal(size=(8, 8)))[0]
        X = np.array([0 * axes[0], 2.9 * axes[0], 8 * axes[1]])[y] + rng.normal(size=(900, 8))
        return ParallelDPClustering(random_state=seed).fit(X).n_clusters_ == 3

    assert_mostly(holds)


@pytest.mark.slow
def test_three_species_by_their_petals():
    X, y = load_iris(return_X_y=True)

    def holds(_, seed):
        labels = ParallelDPClustering(3, random_state=seed).fit_predict(X[:, 2:])
        return adjusted_rand_score(y, labels) > 0.8

    assert_mostly(holds)


@pytest.mark.slow
def test_a_modest_group_in_many_columns_survives_the_summary():
    """It gains fewer nats than four per column, but more than it has rows."""
    rng, y = np.random.default_rng(0), np.repeat(range(3), [200, 45, 45])
    X = 3.6 * np.linalg.qr(rng.normal(size=(40, 40)))[0][y] + rng.normal(size=(290, 40))
    mixture = ParallelDPGaussianMixture(select_features=False, max_iter=150, random_state=0)
    assert adjusted_rand_score(y, mixture.fit_predict(X)) > 0.92


@pytest.mark.slow
def test_a_rare_group_survives_the_sampling():
    rng = np.random.default_rng(0)
    X, y = stack(rng.random((200_000, 2)), rng.normal(3, 0.02, (25, 2)))
    mixture = ParallelDPGaussianMixture(random_state=0).fit(np.r_[X[:30_000], X[-4:]])
    model = ParallelDPClustering(mixture=FrozenEstimator(mixture)).fit(X)
    np.testing.assert_array_equal(model.labels_, y)


@pytest.mark.slow
def test_fewer_clusters_join_the_nearest():
    X, y = touching_gaussians_beside_a_far_one(np.random.default_rng(0))
    assert adjusted_rand_score(y == 2, ParallelDPClustering(2, random_state=0).fit_predict(X)) == 1


@pytest.mark.parametrize("count", slow_but(["auto", 2, 25], "auto"))
def test_new_rows_follow_the_strands_that_components_lie_across(count):
    rng = np.random.default_rng(0)
    (X, _), (new, y) = sparse_spirals(rng), sparse_spirals(rng)
    model = ParallelDPClustering(count, random_state=0).fit(X)
    assert len(set(model.labels_)) == model.n_clusters_ == (3 if count == "auto" else count)
    assert len(model.linkage_) + 1 == len(model.leaf_labels_) > model.mixture_.n_components_
    score = completeness_score if count == 2 else homogeneity_score
    assert score(y, model.predict(new)) > 0.95
    new[::7, 0] = np.nan
    shares = model.predict_proba(new)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_array_equal(np.vstack([model.predict_proba([row]) for row in new]), shares)


def test_shapes_in_a_frame_with_text_dates_and_an_idle_column():
    rng = np.random.default_rng(0)
    X, y = moons(rng)
    frame = pd.DataFrame(
        {
            "x": X[:, 0],
            "when": pd.Timestamp("2024-03-01") + pd.to_timedelta(100 * X[:, 1], "D"),
            "idle": rng.lognormal(0, 1.5, len(y)),
            "clerk": rng.choice(["Ann", "Bo", "Cy"], len(y)),
        }
    )
    model = ParallelDPClustering(random_state=0).fit(frame)
    assert adjusted_rand_score(y, model.labels_) > 0.95
    more = model.recut(frame, n_clusters=40)
    assert len(set(more.labels_)) == 40
    assert np.mean(more.predict(frame.assign(clerk="Di")) == more.labels_) > 0.99


def test_groups_in_categories_alone():
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    answers = np.where(rng.random((300, 12)) < 0.75, y[:, None], rng.integers(3, size=(300, 12)))
    frame = pd.DataFrame(np.array(["yes", "no", "maybe"])[answers]).mask(
        rng.random((300, 12)) < 0.1
    )
    assert adjusted_rand_score(y, ParallelDPClustering(random_state=0).fit_predict(frame)) > 0.95


@pytest.mark.parametrize("covariance_type", slow_but(["auto", "diag"], "auto"))
def test_groups_in_many_columns(covariance_type):
    rng, y = np.random.default_rng(0), np.arange(400) % 4
    X = rng.normal(size=(4, 200))[y] + rng.normal(0, 1.5, (400, 200))
    model = ParallelDPClustering(random_state=0).set_params(
        mixture__covariance_type=covariance_type
    )
    assert adjusted_rand_score(y, model.fit_predict(X)) > 0.95


@pytest.mark.slow
def test_tumours_of_two_kinds():
    X, y = load_breast_cancer(return_X_y=True)
    found = (ParallelDPClustering(random_state=seed).fit_predict(X) for seed in range(5))
    assert np.median([adjusted_rand_score(y, labels) for labels in found]) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_grid_of_small_groups(seed):
    y = np.arange(432) % 36
    X = np.c_[y % 6, y // 6] * 8 + np.random.default_rng(seed).normal(size=(432, 2))
    assert adjusted_rand_score(y, ParallelDPClustering(random_state=seed).fit_predict(X)) > 0.95


@pytest.mark.slow
def test_any_seed_divides_a_skewed_cloud_alike():
    rng = np.random.default_rng(0)
    X = np.exp(0.4 * (rng.normal(size=(3000, 1)) + rng.normal(size=(3000, 3))))
    first, *others = (ParallelDPClustering(4, random_state=seed).fit(X) for seed in range(3))
    assert first.mixture_.n_components_ > 4 and first.weights_.min() > 0.03
    assert min(adjusted_rand_score(first.labels_, each.labels_) for each in others) > 0.85
