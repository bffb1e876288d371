"""The fixed sample of rows that every decision about a table is made from, and its scales."""

import numpy as np

from .._kernels.jit import Array

SAMPLE_SIZE = 20_000
#: Enough rows for a test of a column, or of a rule among columns, to find any fault that matters.
TESTED_ROWS = 2000
#: Standardised values are clipped here, so that their squares stay finite.
FAR = 1e100


def sample_index(n_rows: int, count: int) -> Array:
    """Choose rows by their number alone, so that no seed changes the model itself."""
    if n_rows <= count:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, count, replace=False))


def sample_rows(X: Array, count: int) -> Array:
    """Copy the rows that ``sample_index`` chooses."""
    return X[sample_index(len(X), count)]


def measure_scales(sample: Array) -> tuple[Array, Array]:
    """Give each column's mean and standard deviation, without its gross outliers."""
    centre, scale = np.zeros((2, sample.shape[1]))
    for j, column in enumerate(sample.T.astype(np.float64, order="C")):
        values = np.sort(column[~np.isnan(column)])
        if not len(values):
            continue
        trimmed = (len(values) + 17) // 20
        low, high = values[trimmed], values[-1 - trimmed]
        if high > low:
            values = values[abs(values - values[len(values) // 2]) <= 10 * (high - low)]
        extent = values[-1] - values[0]
        centre[j] = values[0]
        if extent > 0:  # in units of the extent, squares can neither overflow nor vanish
            relative = (values - values[0]) / extent
            centre[j], scale[j] = values[0] + extent * relative.mean(), extent * relative.std()
    return centre, scale


def standardised(sample: Array, far: float) -> tuple[Array, Array, Array]:
    """Give the centres, the scales, and the standardised rows, clipped at ``far``."""
    centre, scale = measure_scales(sample)
    scale = np.where(scale > 0, scale, 1.0)
    z = np.subtract(sample, centre, dtype=np.float64, order="C") / scale
    return centre, scale, z.clip(-far, far)
