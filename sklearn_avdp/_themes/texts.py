"""Takes raw texts to counts."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.feature_extraction.text import CountVectorizer

from .._dask.blocks import is_dask

# Unicode has the common alphabets below this, and then punctuation and symbols.
_END_OF_ALPHABETS = 0x2000


def as_texts(X: Any, expected: bool) -> list[str | bytes] | None:
    """Give the texts of a sequence or of a single column, with "" for a missing one.

    Anything else gives None. Without a string in it, X holds texts only if those are ``expected``.
    """
    if isinstance(X, str | bytes):
        raise ValueError("X is a single text. Pass a list of texts, such as [text].")
    shape = getattr(X, "shape", None)
    if is_dask(X) or (shape is not None and tuple(shape[1:]) not in ((), (1,))):
        return None
    if hasattr(X, "to_pylist") and not hasattr(X, "columns"):  # an array of pyarrow
        entries = X.to_pylist()
    elif isinstance(X, list | tuple):
        entries = list(X)
    elif shape is not None and hasattr(X, "__array__"):
        entries = np.asarray(X).ravel().tolist()
    else:
        return None
    is_text = [isinstance(each, str | bytes) for each in entries]
    others = (each for each, text in zip(entries, is_text, strict=True) if not text)
    if any(hasattr(each, "__len__") for each in others):
        return None
    if not any(is_text) and not (expected and all(map(_is_missing, entries))):
        return None
    return [
        each if text else "" if _is_missing(each) else str(each)
        for each, text in zip(entries, is_text, strict=True)
    ]


def listed(X: Any) -> Any:
    """Read a generator or an open file to its end, since it can be read only once."""
    return list(X) if isinstance(X, Iterator) else X


def fit_vectorizer(given: Any, texts: list[str | bytes], known: Any = None) -> tuple[Any, Any]:
    """Give a fitted clone, or else the default, which keeps ``known`` words, and the counts."""
    if given is not None:
        vectorizer = clone(given)
        return vectorizer, vectorizer.fit_transform(texts)
    if known is not None:
        return _add_words(known.tolist(), texts)
    # A word of one text links it to no other. But a few texts may have no other words.
    for min_df in 2, 1:
        vectorizer = CountVectorizer(token_pattern=word_pattern(), min_df=min_df)
        try:
            return vectorizer, vectorizer.fit_transform(texts)
        except UnicodeDecodeError:
            raise
        except ValueError:
            continue
    raise ValueError(
        f"None of the {len(texts)} texts has a word of two or more characters. Pass other texts, "
        "or a vectorizer that finds their words."
    )


def _add_words(known: list[str], texts: list[str | bytes]) -> tuple[Any, Any]:
    """The known words keep their columns. The texts are read only once."""
    counter = CountVectorizer(token_pattern=word_pattern())
    # The last text spares the error for texts without any word.
    counts = sparse.csc_array(counter.fit_transform([*texts, "padding"]))[:-1]
    frequent = counter.get_feature_names_out()[np.diff(counts.indptr) > 1]
    words = list(dict.fromkeys([*known, *frequent]))
    counts.resize(len(texts), counts.shape[1] + 1)
    counts = counts[:, [counter.vocabulary_.get(word, counts.shape[1] - 1) for word in words]]
    return clone(counter).set_params(min_df=2, vocabulary=words).fit([""]), counts.tocsr()


def check_vectorizer(given: Any) -> None:
    """Allow None, or a transformer."""
    is_transformer = hasattr(given, "fit_transform") and hasattr(given, "transform")
    if given is not None and (isinstance(given, type) or not is_transformer):
        raise TypeError(
            "vectorizer must be None, or a transformer that counts the words of texts, such as "
            f"CountVectorizer(). Got {given!r}."
        )


@cache
def word_pattern() -> str:
    r"""``\w`` lacks the marks that are the vowels of Indian scripts, and Persian's half space."""
    codes = np.array([x for x in range(_END_OF_ALPHABETS) if _is_mark(chr(x))])
    runs = np.split(codes, np.flatnonzero(np.diff(codes) > 1) + 1)
    marks = "".join(f"{re.escape(chr(run[0]))}-{re.escape(chr(run[-1]))}" for run in runs)
    return f"\\w[\\w{marks}\u200c\u200d]+"


def _is_mark(character: str) -> bool:
    return unicodedata.category(character).startswith("M")


def _is_missing(entry: Any) -> bool:
    """None, NaN, and pandas' NA, which equals nothing and has no truth value."""
    return entry is None or str(entry == entry) != "True"
