"""The scikit-learn interface of the topic model."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import by_rows, check_columns, is_dask, open_blocks
from .._dask.lazy import for_output, map_rows, sum_blocks
from .._fitting.checks import check_integer, check_table, concentration_or_auto
from .._fitting.driver import Deadline
from .._fitting.estimator import SamplingEstimator
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.streams import new_seed
from .._kernels.threads import Threads, open_threads
from .model.corpus import as_counts
from .model.fold_in import complete, fold_in, per_token, word_probabilities
from .preparation import fingerprint, prepare
from .remote.worker import load_block
from .run import TopicRun
from .sampler.global_step import Fixed


class ParallelHDPTopicModel(SamplingEstimator):
    """A hierarchical Dirichlet process topic model, fitted by exact parallel MCMC.

    It takes the place of :class:`~sklearn.decomposition.LatentDirichletAllocation`, without a
    number of topics. X holds counts of words, a row per document, sparse or dense. A Dask
    array is fitted where its blocks are, and gives lazy results.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The top-level concentration, α. Larger values favour more topics in the corpus. "auto"
        samples it under a Gamma(1, 1) prior.
    gamma : float or "auto", default="auto"
        The document-level concentration, γ. Larger values favour more topics in a document.
        "auto" samples it under a Gamma(α, 1) prior.
    topic_word_prior : float or "auto", default="auto"
        The parameter η of the symmetric Dirichlet prior on a topic's words. Larger values, such
        as 0.5, give fewer and broader topics. "auto" samples it under a Gamma(1, 1) prior.
    n_shards : int or "auto", default="auto"
        The number of shards, P. It affects speed and mixing, but not the posterior. "auto" is
        1, whose work is already shared among the threads.
    n_jobs : int or None, default=-1
        The number of threads; -1 uses all that are available. It changes no result.
    init : {"auto", "kmeans", "random"} or array-like of shape (n_samples,), default="auto"
        The first topics: one per document, by k-means or as given, or one per token at random
        ("random" and "auto").
    n_components_init : int or "auto", default="auto"
        The number of topics to start from: "auto" is 80 for k-means and otherwise 10. The
        warm-up adds and removes topics.
    max_iter : int, default=1000
        The most iterations, each a local and a global step.
    burn_in : int or "auto", default="auto"
        The iterations of warm-up. With an integer, exactly ``max_iter`` run in all, and 0 skips
        the warm-up's search. With "auto" the warm-up ends when the chain has levelled off, and
        the fit ends when it has its draws.
    n_draws : int, default=25
        The posterior states kept from each chain.
    n_chains : int, default=1
        The number of independent chains. The topics come from the most probable one.
    max_time : float, default=None
        A limit on the fit's duration, in seconds. The warm-up is paced to fit it.
    target_ess : float, default=None
        Sample on until every series in ``ess_`` has this many effective draws and an R-hat of at
        most 1.05, and warn if ``max_iter`` or ``max_time`` comes first.
    warm_start : bool, default=False
        Whether ``fit`` continues the last fit's chains. If the data or ``n_chains`` have
        changed, it instead warms up afresh, with each token drawn from the last fit's topics.
    random_state : int, RandomState, Generator or None, default=None
        The only source of randomness.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    n_components_ : int
        The number of topics, without those of a few tokens.
    components_ : ndarray of shape (n_components, n_features)
        Each topic's word counts, averaged over the draws, plus ``topic_word_prior_``.
    weights_ : ndarray of shape (n_components,)
        The topics' top-level weights, largest first: the proportions of an empty document.
    alpha_, gamma_, topic_word_prior_ : float
        Posterior means.
    n_components_posterior_ : ndarray
        Entry k is the share of iterations after warm-up with k occupied topics.
    trace_ : dict of ndarray of shape (n_chains, n_iter)
        Per iteration: "n_components", "log_joint", "alpha", "gamma", "topic_word_prior",
        "largest_shard" (its share of the tokens), "split_merges" (accepted), "local_seconds"
        and "global_seconds".
    rhat_, ess_ : dict of float
        Rank-normalised split R-hat and bulk effective sample size, after warm-up.
    n_iter_, burn_in_ : int
        The iterations of the last ``fit``, and how many of them were warm-up.
    converged_ : bool
        Whether the log joint levelled off and the draws were kept.
    mixed_ : bool
        Whether every R-hat is at most 1.05 and every effective sample size at least 100. If not,
        do not trust ``n_components_posterior_``.
    n_features_in_ : int
        The size of the vocabulary.
    feature_names_in_ : ndarray of shape (n_features,)
        The words, if X had column names.

    Examples
    --------
    >>> from sklearn_avdp import ParallelHDPTopicModel
    >>> from sklearn_avdp.datasets import make_topic_corpus
    >>> X, _, _ = make_topic_corpus(200, n_words=300, n_topics=4, random_state=0)
    >>> model = ParallelHDPTopicModel(random_state=0).fit(X)
    >>> int((model.weights_ > 0.05).sum())
    4
    """

    _format = 2
    _closing_iterations = 1.5
    gamma_: float
    topic_word_prior_: float

    def __init__(
        self,
        *,
        alpha: float | Literal["auto"] = "auto",
        gamma: float | Literal["auto"] = "auto",
        topic_word_prior: float | Literal["auto"] = "auto",
        n_shards: int | Literal["auto"] = "auto",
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
        self.gamma = gamma
        self.topic_word_prior = topic_word_prior
        self.n_shards = n_shards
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

    def transform(self, X: Any) -> Array:
        """Give each document's topic proportions, by a deterministic fold-in.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts. Fractions count as weights.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        if is_dask(X):
            return for_output(self, map_rows(self, "_proportions", X, np.float64, wide=True))
        return self._proportions(X)

    def predict(self, X: Any) -> Array:
        """Give each document's leading topic.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``.
        """
        if is_dask(X):
            return map_rows(self, "predict", X, np.intp)
        return self._proportions(X).argmax(axis=1)

    def score(self, X: Any, y: Any = None) -> float:
        """Give the mean log-likelihood per held-out token, by document completion.

        Half of a document's tokens give its proportions, and the other half are scored. The
        halves depend on the document's content alone.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts.
        y : None
            Ignored.

        Returns
        -------
        float
            Higher is better.
        """
        return per_token(*(sum_blocks(self, "_complete", X) if is_dask(X) else self._complete(X)))

    def perplexity(self, X: Any) -> float:
        """Give ``exp(-score(X))``. Values over different vocabularies cannot be compared.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts.

        Returns
        -------
        float
            Lower is better.
        """
        return math.exp(-self.score(X))

    def top_words(self, vocabulary: Any = None, n_words: int = 10) -> Array:
        """Give each topic's most probable words.

        Parameters
        ----------
        vocabulary : fitted vectoriser or array-like of shape (n_features,), default=None
            The words of the columns. None uses ``feature_names_in_``, or else column numbers.
        n_words : int, default=10
            The number per topic.

        Returns
        -------
        ndarray of shape (n_components, n_words)
            The most probable first.
        """
        check_is_fitted(self)
        if vocabulary is None:
            vocabulary = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
        elif hasattr(vocabulary, "get_feature_names_out"):
            vocabulary = vocabulary.get_feature_names_out()
        words = np.asarray(vocabulary)
        if words.shape != (self.n_features_in_,):
            raise ValueError(
                f"vocabulary must list the {self.n_features_in_} words of the columns in order. "
                f"Got shape {words.shape}: pass the fitted vectoriser itself."
            )
        count = check_integer("n_words", n_words)
        return words[[np.argsort(-topic, kind="stable")[:count] for topic in self.components_],]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _check(self, X: Any, reset: bool = False) -> sparse.csr_array:
        dtype = [np.float64, np.float32, np.int64, np.int32]
        X = check_table(
            self, X, reset=reset, accept_sparse="csr", dtype=dtype, ensure_all_finite=False
        )
        return as_counts(X, type(self).__name__)

    def _topics(self) -> tuple[Array, Array]:
        """Give the topics' word probabilities, and a document's pseudo-counts."""
        check_is_fitted(self)
        return word_probabilities(self.components_), np.array(self.gamma_ * self.weights_)

    def _complete(self, X: Any) -> tuple[float, float]:
        topics = self._topics()
        with open_threads(self.n_jobs) as threads:
            return complete(self._check(X), *topics, 0, threads)

    def _proportions(self, X: Any) -> Array:
        topics = self._topics()
        with open_threads(self.n_jobs) as threads:
            return fold_in(self._check(X), *topics, threads)

    def _start_chains(
        self,
        X: Any,
        settings: Settings,
        rngs: list[np.random.Generator],
        threads: Threads,
        stack: ExitStack,
    ) -> tuple[Sequence[TopicRun], Callable[[Deadline], None]]:
        gamma = concentration_or_auto("gamma", self.gamma)
        eta = concentration_or_auto("topic_word_prior", self.topic_word_prior)
        warm = self._is_warm()
        if is_dask(X):
            counts = stack.enter_context(
                open_blocks(check_columns(self, by_rows(X), not warm), load_block)
            )
        else:
            counts = self._check(X, reset=not warm)
        seed = self._saved["rounding_seed"] if warm else new_seed(rngs[0])
        saved = self._chains_to_resume(None if is_dask(X) else fingerprint(counts), len(rngs))
        self._saved["rounding_seed"] = seed
        prepared = prepare(counts, Fixed(settings.alpha, gamma, eta), settings, seed)
        if saved:
            runs = [prepared.resume_chain(*each, threads) for each in zip(saved, rngs, strict=True)]
        else:
            topics = self._topics() if warm else None
            runs = [prepared.start_chain(topics, rng, threads) for rng in rngs]
        return runs, partial(self._summarise, prepared.vocabulary, runs)

    def _summarise(self, vocabulary: Array, runs: list[TopicRun], overdue: Deadline) -> None:
        """None of this can be skipped, overdue or not."""
        best = max(runs, key=lambda run: np.mean(run.average.log_joints))
        counts, self.weights_ = best.average.topics()
        self.n_components_ = len(self.weights_)
        self.components_ = np.zeros((counts.shape[0], self.n_features_in_))
        cells = counts.tocoo()
        self.components_[cells.row, vocabulary[cells.col]] = cells.data
        self.components_ += self.topic_word_prior_
