"""Kernels that follow one another through the same items, each on a thread.

A *stage* takes an item only after the stage before it has, so every item meets the stages in
order, and every stage the items. The result is that of running one stage after the other.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .jit import Array, inline
from .simd import element, intrinsic
from .threads import Threads

#: A stage that has caught up lets the one before it get this many items ahead.
HEAD_START = 4
# Stages keep their counts this many int64 apart, so that no two share a cache line.
_APART = 16
# A kernel looks this often, for some tens of microseconds, before it gives up its core.
_LOOKS, _NAP = 50_000, 5e-5


def run_stages(
    threads: Threads, advance: Callable[[int, Array], None], n_stages: int, n_items: int
) -> None:
    """Call ``advance(stage, progress)`` until each stage has done all items.

    Its kernel starts at ``items_done``, goes no further than ``items_free``, and calls
    ``hand_on`` after each item. It may return at any item, and should do so often enough for
    Ctrl-C.
    """
    progress, failed = np.zeros((n_stages + 1) * _APART, np.int64), False
    progress[0] = n_items

    def run(stage: int) -> None:
        nonlocal failed
        own = (stage + 1) * _APART
        try:
            while (before := progress[own]) < n_items and not failed:
                advance(stage, progress)
                if progress[own] == before:
                    time.sleep(_NAP)
        except BaseException:
            failed = True
            raise

    try:
        threads.map(run, range(n_stages))
    finally:  # Ctrl-C can also come between taking a stage and starting it
        failed = True


@inline
def items_done(progress: Array, stage: int) -> int:
    """Give the item that a stage is at."""
    return progress[(stage + 1) * _APART]


@inline
def items_free(progress: Array, stage: int, item: int) -> int:
    """Give how far a stage that is at ``item`` may go, after a short wait if that is not far."""
    wanted = min(item + HEAD_START, progress[0])
    for _ in range(_LOOKS):
        free = _acquire(progress, stage * _APART)
        if free >= wanted:
            break
    return free


@inline
def hand_on(progress: Array, stage: int, item: int) -> None:
    """Let the next stage have an item, and see all that was written for it."""
    _release(progress, (stage + 1) * _APART, item + 1)


@intrinsic
def _acquire(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(element(context, builder, signature, args), "acquire", 8)

    return types.int64(array, types.intp), emit


@intrinsic
def _release(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(args[2], element(context, builder, signature, args), "release", 8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.int64), emit
