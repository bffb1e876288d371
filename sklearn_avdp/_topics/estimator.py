"""The scikit-learn interface of the topic model."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse
from sklearn.utils import Tags

from .._dask.blocks import by_rows, check_columns, is_dask, open_blocks
from .._fitting.checks import concentration_or_auto
from .._fitting.driver import Deadline, Schedule
from .._fitting.estimator import SamplingEstimator
from .._fitting.settings import Settings
from .._kernels.jit import Array
from .._kernels.streams import new_seed
from .._kernels.threads import Threads, open_threads
from .model.fold_in import complete, fold_in
from .model.table import WordTable
from .model.weighting import Weighting, restore_counts
from .preparation import fingerprint, prepare, unweight
from .reading import TopicsMixin, by_word, check_counts
from .remote.worker import load_block
from .run import TopicRun
from .sampler.global_step import Fixed
from .saved import MIGRATIONS

# Beyond so many tokens, the themes' own topic model runs a short chain.
_LARGE = 1_000_000
_SHORT_CHAIN: dict[str, Any] = {"burn_in": 6, "max_iter": 9, "n_draws": 3}


class ParallelHDPTopicModel(TopicsMixin, SamplingEstimator):
    """A hierarchical Dirichlet process topic model, fitted by exact parallel MCMC.

    It takes the place of :class:`~sklearn.decomposition.LatentDirichletAllocation`, without a
    number of topics. X holds counts of words, a row per document, sparse or dense. A Dask
    array is fitted where its blocks are, and gives lazy results. Empty columns change nothing,
    and tf-idf is turned back into counts.

    It finds as many topics as prediction needs, often hundreds. For a few that a person can
    read, see :class:`ParallelHDPThemes`.

    Parameters
    ----------
    alpha : float or "auto", default="auto"
        The top-level concentration, α. Larger values favour more topics in the corpus. "auto"
        samples it under a Gamma(1, 1) prior.
    gamma : float or "auto", default="auto"
        The document-level concentration, γ. Larger values favour more topics in a document.
        "auto" samples it under a Gamma(α, 1) prior.
    topic_word_prior : float or "auto", default="auto"
        The parameter η of the symmetric Dirichlet prior on a topic's words. Larger values give
        fewer topics, which predict worse. "auto" samples it under a Gamma(1, 1) prior.
    n_shards : int or "auto", default="auto"
        The number of shards, P. It affects speed and mixing, but not the posterior. "auto" is
        1, whose work is already shared among the threads.
    n_jobs : int or None, default=-1
        The number of threads; -1 uses all that are available. It changes no result.
    init : {"auto", "kmeans", "random"} or array-like of shape (n_samples,), default="auto"
        The first topics: one per document, by k-means or as given; one per token at random; or
        one per word, or several if words are few ("auto", unless ``burn_in=0``).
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
        The number of independent chains. The topics come from the most probable one. ``score``
        and ``perplexity`` average the predictions of all, unless the topics were edited.
    max_time : float, default=None
        A limit on the fit's duration, in seconds. The warm-up is paced to fit it.
    target_ess : float, default=None
        If given, sampling goes on until every series in ``ess_`` has this effective sample size
        and an R-hat of at most 1.05, within ``max_iter`` and ``max_time``. It warns otherwise.
    warm_start : bool, default=False
        Whether ``fit`` continues the last fit's chains. If the data, ``n_chains`` or
        ``components_`` have changed, it instead warms up afresh, with each token drawn from
        ``components_``.
    random_state : int, RandomState, Generator or None, default=None
        The only source of randomness.
    verbose : bool, default=False
        Whether to show a progress bar.

    Attributes
    ----------
    n_components_ : int
        The number of topics, without those of a few tokens.
    components_ : ndarray of shape (n_components, n_features)
        Each topic's word counts, averaged over the draws, plus ``topic_word_prior_``. Where
        many columns are empty, those get less of it. The array is built when first read.
        To reorder, prune or change topics, edit or assign it and ``weights_``: every method
        follows. So once it was read, each call spends a pass over it.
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
        Whether every R-hat is at most 1.05 and every effective sample size at least 400, or at
        least 100 if ``n_components_posterior_`` is then precise to 0.03 in total variation. If
        not, do not trust that posterior.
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

    _format, _migrations = 3, MIGRATIONS
    _closing_iterations = 1.5
    _weighting: Weighting | None = None
    _collapsed = True
    #: With several chains: the fitted weights, and the other chains' tables and weights.
    _pool: dict[str, Any] | None = None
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

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _check(self, X: Any) -> sparse.csr_array:
        counts = check_counts(self, X, reset=False)
        return restore_counts(counts, self._weighting) if self._weighting else counts

    def _prior(self) -> Array:
        """Give a document's pseudo-counts."""
        return self.gamma_ * np.array(self.weights_, np.float64)

    def _complete(self, X: Any) -> tuple[float, float]:
        table = self._words()
        counts = by_word(self._check(X), table)
        models, pool = [(table, self._prior())], self._pool
        if pool and self._is_fitted_table(table) and np.array_equal(self.weights_, pool["weights"]):
            models += [(WordTable(**each), self.gamma_ * own) for each, own in pool["others"]]
        with open_threads(self.n_jobs, blas=False) as threads:
            return complete(counts, models, 0, threads, self._collapsed)

    def _proportions(self, X: Any) -> Array:
        table = self._words()
        counts = by_word(self._check(X), table)
        with open_threads(self.n_jobs, blas=False) as threads:
            return fold_in(counts, table, self._prior(), threads, self._collapsed)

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
            counts = check_counts(self, X, reset=not warm)
        counts, self._weighting = unweight(counts)
        seed = self._saved["rounding_seed"] if warm else new_seed(rngs[0])
        saved = self._chains_to_resume(None if is_dask(X) else fingerprint(counts), len(rngs))
        self._saved["rounding_seed"] = seed
        topics = (self._words(), self._prior()) if warm else None
        if topics and not self._is_fitted_table(topics[0]):
            saved = None
        prepared = prepare(counts, Fixed(settings.alpha, gamma, eta), settings, seed, saved)
        if saved:
            runs = [prepared.resume_chain(*each, threads) for each in zip(saved, rngs, strict=True)]
        else:
            runs = [prepared.start_chain(topics, rng, threads) for rng in rngs]
        return runs, partial(self._summarise, prepared.vocabulary, runs)

    def _for_a_summary(self, schedule: Schedule, runs: Sequence[Any]) -> Schedule:
        """On a large corpus a long chain is dear, and gives no better themes."""
        return schedule._replace(**_SHORT_CHAIN) if len(runs[0].chain.tokens) > _LARGE else schedule

    def _summarise(self, vocabulary: Array, runs: list[TopicRun], overdue: Deadline) -> None:
        """None of this can be skipped, overdue or not."""
        ranked = sorted(runs, key=lambda run: -np.mean(run.average.log_joints))
        (table, self.weights_), *others = (
            (WordTable.of(counts, vocabulary, self.topic_word_prior_), weights)
            for counts, weights in (run.average.topics() for run in ranked)
        )
        self._keep_words(table)
        self._collapsed, self._pool = True, None
        if others:
            held = [(vars(each), weights) for each, weights in others]
            self._pool = {"weights": self.weights_.copy(), "others": held}
