"""Follows what a user has made of ``components_`` and ``weights_``, in place or by assignment."""

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .model.table import WordTable, thinning
from .typical import largest

# Relative differences below this come from rounding, as when rows are scaled to sum to 1.
_ROUNDING = 1e-12
# A topic is known by so many words.
_MARKS = 5


def check_weights(weights: Any, n_topics: int) -> None:
    """Require a usable weight for each topic."""
    weights = np.asarray(weights, np.float64)
    if weights.shape != (n_topics,):
        raise ValueError(
            f"components_ has {n_topics} rows, but weights_ has shape {weights.shape}. To reorder "
            "or prune, assign both: model.components_[kept] and model.weights_[kept]."
        )
    if not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise ValueError(
            "weights_ must be finite, not negative and not all 0. Correct the edit, or fit again."
        )


def follow(fitted: WordTable | None, n_hidden: int, components: Any, n_columns: int) -> WordTable:
    """Give the table that ``components`` stands for: ``fitted`` itself, if it was only rescaled.

    The last ``n_hidden`` topics of the table are not among the components, and stay as they are.
    """
    components = np.asarray(components, np.float64)
    if components.ndim != 2 or components.shape[1] != n_columns or not len(components):
        raise ValueError(
            f"components_ must have a row per topic and {n_columns} columns, one per word. Got "
            f"shape {components.shape}. Correct the edit, or fit again."
        )
    sums, least = components.sum(axis=1), components.min(axis=1)
    if not ((least >= 0) & (sums > 0) & (sums < np.inf)).all():
        raise ValueError(
            "components_ must be finite and not negative, and no row may be all 0. To remove a "
            "topic, remove its row and its entry of weights_."
        )
    if fitted is None or fitted.columns[-1] >= n_columns:
        if n_hidden:
            raise ValueError("The vocabulary of fitted themes cannot shrink. Fit them again.")
        return _rebuild(components, np.arange(n_columns))
    n_shown = len(fitted.totals) - n_hidden
    if len(components) == n_shown and _is_rescaled(fitted, components, sums, least):
        return fitted
    if n_hidden:
        components = np.vstack([components, fitted.dense(slice(n_shown, None), n_columns)])
    return _rebuild(components, fitted.columns)


def find_order(
    fitted: WordTable, fitted_weights: Array, table: WordTable, weights: Any
) -> Array | None:
    """Give the fitted topic of each present one, if an edit has at most changed their order."""
    count, order = len(fitted_weights), np.arange(len(fitted_weights))
    if len(weights) != count or not np.array_equal(fitted.columns, table.columns):
        return None
    if table.counts is not fitted.counts:
        probe = np.sin(np.arange(len(table.columns) + 1))
        before, now = (
            ((probe @ each.by_word() + each.floor * probe[:-1].sum()) / each.totals)[:count]
            for each in (fitted, table)
        )
        order[np.argsort(now)] = np.argsort(before)
        if not np.allclose(now, before[order], rtol=0, atol=_ROUNDING):
            return None
    return order if np.allclose(weights, fitted_weights[order], rtol=_ROUNDING, atol=0) else None


def find_origins(fitted: WordTable, table: WordTable, n_hidden: int) -> Array:
    """Give the fitted topic that each present one has the commonest words of, in order, or -1."""

    def marks(of: WordTable) -> list[tuple[int, ...]]:
        rows = of.by_word()[:-1, : len(of.totals) - n_hidden].T.tocsr()
        own = (rows[[k]] for k in range(rows.shape[0]))
        return [tuple(of.columns[x.indices[largest(x.data, _MARKS)]].tolist()) for x in own]

    unused: dict[tuple[int, ...], list[int]] = {}
    for k, mark in enumerate(marks(fitted)):
        unused.setdefault(mark, []).append(k)
    return np.array([(unused.get(mark) or [-1]).pop(0) for mark in marks(table)])


def _is_rescaled(table: WordTable, components: Array, sums: Array, least: Array) -> bool:
    """Compare without a second dense array: the rest of a row is fixed by its sum and minimum."""
    (n_topics, n_columns), n_words = components.shape, len(table.columns)
    lowest = table.floor * thinning(n_words, n_columns)
    scales = sums / (table.totals[:n_topics] + lowest * (n_columns - n_words))
    shown = table.topics < n_topics
    topics, columns = table.topics[shown], table.columns.repeat(np.diff(table.starts[:-1]))[shown]
    expected = (table.counts[shown] + table.floor) * scales[topics]
    return bool((least >= (1 - _ROUNDING) * lowest * scales).all()) and np.allclose(
        components[topics, columns], expected, rtol=_ROUNDING, atol=0
    )


def _rebuild(components: Array, columns: Array) -> WordTable:
    """Columns that were empty stay unknown words, unless the edit has raised them."""
    empty = np.ones(components.shape[1], bool)
    empty[columns] = False
    if empty.any():
        floors = components.min(axis=1, where=empty, initial=np.inf)
        empty &= (components == floors[:, None]).all(axis=0)
        floors /= thinning(len(columns), len(empty))
    else:
        floors = components.min(axis=1)
    counts = components[:, ~empty] - floors[:, None]
    counts[abs(counts) <= _ROUNDING * floors[:, None]] = 0
    return WordTable.of(sparse.csr_array(counts), (~empty).nonzero()[0], floors)
