"""Relates new documents to the last fit: their columns, and the themes that it gives them."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._dask.blocks import by_rows, is_dask
from .._dask.lazy import portable
from .._grouping.continuing import count_changes
from .._kernels.jit import Array
from .._table.columns.containers import as_frame

# Two corpora with the same columns agree at least so well on which words are frequent.
_ALIKE = 0.3
_REMEDY = (
    "Pass the texts themselves or a DataFrame whose columns are the words, so that they can be "
    "matched by name, or set warm_start=False."
)


class Past(NamedTuple):
    """The earlier estimator, and the new column of each of its columns, or -1."""

    model: Any
    places: Array

    @classmethod
    def of(cls, earlier: Any, vectorizer: Any, X: Any) -> Self:
        """Match the words of the counts X by their names. Without any, new ones must come last."""
        old, n_old, names = earlier._names(None), earlier.n_features_in_, None
        if hasattr(vectorizer, "get_feature_names_out"):
            names = vectorizer.get_feature_names_out()
        elif (frame := as_frame(X)) is not None and isinstance(frame.columns[0], str):
            names = frame.columns
        if old is not None and names is not None:
            place = {word: at for at, word in enumerate(names)}
            places = np.array([place.get(word, -1) for word in old.tolist()])
            if places.max() < 0:
                raise ValueError("X has no word of the last fit. Set warm_start=False.")
            return cls(earlier, places)
        if vectorizer is not None and earlier.vectorizer_ is None:
            raise ValueError(
                "The last fit had counts, and does not know their words. Pass counts from the same "
                "vectorizer, or set warm_start=False."
            )
        shape = X.shape if hasattr(X, "shape") else np.shape(X)
        if len(shape) == 2 and (n_columns := shape[1]) < n_old:
            raise ValueError(
                f"X has {n_columns} features, but the last fit had {n_old}, and a warm fit cannot "
                f"tell which words are missing. {_REMEDY}"
            )
        return cls(earlier, np.arange(n_old))

    def translate(self, counts: sparse.csr_array) -> sparse.csr_array:
        """Give counts in the earlier columns."""
        counts = sparse.csr_array(counts[:, self.places.clip(0)])
        counts.data[self.places[counts.indices] < 0] = 0
        counts.eliminate_zeros()
        counts.sort_indices()
        return counts

    def words(self, columns: Array) -> Array:
        """Give each theme's counts in some new columns, with its part of the background."""
        table = self.model._words()
        old, counts = self.places[table.columns], table.counts_of(table.columns)
        words = np.zeros((len(columns), len(table.totals)))
        words[columns.searchsorted(old[old >= 0])] = counts[old >= 0].toarray()
        sizes = words[:, :-1].sum(axis=0)
        return (words[:, :-1] + words[:, -1:] * sizes / max(sizes.sum(), 1e-300)).T

    @property
    def columns(self) -> Array:
        """The new columns of the words that it knew."""
        old = self.places[self.model._words().columns]
        return old[old >= 0]

    def warn_if_shuffled(self, counts: sparse.csr_array) -> None:
        """A vectorizer that is fitted again numbers the words anew."""
        table = self.model._words()
        old = np.log1p(table.counts_of(table.columns).sum(axis=1))
        new = np.log1p(self.translate(counts).sum(axis=0)[table.columns])
        old, new = old - old.mean(), new - new.mean()
        if old @ new < _ALIKE * np.linalg.norm(old) * np.linalg.norm(new) - 1e-9:
            warnings.warn(
                "The columns of X seem to be other words than in the last fit, so the themes may "
                f"not keep their numbers. {_REMEDY}",
                stacklevel=2,
            )

    def compare(self, model: Any, X: Any) -> dict[str, Array]:
        """Give ``changes_``, for the ``model`` that has been fitted on the counts X."""
        if not is_dask(X):
            return count_changes(*_label_twice(X, model, *self).T)
        import dask

        shared = portable(model), portable(self.model), dask.delayed(self.places)
        parts = (
            dask.delayed(_label_twice)(each, *shared) for each in by_rows(X).to_delayed().ravel()
        )
        return count_changes(*np.vstack(dask.compute(*parts)).T)


def _label_twice(X: Any, model: Any, earlier: Any, places: Array) -> Array:
    if getattr(X, "shape", [1])[0] == 0:
        return np.empty((0, 2), np.intp)
    counts = model._check(X)
    return np.c_[earlier._label(Past(earlier, places).translate(counts)), model._label(counts)]
