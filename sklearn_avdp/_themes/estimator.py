"""The scikit-learn interface of the themes."""

from typing import Any, Literal, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import is_dask
from .._fitting.checks import check_choice
from .._grouping.continuing import most_rows
from .._grouping.cuts import Counts, check_counts, check_size
from .._grouping.drift import compare_groups, drift_table
from .._grouping.estimator import GroupingEstimator
from .._kernels.jit import Array
from .._kernels.streams import new_seed
from .._kernels.threads import Threads, open_threads
from .._topics.estimator import ParallelHDPTopicModel
from .._topics.reading import by_word
from .attributes import edit_answer, set_answer
from .drift import Batch, compare_unknown, count_themes, count_unknown
from .fitting import find_tree
from .past import Past
from .reading import ThemesMixin
from .sample import draw_sample, read_documents
from .saved import MIGRATIONS
from .seeds import check_seeds, find_look_up
from .texts import as_texts, check_vectorizer, fit_vectorizer, listed
from .vectors import distinct_documents

# What older models lack, with its public name.
_NEED_REFIT = {
    "stability_": "stability_",
    "levels_": "levels_",
    "_levels": "recut",
    "_usual_sizes": "drift",
    "_sizes": "summary",
}


class ParallelHDPThemes(ThemesMixin, GroupingEstimator):
    """A few themes that a person can read, grouped from the topics of an HDP topic model.

    X is a list or a Series of texts, in which None stands for an empty one, or else counts as for
    :class:`ParallelHDPTopicModel`. A model that was fitted on texts takes both in every method.

    The topic model finds as many topics as prediction needs. This estimator groups their tokens
    into themes, so a document can hold several, and a theme need lead none. Where each document has
    one subject, it groups whole documents. That is a heuristic summary, not a posterior. The themes
    of a large corpus are fitted on a sample of at most 100,000 documents.

    Words that all themes use, and fixed text such as footers, go to a *background*, which is no
    theme: it is left out of ``components_`` and ``transform``, and only ``score`` and
    ``perplexity`` use it. So texts need no list of stop words.

    Parameters
    ----------
    n_themes : int, (int, int) or "auto", default="auto"
        The number of themes, which may exceed the number of topics. X must have as many distinct
        documents with words. "auto" takes as many as hold on documents that did not shape them.
        ``(low, high)`` takes the most stable count in that range, with both ends.
    vectorizer : transformer, default=None
        Cloned and fitted to count the words of texts. None takes the words, in lower case, that
        two or more texts have, in any language that is written with spaces.
    topic_model : ParallelHDPTopicModel, default=None
        It is cloned and fitted; None is the default one, with a short chain on over a million
        tokens. A fitted one in a :class:`~sklearn.frozen.FrozenEstimator` is used as it is.
    seed_words : list of lists of str or int, default=None
        Words, or their column numbers. Each list gets a theme of its own: the one that is about
        those words already, or else a new one, of the documents that gather around them.
    min_theme_size : int, float or None, default=None
        The fewest documents that a theme must lead, or as a float their least share. A smaller
        one joins the closest, unless it is seeded.
    allow_noise : bool, default=False
        Whether ``predict`` gives -1 to a document that the themes explain worse than words drawn
        at random. ``transform`` still shares every document among the themes.
    warm_start : bool, default=False
        Whether ``fit`` continues the last one. Themes keep their numbers and names, and learn new
        words. A new theme gets a new number, and one that has gone keeps its place with a weight
        of 0. Words are matched by name. Among counts without names, new ones must come last.
    n_jobs : int or None, default=-1
        The number of threads. -1 leaves it to the topic model. It changes no result.
    random_state : int, RandomState, Generator or None, default=None
        The source of randomness. None leaves it to the topic model.

    Attributes
    ----------
    n_components_ : int
        The number of themes, with any that have gone or were merged away.
    components_ : ndarray of shape (n_components, n_features)
        Each theme's word counts beyond the background, plus a small pseudo-count. To reorder,
        prune or change themes, edit or assign it and ``weights_``: every method follows, while
        ``topic_labels_`` and the tree go on describing the fit. To join two, use :meth:`merge`.
    weights_ : ndarray of shape (n_components,)
        The themes' shares of the documents: the proportions of an empty one. A first fit has the
        largest first.
    names_ : ndarray of shape (n_components,)
        Short names, made from their words. Assign others, and tables, plots and pages follow.
    changes_ : dict of ndarray
        Only after a warm fit: each pair of a number "before" and one "after" it, with the "size"
        of the documents of X that have both.
    stability_ : ndarray of shape (n_components,)
        For each theme, the Jaccard overlap to expect between the documents that it leads and those
        of its match in a fit from another seed.
    levels_ : dict of ndarray
        For ``pd.DataFrame``, each "count" of themes from 2 on, with their mean "stability" and the
        share of the documents that the "smallest" leads.
    vectorizer_ : transformer or None
        The fitted vectorizer, if X held texts.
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
    _format, _migrations = 4, MIGRATIONS
    _kind, _unit, _n_terms = "theme", "document", 3
    _found: dict[str, Any]
    #: The training texts and the last fit's columns, only while a fit needs them.
    _given: tuple[Any, Past | None]

    def __init__(
        self,
        n_themes: int | tuple[int, int] | Literal["auto"] = "auto",
        *,
        vectorizer: Any = None,
        topic_model: Any = None,
        seed_words: Any = None,
        min_theme_size: float | None = None,
        allow_noise: bool = False,
        warm_start: bool = False,
        n_jobs: int | None = -1,
        random_state: Any = None,
    ) -> None:
        self.n_themes = n_themes
        self.vectorizer = vectorizer
        self.topic_model = topic_model
        self.seed_words = seed_words
        self.min_theme_size = min_theme_size
        self.allow_noise = allow_noise
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state

    def recut(self, X: Any, **parameters: Any) -> Self:
        """Give a fitted copy with another cut of the tree, without sampling or searching again.

        It equals a fresh fit from the same seed. A higher count only divides the themes of a
        lower one, unless a least size makes some merge. Edits of this model do not carry over.

        Parameters
        ----------
        X : sequence of str, or array-like or sparse matrix of shape (n_samples, n_features)
            The training documents.
        **parameters : dict
            New values of ``n_themes``, ``min_theme_size`` or ``allow_noise``.

        Returns
        -------
        ParallelHDPThemes
            The copy. It shares ``topic_model_`` with this model, which stays as it is.
        """
        model = self._copy_with(parameters, ("n_themes", "min_theme_size", "allow_noise"))
        request, sampler, _ = model._check_request(), model._sampler(), self._levels
        sample = draw_sample(sampler, self._counts(X), self._found["sample_seed"])
        with open_threads(sampler.n_jobs) as threads:
            set_answer(model, *read_documents(sample, request), request, threads)
        return model._finish_recut(self)

    def drift(self, X: Any) -> dict[str, Array]:
        """Say how new documents differ from the training ones, for ``pd.DataFrame``.

        Of batches that are like those, one in twenty at most has anything marked. Of a large X,
        10,000 documents are compared. Documents without a word are left out.

        Parameters
        ----------
        X : sequence of str, or array-like or sparse matrix of shape (n_samples, n_features)
            Texts or counts. Words outside the vocabulary show only in texts.

        Returns
        -------
        dict of ndarray
            An entry for the "unknown words", and one per theme: its "name"; the "shift" of its
            share, from 0 to 1; whether it has "drifted" beyond chance; and if so the "reason".
        """
        sampler, table, sizes = self._sampler(), self._words(), self._usual_sizes
        order = self._fitted_order("drift")
        texts = as_texts(X := listed(X), expected=True) if self.vectorizer_ is not None else None
        counts, rows, _ = draw_sample(sampler, self._counts(X), self._found["sample_seed"])
        batch = Batch.of(counts, rows, texts, self.vectorizer_)
        words = compare_unknown(self._usual_words, batch, table.columns, self._names(None))
        counts, copies = distinct_documents(batch.counts)
        with open_threads(sampler.n_jobs, blas=False) as threads:
            labels = (
                self._follow(by_word(counts, table), table, threads)[1] if len(copies) else copies
            )
        now = count_themes(labels, copies, len(order))
        return drift_table([words, *compare_groups(self.names_, "documents", sizes[order], now)])

    def predict(self, X: Any) -> Array:
        """Give each document's leading theme.

        Parameters
        ----------
        X : sequence of str, or array-like or sparse matrix of shape (n_samples, n_features)
            Texts or counts.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``, or -1 for noise.
        """
        check_is_fitted(self)
        return super().predict(X) if is_dask(X) else self._label(self._check(X))

    def __getattr__(self, name: str) -> Any:
        if name in _NEED_REFIT and "_table" in vars(self):
            raise AttributeError(
                f"This model has no {_NEED_REFIT[name]}: it was saved before release 0.4.0. "
                "Refit it."
            )
        return super().__getattribute__(name)

    def _check_request(self) -> Counts:
        check_size("min_theme_size", self.min_theme_size)
        check_choice("allow_noise", self.allow_noise, (True, False))
        return check_counts("n_themes", self.n_themes)

    def _fit(self, X: Any, y: Any, **per_row: Any) -> Self:
        request, earlier, vectorizer = self._check_request(), self._earlier(), None
        check_vectorizer(self.vectorizer)
        if (texts := as_texts(X := listed(X), self.vectorizer is not None)) is not None:
            vectorizer, X = fit_vectorizer(self.vectorizer, texts, earlier and earlier._names(None))
        shape: Any = getattr(X, "shape", ())
        if earlier and texts is None and shape[1:] == (earlier.n_features_in_,):
            vectorizer = None if hasattr(X, "columns") else earlier.vectorizer_
        if len(shape) == 2 and shape[1] > 0:  # before the long part
            look_up = find_look_up(vectorizer, getattr(X, "columns", None))
            check_seeds(self.seed_words, shape[1], request and request[1], look_up)
        past = Past.of(earlier, vectorizer, X) if earlier else None
        return self._fit_as(X, y, per_row, vectorizer_=vectorizer, _given=(texts, past))

    def _group(
        self,
        X: Any,
        count: Counts,
        rng: np.random.Generator,
        threads: Threads,
        started: float,
        earlier: Any,
    ) -> None:
        texts, past = self.__dict__.pop("_given")
        look_up = find_look_up(self.vectorizer_, getattr(self, "feature_names_in_", None))
        seeds = check_seeds(self.seed_words, self.n_features_in_, count and count[1], look_up)
        sample_seed = new_seed(rng)
        sample = draw_sample(self.topic_model_, X, sample_seed)
        counts, copies, n_documents = read_documents(sample, count)
        batch = Batch.of(sample.counts, sample.rows, texts, self.vectorizer_)
        self._usual_words = count_unknown(sample.counts, batch)
        del sample, batch
        names = None if self.vectorizer_ is None else self._names(None)
        if past and (self._names(None) is None or earlier._names(None) is None):
            past.warn_if_shuffled(counts)
        found = find_tree(
            self.topic_model_, counts, copies, seeds, names, past, count, rng, threads
        )
        self.grouped_by_, self._levels = found.unit, found.levels.save()
        self._found = {"rule": found.rule.save(), "sample_seed": sample_seed}
        self._found |= {name: getattr(found, name) for name in ("words", "seeds", "plane_seed")}
        self._most_rows = most_rows(earlier, len(copies))
        self._lineage = found.lineage and tuple(found.lineage)
        set_answer(self, counts, copies, n_documents, count, threads)
        if past:
            self.changes_ = past.compare(self, X)

    def _edit(self, X: Any, numbers: list[int]) -> None:  # type: ignore[override]
        sampler, order = self._sampler(), self._fitted_order("merge or split")
        sample = draw_sample(sampler, self._counts(X), self._found["sample_seed"])
        with open_threads(sampler.n_jobs) as threads:
            edit_answer(self, *read_documents(sample, None), order, numbers, threads)
