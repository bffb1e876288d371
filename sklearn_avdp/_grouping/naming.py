"""Makes short names that differ, from what each group is known by."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._kernels.jit import Array

# A further term is left out if it makes a name longer than this, and is not needed.
_LONGEST = 48


def make_names(
    kind: str, terms: Sequence[Sequence[str]], n_terms: int, kept: Mapping[int, str]
) -> Array:
    """Join each group's first terms. Groups that would have one name take further ones.

    An empty term only fills a place.
    """
    names = [_join(each[:n_terms]) or f"{kind} {k}" for k, each in enumerate(terms)]
    names = [kept.get(k, name) for k, name in enumerate(names)]
    for name, count in Counter(names).items():
        alike = [k for k, each in enumerate(names) if each == name] if count > 1 else []
        for k in (k for k in alike if k not in kept):
            others = {term for j in alike if j != k for term in terms[j][: n_terms + 1]}
            own = [term for term in terms[k][1:] if term and term not in others]
            names[k] = ", ".join([*terms[k][:1], *own[:1]]) if own else name
    for k in range(len(names))[::-1]:
        while k not in kept and names.count(names[k]) > 1:
            names[k] = f"{names[k]} ({k})"
    return np.array(names, object)


def check_names(kind: str, names: Any, count: int) -> Array:
    """Require a text for each group."""
    is_list = hasattr(names, "__iter__") and not isinstance(names, str | bytes | Mapping | set)
    listed = list(names) if is_list else []
    if len(listed) != count:
        raise ValueError(
            f"names_ must be a list of {count} names, one per {kind}. Got {names!r:.200}. To "
            'change one, write model.names_[0] = "name".'
        )
    return np.array([str(each) for each in listed], object)


def shorten(text: Any, width: int) -> str:
    """Keep both ends of a long text, since similar ones often differ at the end."""
    text = " ".join(str(text).split())
    return (
        text if len(text) <= width else f"{text[: width - 1 - width // 3]}…{text[-(width // 3) :]}"
    )


def _join(terms: Sequence[str]) -> str:
    name = ", ".join(filter(None, terms))
    return name if len(name) <= _LONGEST or len(terms) < 2 else _join(terms[:-1])
