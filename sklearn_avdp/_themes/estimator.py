"""The scikit-learn interface of the themes."""

from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from .._dask.blocks import is_dask
from .._fitting.checks import check_choice, integer_or_auto
from .._grouping.estimator import GroupingEstimator
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads, spans
from .._topics.estimator import ParallelHDPTopicModel
from .._topics.model.corpus import drop_empty_columns
from .._topics.model.fold_in import complete, fold_in
from .._topics.model.table import WordTable
from .._topics.reading import TopicsMixin, by_word
from .boilerplate import remove_boilerplate
from .corpus import Documents, Themes, Topics
from .noise import is_noise
from .sample import sample_documents
from .saved import MIGRATIONS
from .search.choice import find_themes
from .seeds import check_seeds, honour_seeds, locate_seeds
from .tree import build_tree
from .vectors import distinct_documents, word_weights
from .words import specificity, split_background

# Added to every count. Themes are broad, so a word that one has not had is not rare in it.
_WORD_PRIOR = 0.05
# A document's pseudo-counts, in tokens: one token of evidence outweighs them.
_CONCENTRATION = 0.5
# Prediction of words does best with more: few tokens leave much of a document unknown.
_SCORING_CONCENTRATION = 3.0
# The gains of so many documents under all themes take a few megabytes.
_BLOCK_DOCUMENTS = 4096


