"""The scikit-learn interface of the clustering."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import for_output, map_rows, portable
from .._fitting.checks import check_choice, check_integer, integer_or_auto
from .._grouping.cuts import Counts, check_counts, check_size
from .._grouping.drift import drift_table
from .._grouping.estimator import GroupingEstimator
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._mixture.estimator import ParallelDPGaussianMixture
from .._table.columns.containers import row_blocks
from .._table.scoring import log_units
from .._table.table import Table
from . import prediction
from .attributes import set_answer
from .fitting import grow
from .insight import profile, typical
from .insight.drift import compare_tables, count_sample
from .rule import Rule
from .sample import BLOCK_ROWS, draw_sample
from .saved import MIGRATIONS, OldRule

# What older models lack, since it takes their rows. By the attribute: its public name, and the
# release that brought it.
_NEED_REFIT = {
    **{name: (name, "0.3.0") for name in ("cluster_centers_", "stability_", "outlier_scores_")},
    "_profile": ("describe", "0.3.0"),
    "levels_": ("levels_", "0.4.0"),
    "_levels": ("recut", "0.4.0"),
    "_usual": ("drift", "0.4.0"),
}


class ParallelDPClustering(ClusterMixin, GroupingEstimator):
    """Clusters of any shape, by a vote among chains of a Dirichlet process mixture.

    Each chain covers the data with as many Gaussians as that takes, and joins them unless the rows
    thin out between them. So a ring comes back whole, and Gaussians that touch stay apart. Rows
    are one cluster if most chains say so. ``mixture_`` is sampled exactly; the other chains are
    short, and the vote is a heuristic.

    X is whatever :class:`ParallelDPGaussianMixture` takes, in any units and with missing
    entries. A Dask array is fitted where its blocks are, and gives lazy results.

    The fitted attributes describe the model. Editing them changes no prediction.

    Parameters
    ----------
    n_clusters : int, (int, int) or "auto", default="auto"
        The number of clusters, up to that of the distinct rows. "auto" finds it, and gives 1 for
        data without groups. ``(low, high)`` takes the most stable count in that range, with both
        ends.
    mixture : ParallelDPGaussianMixture, default=None
        The mixture to clone and fit, whose parameters hold for every voter. None is one with
        ``warp="auto"``, which stops once it has its draws. A fitted one in a
        :class:`~sklearn.frozen.FrozenEstimator` is used as it is, and without a vote.
    n_voters : int or "auto", default="auto"
        The chains that vote, with the mixture's among them. "auto" is 12, or 6 on embeddings, and
        twice that if those are divided and cheap. More give answers that repeat better. With 1,
        only ``mixture_`` is grouped.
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
        same rows from another seed. Trust those of 0.85 or more. It is measured on parts of the
        vote. Without a vote it shows only how sharp the borders are.
    levels_ : dict of ndarray
        For ``pd.DataFrame(model.levels_)``: each "count" from 2 to at least 20, as far as the rows
        allow, with its clusters' mean "stability" by weight, and the share of the "smallest".
    outlier_scores_ : ndarray of shape (n_samples,)
        How odd each training row is: its mean distance from the nearest eighth of the rows, or
        from fewer if clusters are small, in mean deviations per column.
    mixture_ : ParallelDPGaussianMixture
        The fitted mixture.
    linkage_ : ndarray of shape (n_leaves - 1, 4)
        The tree, as :func:`scipy.cluster.hierarchy.linkage` gives it. Its leaves are the
        mixture's components, followed by further pieces of the data. "auto" cuts it at height 1.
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
    _format, _migrations = 3, MIGRATIONS
    _rule: dict[str, Any]
    _levels: dict[str, Any]
    _profile: profile.Profile
    _usual: dict[str, Any]

    def __init__(
        self,
        n_clusters: int | tuple[int, int] | Literal["auto"] = "auto",
        *,
        mixture: Any = None,
        n_voters: int | Literal["auto"] = "auto",
        min_cluster_size: float | None = None,
        allow_noise: bool = False,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.mixture = mixture
        self.n_voters = n_voters
        self.min_cluster_size = min_cluster_size
        self.allow_noise = allow_noise
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Fit the mixture, unless it is frozen, hold the vote and cut its tree.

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

    def recut(self, X: Any, *, sample_weight: Any = None, **parameters: Any) -> Self:
        """Give a fitted copy with another cut of the tree, without sampling again.

        It equals a fresh fit from the same seed. A higher count only divides the clusters of a
        lower one, unless a least size makes some merge.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights, if ``fit`` had any.
        **parameters : dict
            New values of ``n_clusters``, ``min_cluster_size`` or ``allow_noise``.

        Returns
        -------
        ParallelDPClustering
            The copy. It shares ``mixture_`` with this model, which stays as it is.
        """
        model = self._copy_with(parameters, ("n_clusters", "min_cluster_size", "allow_noise"))
        counts, mixture, _ = model._check_request(), model._sampler(), self._levels
        with open_threads(mixture.n_jobs) as threads:
            sample = draw_sample(mixture, X, sample_weight, counts[0] if counts else 1, threads)
            set_answer(model, X, sample_weight, sample, counts, threads)
        return model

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
        return prediction.labels(self._sampler(), self._restore(), X)

    def predict_proba(self, X: Any) -> Array:
        """Give each cluster's probability for each row, averaged over the chains.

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
        return prediction.probabilities(self._sampler(), self._restore(), X)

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

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Give the mixture's ``score``, which does not depend on ``n_clusters``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's weight in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        return self._sampler().score(X, **weights)  # that of a subclass may take none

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

    def drift(self, X: Any, *, sample_weight: Any = None) -> dict[str, Array]:
        """Say how new rows differ from the training rows, for ``pd.DataFrame(model.drift(X))``.

        Of batches that are like those, one in twenty at most has anything marked. Of a large X,
        about 12,000 rows are compared. Rows without any value are left out.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The new rows.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each occurred.

        Returns
        -------
        dict of ndarray
            An entry per column and then per cluster: its "name"; its "shift" from 0 to 1, which is
            the least share of the rows that have changed; whether it has "drifted" beyond
            chance; and if so the "reason".
        """
        mixture, usual, rule = self._sampler(), self._usual, Rule.restore(self._rule)
        with open_threads(mixture.n_jobs) as threads:
            sample = draw_sample(mixture, X, sample_weight, 1, threads)
            shares = rule.leaves.shares(mixture, sample.encoded, sample.shares)
        table, labels = Table.of(mixture), rule.labels(shares, sample.rows)
        new = count_sample(table, sample, labels, len(rule.order), usual)
        return drift_table(compare_tables(table, X, usual, new))

    def __getattr__(self, name: str) -> Any:
        if name in _NEED_REFIT and "_rule" in vars(self):
            public, release = _NEED_REFIT[name]
            lazy = ", or from a fit on Dask" * (name == "outlier_scores_")
            raise AttributeError(
                f"This model has no {public}: it was saved before release {release}{lazy}. "
                "Refit it."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _default_sampler(self) -> ParallelDPGaussianMixture:
        return ParallelDPGaussianMixture(warp="auto")

    def _check_request(self) -> Counts:
        check_size("min_cluster_size", self.min_cluster_size)
        check_choice("allow_noise", self.allow_noise, (True, False))
        integer_or_auto("n_voters", self.n_voters)
        return check_counts("n_clusters", self.n_clusters)

    def _train(self, sampler: Any, X: Any, y: Any, per_row: dict[str, Any]) -> Any:
        """Voters stand in for the further iterations of a default mixture."""
        if self.mixture is None and self.n_voters != 1:
            sampler._samples_on = False
        sampler = super()._train(sampler, X, y, per_row)
        vars(sampler).pop("_samples_on", None)
        return sampler

    def _restore(self) -> Rule | OldRule:
        return Rule.restore(self._rule) if "leaves" in self._rule else OldRule(**self._rule)

    def _shortlists(self, X: Any, count: int) -> list[typical.Shortlist]:
        mixture, result = self._sampler(), []
        for block in row_blocks(X, BLOCK_ROWS):
            encoded = Table.of(mixture).encode(mixture, block)
            density = np.log(self.predict_proba(block) + 1e-300)
            density += (mixture.score_samples(block) + log_units(Table.of(mixture), encoded))[
                :, None
            ]
            result.append(typical.shortlist(encoded, self.predict(block), density, count))
        return result

    def _group(
        self,
        X: Any,
        count: Counts,
        rng: np.random.Generator,
        threads: Threads,
        started: float,
        sample_weight: Any = None,
    ) -> None:
        mixture, n_voters = self._sampler(), integer_or_auto("n_voters", self.n_voters)
        n_voters = 1 if isinstance(self.mixture, FrozenEstimator) else n_voters
        deadline = started + (mixture.max_time or np.inf)
        sample = draw_sample(mixture, X, sample_weight, count[0] if count else 1, threads)
        rule, levels = grow(mixture, sample, n_voters, deadline, rng, threads)
        self._rule, self._levels = rule.save(), levels.save()
        set_answer(self, X, sample_weight, sample, count, threads)


def _shortlists(model: ParallelDPClustering, block: Any, count: int) -> list[typical.Shortlist]:
    return model._shortlists(block, count) if block.shape[0] else []
