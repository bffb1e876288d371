"""The clustering gives the answer that a person would."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, make_circles, make_moons
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score, completeness_score, homogeneity_score

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture


def stack(*groups):
    return np.vstack(groups), np.repeat(range(len(groups)), [len(group) for group in groups])


def moons(rng):
    return make_moons(1000, noise=0.06, random_state=rng.integers(2**31))


def rings_in_odd_units(rng):
    X, y = make_circles(1000, noise=0.04, factor=0.5, random_state=rng.integers(2**31))
    return X * [1e-6, 1e9] + [1, 0], y


def touching_gaussians_beside_a_far_one(rng):
    return stack(*(rng.normal(centre, 1, (400, 2)) for centre in ([0, 0], [4.5, 0], [20, 20])))


def shapes_in_noise(rng):
    X, y = stack(rng.random((1200, 2)) * [10, 2], rng.random((1200, 2)) * [10, 2] + [0, 3.5])
    return np.r_[X, rng.random((200, 2)) * [12, 8] - 1], y  # the noise is not scored


def skewed_groups(rng):
    return stack(*(rng.gamma(2, 1, (500, 3)) + corner for corner in 12 * np.eye(3)))


def a_tight_group_in_a_wide_one(rng):
    return stack(rng.normal(0, 3, (500, 2)), rng.normal(1, 0.15, (400, 2)))


def one_gaussian_around_another(rng):
    return stack(rng.normal(0, 1, (400, 15)), rng.normal(0, 2.5, (400, 15)))


def gaussians_that_cross(rng):
    return stack(
        *(rng.normal(size=(400, 2)) @ [[5, sign * 5], [0.1, -sign * 0.1]] for sign in (1, -1))
    )


def moons_with_gaps(rng):
    X, y = moons(rng)
    holed = moons(rng)[0][:300]
    holed[np.arange(300), rng.integers(2, size=300)] = np.nan
    return np.r_[X, holed, np.full((80, 2), np.nan)], y


def moons_many_times_over(rng):
    X, y = make_moons(400, noise=0.05, random_state=rng.integers(2**31))
    return np.tile(X, (8, 1)), np.tile(y, 8)


def sparse_spirals(rng):
    turn = np.linspace(2, 9, 90)
    arms = [turn[:, None] * np.c_[np.cos(turn + k), np.sin(turn + k)] for k in (0, 2.1, 4.2)]
    return stack(*(arm + rng.normal(0, 0.02, arm.shape) for arm in arms))


def a_hundred_rows_of_moons(rng):
    return make_moons(100, noise=0.02, random_state=rng.integers(2**31))


def six_rows(rng):
    return stack([[2, 1], [3, 5], [2, 3]], [[20, 2], [21, 5], [20, 4]])


def flat_colours(rng):
    y = rng.integers(5, size=1000)
    return rng.integers(256, size=(5, 3))[y], y


def builds_of_any_size(rng):
    """All columns grow with size, and the groups differ slightly in their proportions."""
    y = np.arange(300) % 3
    return 10 * rng.normal(size=(300, 1)) + 4 * np.eye(5)[y] + rng.normal(0, 0.7, (300, 5)), y


def round_groups_with_few_rows_per_column(rng):
    """One Gaussian's correlations explain them nearly as well, unless the groups need none."""
    y, axes = np.arange(200) % 3, np.linalg.qr(rng.normal(size=(30, 30)))[0]
    return 3.8 * axes[y] + rng.normal(size=(200, 30)), y


def flat_ranges(rng):
    y = np.arange(4000) % 3
    return (rng.random(4000) + 1.5 * y)[:, None], y


def thin_waves(rng):
    y, t = np.arange(4000) % 2, rng.uniform(0, 4 * np.pi, 4000)
    return np.c_[t, np.sin(t) + 3 * y] + rng.normal(0, 0.005, (4000, 2)), y


KINDS = [
    builds_of_any_size,
    round_groups_with_few_rows_per_column,
    flat_ranges,
    thin_waves,
    six_rows,
    flat_colours,
    sparse_spirals,
    a_hundred_rows_of_moons,
    moons,
    rings_in_odd_units,
    touching_gaussians_beside_a_far_one,
    shapes_in_noise,
    skewed_groups,
    a_tight_group_in_a_wide_one,
    one_gaussian_around_another,
    gaussians_that_cross,
    moons_with_gaps,
    moons_many_times_over,
]

NO_GROUPS = {
    "gaussian": lambda rng: rng.normal(size=(1000, 3)),
    "square": lambda rng: rng.random((2000, 2)),
    "a box in many columns": lambda rng: rng.random((1000, 10)),
    "skewed in many columns": lambda rng: rng.lognormal(0, 0.7, (1000, 10)),
    "skewed": lambda rng: rng.lognormal(0, 0.7, (2000, 2)),
    "heavy tails": lambda rng: rng.standard_t(4, (1000, 2)),
    "counts": lambda rng: rng.poisson(3, (2000, 2)),
    "a line": lambda rng: rng.standard_t(5, (300, 1)) * [1, 2],
    "constant": lambda rng: np.ones((30, 2)),
}


def slow_but(cases, *quick):
    return [each if each in quick else pytest.param(each, marks=pytest.mark.slow) for each in cases]


@pytest.mark.parametrize(
    "kind", slow_but(KINDS, six_rows, moons_with_gaps, touching_gaussians_beside_a_far_one)
)
def test_groups_are_found(kind):
    X, y = kind(np.random.default_rng(0))
    labels = ParallelDPClustering(random_state=0).fit_predict(X)
    assert adjusted_rand_score(y, labels[: len(y)]) > 0.88


@pytest.mark.parametrize("kind", slow_but(NO_GROUPS, "square", "constant"))
@pytest.mark.slow
def test_data_without_groups_is_one_cluster(kind):
    X = NO_GROUPS[kind](np.random.default_rng(0))
    assert ParallelDPClustering(random_state=0).fit(X).n_clusters_ == 1


@pytest.mark.slow
def test_a_curve_of_many_tiles_seldom_breaks():
    drawn = [thin_waves(np.random.default_rng(seed)) for seed in range(1, 9)]
    model = ParallelDPClustering(random_state=0)
    assert sum(adjusted_rand_score(y, model.fit_predict(X)) > 0.99 for X, y in drawn) >= 6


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
    more = ParallelDPClustering(40, mixture=FrozenEstimator(model.mixture_)).fit(frame)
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
