"""What a page shows of themes: their words, typical documents, and a map."""

import re
from typing import Any

import numpy as np
from sklearn.manifold import smacof

from .._grouping.rows import fetch_rows
from .._kernels.jit import Array
from .._report.content import LONG_LIST, SHORT_LIST, Details
from .._topics.model.table import WordTable
from .._topics.typical import largest
from .texts import word_pattern

# The relevance by which words are ranked, as Sievert and Shirley (2014) advise.
_RELEVANCE = 0.6
# A word tells little below this weight. An average token has 1.
_TELLING = 0.5
# The characters that are shown of a document.
_N_CHARACTERS = 420


def find_terms(model: Any) -> list[list[str]]:
    """Give each theme's words. Those that tell little, or have two letters, come last."""
    names, table = model._names(None), WordTable(**model._table)
    result = []
    for row in model._top_columns(model._words(), SHORT_LIST, 1 - _RELEVANCE):
        columns = row[row >= 0]
        words = [_word(each) for each in (columns if names is None else names[columns]).tolist()]
        is_weak = model._word_weights[table.locate(columns)] < _TELLING
        is_weak |= np.array([len(each) <= 2 and names is not None for each in words], bool)
        result.append([words[at] for at in np.argsort(is_weak, kind="stable")])
    return result


def find_details(model: Any, X: Any, labels: Array, n_examples: int) -> Details:
    """X is in memory: a list of texts, or counts."""
    counts, panels = model._counts(X), {}
    typical = model.top_documents(counts, n_examples) if n_examples else None
    for k, words in enumerate(find_terms(model)):
        rows = [] if typical is None else typical[k][labels[typical[k]] == k]
        texts = [_text(model, X, counts, row) for row in rows]
        panels[k] = {"words": words, "documents": [_mark(each, words) for each in texts]}
    caption = (
        "Each dot is a document. Themes that share documents lie close together, and a document "
        "lies between the themes that it mixes."
    )
    notes = []
    if n_empty := int(np.count_nonzero(np.diff(model._check(counts).indptr) == 0)):
        where = "noise" if model.allow_noise else "one theme, for want of evidence"
        notes.append(
            f"{n_empty:,} of the documents here have no known word. They count as {where}."
        )
    return Details(panels, _lay_out(model._proportions(counts), labels), [], caption, [], notes)


def _word(name: Any) -> str:
    """Columns without names are called as in scikit-learn."""
    return f"x{name}" if isinstance(name, int) else str(name)


def _text(model: Any, X: Any, counts: Any, row: int) -> str:
    """A document of counts is shown by its commonest words."""
    if counts is not X:
        return X[row].decode("utf-8", "replace") if isinstance(X[row], bytes) else X[row]
    own, names = model._check(fetch_rows(counts, np.array([row]))), model._names(None)
    columns = own.indices[largest(own.data, LONG_LIST)]
    return " ".join(map(_word, (columns if names is None else names[columns]).tolist()))


def _mark(text: str, words: list[str]) -> list[tuple[str, bool]]:
    """Give the start of a text in parts, and whether each is one of the words."""
    text = " ".join(text[: 4 * _N_CHARACTERS].split())
    if len(text) > _N_CHARACTERS:
        text = f"{text[:_N_CHARACTERS].rsplit(' ', 1)[0]} …"
    wanted = {part.casefold() for word in words for part in word.split()}
    parts = re.split(f"({word_pattern()})", text)
    return [(part, part.casefold() in wanted) for part in parts if part]


def _lay_out(shares: Array, labels: Array) -> Array:
    """Scale the themes into a plane. Each is a disc, with an area that goes with its size."""
    shares, rng = shares[:, shares.any(axis=0)], np.random.default_rng(0)
    roots, places = np.sqrt(shares / shares.sum(axis=0)), np.zeros((1, 2))
    if (count := shares.shape[1]) > 1:
        distances = np.sqrt(1.001 - (roots.T @ roots).clip(0, 1)) * ~np.eye(count, dtype=bool)
        start = np.linalg.eigh(-(distances**2))[1][:, -2:] + 1e-3 * rng.standard_normal((count, 2))
        places = smacof(
            (distances + distances.T) / 2, init=start, n_init=1, eps=1e-6, normalized_stress=False
        )[0]
    sizes = np.bincount(labels + 1)[labels + 1] / len(labels)
    around = (
        0.3 * np.sqrt(sizes * rng.random(len(sizes))) * np.exp(2j * np.pi * rng.random(len(sizes)))
    )
    pull = shares**4
    return pull @ places / pull.sum(axis=1, keepdims=True) + np.c_[around.real, around.imag]
