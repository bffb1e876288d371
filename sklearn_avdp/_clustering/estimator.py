"""The scikit-learn interface of the clustering."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.base import ClusterMixin
from sklearn.frozen import FrozenEstimator

from .._dask.blocks import is_dask
from .._dask.lazy import for_output, map_rows
from .._fitting.checks import check_choice, integer_or_auto
from .._grouping.continuing import count_changes, most_rows
from .._grouping.cuts import Counts, check_counts, check_size
from .._grouping.estimator import GroupingEstimator
from .._grouping.rows import count_all, fetch_rows
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._mixture.estimator import ParallelDPGaussianMixture
from .._table.table import Table
from . import prediction
from .attributes import edit_answer, set_answer
from .fitting import grow
from .reading import ClustersMixin
from .rule import Rule
from .sample import draw_sample, without_copies
from .saved import MIGRATIONS, OldRule
from .steering import last
from .steering.guide import Guide
from .steering.known import check_known

# What older models lack, since it takes their rows. By the attribute: its public name, and the
# release that brought it.
_NEED_REFIT = {
    **{name: (name, "0.3.0") for name in ("cluster_centers_", "stability_", "outlier_scores_")},
    "_profile": ("describe", "0.3.0"),
    "levels_": ("levels_", "0.4.0"),
    "_levels": ("recut", "0.4.0"),
    "_usual": ("drift", "0.4.0"),
    "_sizes": ("summary", "0.4.0"),
}


class ParallelDPClustering(ClusterMixin, GroupingEstimator, ClustersMixin):
    """Clusters of any shape, by a vote among chains of a Dirichlet process mixture.

    Each chain covers the data with as many Gaussians as that takes, and joins them unless the rows
    thin out between them. So a ring comes back whole, and Gaussians that touch stay apart. Rows
    are one cluster if most chains say so. ``mixture_`` is sampled exactly; the other chains are
    short, and the vote is a heuristic.

    X is whatever :class:`ParallelDPGaussianMixture` takes, in any units and with missing
    entries. A Dask array is fitted where its blocks are, and gives lazy results.

    The fitted attributes describe the model. Editing them changes no prediction: use
    :meth:`merge` and :meth:`split` for that.

    Parameters
    ----------
    n_clusters : int, (int, int) or "auto", default="auto"
        The number of clusters, up to that of the distinct rows. "auto" finds it, and gives 1 for
        data without groups. ``(low, high)`` takes the most stable count in that range, with both
        ends.
    mixture : ParallelDPGaussianMixture, default=None
        The mixture to clone and fit, whose parameters hold for every voter. None is one with
        ``warp="auto"`` and ``guesses="auto"``, which stops once it has its draws. A fitted one in a
        :class:`~sklearn.frozen.FrozenEstimator` is used as it is, and without a vote.
    n_voters : int or "auto", default="auto"
        The chains that vote, with the mixture's among them. "auto" is 12, or 6 on embeddings, and
        twice that if those are divided and cheap. A warm fit takes half as many. More give answers
        that repeat better. With 1, only ``mixture_`` is grouped.
    min_cluster_size : int, float or None, default=None
        The fewest rows of a cluster, or as a float their least share. A smaller group joins the
        closest one, or with ``allow_noise`` is noise.
    allow_noise : bool, default=False
        Whether ``labels_`` and ``predict`` give -1 to rows that lie far thinner than their
        cluster's do. ``predict_proba`` and ``weights_`` still share every row among the clusters.
    ignore_features : array-like or None, default=None
        The names or the numbers of columns to describe and never cluster on, such as an outcome.
        Later DataFrames may lack these, and identifiers that were left out.
    missing_values : entry, list, dict or None, default=None
        Entries that stand for no value, such as ``[-1, "unknown"]``: in all columns, or by a dict
        in those that it names or numbers. Conventional codes such as -999 are found without it.
    warm_start : bool, default=False
        Whether ``fit`` continues the last one, on any rows with the same columns. Clusters keep
        their numbers and names, and a border moves only where the rows are against it. A new
        cluster gets a new number, and one that has gone keeps its place with a weight of 0.
    n_jobs : int or None, default=-1
        The number of threads. It changes no result. -1 leaves the choice to the mixture, which
        by default uses all that are available.
    random_state : int, RandomState, Generator or None, default=None
        The only source of randomness. None takes the mixture's.

    Attributes
    ----------
    n_clusters_ : int
        The number of clusters, with any that have gone or were merged away.
    labels_ : ndarray of shape (n_samples,)
        ``predict`` of the training rows.
    weights_ : ndarray of shape (n_clusters,)
        The clusters' weights. A first fit has the largest first.
    names_ : ndarray of shape (n_clusters,)
        Short names, made from their profiles. Assign others, and tables, plots and pages follow.
    changes_ : dict of ndarray
        Only after a warm fit: each pair of a number "before" and one "after" it, with the "size"
        of the rows of X that have both.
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
    _levels: dict[str, Any]
    _pins: tuple[Array, ...] | None

    def __init__(
        self,
        n_clusters: int | tuple[int, int] | Literal["auto"] = "auto",
        *,
        mixture: Any = None,
        n_voters: int | Literal["auto"] = "auto",
        min_cluster_size: float | None = None,
        allow_noise: bool = False,
        ignore_features: Any = None,
        missing_values: Any = None,
        warm_start: bool = False,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.mixture = mixture
        self.n_voters = n_voters
        self.min_cluster_size = min_cluster_size
        self.allow_noise = allow_noise
        self.ignore_features = ignore_features
        self.missing_values = missing_values
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, known_labels: Any = None
    ) -> Self:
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
        known_labels : array-like of shape (n_samples,), default=None
            The number of each row's cluster, or -1 where it is not known. Rows with one number
            share the cluster of that number. A few for each are enough to choose among the
            groupings that the data allow. The mixture never sees them.

        Returns
        -------
        self
            The fitted estimator.
        """
        counts, earlier = self._check_request(), self._earlier()
        if earlier:
            X = last.check_columns(earlier, X)
        if known_labels is not None:
            known_labels = check_known(known_labels, count_all(X), counts, bool(earlier))
        return self._fit(X, y, sample_weight=sample_weight, known_labels=known_labels)

    def recut(self, X: Any, *, sample_weight: Any = None, **parameters: Any) -> Self:
        """Give a fitted copy with another cut of the tree, without sampling again.

        It equals a fresh fit from the same seed. A higher count only divides the clusters of a
        lower one, unless a least size makes some merge. Merges and splits do not carry over.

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
        return model._finish_recut(self)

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
        return ParallelDPGaussianMixture(warp="auto", guesses="auto")

    def _check_request(self) -> Counts:
        check_size("min_cluster_size", self.min_cluster_size)
        check_choice("allow_noise", self.allow_noise, (True, False))
        integer_or_auto("n_voters", self.n_voters)
        if (given := self._for_the_mixture()) and isinstance(self.mixture, FrozenEstimator):
            raise ValueError(
                f"{min(given)} cannot change a frozen mixture. Fit the mixture with it instead."
            )
        return check_counts("n_clusters", self.n_clusters)

    def _for_the_mixture(self) -> dict[str, Any]:
        given = {"ignore_features": self.ignore_features, "missing_values": self.missing_values}
        return {name: value for name, value in given.items() if value is not None}

    def _needs_only_a_summary(self) -> bool:
        """Voters stand in for the further iterations of a default mixture."""
        return super()._needs_only_a_summary() and self.n_voters != 1

    def _train(self, sampler: Any, X: Any, y: Any, per_row: dict[str, Any]) -> Any:
        sampler.set_params(**self._for_the_mixture())
        if earlier := self._earlier():
            sampler._precedent = last.find_precedent(earlier._sampler(), sampler)
        sampler = super()._train(sampler, X, y, {"sample_weight": per_row.get("sample_weight")})
        vars(sampler).pop("_precedent", None)
        return sampler

    def _restore(self) -> Rule | OldRule:
        return Rule.restore(self._rule) if "leaves" in self._rule else OldRule(**self._rule)

    def _group(
        self,
        X: Any,
        count: Counts,
        rng: np.random.Generator,
        threads: Threads,
        started: float,
        earlier: Any,
        sample_weight: Any = None,
        known_labels: Array | None = None,
    ) -> None:
        mixture, n_voters = self._sampler(), integer_or_auto("n_voters", self.n_voters)
        n_voters = 1 if isinstance(self.mixture, FrozenEstimator) else n_voters
        deadline = started + (mixture.max_time or np.inf)
        sample = draw_sample(mixture, X, sample_weight, count[0] if count else 1, threads)
        known = None
        if known_labels is not None:
            (index,) = (known_labels >= 0).nonzero()
            known = Table.of(mixture).encode(mixture, fetch_rows(X, index)), known_labels[index]
        rule, levels, lineage = grow(
            mixture, sample, Guide(earlier, known, count), n_voters, deadline, rng, threads
        )
        self._rule, self._levels = rule.save(), levels.save()
        self._most_rows = most_rows(earlier, len(without_copies(sample, Table.of(mixture)).rows))
        self._lineage, self._pins = lineage and tuple(lineage), rule.pins and tuple(rule.pins)
        set_answer(self, X, sample_weight, sample, count, threads)
        if earlier:
            self.changes_ = count_changes(earlier.predict(X), self.labels_)

    def _edit(self, X: Any, numbers: list[int], sample_weight: Any = None) -> None:  # type: ignore[override]
        mixture = self._sampler()
        with open_threads(mixture.n_jobs) as threads:
            sample = draw_sample(mixture, X, sample_weight, 1, threads)
            edit_answer(self, X, sample_weight, sample, numbers, threads)
