"""Each group's share of the rows that have one value of another column."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import stats

from .._kernels.jit import Array
from .._table.columns.containers import as_frame
from .._table.columns.entries import is_missing


def read_by(X: Any, by: Any) -> Array:
    """Take a value per row, or the name of a column of X."""
    if isinstance(by, str):
        if (frame := as_frame(X)) is None or by not in frame.columns:
            raise ValueError(f"by={by!r} is no column of X. Pass a value for each row instead.")
        by = frame[by].to_numpy()
    values = np.array(by, object) if isinstance(by, list | tuple) else np.asarray(by)
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"by must have one value per row of X. Got shape {values.shape}.")
    return values


def check_length(by: Array, n_rows: int) -> None:
    """Require a value for each row."""
    if len(by) != n_rows:
        raise ValueError(f"by has {len(by):,} values, but X has {n_rows:,} rows. Give one per row.")


def share_table(labels: Array, by: Array, count: int) -> dict[str, Array]:
    """Give the public table, with the intervals of Wilson (1927)."""
    check_length(by, len(labels))
    values, places = distinct_values(by)
    numbers = np.arange(min(labels.min(), 0), count)
    cells = places * len(numbers) + labels - numbers[0]
    sizes = np.bincount(cells, minlength=len(values) * len(numbers)).reshape(len(values), -1)
    total, z = sizes.sum(axis=1, keepdims=True), stats.norm.isf(0.025)
    share, centre = sizes / total, (sizes + z**2 / 2) / (total + z**2)
    margin = z * np.sqrt(sizes * (1 - share) + z**2 / 4) / (total + z**2)
    return {
        "by": values.repeat(len(numbers)),
        "number": np.tile(numbers, len(values)),
        "share": share.ravel(),
        "low": np.clip(centre - margin, 0, share).ravel(),
        "high": np.clip(centre + margin, share, 1).ravel(),
    }


def distinct_values(by: Array) -> tuple[Array, Array]:
    """Give them in order, with a missing one last, and each row's place among them."""
    if by.dtype != object:
        return np.unique(by, return_inverse=True)
    values = [each for each in dict.fromkeys(by.tolist()) if not is_missing(each)]
    with suppress(TypeError):
        values = sorted(values)
    place = {value: at for at, value in enumerate(values)}
    places = np.array([place.get(each, len(values)) for each in by.tolist()])
    return np.fromiter([*values, None][: places.max() + 1], object), places
