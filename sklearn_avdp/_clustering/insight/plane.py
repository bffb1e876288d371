"""Finds the plane in which the clusters lie furthest apart."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.spatial import KDTree
from sklearn.metrics import silhouette_score

from ..._conventions import SKETCHED
from ..._grouping.naming import shorten
from ..._kernels.jit import Array
from ..._table.columns.entries import NUMBER
from ..._table.sample import sample_index
from ..._table.table import Table
from ..borders import bounded
from ..sample import fixed_rng
from ..space import measure_space

# Pairs are tried among so many columns.
_TRIED_COLUMNS = 5
# A plane that is easier to read may get so many more rows wrong: X's own columns rather than a
# blend, and of those the pair with the widest gaps.
_ALLOWANCE = 0.07
# Levels are blurred by this much, so that rows show.
_BLUR = 0.25


class Plane(NamedTuple):
    """Each row's place. ``columns`` are the two of X that it shows, or None for a blend."""

    points: Array
    names: list[str]
    columns: list[int] | None


def find_plane(mixture: Any, X: Any, labels: Array) -> Plane:
    """Take the best pair of numeric columns, unless Fisher's discriminants do clearly better."""
    table = Table.of(mixture)
    encoded, report = table.encode(mixture, X), table.report()
    rows, labels = table.points(encoded), np.unique(labels, return_inverse=True)[1]
    space = measure_space(table, rows, [labels])
    placed = bounded(space.place(rows))
    placed += _BLUR * (space.step > 0) * fixed_rng("plane").standard_normal(placed.shape)
    blend, loadings = _discriminants(placed * space.emphasis, labels)
    names = ["first direction", "second direction"]
    if not table.layout.subspace:
        owners = np.r_[np.arange(len(table.steps)), table.warps.zeroed][space.column]
        names = [
            _name_blend(report["name"][owners], x) or y
            for x, y in zip(loadings, names, strict=True)
        ]

    is_plain = (report["kind"] == NUMBER) & (report["role"] != "ignored")
    values = np.where(np.isfinite(encoded), encoded, np.nan)
    (plain,) = (is_plain & (np.isnan(values).mean(axis=0) < 0.5)).nonzero()
    judged = sample_index(len(labels), SKETCHED)
    lifted = values[judged] if table.layout.subspace else rows[judged]
    lifted, own = _standardised(lifted[:, plain]), labels[judged]
    apart = np.array([np.bincount(own, x) ** 2 @ (1 / np.bincount(own).clip(1)) for x in lifted.T])
    order = np.lexsort((-apart.round(6), report["role"][plain] != "used"))
    pairs = [sorted(each) for each in combinations(order[:_TRIED_COLUMNS].tolist(), 2)]
    if not (is_all := len(plain) == placed.shape[1] == 2):  # rows that coincide hide each other
        pairs = [x for x in pairs if len(np.unique(lifted[:, x], axis=0)) > len(lifted) / 2]
    rates = [_agreement(lifted[:, pair], own) for pair in pairs]
    if rates and (is_all or max(rates) >= _agreement(blend[judged], own) - _ALLOWANCE):
        close = [x for x, rate in zip(pairs, rates, strict=True) if rate >= max(rates) - _ALLOWANCE]
        pair = plain[max(close, key=lambda each: _separation(lifted[:, each], own))].tolist()
        shown = table.schema.shown.tolist()
        columns = [shown.index(j) for j in pair] if set(pair) <= set(shown) else None
        return Plane(values[:, pair].astype(float), report["name"][pair].tolist(), columns)
    return Plane(blend, names, None)


def _discriminants(placed: Array, labels: Array) -> tuple[Array, Array]:
    """Also give how each goes with each coordinate. The spread of all rows breaks ties."""
    placed = np.pad(placed - placed.mean(axis=0), [(0, 0), (0, max(2 - placed.shape[1], 0))])
    means = np.stack([np.bincount(labels, x) for x in placed.T], 1) / np.bincount(labels)[:, None]
    errors, total = placed - means[labels], placed.T @ placed / len(placed)
    within = errors.T @ errors / len(placed) + 0.1 * np.eye(len(total))
    points = placed @ eigh(total, within)[1][:, :-3:-1]
    loadings = _standardised(points).T @ _standardised(placed) / len(placed)
    signs = np.where(loadings.max(axis=1) >= -loadings.min(axis=1), 1, -1)
    return points * signs, loadings * signs[:, None]


def _name_blend(names: Array, loadings: Array) -> str:
    leading = dict.fromkeys(names[np.argsort(-abs(loadings[: len(names)]), kind="stable")])
    listed = ", ".join(shorten(name, 24) for name in list(leading)[:2])
    return f"a blend, mostly of {listed}" if listed and loadings.any() else ""


def _standardised(values: Array) -> Array:
    known = np.ma.masked_invalid(values)
    return ((known - known.mean(axis=0)) / known.std(axis=0)).filled(0)


def _separation(points: Array, labels: Array) -> float:
    return silhouette_score(points, labels) if 1 < len(np.unique(labels)) < len(labels) else 0.0


def _agreement(points: Array, labels: Array) -> float:
    """Give the share of the rows whose nearest other row is in the same cluster."""
    if len(points) < 2 or not labels.any():
        return 1.0
    nearest = KDTree(points).query(points, 2)[1]
    other = np.where(nearest[:, 0] == np.arange(len(points)), nearest[:, 1], nearest[:, 0])
    return float(np.mean(labels[other] == labels))
