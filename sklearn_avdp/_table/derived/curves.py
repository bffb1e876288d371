"""Finds the columns that only rise or only fall with another, as its log or its rank does."""

import numpy as np

from ..._kernels.jit import Array
from ..sample import TESTED_ROWS, sample_rows
from .formulas import MOST_VALUES, Formula


def find_curves(sample: Array, columns: Array, taken: set[int]) -> list[Formula]:
    """The source is the finer of two, or else the first. What is ``taken`` may only be one."""
    rows = sample_rows(sample, TESTED_ROWS)[:, columns].astype(float)
    found: list[Formula] = []
    fineness = (np.diff(np.sort(rows, axis=0), axis=0) > 0).sum(axis=0)
    free = (fineness >= MOST_VALUES) & ~np.isin(columns, list(taken))
    for at in np.argsort(-fineness, kind="stable").tolist():
        if any(each.column == columns[at] for each in found):
            continue
        free[at], order = (
            False,
            rows[:, at].argsort()[: np.count_nonzero(rows[:, at] == rows[:, at])],
        )
        steps = np.diff(rows[order], axis=0)
        one_way = (steps > 0).any(axis=0) != (steps < 0).any(axis=0)
        for other in np.flatnonzero(free & one_way).tolist():
            if curve := _fit_curve(sample, int(columns[at]), int(columns[other])):
                found.append(curve)
                free[other] = False
    return found


def _fit_curve(sample: Array, source: int, column: int) -> Formula | None:
    """The knots lie closer towards the ends, where the rows are few."""
    pairs = sample[~np.isnan(sample[:, column])][:, [source, column]].astype(float)
    x, y = np.unique(pairs, axis=0).T
    sign = np.sign(y[-1] - y[0])
    if not ((np.diff(x) > 0) & (sign * np.diff(y) >= 0)).all():
        return None
    knots = np.unique(
        (np.sin(np.linspace(0, np.pi / 2, 8 * MOST_VALUES)) ** 2 * (len(x) - 1)).round()
    )
    curve = np.array([x, sign * y])[:, knots.astype(int)]
    error = max((sign * y - np.interp(x, *curve)).std(), np.median(abs(np.diff(np.unique(y)))) / 2)
    laws = (0.0, error), (pairs[:, 1].mean(), pairs[:, 1].std())
    return Formula(column, np.array([source]), np.array([sign]), False, *laws, knots=curve)
