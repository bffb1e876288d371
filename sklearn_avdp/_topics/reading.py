"""The methods that the topic model and the themes share: reading topics, and documents by them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, ClassVar

import numpy as np
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import for_output, map_rows, portable, sum_blocks
from .._fitting.checks import check_integer, check_table
from .._kernels.jit import Array
from .editing import check_weights, follow
from .model.corpus import as_counts
from .model.fold_in import per_token
from .model.table import WordTable
from .typical import Candidates, largest, shortlist, top_rows

# Enough documents to get past a few empty ones.
_PEEKED = 20


class TopicsMixin(TransformerMixin, ABC):
    """An estimator whose components are distributions over words. It goes first among the bases."""

    n_components_: int
    n_features_in_: int
    weights_: Array
    _table: dict[str, Any]

    #: The number of topics at the end of the table that ``components_`` leaves out.
    _n_hidden: ClassVar[int] = 0

    @abstractmethod
    def _check(self, X: Any) -> sparse.csr_array:
        """Give the counts of X, which is in memory."""

    @abstractmethod
    def _proportions(self, X: Any) -> Array:
        """Do what ``transform`` does, for X in memory."""

    @abstractmethod
    def _complete(self, X: Any) -> tuple[float, float]:
        """Give the log probability of the held-out tokens, and their number."""

    @cached_property
    def components_(self) -> Array:
        # Only this array grows with the empty columns, and no method needs it.
        check_is_fitted(self, "_table")
        return self._fitted_components()

    def transform(self, X: Any) -> Array:
        """Give each document's proportions, by a deterministic fold-in.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts, or texts for themes that were fitted on texts. Fractions count as weights.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        if is_dask(X):
            return for_output(self, map_rows(self, "_proportions", X, np.float64, wide=True))
        return self._proportions(X)

    def predict(self, X: Any) -> Array:
        """Give each document's leading topic or theme.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts, or texts for themes that were fitted on texts.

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
            Counts, or texts for themes that were fitted on texts.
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
            Counts, or texts for themes that were fitted on texts.

        Returns
        -------
        float
            Lower is better.
        """
        return math.exp(-self.score(X))

    def top_words(self, vocabulary: Any = None, n_words: int = 10, relevance: float = 1.0) -> Array:
        """Give the most probable, or the most distinctive, words of each topic or theme.

        Parameters
        ----------
        vocabulary : fitted vectoriser or array-like of shape (n_features,), default=None
            The words of the columns. None uses the themes' ``vectorizer_``, or
            ``feature_names_in_``, or else column numbers.
        n_words : int, default=10
            The number for each.
        relevance : float from 0 to 1, default=1.0
            The λ of Sievert and Shirley (2014). 1 ranks words by their probability, and 0 by its
            ratio to their probability in the corpus. They advise 0.6.

        Returns
        -------
        ndarray of shape (n_components, n_words)
            The most relevant first. A theme that has fewer words ends in "", or in -1 among
            column numbers.
        """
        table, count = self._words(), check_integer("n_words", n_words)
        names = self._names(vocabulary)
        columns = self._top_columns(table, count, 1 - _check_relevance(relevance))
        if names is None:
            return columns
        return np.where(columns < 0, -1 if names.dtype.kind in "iuf" else "", names[columns])

    def top_documents(self, X: Any, n_documents: int = 5) -> Array:
        """Give the most typical documents of each topic or theme: those with the most of it.

        Of two documents on one subject, the longer gives more evidence, and so ranks first.
        Copies and near copies of a higher document come only after those that differ, and empty
        ones last. Themes also prefer documents that have more than a few words.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Counts, or texts for themes that were fitted on texts.
        n_documents : int, default=5
            The number for each, if X has as many.

        Returns
        -------
        ndarray of shape (n_components, n_documents)
            Row numbers of X, the most typical first. A theme that has gone has -1.
        """
        count = check_integer("n_documents", n_documents)
        if not is_dask(X):
            return self._without_gone(top_rows([self._shortlist(X, count)], count))
        import dask

        check_is_fitted(self)
        X, shared = check_columns(self, by_rows(X), reset=False), portable(self)
        parts = [dask.delayed(_shortlist)(shared, each, count) for each in X.to_delayed().ravel()]
        return self._without_gone(top_rows([x for x in dask.compute(*parts) if x], count))

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        built = state.get("components_")
        fits = "_table" in state and self._table["columns"][-1] < self.n_features_in_
        if built is not None and fits and np.array_equal(built, self._fitted_components()):
            del state["components_"]
        return state

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "weights_":
            self.n_components_ = np.size(value)

    @property
    def _n_features_out(self) -> int:
        return len(self.weights_)

    def _pads_words(self) -> bool:
        """Say whether ``top_words`` leaves out the words that a topic does not have."""
        return False

    def _top_columns(self, table: WordTable, count: int, exponent: float) -> Array:
        """Rank words by their counts over a power of those in all topics."""
        counts, floors = table.by_word()[:-1].tocsc(), np.full(len(table.totals), table.floor)
        common = (counts.sum(axis=1) + floors.sum()).clip(1e-300) ** exponent
        count, pads = min(count, self.n_features_in_), self._pads_words()
        rest = np.full(count, -1) if pads else np.setdiff1d(np.arange(count), table.columns)
        columns = np.empty((len(self.weights_), count), np.intp)
        for k, row in enumerate(columns):
            own = counts[:, [k]].toarray()[:, 0]
            (used,) = np.nonzero((own > floors[k]) | (not pads))
            top = used[largest((own[used] + floors[k]) / common[used], count)]
            row[:] = np.append(table.columns[top], rest)[:count]
        return columns

    def _without_gone(self, rows: Array) -> Array:
        return np.where(np.equal(self.weights_, 0)[:, None] & self._pads_words(), -1, rows)

    def _shortlist(self, X: Any, count: int) -> Candidates:
        proportions = self._proportions(X)
        return shortlist(self._check(X), proportions, count)

    def _fitted_components(self) -> Array:
        table = WordTable(**self._table)
        return table.dense(slice(len(table.totals) - self._n_hidden), self.n_features_in_)

    def _words(self) -> WordTable:
        """Give the topics as they are now. Once ``components_`` was read, it may have changed."""
        if "components_" in vars(self):
            fitted = WordTable(**self._table) if hasattr(self, "_table") else None
            table = follow(fitted, self._n_hidden, self.components_, self.n_features_in_)
        else:
            if not hasattr(self, "_table"):
                check_is_fitted(self, "_table")
            table = WordTable(**self._table)
        check_weights(self.weights_, len(table.totals) - self._n_hidden)
        return table

    def _is_fitted_table(self, table: WordTable) -> bool:
        """Say whether a result of ``_words`` has no edit in it."""
        return hasattr(self, "_table") and table.counts is self._table["counts"]

    def _keep_words(self, table: WordTable) -> None:
        self._table = vars(table)
        self.__dict__.pop("components_", None)

    def _names(self, vocabulary: Any) -> Array | None:
        if vocabulary is None:
            return getattr(self, "feature_names_in_", None)
        if hasattr(vocabulary, "get_feature_names_out"):
            vocabulary = vocabulary.get_feature_names_out()
        names = np.asarray(vocabulary)
        if names.shape != (self.n_features_in_,):
            raise ValueError(
                f"vocabulary must list the {self.n_features_in_} words of the columns in order. "
                f"Got shape {names.shape}: pass the fitted vectoriser itself."
            )
        return names


