"""Adds up blocks of rows, by component."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._chain.jit import Array, helper, kernel
from .state import Statistics, outer

_BATCH = 8


class Sums(NamedTuple):
    """Totals per component, about the plan's means so that blocks add up without cancellation."""

    size: Array
    first: Array
    second: Array
    #: Minus the log probability of the choices that rows made, if the plan measures it.
    surprise: Array


@kernel
def add_up_block(X: Array, labels: Array, means: Array, sums: Sums) -> None:
    """Add a block's rows to the sums of their components."""
    count, n_columns, width = sums.second.shape
    size, first, second = sums.size, sums.first, sums.second
    # A matrix takes several rows at a time, which spares most of its loads and stores.
    batch, waiting = np.zeros((count, _BATCH, width)), np.zeros(count, np.uintp)
    for row in range(len(X)):
        k = np.uintp(labels[row])
        size[k] += 1
        if width == 1:
            for i in range(n_columns):
                gap = X[row, i] - means[k, i]
                first[k, i] += gap
                second[k, i, 0] += gap * gap
            continue
        position = waiting[k]
        for i in range(n_columns):
            batch[k, position, i] = X[row, i] - means[k, i]
        waiting[k] = (position + np.uintp(1)) % np.uintp(_BATCH)
        if not waiting[k]:
            _add_batch(batch[k], first[k], second[k])
    for component in range(count):
        if waiting[component]:
            for unused in range(waiting[component], _BATCH):
                for i in range(n_columns):
                    batch[component, unused, i] = 0.0
            _add_batch(batch[component], first[component], second[component])


@helper
def _add_batch(gaps: Array, first: Array, second: Array) -> None:
    for i in range(len(first)):
        a, b, c, d = gaps[0, i], gaps[1, i], gaps[2, i], gaps[3, i]
        e, f, g, h = gaps[4, i], gaps[5, i], gaps[6, i], gaps[7, i]
        first[i] += a + b + c + d + e + f + g + h
        for j in range(min(len(first), (i | 7) + 1)):  # whole vectors, past the diagonal
            low = a * gaps[0, j] + b * gaps[1, j] + c * gaps[2, j] + d * gaps[3, j]
            second[i, j] += low + e * gaps[4, j] + f * gaps[5, j] + g * gaps[6, j] + h * gaps[7, j]


def add_sums(parts: Iterable[Sums]) -> Sums:
    """Add up in the order given, into the first."""
    remaining = iter(parts)
    total = next(remaining)
    for part in remaining:
        for into, more in zip(total, part, strict=True):
            into += more
    return total


def to_statistics(sums: Sums, means: Array) -> Statistics:
    """Move sums about ``means`` to the rows' own means."""
    root = np.sqrt(np.maximum(sums.size, 1))[:, None]
    scaled = sums.first / root
    scatter = sums.second - outer(scaled, sums.second.shape[2])
    return Statistics(sums.size, means + scaled / root, scatter)


def zero_sums(shape: tuple[int, ...]) -> Sums:
    """Allocate sums whose second moments have this shape."""
    return Sums(np.zeros(shape[0]), np.zeros(shape[:2]), np.zeros(shape), np.zeros(shape[0]))
