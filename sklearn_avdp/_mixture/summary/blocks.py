"""Takes rows in the units of X to a function of standardised rows, a block at a time."""

from collections.abc import Callable

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..._table.sample import FAR
from ..model.units import Units

#: The values in a block: they stay in the cache, and threads seldom meet between calls to NumPy.
BLOCK = 2**18


def standardise(units: Units, X: Array) -> Array:
    """Give new rows in standardised units, however far they lie."""
    with np.errstate(over="ignore"):
        rows = units.standardise(X)
    return np.clip(rows, -FAR, FAR, out=rows)


def log_volume(units: Units, rows: Array) -> Array:
    """Give what each row's log density loses on the way back to the units of X."""
    log_scale, missing = np.log(units.scale), np.isnan(rows)
    volume = np.full(len(rows), log_scale.sum())
    if missing.any():
        incomplete = missing.any(axis=1)
        volume[incomplete] = (log_scale * ~missing[incomplete]).sum(axis=1)
    return volume


def by_blocks(
    function: Callable[[Array], Array],
    X: Array,
    units: Units,
    count: int,
    threads: Threads,
    least: int = 256,
) -> Array:
    """Apply a function to blocks of rows, for each of which it needs ``count`` values."""
    blocks = spans(len(X), max(least, BLOCK // (count + X.shape[1])))
    return np.concatenate(
        threads.map(lambda span: function(standardise(units, X[slice(*span)])), blocks)
    )
