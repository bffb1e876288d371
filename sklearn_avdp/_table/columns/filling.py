"""Puts values into arrays, sparse matrices and data frames, and keeps their columns' types."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from .containers import as_frame, as_table


def assemble(
    columns: list[Array], zones: list[str | None], names: Sequence[Any], origin: str | None
) -> Any:
    """Give floats where all columns are numbers, and otherwise a frame or an array of objects.

    Dates are in UTC, and a frame shows them in their zones.
    """
    if all(values.dtype.kind in "biuf" for values in columns):
        return np.column_stack(columns).astype(float)
    if origin is None:
        return np.column_stack([_as_objects(values) for values in columns])
    series = (_new_series(*each, origin) for each in zip(names, columns, zones, strict=True))
    return nw.concat([each.to_frame() for each in series], how="horizontal").to_native()


def fill(X: Any, gaps: dict[int, tuple[Array, Array]]) -> Any:
    """Copy X, with new values at some rows of some columns. A column widens only if it must."""
    if nw.dependencies.is_pandas_dataframe(X):
        X = X.copy()
        for j, (rows, values) in gaps.items():
            X.isetitem(j, _fill_pandas(X.iloc[:, j], rows, values))
        return X
    if (frame := as_frame(X)) is not None:
        filled = (_fill_series(frame[:, j], *gap) for j, gap in gaps.items())
        return frame.with_columns(*filled).to_native()
    array = X.copy() if isinstance(X, np.ma.MaskedArray) else np.array(as_table(X))
    if gaps and array.dtype.kind in "iuSU":
        array = array.astype(float if array.dtype.kind in "iu" else object)
    if isinstance(array, np.ma.MaskedArray):
        array.soften_mask()
    for j, (rows, values) in gaps.items():
        array[rows, j] = _as_objects(values) if array.dtype == object else values
    return (
        array.tolist() if isinstance(X, list) else type(X)(array) if sparse.issparse(X) else array
    )


def _as_objects(values: Array) -> Array:
    """NumPy would turn nanoseconds into integers."""
    kind = values.dtype.kind
    return (values.astype(f"{kind}8[us]") if kind in "mM" else values).astype(object)


def _new_series(name: Any, values: Array, zone: str | None, backend: Any) -> Any:
    series = nw.new_series(
        name, values.tolist() if values.dtype == object else values, backend=backend
    )
    if zone:
        series = series.dt.replace_time_zone("UTC")
        with suppress(KeyError, ValueError):  # a zone of dateutil has no name to be found by
            series = series.dt.convert_time_zone(zone)
    return series


def _has_fractions(values: Array) -> bool:
    return values.dtype.kind == "f" and bool((values % 1).any())


def _fill_series(series: Any, rows: Array, values: Array) -> Any:
    dtype, backend = series.dtype, series.implementation
    if dtype == nw.Decimal and values.dtype != object:
        return _fill_decimals(series, rows, values)
    if (dtype.is_numeric() or dtype.is_temporal()) and values.dtype != object:
        if dtype.is_integer() and _has_fractions(values):
            series = series.cast(dtype := nw.Float64)
        new = _new_series(series.name, values, getattr(dtype, "time_zone", None), backend)
        # Older pyarrow cannot scatter durations, so the new values are appended and picked.
        order = np.arange(len(series))
        order[rows] = len(series) + np.arange(len(values))
        return nw.concat([series.to_frame(), new.cast(dtype).to_frame()])[:, 0][order]
    entries = np.fromiter(series.to_list(), object)
    entries[rows] = _as_objects(values)
    filled = _new_series(series.name, entries, None, backend)
    keeps_type = dtype in (nw.Categorical, nw.Enum) and filled.dtype == nw.String
    keeps_type |= dtype in (nw.List, nw.Array) and dtype.inner.is_float()
    return filled.cast(dtype) if keeps_type else filled


def _fill_decimals(series: Any, rows: Array, values: Array) -> Any:
    """Older narwhals does not know a decimal's digits, but polars and pyarrow do."""
    native, entries = series.to_native(), np.fromiter(series.to_list(), object)
    native_type = native.type if series.implementation.is_pyarrow() else native.dtype
    entries[rows] = [Decimal(f"{value:.{native_type.scale}f}") for value in values]
    filled = _new_series(series.name, entries, None, series.implementation).to_native()
    return nw.from_native(filled.cast(native_type), series_only=True).alias(series.name)


def _fill_pandas(series: Any, rows: Array, values: Array) -> Any:
    """pandas stores a type in many ways, which narwhals cannot tell apart or keep."""
    pandas, dtype = nw.dependencies.get_pandas(), series.dtype
    if isinstance(dtype, pandas.SparseDtype):
        return _fill_pandas(series.sparse.to_dense(), rows, values).astype(dtype)
    new = pandas.Series(values, dtype=object if values.dtype == object else None)
    if dtype.name == "category":
        unknown = [each for each in dict.fromkeys(values.tolist()) if each not in dtype.categories]
        series = series.cat.add_categories(unknown)
    elif dtype.kind in "iu" and _has_fractions(values):
        series = series.astype("Float64")
    elif values.dtype.kind == "M" and getattr(getattr(dtype, "pyarrow_dtype", dtype), "tz", None):
        new = new.dt.tz_localize("UTC")
    elif dtype.kind == "f" and values.dtype.kind not in "biuf":  # blanks have no type of their own
        series = series.astype(object)
    filled = series.array.copy()
    filled[rows] = pandas.array(new.astype(object).to_numpy(), series.dtype)
    return pandas.Series(filled, series.index, series.dtype)
