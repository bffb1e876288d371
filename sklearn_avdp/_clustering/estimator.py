"""The scikit-learn interface of the clustering."""

from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import for_output, map_rows, portable
from .._fitting.checks import check_choice, check_integer
from .._grouping.estimator import GroupingEstimator
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._mixture.estimator import ParallelDPGaussianMixture
from .._table.columns.containers import row_blocks
from .._table.table import Table
from .fitting import fit_clusters
from .grouping import assign, cluster_shares
from .insight import profile, typical
from .sample import BLOCK_ROWS, encode, log_density
from .saved import MIGRATIONS
from .sizes import check_size

# What models saved in format 1 lack, since it takes their rows.
_NEED_REFIT = ("cluster_centers_", "stability_", "outlier_scores_", "_profile")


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
    min_cluster_size : int, float or None, default=None
        The fewest rows of a cluster, or as a float their least share. A smaller group joins the
        closest one, or with ``allow_noise`` is noise.
    allow_noise : bool, default=False
        Whether ``labels_`` and ``predict`` give -1 to rows that lie far thinner than their
        cluster's do. ``predict_proba`` and ``weights_`` still share every row among the clusters.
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
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        Their means, in the form of the mixture's ``means_``.
    stability_ : ndarray of shape (n_clusters,)
        From 0 to 1: the Jaccard overlap to expect between a cluster and its match in a fit of the
        same rows from another seed. Trust those of 0.85 or more.
    outlier_scores_ : ndarray of shape (n_samples,)
        How odd each training row is: its mean distance from the nearest eighth of the rows, or
        from fewer if clusters are small, in mean deviations per column.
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
    _format, _migrations = 2, MIGRATIONS
    _rule: dict[str, Any]
    _profile: profile.Profile

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = "auto",
        *,
        mixture: Any = None,
        min_cluster_size: float | None = None,
        allow_noise: bool = False,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.mixture = mixture
        self.min_cluster_size = min_cluster_size
        self.allow_noise = allow_noise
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
        check_size(self.min_cluster_size)
        check_choice("allow_noise", self.allow_noise, (True, False))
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
            Indices into ``weights_``, or -1 for noise.
        """
        if is_dask(X):
            return map_rows(self, "predict", X, np.intp)
        return np.concatenate([self._labels(block) for block in row_blocks(X, BLOCK_ROWS)])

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

    def describe(self, n_columns: int = 5) -> dict[str, Array]:
        """Say what sets each cluster apart, for ``pd.DataFrame(model.describe())``.

        Parameters
        ----------
        n_columns : int, default=5
            The most columns for each cluster.

        Returns
        -------
        dict of ndarray
            An entry per cluster and column, the strongest of each cluster first: "cluster";
            "column", its name; "value", the cluster's median, or the level that it has most in
            excess; "elsewhere", the median or the commonest level in the other clusters; and
            "strength", from 0 to 1. For levels that is the total variation distance. For numbers
            and dates it is Cliff's delta: how much likelier a member is to lie on that side of
            another row than on the other.
        """
        check_is_fitted(self)
        count = check_integer("n_columns", n_columns)
        return profile.describe(Table.of(self._sampler()), self._profile, count)

    def top_rows(self, X: Any, n_rows: int = 5) -> Array:
        """Give the most typical rows of each cluster: its members where it is densest.

        Rows with gaps and copies of a higher row come after the other members. If X has too few
        members, the nearest other rows follow.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to choose from.
        n_rows : int, default=5
            The number for each cluster, if X has as many.

        Returns
        -------
        ndarray of shape (n_clusters, n_rows)
            Row numbers of X, the most typical first.
        """
        check_is_fitted(self)
        count = check_integer("n_rows", n_rows)
        if not is_dask(X):
            return typical.top_rows(self._shortlists(X, count), count)
        import dask

        X, shared = check_columns(self, by_rows(X), reset=False), portable(self)
        task = dask.delayed(_shortlists)
        parts = dask.compute(*(task(shared, each, count) for each in X.to_delayed().ravel()))
        return typical.top_rows([each for part in parts for each in part], count)

    def __getattr__(self, name: str) -> Any:
        if name in _NEED_REFIT and "_rule" in vars(self):
            raise AttributeError(
                f"This model has no {'describe' if name == '_profile' else name}: it was saved "
                "before release 0.3.0, or from a fit on Dask. Refit it; with "
                "mixture=FrozenEstimator(model.mixture_) that is quick."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _default_sampler(self) -> ParallelDPGaussianMixture:
        return ParallelDPGaussianMixture(warp="auto")

    def _labels(self, block: Any) -> Array:
        mixture, rule, rows, density = self._sampler(), self._rule, None, None
        if "space" in rule or "fences" in rule:
            table = Table.of(mixture)
            rows = table.points(encoded := table.encode(mixture, block))
            density = log_density(mixture, block, encoded) if "fences" in rule else None
        return assign(rule, mixture.predict_proba(block), rows, density)

    def _shortlists(self, X: Any, count: int) -> list[typical.Shortlist]:
        mixture, result = self._sampler(), []
        for block in row_blocks(X, BLOCK_ROWS):
            encoded = Table.of(mixture).encode(mixture, block)
            density = np.log(self.predict_proba(block) + 1e-300)
            density += mixture.score_samples(block)[:, None]
            result.append(typical.shortlist(encoded, self.predict(block), density, count))
        return result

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
        fit_clusters(self, X, count, sample_weight, rng, threads)


def _shortlists(model: ParallelDPClustering, block: Any, count: int) -> list[typical.Shortlist]:
    return model._shortlists(block, count) if block.shape[0] else []
