"""Compares new documents with the training ones: their unknown words, and their themes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse, stats

from .._grouping.drift import FITTED, Finding, Histogram, against, compare_histograms
from .._grouping.rows import COUNTED
from .._kernels.jit import Array
from .._table.columns.readers import quote
from .._topics.model.corpus import drop_empty_columns


class Batch(NamedTuple):
    """Some documents of X. Their texts are given if the vectorizer can list their words."""

    counts: sparse.csr_array
    texts: list[Any] | None
    vectorizer: Any

    @classmethod
    def of(cls, counts: sparse.csr_array, rows: Array, texts: Any, vectorizer: Any) -> Self:
        """Thin out the ``counts`` of some ``rows`` of X."""
        kept = _thin(len(rows))
        lists_words = hasattr(vectorizer, "build_analyzer") and hasattr(vectorizer, "vocabulary_")
        if texts is None or not lists_words:
            return cls(counts[kept], None, vectorizer)
        return cls(counts[kept], [texts[row] for row in rows[kept]], vectorizer)

    def find_unknown(self, known: Array) -> tuple[Array, Counter[Any]]:
        """Give the share of each document's tokens outside some columns, and those words."""
        if self.texts is None:
            counts, columns = drop_empty_columns(self.counts)
            is_unknown, lengths = ~np.isin(columns, known), counts.sum(axis=1)
            uses = np.bincount(counts.indices, minlength=len(columns))[is_unknown]
            found = Counter(dict(zip(columns[is_unknown].tolist(), uses.tolist(), strict=True)))
            return (counts @ is_unknown)[lengths > 0] / lengths[lengths > 0], found
        numbers, found, shares = set(known.tolist()), Counter(), []
        vocabulary = self.vectorizer.vocabulary_
        for words in filter(None, map(self.vectorizer.build_analyzer(), self.texts)):
            unknown = [word for word in words if vocabulary.get(word) not in numbers]
            found.update(dict.fromkeys(unknown, 1))
            shares.append(len(unknown) / len(words))
        return np.array(shares), found


def count_unknown(training: sparse.csr_array, batch: Batch) -> dict[str, Any]:
    """Judge each training document by the words that a fit would know without it."""
    counts, columns = drop_empty_columns(training)
    least = getattr(batch.vectorizer, "min_df", 1)
    least = max(np.ceil(least * counts.shape[0]), 1) if isinstance(least, float) else least
    known = columns[np.bincount(counts.indices, minlength=len(columns)) > least]
    return _summarise(batch.find_unknown(known)[0], None)


def compare_unknown(old: dict[str, Any], batch: Batch, known: Array, names: Any) -> Finding:
    """Only a rise counts. ``names`` are those of the columns, if they have any."""
    shares, found = batch.find_unknown(known)
    new = _summarise(shares, old["edges"])
    if (rise := new["mean"] - old["mean"]) <= 0:
        return Finding("unknown words")
    n, m = FITTED * old["counts"].sum(), len(shares)
    error = np.sqrt(old["variance"] / n + new["variance"] / m) + 1e-300
    # The mean is fooled by a few odd documents, and the histogram by a change of their lengths.
    p_value = max(
        stats.norm.sf(rise / error), compare_histograms(FITTED * old["counts"], new["counts"])
    )
    examples: Sequence[Any] = [word for word, _ in found.most_common(3)]
    if batch.texts is None and names is not None:
        examples = names[examples].tolist()
    such = f"{'the columns ' * (batch.texts is None and names is None)}{quote(examples)}"
    amount = against(new["mean"], old["mean"], "of a document's words on average")
    return Finding("unknown words", rise, p_value, f"They are {amount}. The commonest are {such}.")


def count_themes(labels: Array, copies: Array, n_themes: int) -> Array:
    """Share the distinct documents among the themes as those lead all copies."""
    kept = _thin(len(copies))
    if not len(kept):
        return np.zeros(n_themes)
    weights = copies[kept] / copies[kept].mean()
    return np.bincount(labels[kept], weights, n_themes)


def _thin(n_documents: int) -> Array:
    return np.sort(np.random.default_rng(0).permutation(n_documents)[:COUNTED])


def _summarise(shares: Array, edges: Array | None) -> dict[str, Any]:
    moments = {"mean": shares.mean(), "variance": shares.var()} if len(shares) else {}
    histogram = Histogram.of(shares, np.ones(len(shares)), edges)
    return {"mean": 0.0, "variance": 0.0} | moments | histogram._asdict()
