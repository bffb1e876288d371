"""Rows that vary in very many directions."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._heuristics.graph import NEIGHBOURS, community_labels, nearest_rows
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._table.table import Table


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
    assert Table.of(model.mixture_).layout.has_many_directions
    assert model.n_clusters_ == n_subjects
    assert model.mixture_.n_components_ <= 3 * n_subjects
    assert adjusted_rand_score(y, model.labels_) > 0.97
    assert model.stability_.min() > 0.75
    told = ParallelDPClustering(5, mixture=FrozenEstimator(model.mixture_)).fit(X)
    assert len(set(told.labels_)) == 5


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
