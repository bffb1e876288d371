"""Gives each list of seed words a theme: one that is about them already, or a new one."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels.jit import Array
from .corpus import Documents, Themes
from .search.moves import refine
from .vectors import as_vectors, nearest_rows, word_weights
from .words import count_words

# A theme is about a seed if this share of its documents have the words, or gather around those.
_ABOUT = 1 / 4
# Passes in which they gather.
_PASSES = 5


def check_seeds(
    seed_words: Any, n_columns: int, count: int | None, look_up: Callable[[str], Array] | None
) -> list[Array]:
    """Give an array of column numbers per list. ``look_up`` gives the columns of a word."""
    if seed_words is None:
        return []
    message = (
        f"seed_words must be a list of lists of column numbers from 0 to {n_columns - 1}, none of "
        "them empty. They may be words if X holds texts or has column names; else a vectoriser's "
        f"vocabulary_ has each word's number. Got {seed_words!r:.200}."
    )
    if isinstance(seed_words, str) or not isinstance(seed_words, Iterable):
        raise TypeError(message)
    seeds = [np.array(list(x) if isinstance(x, set | range) else x) for x in seed_words]
    if look_up:
        seeds = [
            _columns_of(x, look_up) if x.ndim == 1 and x.dtype.kind in "UO" else x for x in seeds
        ]
    if any(x.ndim != 1 or (len(x) and x.dtype.kind not in "iu") for x in seeds):
        raise TypeError(message)
    if any(not len(x) or x.min() < 0 or x.max() >= n_columns for x in seeds):
        raise ValueError(message)
    check_room(len(seeds), count)
    return seeds


def find_look_up(vectorizer: Any, names: Any) -> Callable[[str], Array] | None:
    """Give what finds the columns of a word: the vectorizer, or else X's column names."""
    if vectorizer is not None:
        return lambda word: sparse.csr_array(vectorizer.transform([word])).indices
    return None if names is None else lambda word: np.flatnonzero(np.asarray(names) == word)


def check_room(n_seeds: int, count: int | None) -> None:
    """Require a theme for each list."""
    if count and count < n_seeds:
        raise ValueError(
            f"n_themes={count} is too few for the {n_seeds} lists of seed_words, each of which "
            "needs a theme. Raise n_themes, or drop a list."
        )


def _columns_of(words: Array, look_up: Callable[[str], Array]) -> Array:
    found = {str(word): look_up(str(word)) for word in words}
    if unknown := [word for word, columns in found.items() if not len(columns)]:
        raise ValueError(
            f"The seed words {unknown} are not in the vocabulary. By default that has the words of "
            "two or more texts. Remove them from seed_words, or pass texts that have them."
        )
    return np.concatenate([np.empty(0, np.intp), *found.values()])


def locate_seeds(seeds: list[Array], columns: Array) -> list[Array]:
    """Give each seed word's place among the columns that occur."""
    if seeds and len(absent := np.setdiff1d(np.concatenate(seeds), columns)):
        raise ValueError(
            f"The seed words in the columns {absent.tolist()} occur in no document that the themes "
            "are fitted on. Remove them from seed_words, or pass documents that have them."
        )
    return [np.flatnonzero(np.isin(columns, each)) for each in seeds]


def honour_seeds(themes: Themes, documents: Documents, seeds: list[Array]) -> tuple[Themes, Array]:
    """Give the themes, and the one of each seed."""
    if not seeds:
        return themes, np.empty(0, np.intp)
    leading = nearest_rows(documents.vectors, themes.centres)
    free, owners = np.ones(len(leading), bool), []
    with_phrases = as_vectors(documents.excess, word_weights(documents.counts))
    for number, words in enumerate(seeds):
        weight = with_phrases[:, words].sum(axis=1) * free
        gathered = _gather(documents, leading, weight, number) & free
        sizes = np.bincount(leading, minlength=len(themes.weights)).clip(1)
        held = np.bincount(leading[gathered | (weight > 0)], minlength=len(sizes))
        owner = int(np.bincount(leading, weight).argmax())
        if owner in owners or held[owner] < _ABOUT * sizes[owner]:
            owner, themes = len(sizes), _carve(themes, documents, gathered, leading)
            leading[gathered], free[gathered] = owner, False
        owners.append(owner)
    order = np.argsort(-themes.weights, kind="stable")
    words, weights, centres = themes.words[order], themes.weights[order], themes.centres[order]
    themes = themes._replace(
        words=words, weights=weights, centres=centres, origins=themes.origins[order]
    )
    return themes, order.argsort()[owners]


def _gather(documents: Documents, leading: Array, weight: Array, number: int) -> Array:
    """Mark the documents that join those with the seed words."""
    if not weight.any():
        raise ValueError(
            f"List {number} of seed_words has no document of its own: its words are fixed text, "
            "or only in the documents of earlier lists. Give it other words, or drop it."
        )
    # The documents that have the better half of the seed's weight, and not a passing mention.
    order = np.argsort(-weight, kind="stable")
    first = weight >= weight[order[weight[order].cumsum().searchsorted(weight.sum() / 2)]]
    labels = np.unique(np.where(first, -1, leading), return_inverse=True)[1]
    gathered = refine(documents.vectors, labels, _PASSES) == 0
    # A small group also attracts strays, so only the likest of those without the words join.
    likeness = (documents.vectors @ (first @ documents.vectors)) * (gathered & (weight == 0))
    joining = likeness > np.sort(likeness)[::-1][int(np.count_nonzero(weight)) // 2]
    return first | joining | (gathered & (weight > 0))


def _carve(themes: Themes, documents: Documents, rows: Array, leading: Array) -> Themes:
    """Add a theme of these documents' words, and take those from the other themes."""
    own = documents.take(np.flatnonzero(rows))
    words = count_words(own.counts, own.vectors, np.zeros(rows.sum(), np.intp))[0]
    words *= own.copies @ own.counts.sum(axis=1) / words.sum()
    whole, totals = words.sum(), themes.words.sum(axis=0)
    if themes.unit == "tokens":  # the documents hold other themes too
        excess = np.maximum(words - totals * (whole / totals.sum()), 0)
        words = excess if excess.any() else words
    left = themes.words * (1 - np.minimum(words / totals.clip(1e-300), 1 - 1e-6))
    lost = np.bincount(leading[rows], own.copies, len(left)) / documents.copies.sum()
    lost *= words.sum() / whole
    weights = np.append(np.maximum(themes.weights - lost, 1e-6), lost.sum())
    centres = sparse.vstack(
        [themes.centres, sparse.csr_array(own.vectors.sum(axis=0)[None])], "csr"
    )
    return themes._replace(
        words=np.vstack([left, words]),
        weights=weights / weights.sum(),
        centres=centres,
        origins=np.append(themes.origins, -1),
    )
