"""Spreads the numbers of a few known rows over the clusters that the vote allows."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import Ridge

from ..._grouping.continuing import Cells
from ..._grouping.cuts import Counts
from ..._grouping.tree import crosstab
from ..._kernels.jit import Array
from ..borders import Pins, bounded, row_keys

# The penalty of the regression, for two sets of features of length 1 each.
_PENALTY = 0.5
# The chains hardly agree on a direction whose eigenvalue is below this.
_FAINT = 1e-3


class Known(NamedTuple):
    """The known rows: their numbers, leaves' shares, coordinates and clusters in the vote."""

    numbers: Array
    shares: Array
    placed: Array
    fresh: Array


def check_known(known_labels: Any, n_rows: int, counts: Counts, is_warm: bool) -> Array | None:
    """Give a number or -1 for each row, or None if none is known."""
    given = np.asarray(known_labels)
    if given.shape != (n_rows,):
        raise ValueError(
            f"known_labels must have one number for each of the {n_rows:,} rows of X. Got shape "
            f"{given.shape}."
        )
    if given.dtype.kind not in "iuf" or not ((given >= -1) & (given == given.round())).all():
        raise ValueError(
            "known_labels must be whole numbers from 0 on, and -1 for a row that is not known. "
            "Turn names into numbers first, as pd.factorize does."
        )
    most = counts[1] if counts and not is_warm else n_rows
    if given.max() >= most:
        n_classes = len(np.unique(given[given >= 0]))
        raise ValueError(
            f"known_labels has {n_classes} different numbers, up to {given.max():.0f}, but there "
            f"can be only {most:,} clusters. Number them from 0 on, or raise n_clusters."
        )
    return given.astype(np.intp) if given.max() >= 0 else None


def pin(known: Known) -> Pins:
    """Refuse equal rows with different numbers."""
    pins = Pins(row_keys(known.placed), known.numbers)
    if (wrong := (found := pins.apply(known.numbers, known.placed)) != known.numbers).any():
        raise ValueError(
            f"known_labels gives the numbers {found[wrong][0]} and {known.numbers[wrong][0]} to "
            "rows that are equal, and so cannot be in two clusters. Give them one number."
        )
    return pins


def spread_known(known: Known, shares: Array, placed: Array, fresh: Array, weight: Array) -> Cells:
    """Divide each cluster among the numbers that are known in it. One without any is a newcomer."""
    numbers, codes = np.unique(known.numbers, return_inverse=True)
    scores = _score(known, np.eye(len(numbers))[codes], shares, placed)
    allowed = np.zeros((fresh.max() + 1, len(numbers)), bool)
    allowed[known.fresh, codes] = True
    is_new = ~allowed.any(axis=1)
    closest = crosstab(fresh, scores.argmax(axis=1), weight).argmax(axis=1)
    allowed[is_new, closest[is_new]] = True
    roots, own = allowed.nonzero()
    cell = allowed.cumsum().reshape(allowed.shape) - 1
    labels = cell[fresh, np.where(allowed[fresh], scores, -np.inf).argmax(axis=1)]
    return Cells(labels, roots, numbers[own], is_new[roots])


def _score(known: Known, targets: Array, shares: Array, placed: Array) -> Array:
    """Regress on the coordinates, and on the directions in which the chains agree.

    Then each row's scores also take in those of the rows that share its leaves.
    """
    scale = 1 / np.sqrt(shares.sum(axis=0).clip(1) * shares[0].sum())
    values, axes = np.linalg.eigh((shares * scale).T @ (shares * scale))
    values, axes = values[values > _FAINT], axes[:, values > _FAINT]
    axes = scale[:, None] * axes / np.sqrt(values)
    basis, features = shares @ axes, []
    for pair in (
        (basis * values**2, known.shares @ axes * values**2),
        (bounded(placed), bounded(known.placed)),
    ):
        length = max(np.sqrt(pair[0].var(axis=0).sum()), 1e-9)
        features.append([each / length for each in pair])
    everywhere, given = map(np.hstack, zip(*features, strict=True))
    scores = Ridge(_PENALTY).fit(given, targets).predict(everywhere).reshape(len(shares), -1)
    return scores + basis @ (basis.T @ scores * values[:, None])
