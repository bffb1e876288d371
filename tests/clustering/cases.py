"""Kinds of data, each with the answer that a person would give. Each draws from a generator."""

import numpy as np
from sklearn.datasets import make_circles, make_moons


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


def groups_in_ratings(rng):
    """The ends of a scale are no edges of tiles."""
    y = np.arange(900) % 3
    centres = 1.25 * np.linalg.qr(rng.normal(size=(10, 10)))[0][:3] * np.sqrt(10)
    return (3 + centres[y] + rng.normal(size=(900, 10))).round().clip(1, 5), y


def moons_and_a_gross_error(rng):
    X, y = moons(rng)
    return np.r_[X, [[1e4, 0], [3e4, 0], [0, -5e4]]], y  # these are not scored


def thin_arcs(rng):
    return make_moons(300, noise=0.002, random_state=rng.integers(2**31))


KINDS = [
    moons_and_a_gross_error,
    thin_arcs,
    groups_in_ratings,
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
    "ratings at random": lambda rng: rng.integers(1, 6, (1000, 6)),
    "ratings of one trait": lambda rng: (
        rng.normal(rng.normal(3.5, 1, (800, 1)), 1, (800, 8)).round().clip(1, 5)
    ),
    "a line": lambda rng: rng.standard_t(5, (300, 1)) * [1, 2],
    "a track at two speeds": lambda rng: (
        np.c_[t := np.repeat([1, 1.1, 1, 1.2], 40).cumsum() / 60, np.sin(t)] * rng.uniform(1, 2, 2)
    ),
    "constant": lambda rng: np.ones((30, 2)),
}
