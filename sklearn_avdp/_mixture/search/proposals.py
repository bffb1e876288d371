"""First guesses at two parts of every component, for the search to refine."""

import math

import numpy as np

from ..._kernels.jit import Array, helper, kernel
from ..._kernels.references import refer
from ..._kernels.streams import integer, normal, stream_state, uniform
from ..model.state import Statistics

# Cutting a Gaussian moves its halves' means by 0.8; two close clusters lie nearer than that.
_SHIFTS = 0.8, 0.8, 0.6
# Turns towards the widest axis: none finds any direction, and six all but reach it.
_LEANS = 0, 1, 6, 6
# A core begins with this share of the rows, in a tenth of the volume.
_CORE_SHARE = 0.15


@kernel
def fill_parts(stats: Statistics, parts: Statistics, as_cores: bool, seed: int) -> None:
    """Put the parts of component k at 2 * k and 2 * k + 1.

    They are halves, cut by a plane whose normal is random and leans more or less to the widest
    axis, with each level's rows divided at random. ``as_cores``, they are the whole and a small,
    narrow part at its centre or some way from it.
    """
    n_columns, stream = stats.mean.shape[1], np.empty(1, np.uint64)
    stream[0], vectors = stream_state(seed, 0), np.empty((2, n_columns))
    step, tables = vectors[0], (refer(stats), refer(parts))
    for k in range(len(stats.size)):
        lean = 0 if as_cores else _LEANS[integer(stream, len(_LEANS))]
        unit = _fill_step(stats.scatter[k], stats.size[k], lean, step, vectors[1], stream)
        if as_cores:
            shift, narrowing = max(3 * uniform(stream) - 1, 0.0), 0.01 ** (1 / max(n_columns, 2))
            _set_part(*tables, k, 2 * k, 1 - _CORE_SHARE, step, 0.0, 1.0, 0.0)
            _set_part(*tables, k, 2 * k + 1, _CORE_SHARE, step, unit * shift, narrowing, 0.0)
        else:
            shift = unit * _SHIFTS[integer(stream, len(_SHIFTS))]
            _set_part(*tables, k, 2 * k, 0.5, step, -shift, 1.0, shift**2)
            _set_part(*tables, k, 2 * k + 1, 0.5, step, shift, 1.0, shift**2)
        for level in range(stats.counts.shape[1]):
            some = stats.counts[k, level] * (_CORE_SHARE if as_cores else uniform(stream))
            parts.counts[2 * k, level] = stats.counts[k, level] - some
            parts.counts[2 * k + 1, level] = some


@helper
def _fill_step(
    scatter: Array, size: float, lean: int, step: Array, direction: Array, stream: Array
) -> float:
    """Draw a step, turned ``lean`` times towards the widest axis.

    Give the factor that makes it one standard deviation long.
    """
    variance = 0.0
    for i in range(len(step)):
        step[i] = normal(stream)
    for _ in range(lean + 1):
        length = variance = 0.0
        for i in range(len(step)):
            length += step[i] ** 2
        for i in range(len(step)):
            direction[i], step[i] = step[i] / (math.sqrt(length) + 1e-100), 0.0
        for i in range(len(step)):
            last = i if scatter.shape[1] > 1 else 0
            step[i] += scatter[i, last] / size * direction[i]
            for j in range(last):
                step[i] += scatter[i, j] / size * direction[j]
                step[j] += scatter[i, j] / size * direction[i]
        for i in range(len(step)):
            variance += step[i] * direction[i]
    return 1 / math.sqrt(abs(variance) + 1e-100)


@helper
def _set_part(
    stats: Statistics,
    parts: Statistics,
    k: int,
    part: int,
    share: float,
    step: Array,
    shift: float,
    narrowing: float,
    flattening: float,
) -> None:
    """Take a share of the rows, moved along the step, and flattened along it."""
    width = stats.scatter.shape[2]
    parts.size[part] = share * stats.size[k]
    for i in range(len(step)):
        parts.mean[part, i] = stats.mean[k, i] + shift * step[i]
        for j in range(min(i + 1, width)):
            lost = flattening * stats.size[k] * step[i] * step[j if width > 1 else i]
            parts.scatter[part, i, j] = share * (narrowing * stats.scatter[k, i, j] - lost)
