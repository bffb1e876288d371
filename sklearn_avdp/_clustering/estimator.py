"""The scikit-learn interface of the clustering."""

from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClusterMixin

from .._dask.blocks import is_dask
from .._dask.lazy import for_output, map_rows
from .._grouping.estimator import GroupingEstimator
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._mixture.estimator import ParallelDPGaussianMixture
from .._table.columns.containers import row_blocks
from .grouping import cluster_shares, group_components
from .sample import BLOCK_ROWS, draw_sample, encode


class ParallelDPClustering(ClusterMixin, GroupingEstimator):
    """Clusters of any shape, made of the components of a Dirichlet process mixture.

    The mixture covers the data with as many Gaussians as that takes. Groups of them are joined
    unless the rows thin out between them, so a ring comes back whole and Gaussians that touch
    stay apart. The mixture is sampled exactly; the grouping is a heuristic summary.

    X is whatever :class:`ParallelDPGaussianMixture` takes, in any units and with missing
    entries. A Dask array is fitted where its blocks are, and gives lazy results.

    The fitted attributes describe the model. Editing them changes no prediction.

    Parameters
    ----------
    n_clusters : int or "auto", default="auto"
        The number of clusters. "auto" finds it, and gives 1 for data without groups. An integer
        may exceed the number of components, which are then cut into pieces, but not the number
        of distinct rows.
    mixture : ParallelDPGaussianMixture, default=None
        The mixture to clone and fit; None is one with ``warp="auto"``. A fitted one in a
        :class:`~sklearn.frozen.FrozenEstimator` is used as it is, so that another number of
        clusters costs no second fit.
    n_jobs : int or None, default=-1
        The number of threads. It changes no result. -1 leaves the choice to the mixture, which
        by default uses all that are available.
    random_state : int, RandomState, Generator or None, default=None
        The only source of randomness. None takes the mixture's.

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters.
    labels_ : ndarray of shape (n_samples,)
        ``predict`` of the training rows.
    weights_ : ndarray of shape (n_clusters,)
        The clusters' weights, largest first.
    mixture_ : ParallelDPGaussianMixture
        The fitted mixture.
    linkage_ : ndarray of shape (n_leaves - 1, 4)
        The tree, as :func:`scipy.cluster.hierarchy.linkage` gives it. Its leaves are the
        mixture's components, followed by any pieces cut from them. "auto" cuts it at height 1.
        Heights strictly increase. A tree of one leaf has no rows, which SciPy does not accept.
    leaf_labels_ : ndarray of shape (n_leaves,)
        The cluster of each leaf.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from sklearn_avdp import ParallelDPClustering
    >>> X, _ = make_moons(1000, noise=0.06, random_state=0)
    >>> ParallelDPClustering(random_state=0).fit(X).n_clusters_
    2
    """

    _sampler_class = ParallelDPGaussianMixture
    _sampler_parameter = "mixture"
    _count_parameter = "n_clusters"

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        *,
        mixture: Any = None,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.mixture = mixture
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the mixture, unless it is frozen, and group its components.

        If the fit fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, in any form that the mixture takes. It is never changed.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row occurred, as for the mixture.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight=sample_weight)

    def predict(self, X: Any) -> Array:
        """Give each row's most probable cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``.
        """
        if is_dask(X):
            return map_rows(self, "predict", X, np.intp)
        return np.concatenate([block.argmax(axis=1) for block in self._shares(X)])

    def predict_proba(self, X: Any) -> Array:
        """Give each cluster's probability for each row: the sum of its components'.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Each row sums to 1.
        """
        if is_dask(X):
            return map_rows(self, "predict_proba", X, np.float64, wide=True)
        return np.concatenate(list(self._shares(X)))

    def transform(self, X: Any) -> Array:
        """Give ``predict_proba``, for use in a pipeline.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)
            Each row sums to 1.
        """
        return for_output(self, self.predict_proba(X))

    def score(self, X: Any, y: Any = None) -> float:
        """Give the mixture's mean log density, which does not depend on ``n_clusters``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        return self._sampler().score(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _default_sampler(self) -> ParallelDPGaussianMixture:
        return ParallelDPGaussianMixture(warp="auto")

    def _shares(self, X: Any) -> Iterator[Array]:
        """Work in blocks: all rows' probabilities of all components would dwarf X."""
        mixture = self._sampler()
        for block in row_blocks(X, BLOCK_ROWS):
            rows = encode(mixture, block) if "space" in self._rule else None
            yield cluster_shares(self._rule, mixture.predict_proba(block), rows)

    def _group(
        self,
        X: Any,
        count: int | None,
        rng: np.random.Generator,
        threads: Threads,
        sample_weight: Any = None,
    ) -> None:
        mixture = self._sampler()
        sample = draw_sample(mixture, X, sample_weight, count or 1, rng)
        grouping = group_components(mixture, sample, count, rng, threads)
        self.linkage_, self.leaf_labels_, self.weights_, self._rule = grouping
        self.n_clusters_ = len(self.weights_)
        self.labels_ = self.predict(X)