class ParallelHDPThemes(TopicsMixin, GroupingEstimator):
    """A few themes that a person can read, grouped from the topics of an HDP topic model.

    :class:`ParallelHDPTopicModel` finds as many topics as prediction needs. This estimator
    groups their tokens into themes, so a document can hold several, and a theme need lead none.
    Where each document has one subject, it groups whole documents. That is a heuristic summary,
    not a posterior. X is as for the topic model. The themes of a large corpus are fitted on a
    sample of at most 100,000 documents.

    Words that all themes use, and fixed text such as footers, go to a *background*, which is no
    theme: it is left out of ``components_`` and ``transform``, and only ``score`` and
    ``perplexity`` use it.

    Parameters
    ----------
    n_themes : int or "auto", default="auto"
        The number of themes, which may exceed the number of topics. X must have as many distinct
        documents with words. "auto" takes the fewest that explain which words occur together,
        or else the number that best keeps similar documents together.
    topic_model : ParallelHDPTopicModel, default=None
        It is cloned and fitted; None is the default one. A fitted one in a
        :class:`~sklearn.frozen.FrozenEstimator` is used as it is, so another ``n_themes`` costs
        no second fit.
    seed_words : list of lists of int, default=None
        Column numbers of words. Each list gets a theme of its own: the one that is about those
        words already, or else a new one, of the documents that gather around them.
    allow_noise : bool, default=False
        Whether ``predict`` gives -1 to a document that no theme explains better than words
        drawn at random. ``transform`` still shares every document among the themes.
    n_jobs : int or None, default=-1
        The number of threads. -1 leaves it to the topic model. It changes no result.
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness. None leaves it to the topic model.

    Attributes
    ----------
    n_components_ : int
        The number of themes.
    components_ : ndarray of shape (n_components, n_features)
        Each theme's word counts beyond the background, plus a small pseudo-count. To reorder,
        prune or change themes, edit or assign it and ``weights_``: every method follows, while
        ``topic_labels_`` and the tree go on describing the fit.
    weights_ : ndarray of shape (n_components,)
        The themes' shares of the documents, largest first: the proportions of an empty document.
    grouped_by_ : {"topics", "tokens", "documents"}
        What the themes are groups of. "topics": the sampler's, if that leaves no words
        correlated. Otherwise held-out likelihood chooses between "tokens", for documents that
        mix subjects, and "documents".
    seed_themes_ : ndarray of shape (n_seeds,)
        The theme of each list of ``seed_words``.
    topic_model_ : ParallelHDPTopicModel
        The fitted topic model.
    topic_labels_ : ndarray of shape (n_topics,)
        The theme of each of its topics: the one that leads the topic's words.
    linkage_ : ndarray of shape (n_leaves - 1, 4)
        The tree, as :func:`scipy.cluster.hierarchy.linkage` gives it. Its leaves are the topics,
        and then one for each theme that holds no topic. Its last merges join the themes, at the
        cosine distance of their words. Heights strictly increase, so ``fcluster`` can cut it
        into any number of groups. A tree of one leaf has no rows, which SciPy does not accept.
    leaf_labels_ : ndarray of shape (n_leaves,)
        The theme of each leaf.
    n_features_in_ : int
        The size of the vocabulary.
    feature_names_in_ : ndarray of shape (n_features,)
        The words, if X had column names.

    Examples
    --------
    >>> from sklearn_avdp import ParallelHDPThemes
    >>> from sklearn_avdp.datasets import make_topic_corpus
    >>> X, _, _ = make_topic_corpus(200, n_words=300, n_topics=4, gamma=0.5, random_state=0)
    >>> ParallelHDPThemes(random_state=0).fit(X).n_components_
    4
    """

    _sampler_class = ParallelHDPTopicModel
    _sampler_parameter = "topic_model"
    _count_parameter = "n_themes"
    _format, _migrations = 3, MIGRATIONS
    _n_hidden = 1
    n_features_in_: int
    topic_model_: ParallelHDPTopicModel

    def __init__(
        self,
        n_themes: int | Literal["auto"] = "auto",
        *,
        topic_model: Any = None,
        seed_words: Any = None,
        allow_noise: bool = False,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_themes = n_themes
        self.topic_model = topic_model
        self.seed_words = seed_words
        self.allow_noise = allow_noise
        self.n_jobs = n_jobs
        self.random_state = random_state

    def predict(self, X: Any) -> Array:
        """Give each document's leading theme.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``, or -1 for noise.
        """
        labels = super().predict(X)
        if self._allows_noise and not is_dask(X):
            table, weights = self._words(), np.array(self.weights_, np.float64)
            counts = by_word(self._check(X), table)
            for start, stop in spans(len(labels), _BLOCK_DOCUMENTS):
                labels[start:stop][is_noise(counts[start:stop], table, weights)] = -1
        return labels

    def _fit(self, X: Any, y: Any, **per_row: Any) -> Self:
        check_choice("allow_noise", self.allow_noise, (True, False))
        shape: Any = getattr(X, "shape", ())
        if len(shape) == 2 and shape[1] > 0:  # before the long part
            check_seeds(self.seed_words, shape[1], integer_or_auto("n_themes", self.n_themes))
        return super()._fit(X, y, **per_row)

    def _group(
        self, X: Any, count: int | None, rng: np.random.Generator, threads: Threads, started: float
    ) -> None:
        counts, columns = drop_empty_columns(sample_documents(self.topic_model_, X, rng))
        counts, copies = distinct_documents(counts)
        _check_enough(len(copies), count)
        seeds = locate_seeds(check_seeds(self.seed_words, self.n_features_in_, count), columns)
        table, prior = self.topic_model_._words(), self.topic_model_._prior()
        word_topic = table.counts_of(columns)
        documents = Documents.of(remove_boilerplate(counts, word_topic), copies)
        topics = Topics.of(table, prior, columns, documents, rng, threads)
        themes = find_themes(documents, topics, count, rng, threads)
        themes, self.seed_themes_ = honour_seeds(themes, documents, seeds, count)
        self._allows_noise = bool(self.allow_noise)

        self.grouped_by_, self.weights_ = themes.unit, themes.weights
        self._describe_themes(themes, copies @ (counts - documents.counts), counts, columns)
        by_topic = sparse.csr_array(word_topic.T)
        self.topic_labels_ = self._fold_in(by_topic, self._words(), threads).argmax(axis=1)
        self.linkage_, self.leaf_labels_ = build_tree(
            by_topic.sqrt() @ sparse.diags_array(word_weights(counts)),
            themes.centres,
            self.topic_labels_,
        )

    def _describe_themes(
        self, themes: Themes, boilerplate: Array, counts: sparse.csr_array, columns: Array
    ) -> None:
        """The background is the table's last topic."""
        words = themes.words + 1e-12  # so that a word or a theme without tokens has rates
        shared = themes.background + boilerplate
        own, common = split_background(words, shared, counts)
        self._keep_words(WordTable.of(np.vstack([own, common]), columns, _WORD_PRIOR))
        words += np.outer(words.sum(axis=1) / words.sum(), shared)
        self._background_share = float(common.sum() / words.sum())
        telling = specificity(words)
        # An average token weighs 1. The last entry is for unknown words.
        self._word_weights = np.append(telling / np.average(telling, weights=words.sum(axis=0)), 0)

    def _fold_in(self, counts: sparse.csr_array, table: WordTable, threads: Threads) -> Array:
        """Give proportions in which a token counts as much as its word tells themes apart."""
        weights = self._word_weights
        if not self._is_fitted_table(table):  # a word that an edit brought in is an average one
            fitted = WordTable(**self._table).locate(table.columns)
            weights = np.append(np.append(weights[:-1], 1)[fitted], 0)
        values = counts.data * weights[counts.indices]
        weighted = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)
        prior = _CONCENTRATION * np.array(self.weights_, np.float64)
        return fold_in(weighted, table, prior, threads)

    def _check(self, X: Any) -> sparse.csr_array:
        return self.topic_model_._check(X)

    def _proportions(self, X: Any) -> Array:
        model, table = self._sampler(), self._words()
        with open_threads(model.n_jobs, blas=False) as threads:
            return self._fold_in(by_word(model._check(X), table), table, threads)

    def _complete(self, X: Any) -> tuple[float, float]:
        model, table, share = self._sampler(), self._words(), self._background_share
        prior = _SCORING_CONCENTRATION * np.append((1 - share) * np.array(self.weights_), share)
        with open_threads(model.n_jobs, blas=False) as threads:
            return complete(by_word(model._check(X), table), [(table, prior)], 0, threads, True)


def _check_enough(n_distinct: int, count: int | None) -> None:
    if not n_distinct:
        raise ValueError("X holds no tokens: every count is 0. Pass raw counts of words.")
    if count and count > n_distinct:
        raise ValueError(
            f"n_themes={count} needs as many distinct documents with words, but X has "
            f"{n_distinct}. Lower n_themes, or pass more documents."
        )
