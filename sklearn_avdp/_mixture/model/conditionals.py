"""The law of some entries of a row, given its others and its component."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, inline
from ..._kernels.streams import normal


class Conditional(NamedTuple):
    """Room for the law of a row's missing entries."""

    columns: Array  # the missing ones
    root: Array  # of their conditional precision
    pull: Array


def precisions(whiten: Array, columns: Array) -> Array:
    """Give each component's rows of the precision matrix for some columns, or their diagonal."""
    if whiten.shape[2] == 1:
        return np.ascontiguousarray(whiten[:, columns] ** 2)
    return np.ascontiguousarray(whiten[:, :, columns].swapaxes(1, 2) @ whiten)


@inline
def fill_gaps(
    precision: Array,
    mean: Array,
    x: Array,
    columns: Array,
    work: Conditional,
    measure: bool,
    stream: Array,
) -> float:
    """Draw some entries given the others. If asked, give minus their log density, less a constant.

    With an empty ``stream``, take their mean. The diagonal of ``root`` holds the reciprocals of the
    Cholesky factor's.
    """
    root, pull, width, surprise = work.root, work.pull, precision.shape[1], 0.0
    for a in range(len(columns)):
        x[np.uintp(columns[a])] = mean[np.uintp(columns[a])]
    for a in range(len(columns)):
        own, total = precision[np.uintp(columns[a])], 0.0
        for j in range(width if width > 1 else 0):
            total += own[j] * (x[j] - mean[j])
        pivot = diagonal = own[np.uintp(columns[a] if width > 1 else 0)]
        for b in range(a):
            entry = own[np.uintp(columns[b])]
            for c in range(b):
                entry -= root[a, c] * root[b, c]
            entry = root[a, b] = entry * root[b, b]
            pivot, total = pivot - entry * entry, total - entry * pull[b]
        root[a, a] = 1 / math.sqrt(max(pivot, 1e-15 * diagonal))  # less is rounding error
        pull[a] = total * root[a, a]
    for step in range(len(columns)):
        a, value = len(columns) - 1 - step, normal(stream) if len(stream) else 0.0
        if measure:
            surprise += value * value / 2 + math.log(root[a, a])
        value -= pull[a]
        for b in range(a + 1, len(columns)):
            value -= root[b, a] * pull[b]
        pull[a] = value * root[a, a]
        x[np.uintp(columns[a])] += pull[a]
    return surprise
