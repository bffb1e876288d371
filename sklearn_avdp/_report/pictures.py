"""Lays out the map. Only numbers go into its paths."""

from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._table.sample import sample_index
from .content import Details

# The first ten are those of the plots. Each has six digits.
_COLOURS = (
    "1f77b4ff7f0e2ca02cd627289467bd8c564be377c27f7f7fbcbd2217becf"
    "393b79b8860b006d5bf080805e2b7ec49c94a3195b2f4f4f7fb0696baed6"
)
_WIDTH, _HEIGHT, _MARGIN, _MOST_POINTS = 640, 440, 16, 4000
# This share of the rows at each end of an axis does not set its scale, and is drawn at the edge.
_STRAYS = 0.002


def colour(number: int) -> str:
    """Give a group's colour. Noise is light grey."""
    return f"#{_COLOURS[6 * number % len(_COLOURS) :][:6]}" if number >= 0 else "#c4c4c4"


def draw_map(details: Details, labels: Array) -> dict[str, Any] | None:
    """Give a path of dots for each group, a place for its number, and the ticks."""
    (known,) = np.isfinite(details.points).all(axis=1).nonzero()
    if not len(known):
        return None
    shown = known[sample_index(len(known), _MOST_POINTS)]
    points, labels = details.points[shown], labels[shown]
    low, high = np.quantile(points, [_STRAYS, 1 - _STRAYS], axis=0)
    low, high = np.where(high > low, low, low - 1), np.where(high > low, high, high + 1)

    def place(values: Any, axis: int) -> Array:
        share = np.clip((np.asarray(values) - low[axis]) / (high - low)[axis], -0.02, 1.02)
        inner = (_WIDTH, _HEIGHT)[axis] - 2 * _MARGIN
        return np.rint(_MARGIN + inner * (1 - share if axis else share)).astype(int)

    dots, groups = np.c_[place(points[:, 0], 0), place(points[:, 1], 1)], []
    numbers, sizes = np.unique(labels, return_counts=True)
    for number in numbers[np.argsort(-sizes, kind="stable")].tolist():
        own = dots[labels == number]
        x, y = own[abs(own - np.median(own, axis=0)).sum(axis=1).argmin()].tolist()
        path = "".join(f"M{x} {y}h0" for x, y in own.tolist())
        groups.append({"number": number, "path": path, "x": x, "y": y})
    ticks = [
        [(int(place(at, axis)), text) for at, text in each if low[axis] <= at <= high[axis]]
        for axis, each in enumerate(details.ticks)
    ]
    size = 4 if len(dots) > 1000 else 6
    return {"groups": groups, "ticks": ticks, "dot": size, "width": _WIDTH, "height": _HEIGHT}