def check_counts(estimator: Any, X: Any, reset: bool) -> sparse.csr_array:
    """Give X in canonical form, or say how to turn it into counts."""
    dtype = [np.float64, np.float32, np.int64, np.int32]
    try:
        X = check_table(
            estimator, X, reset=reset, accept_sparse="csr", dtype=dtype, ensure_all_finite=False
        )
    except (TypeError, ValueError) as error:
        if advice := _name_conversion(X):
            raise ValueError(
                f"{type(estimator).__name__} takes a matrix of counts, but X holds {advice}."
            ) from error
        raise
    return as_counts(X, type(estimator).__name__)


def by_word(counts: sparse.csr_array, table: WordTable) -> sparse.csr_array:
    """Renumber the columns as the table's words. Several entries of a row may be unknown ones."""
    if len(table.columns) == counts.shape[1]:
        return counts
    shape = counts.shape[0], len(table.columns) + 1
    return sparse.csr_array((counts.data, table.locate(counts.indices), counts.indptr), shape)


def _shortlist(model: TopicsMixin, block: Any, count: int) -> Candidates | None:
    return model._shortlist(block, count) if block.shape[0] else None


def _name_conversion(X: Any) -> str | None:
    if not isinstance(X, Iterable) or len(getattr(X, "shape", [0])) != 1:
        return None
    for document in islice(X, _PEEKED):
        if isinstance(document, str | bytes):
            return "texts. Count their words first: CountVectorizer().fit_transform(X)"
        if isinstance(document, dict):
            return "dictionaries. Convert them first: DictVectorizer().fit_transform(X)"
        item = next(iter(document), None) if isinstance(document, Iterable) else None
        if isinstance(item, str):
            return "tokens. Count them first: CountVectorizer(analyzer=list).fit_transform(X)"
        if isinstance(item, tuple | list) and len(item) == 2:
            return "gensim's bags of words. Convert them first: gensim.matutils.corpus2csc(X).T"
    return None


def _check_relevance(relevance: Any) -> float:
    message = f"relevance must be a number from 0 to 1. Got {relevance!r}."
    if isinstance(relevance, bool) or not isinstance(relevance, Real):
        raise TypeError(message)
    if not 0 <= float(relevance) <= 1:
        raise ValueError(message)
    return float(relevance)
