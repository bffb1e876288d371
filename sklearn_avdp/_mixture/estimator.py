"""The scikit-learn interface of the mixture."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import DensityMixin
from sklearn.utils import Tags

from .._dask.blocks import is_dask
from .._dask.lazy import map_rows
from .._fitting.checks import check_choice, check_option
from .._fitting.driver import Deadline, Schedule
from .._fitting.estimator import SamplingEstimator
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.columns.precedent import Precedent
from .._table.table import Table
from .attributes import describe
from .prediction import PredictionMixin
from .preparation import prepare
from .prepared import PreparedData
from .reading import Reading, read_table
from .run import MixtureRun
from .saved import MIGRATIONS
from .summary.fitted import Fitted
from .voters import Voters

_COVARIANCE_TYPES = ("auto", "full", "tied", "diag", "spherical")


class ParallelDPGaussianMixture(PredictionMixin, DensityMixin, SamplingEstimator):
    """A Dirichlet process mixture of Gaussians, fitted by exact parallel MCMC.

    It finds the number of clusters by itself. X is an array, a sparse matrix or a DataFrame of
    numbers in any units, categories, dates and durations. They may be written as text, and be
    missing at random; ``columns_`` says how each column was read (see :doc:`/tables`). A Dask
    array is fitted where its blocks are, and gives lazy results.

    The fitted attributes describe the model. Editing them changes no prediction.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The concentration, α. Larger values favour more components. "auto" samples it under a
        Gamma(1, 1) prior.
    covariance_type : {"auto", "full", "tied", "diag", "spherical"}, default="auto"
        A matrix per component, one matrix for all, a variance per component and column, or one
        variance per component. "auto" is "full", except on wide data, where the components
        differ only along the leading principal directions.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The categorical columns: their names, their numbers, or a boolean per column.
        "from_dtype" takes boolean and category columns, text that is no amount, date or
        identifier, and columns that hold only 0 and 1, scaled or not. A block of one-hot columns
        is one category.
    ignore_features : array-like or None, default=None
        The names or the numbers of columns that play no part, such as an outcome. Later
        DataFrames may lack these, and any other whose role in ``columns_`` is "ignored".
    missing_values : entry, list, dict or None, default=None
        Entries that stand for no value, such as ``[-1, "unknown"]``: in all columns, or by a dict
        in those that it names or numbers.
    guesses : "auto", False or list of str, default=False
        Which :doc:`guesses at what entries mean </guesses>` may change or leave out a number:
        all, none, or some of "codes", "dates", "tags", "vectors", "identifiers", "cuts",
        "lengths" and "bits". Each warns where it applies, and shows in ``columns_``.
    select_features : bool, default=True
        Whether to set aside the idle columns, which depend on no other and have no groups of
        their own. Each then has one density for all components. So are those that only
        restate others, and row numbers are left out.
    warp : "auto" or False, default=False
        "auto" fits amounts that span orders of magnitude on a log scale, with their zeros as
        events of their own. Where rows have many zeros, each entry counts as none, small, middling
        or large. Attributes, densities and values stay in the units of X.
    drop_duplicates : bool or "auto", default="auto"
        Whether a repeated row adds no evidence. "auto" decides so, with a warning, if rounding
        cannot explain the repeats and no prior is given. The fit still describes all rows.
    known_covariance : float or array-like of shape (n_features, n_features), default=None
        A variance or matrix that all components share and that is not learned. It overrides
        ``covariance_type`` and the priors on covariances.
    mean_prior : array-like of shape (n_features,), default=None
        A component's mean is normal about this. None takes the centre of the data.
    mean_precision_prior : float, default=None
        The covariance of that normal is the component's, divided by this. None learns it.
    degrees_of_freedom_prior : float, default=None
        How strongly the covariances resemble each other. Above ``n_features - 1`` for full and
        tied covariances, and above 0 otherwise. None learns it, unless ``covariance_prior`` is
        given; then it makes ``covariance_prior`` the prior mean.
    covariance_prior : float or array-like, default=None
        The scale of the inverse Wishart or inverse gamma prior: a matrix for "full" and "tied",
        a vector for "diag", a number for "spherical". None learns it, and takes rounded
        and bounded values as intervals.
    n_shards : int or "auto", default="auto"
        The number of shards, P. It affects speed and mixing, but not the posterior. "auto" is
        8 for one column of 500,000 rows or more, and otherwise 1, whose work is already shared
        among the threads.
    sharding : {"auto", "random", "spatial"}, default="auto"
        Whether components go to shards at random or by where they lie. "auto" is "spatial".
    n_jobs : int or None, default=-1
        The number of threads; -1 uses all that are available. It changes no result.
    init : {"auto", "kmeans", "random"} or array-like of shape (n_samples,), default="auto"
        The first labels. "auto" and "kmeans" use k-means, with 10 and 80 clusters unless
        ``n_components_init`` is given. On embeddings, "auto" without that number takes the
        communities of a graph of neighbours.
    n_components_init : int or "auto", default="auto"
        The number of components to start from.
    max_iter : int, default=1000
        The most iterations, each a local and a global step.
    burn_in : int or "auto", default="auto"
        The iterations of warm-up. With an integer, exactly ``max_iter`` run in all, and 0 skips
        the warm-up's search. With "auto" the warm-up ends when the chain has levelled off, and
        the fit ends when it has its draws; a small table then samples on until its chain has
        mixed, for a second or two at most.
    n_draws : int, default=25
        The posterior states kept from each chain.
    n_chains : int, default=1
        The number of independent chains.
    max_time : float, default=None
        A limit on the fit's duration, in seconds.
    target_ess : float, default=None
        Sample on until every series in ``ess_`` has this many effective draws and an R-hat of at
        most 1.05, and warn if ``max_iter`` or ``max_time`` comes first.
    warm_start : bool, default=False
        Whether ``fit`` continues the last fit's chains. If the data, the priors or ``n_chains``
        have changed, it instead warms up afresh from the labels that the last fit predicts.
    random_state : int, RandomState, Generator or None, default=None
        The only source of randomness.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    n_components_ : int
        The number of components in the summary, which is one representative solution.
    weights_ : ndarray of shape (n_components,)
        Their weights, largest first.
    means_ : ndarray of shape (n_components, n_features)
        Their means. That of a boolean column is its probability, that of a date or a duration
        is in seconds, and those of other categorical columns, of free text and of empty columns
        are NaN. A running number has its own mean in every component.
    covariances_ : ndarray
        Their covariances, shaped by ``covariance_type`` as in
        :class:`~sklearn.mixture.GaussianMixture`. "auto" has the shape of "full" up to 1,024
        columns, and that of "diag" beyond.
    covariance_type_ : str
        The structure that was used: one of the four, or "subspace" for wide data.
    columns_ : dict of ndarray of shape (n_features,)
        How each column was read, for ``pd.DataFrame(model.columns_)``: its "name"; its "kind",
        which is "number", "date", "duration", "category", "ordered", "tags", "vector" or "text";
        its "role", which is "used", "idle" or "ignored"; the "step" that it is rounded to, or 0;
        its "warp", which is "none" or "log"; and a "reason" wherever something was guessed. Here
        and in every other attribute, a column of lists or arrays of numbers is that many columns.
    is_categorical_ : ndarray of shape (n_features,)
        Which columns are categorical.
    categories_ : list of length n_features
        Each categorical column's levels, and None for the others. They are sorted, except that
        those of an ordered type are in its order.
    category_probabilities_ : list of length n_features
        For each categorical column, an array of shape (n_components, n_levels), and None for the
        others. A column of tags has the probability of each.
    feature_importances_ : ndarray of shape (n_features,)
        How much each column tells the components apart. They sum to 1, and are 0 for idle and
        ignored columns.
    outlier_scores_ : ndarray of shape (n_samples,)
        Minus ``score_samples`` of each training row, as if it had been left out of the fit.
    labels_ : ndarray of shape (n_samples,)
        ``predict`` of the training rows.
    alpha_ : float
        The posterior mean of the concentration.
    n_components_posterior_ : ndarray
        Entry k is the share of iterations after warm-up with k occupied components. These
        include small ones that the summary leaves out.
    trace_ : dict of ndarray of shape (n_chains, n_iter)
        Per iteration: "n_components", "log_joint", "alpha", "largest_shard" (its share of the
        rows), "split_merges" (accepted), "local_seconds" and "global_seconds".
    rhat_, ess_ : dict of float
        Rank-normalised split R-hat and bulk effective sample size, after warm-up.
    n_iter_, burn_in_ : int
        The iterations of the last ``fit``, and how many of them were warm-up.
    converged_ : bool
        Whether the log joint levelled off and the draws were kept.
    mixed_ : bool
        Whether every R-hat is at most 1.05 and every effective sample size at least 400, or at
        least 100 if ``n_components_posterior_`` is then precise to 0.03 in total variation. If
        not, do not trust that posterior. No run can tell of a mode that it never visited.
    n_samples_fit_ : int
        The rows that the sampler learned from, with their weights, and without copies and
        blank rows.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from sklearn_avdp import ParallelDPGaussianMixture
    >>> X, _ = make_blobs(600, centers=[[0, 0], [9, 0], [0, 9]], random_state=0)
    >>> ParallelDPGaussianMixture(random_state=0).fit(X).n_components_
    3
    """

    _format, _migrations = 4, MIGRATIONS
    category_probabilities_: list[Array | None]
    _closing_iterations = 26

    #: How a clustering's last fit read its columns, while a warm one is under way.
    _precedent: Precedent | None = None

    def __init__(
        self,
        *,
        alpha: float | Literal["auto"] = "auto",
        covariance_type: str = "auto",
        categorical_features: Any = "from_dtype",
        ignore_features: Any = None,
        missing_values: Any = None,
        guesses: Literal["auto", False] | Sequence[str] = False,
        select_features: bool = True,
        warp: Literal["auto", False] = False,
        drop_duplicates: bool | Literal["auto"] = "auto",
        known_covariance: Any = None,
        mean_prior: Any = None,
        mean_precision_prior: float | None = None,
        degrees_of_freedom_prior: float | None = None,
        covariance_prior: Any = None,
        n_shards: int | Literal["auto"] = "auto",
        sharding: str = "auto",
        n_jobs: int | None = -1,
        init: Any = "auto",
        n_components_init: int | Literal["auto"] = "auto",
        max_iter: int = 1000,
        burn_in: int | Literal["auto"] = "auto",
        n_draws: int = 25,
        n_chains: int = 1,
        max_time: float | None = None,
        target_ess: float | None = None,
        warm_start: bool = False,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.alpha = alpha
        self.covariance_type = covariance_type
        self.categorical_features = categorical_features
        self.ignore_features = ignore_features
        self.missing_values = missing_values
        self.guesses = guesses
        self.select_features = select_features
        self.warp = warp
        self.drop_duplicates = drop_duplicates
        self.known_covariance = known_covariance
        self.mean_prior = mean_prior
        self.mean_precision_prior = mean_precision_prior
        self.degrees_of_freedom_prior = degrees_of_freedom_prior
        self.covariance_prior = covariance_prior
        self.n_shards = n_shards
        self.sharding = sharding
        self.n_jobs = n_jobs
        self.init = init
        self.n_components_init = n_components_init
        self.max_iter = max_iter
        self.burn_in = burn_in
        self.n_draws = n_draws
        self.n_chains = n_chains
        self.max_time = max_time
        self.target_ess = target_ess
        self.warm_start = warm_start
        self.random_state = random_state
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Sample the posterior and summarise it.

        If the fit fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as the class describes. It is never changed.
        y : None
            Ignored, except that callbacks receive it.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each row occurred. Fractions are rounded up or down so as to keep their
            total, of which at most 200,000, or twice the number of rows, are learned from.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight=sample_weight)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _start_chains(
        self,
        X: Any,
        settings: Settings,
        rngs: list[np.random.Generator],
        threads: Threads,
        stack: ExitStack,
        sample_weight: Any = None,
    ) -> tuple[Sequence[MixtureRun], Callable[[Deadline], None]]:
        check_option("covariance_type", self.covariance_type, _COVARIANCE_TYPES)
        check_option("sharding", self.sharding, ("auto", "random", "spatial"))
        check_choice("select_features", self.select_features, (True, False))
        check_choice("warp", self.warp, ("auto", False))
        check_choice("drop_duplicates", self.drop_duplicates, ("auto", True, False))
        warm = self._is_warm()
        reading = read_table(self, X, not warm, stack, sample_weight)
        prepared = prepare(reading, settings, self.sharding, threads)
        if saved := self._chains_to_resume(prepared.fingerprint, len(rngs)):
            runs = [prepared.resume_chain(*each, threads) for each in zip(saved, rngs, strict=True)]
        else:
            earlier = None
            if warm and reading.table.matches(Table.of(self)):
                earlier = Fitted.restore(self._model)
            elif warm and not is_dask(X):
                settings = settings._replace(init=self.predict(X))
            if earlier is None and not isinstance(settings.init, str):
                settings = settings._replace(init=reading.start_labels(settings))
            runs = [prepared.start_chain(settings, earlier, rng, threads) for rng in rngs]
        return runs, partial(self._summarise, X, reading, prepared, runs, threads)

    def _voters(self, working: Array, covariance_type: str) -> Voters:
        """Give what runs short chains, for ``_voters_probabilities``."""
        return Voters(self, working, covariance_type)

    def _for_a_summary(self, schedule: Schedule, runs: Sequence[Any]) -> Schedule:
        """Where other chains vote, a few draws in a row will do, soon after the search."""
        return schedule._replace(n_draws=schedule.n_draws // 2, thinning=1, window=4)

    def _summarise(
        self,
        X: Any,
        reading: Reading,
        prepared: PreparedData,
        runs: list[MixtureRun],
        threads: Threads,
        overdue: Deadline,
    ) -> None:
        table, encoded, chosen, _ = reading
        model = prepared.fitted(runs, chosen.everything, threads, overdue)
        self._model, self._table = model.save(), table.save()
        self.weights_, self.n_samples_fit_ = np.exp(model.summary.log_weight), prepared.model.n_rows
        self.n_components_, asked = len(self.weights_), self.covariance_type
        if asked == "auto" and self.known_covariance is not None:
            asked = "full"
        for name, value in describe(model, table, asked).items():
            setattr(self, name, value)
        has_cells = bool(len(table.grid.columns))
        if encoded is None:
            width = table.layout.n_numeric + len(table.layout.categories)
            working = map_rows(self, "_working", X, float, width)
            self.labels_ = self.predict(X)
            beside = map_rows(self, "score_samples" if has_cells else "_beside_working", X, float)
        else:
            working = chosen.rows if chosen.numbers is None else table.working(encoded)
            self.labels_ = self._labels(encoded, threads, working)
            beside = (
                self._log_density(encoded, threads) if has_cells else table.log_density(encoded)
            )
        left_out = prepared.left_out_log_density(runs, model, working, threads, change=has_cells)
        self.outlier_scores_ = -left_out - beside
