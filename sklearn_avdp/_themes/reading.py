"""How fitted themes read documents: by their cut, or by what a user has made of their words."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads, spans
from .._report.content import Details
from .._topics.editing import find_order, find_origins
from .._topics.model.fold_in import complete
from .._topics.model.table import WordTable
from .._topics.reading import TopicsMixin, by_word
from .._topics.typical import Candidates, shortlist
from .attributes import BLOCK_DOCUMENTS, follow_cut
from .noise import is_noise
from .page import find_details, find_terms
from .saved import was_noise
from .texts import as_texts, listed
from .words import SCORING_CONCENTRATION, proportions

# A document of so many distinct words has enough to read.
_READABLE = 8


class ThemesMixin(TopicsMixin):
    """What the public methods of the themes are made of."""

    _n_hidden = 1
    vectorizer_: Any
    topic_model_: Any
    _sampler: Callable[[], Any]
    #: What takes documents to the themes. Models of earlier formats have None.
    _cut: Any
    _sizes: tuple[Array, int]
    _allows_noise: bool
    _background_share: float
    _word_weights: Array

    def _find_order(self, table: WordTable) -> Array | None:
        """Give the fitted theme of each present one, unless an edit has made other themes."""
        if not self._cut:
            return None
        return find_order(WordTable(**self._table), self._cut["weights"], table, self.weights_)

    def _fitted_order(self, method: str) -> Array:
        if (order := self._find_order(self._words())) is None:
            raise ValueError(
                "These themes were edited, so the fit no longer describes them. Call "
                f"{method} on the model as it was fitted, or on what recut gives."
            )
        return order

    def _follow(
        self, counts: sparse.csr_array, table: WordTable, threads: Threads
    ) -> tuple[Array, Array]:
        """Give the themes' shares of some documents, and the theme that leads each."""
        weights = self._word_weights
        if (order := self._find_order(table)) is not None:
            return follow_cut(self._cut, np.argsort(order), counts, weights, self.weights_, threads)
        if not self._is_fitted_table(table):  # a word that an edit brought in is an average one
            weights = np.append(
                np.append(weights[:-1], 1)[WordTable(**self._table).locate(table.columns)], 0
            )
        shares = proportions(counts, table, weights, self.weights_, threads)
        return shares, shares.argmax(axis=1)

    def _label(self, counts: sparse.csr_array) -> Array:
        """Do what ``predict`` does, for counts that have been checked."""
        table = self._words()
        with open_threads(self._sampler().n_jobs, blas=False) as threads:
            labels = self._follow(counts := by_word(counts, table), table, threads)[1]
        return self._mark_noise(labels, counts, table)

    def _mark_noise(self, labels: Array, counts: sparse.csr_array, table: WordTable) -> Array:
        """The themes of the cut judge that, so that a merge or a split makes no noise."""
        if not self._allows_noise:
            return labels
        weights, test = np.array(self.weights_, np.float64), is_noise if self._cut else was_noise
        if self._cut and self._cut["judge"] and self._find_order(table) is not None:
            table, weights = WordTable(**self._cut["judge"][0]), self._cut["judge"][1]
        for start, stop in spans(len(labels), BLOCK_DOCUMENTS):
            labels[start:stop][test(counts[start:stop], table, weights)] = -1
        return labels

    def _counts(self, X: Any) -> Any:
        """Count the words of texts, if the fit did."""
        if getattr(self, "vectorizer_", None) is None:
            return X
        texts = as_texts(X := listed(X), expected=True)
        return X if texts is None else self.vectorizer_.transform(texts)

    def _check(self, X: Any) -> sparse.csr_array:
        return self.topic_model_._check(self._counts(X))

    def _proportions(self, X: Any) -> Array:
        model, table = self._sampler(), self._words()
        with open_threads(model.n_jobs, blas=False) as threads:
            return self._follow(by_word(self._check(X), table), table, threads)[0]

    def _complete(self, X: Any) -> tuple[float, float]:
        model, table, share = self._sampler(), self._words(), self._background_share
        prior = SCORING_CONCENTRATION * np.append((1 - share) * np.array(self.weights_), share)
        with open_threads(model.n_jobs, blas=False) as threads:
            return complete(by_word(self._check(X), table), [(table, prior)], 0, threads, True)

    def _shortlist(self, X: Any, count: int) -> Candidates:
        shares = self._proportions(X := self._counts(X))
        counts = self._check(X)
        if self._cut:
            shares *= np.sqrt(np.minimum(np.diff(counts.indptr) / _READABLE, 1))[:, None]
        return shortlist(counts, shares, count)

    def _names(self, vocabulary: Any) -> Array | None:
        if vocabulary is None and hasattr(self.vectorizer_, "get_feature_names_out"):
            vocabulary = self.vectorizer_
        return super()._names(vocabulary)

    def _is_edited(self) -> bool:
        return not self._is_fitted_table(self._words())

    def _pads_words(self) -> bool:
        return bool(self._cut)

    def _terms(self) -> list[list[str]]:
        return find_terms(self)

    def _count_rows(self) -> tuple[Array, int]:
        return self._sizes

    def _origins(self) -> Array:
        """An edit of ``components_`` may have moved or removed themes. Their words tell which."""
        if not self._is_edited():
            return np.arange(len(self.weights_))
        return find_origins(WordTable(**self._table), self._words(), self._n_hidden)

    def _as_rows(self, X: Any) -> Any:
        texts = None if self.vectorizer_ is None else as_texts(X := listed(X), expected=True)
        return X if texts is None else texts

    def _details(self, X: Any, labels: Array, n_examples: int) -> Details:
        return find_details(self, X, labels, n_examples)
