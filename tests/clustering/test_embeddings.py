"""Rows that vary in very many directions."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize, scale

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._heuristics.graph import NEIGHBOURS, community_labels, nearest_rows
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._table.table import Table

from ..table.support import report


def embeddings(n_subjects, n_rows=1500, seed=0):
    """Subjects with three facets each, under a spectrum that falls slowly."""
    rng, y = np.random.default_rng(seed), np.arange(n_rows) % n_subjects
    X = rng.normal(size=(n_subjects, 200))[y]
    facets = 0.15 * (n_subjects > 1) * rng.normal(size=(3 * n_subjects, 200))
    X += facets[np.arange(n_rows) % len(facets)]
    X += rng.normal(size=(n_rows, 200)) / np.arange(3, 203) ** 0.6 @ rng.normal(size=(200, 200))
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
@pytest.mark.parametrize("n_subjects", [1, 12])
def test_finds_the_subjects(n_subjects, seed):
    X, y = embeddings(n_subjects, seed=seed)
    model = ParallelDPClustering(random_state=seed).fit(X)
    assert Table.of(model.mixture_).layout.is_embedding
    assert model.n_clusters_ == n_subjects
    assert model.mixture_.n_components_ <= 3 * n_subjects
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert model.stability_.min() > 0.75
    told = ParallelDPClustering(5, mixture=FrozenEstimator(model.mixture_)).fit(X)
    assert len(set(told.labels_)) == 5


def identities(sizes, n_columns=128, cosine=0.65, seed=0):
    rng, y = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    centres, own = (normalize(rng.normal(size=(n, n_columns))) for n in (len(sizes), len(y)))
    return normalize(cosine**0.5 * centres[y] + (1 - cosine) ** 0.5 * own), y


@pytest.mark.slow
@pytest.mark.parametrize("n_voters", [1, "auto"])
@pytest.mark.parametrize("sizes", [[7] * 80, [400] + [5, 12] * 35])
def test_small_identities_stay_apart(sizes, n_voters):
    X, y = identities(sizes, 400)
    model = ParallelDPClustering(n_voters=n_voters, random_state=0).fit(X)
    assert Table.of(model.mixture_).layout.is_embedding
    assert adjusted_mutual_info_score(y, model.labels_) > 0.95
    assert np.median(model.stability_) > 0.85


@pytest.mark.parametrize("n_strangers", [0, 100, pytest.param(500, marks=pytest.mark.slow)])
def test_strangers_are_noise(n_strangers):
    X, y = identities([50] * 4 + [1] * n_strangers)
    is_noise = ParallelDPClustering(allow_noise=True, random_state=0).fit_predict(X) == -1
    assert is_noise[y < 4].mean() < 0.1
    assert is_noise[y >= 4].sum() >= 0.9 * n_strangers


def test_a_wide_group_of_its_own_is_no_noise():
    rng, y = np.random.default_rng(0), np.arange(300) % 3
    X = 3 * rng.normal(size=(3, 120))[y] + rng.normal(size=(300, 120)) * (1 + 2 * (y == 0))[:, None]
    model = ParallelDPClustering(
        mixture=ParallelDPGaussianMixture(), allow_noise=True, random_state=0
    )
    assert np.mean(model.fit_predict(X)[y == 0] == -1) < 0.2


def test_only_the_direction_of_an_embedding_counts():
    X, y = identities([60] * 5, cosine=0.4)
    X *= np.random.default_rng(0).lognormal(1, 0.5, (300, 1))
    with pytest.warns(UserWarning, match="scaled to one length"):
        model = ParallelDPClustering(random_state=0).fit(X := np.c_[1e3 + y, X])
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert ["direction counts" in x for x in model.mixture_.columns_["reason"][:2]] == [False, True]
    longer = X * np.r_[1, [8] * 128]
    np.testing.assert_allclose(model.predict_proba(longer), model.predict_proba(X))
    X[:, 5] = longer[:, 5] = np.nan
    np.testing.assert_allclose(
        *(model.mixture_.impute(x)[:, 5] * k for x, k in ((X, 8), (longer, 1)))
    )


@pytest.mark.parametrize("kind", ["factors", "counts", "standardised", "unit", "offset"])
def test_other_wide_tables_keep_their_lengths(kind):
    rng = np.random.default_rng(0)
    noise, factor = rng.normal(size=(300, 150)), rng.lognormal(0, 0.5, (300, 1))
    X = {
        "factors": 3 * rng.normal(size=(300, 2)) @ rng.normal(size=(2, 150)) + noise,
        "counts": rng.poisson(5 * factor, (300, 150)),
        "standardised": scale(noise * factor),
        "unit": normalize(noise),
        "offset": 10 * factor + noise,
    }[kind]
    assert "direction counts" not in report(X, guesses="auto").reason.iloc[9]


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_sign_bits_are_numbers(kind):
    X, y = embeddings(5, 400)
    with pytest.warns(UserWarning, match="sign bits"):
        model = ParallelDPClustering(random_state=0).fit(bits := (X > 0).astype(kind))
    assert model.mixture_.covariance_type_ == "subspace"
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert set(report(bits).kind) == set(report(X > 0.07, guesses="auto").kind) == {"category"}


@pytest.mark.slow
def test_threads_change_nothing():
    X = embeddings(12)[0]
    one, two = (ParallelDPClustering(n_jobs=n, random_state=0).fit(X) for n in (1, 2))
    np.testing.assert_array_equal(one.predict_proba(X), two.predict_proba(X))


@pytest.mark.slow
def test_principal_components_keep_their_order():
    X, y = embeddings(6, 900)
    X = PCA(150, random_state=0).fit_transform(X)
    assert adjusted_rand_score(y, ParallelDPClustering(random_state=0).fit_predict(X)) > 0.97
    every_column = ParallelDPGaussianMixture(select_features=False)
    model = ParallelDPClustering(mixture=every_column, random_state=0).fit(X)
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert "keeps its spread" in model.mixture_.columns_["reason"][0]
    model.fit(X / X.std(axis=0))
    assert "keeps its spread" not in model.mixture_.columns_["reason"][0]


@pytest.mark.parametrize("shape", [(300, 3), (300, 40), (4, 40)])
def test_the_nearest_rows_are_those_of_scikit_learn(shape):
    points = np.random.default_rng(0).normal(size=shape)
    search = NearestNeighbors(n_neighbors=min(NEIGHBOURS + 1, len(points))).fit(points)
    np.testing.assert_array_equal(nearest_rows(points, Threads()), search.kneighbors(points)[1])


def test_a_lower_resolution_joins_communities():
    """Two pairs of cliques. Each row has one link to the other clique of its pair."""
    rows = np.arange(32)
    neighbours = np.c_[rows[:, None] // 8 * 8 + np.arange(8), rows ^ 8]
    for resolution, size in (1.0, 8), (0.2, 16):
        labels = community_labels(np.random.default_rng(0), neighbours, resolution)
        assert adjusted_rand_score(rows // size, labels) == 1
