"""Takes columns out of arrays and data frames, and puts values back. Imports no frame library."""

import sys
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Array

NUMBER, BOOLEAN, DATE, DURATION, TEXT = "number", "boolean", "date", "duration", "text"
#: Levels that the user has declared as such, by the column's type.
CATEGORY = "category"

_SECOND = np.timedelta64(1, "s")
_EPOCH = np.datetime64(0, "s")


class Column(NamedTuple):
    """Floats, with dates and durations in seconds; or else codes into distinct objects."""

    kind: str
    values: Array
    #: For TEXT and CATEGORY. The code -1 marks a missing entry.
    distinct: list[Any] | None = None

    def spread(self, per_object: Any) -> Array:
        """Turn a float per distinct object into a float per row."""
        return np.append(np.asarray(per_object, float), np.nan)[self.values]


def library(X: Any) -> str | None:
    """Name the library whose data frame X is, if any."""
    for name in "pandas", "polars":
        if name in sys.modules and isinstance(X, sys.modules[name].DataFrame):
            return name
    return None


def as_table(X: Any) -> Any:
    """Give a frame or an array, with masked numbers as NaN. The rest is left for the checks."""
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        return np.ma.filled(X.astype(np.result_type(X.dtype, np.float32)), np.nan)
    if isinstance(X, list | tuple):
        try:
            array = np.asarray(X)
        except ValueError:
            return X
        return np.array(X, object) if array.dtype.kind in "US" else array
    return X


def has_only_numbers(X: Any) -> bool:
    """Say whether scikit-learn's checks can do all the reading, or else all the complaining."""
    origin = library(X)
    if not (origin or isinstance(X, np.ndarray)) or len(X.shape) != 2 or 0 in X.shape:
        return True
    if origin == "polars":
        return all(dtype.is_float() or dtype.is_integer() for dtype in X.dtypes)
    return all(dtype.kind in "iufc" for dtype in (set(X.dtypes) if origin else [X.dtype]))


def take_columns(X: Any) -> list[Column]:
    """Split a frame or a two-dimensional array."""
    if library(X) == "pandas":
        return [_from_pandas(series) for _, series in X.items()]
    if library(X) == "polars":
        return [_from_polars(series) for series in X.get_columns()]
    if isinstance(X, np.ma.MaskedArray):
        blank = np.array("NaT", X.dtype) if X.dtype.kind in "mM" else np.array(None)
        X = np.where(np.ma.getmaskarray(X), blank, X.data)
    return [from_array(values) for values in np.asarray(X).T]


def from_array(values: Array) -> Column:
    """Read one column of a numpy array."""
    kind = values.dtype.kind
    if kind in "mM":
        elapsed = values - _EPOCH if kind == "M" else values
        return Column(DATE if kind == "M" else DURATION, elapsed / _SECOND)
    if kind in "biuf":
        return Column(BOOLEAN if kind == "b" else NUMBER, values.astype(float))
    return _from_objects((values.astype(str) if kind == "S" else values).tolist(), TEXT)


def _from_objects(objects: list[Any], kind: str) -> Column:
    if kind == TEXT and set(map(type, objects)) <= {float, int, type(None)}:
        return Column(NUMBER, np.array(objects, float))
    codes: dict[Any, int] = {}
    try:
        values = np.array([codes.setdefault(each, len(codes)) for each in objects])
    except TypeError:  # lists or the like, which the schema will refuse by name
        return Column(kind, np.arange(len(objects)), objects)
    return Column(kind, values, list(codes))


def _from_pandas(series: Any) -> Column:
    kind = series.dtype.kind
    if kind in "biuf":
        values = series.to_numpy(float, na_value=np.nan)
        return Column(BOOLEAN if kind == "b" else NUMBER, values)
    if kind in "mM" and getattr(series.dtype, "storage", None) != "pyarrow":
        return from_array(series.to_numpy(f"{kind}8[us]"))
    if series.dtype == object:
        return from_array(series.to_numpy())
    codes, distinct = series.factorize()
    return Column(CATEGORY if series.dtype.name == "category" else TEXT, codes, list(distinct))


def _from_polars(series: Any) -> Column:
    polars, dtype = sys.modules["polars"], series.dtype
    if dtype.is_numeric() or dtype == polars.Boolean:
        values = series.cast(polars.Float64).to_numpy()
        return Column(NUMBER if dtype.is_numeric() else BOOLEAN, values)
    if dtype in (polars.Date, polars.Datetime, polars.Duration):
        return from_array(series.to_numpy())
    declared = dtype in (polars.Categorical, polars.Enum)
    return _from_objects(series.to_list(), CATEGORY if declared else TEXT)


def as_times(seconds: Array, kind: str) -> Array:
    """Turn seconds into numpy's dates or durations."""
    micro = np.clip(seconds * 1e6, -9e18, 9e18).round()
    elapsed = np.where(
        np.isnan(micro), np.timedelta64("NaT", "us"), np.nan_to_num(micro).astype("m8[us]")
    )
    return _EPOCH + elapsed if kind == DATE else elapsed


def assemble(columns: list[Array], names: Any, origin: str | None) -> Any:
    """Give floats where all columns are numbers, and otherwise a frame or an array of objects."""
    if all(values.dtype.kind in "biuf" for values in columns):
        return np.column_stack(columns).astype(float)
    if origin is None:
        return np.column_stack([values.astype(object) for values in columns])
    lists = [values.tolist() if values.dtype == object else values for values in columns]
    keys = range(len(columns)) if names is None else names
    return import_module(origin).DataFrame(dict(zip(keys, lists, strict=True)))


def fill(X: Any, gaps: dict[int, tuple[Array, Array]]) -> Any:
    """Copy X, with new values at some rows of some columns. A column widens only if it must."""
    if library(X) == "pandas":
        X = X.copy()
        for j, (rows, values) in gaps.items():
            X.isetitem(j, _fill_pandas(X.iloc[:, j], rows, values))
        return X
    if library(X) == "polars":
        return X.with_columns(_fill_polars(X.to_series(j), *gap) for j, gap in gaps.items())
    filled = X.copy() if isinstance(X, np.ma.MaskedArray) else np.array(as_table(X))
    if gaps and filled.dtype.kind in "iuSU":
        filled = filled.astype(float if filled.dtype.kind in "iu" else object)
    if isinstance(filled, np.ma.MaskedArray):
        filled.soften_mask()
    for j, (rows, values) in gaps.items():
        filled[rows, j] = values
    return filled.tolist() if isinstance(X, list) else filled


def _fill_pandas(series: Any, rows: Array, values: Any) -> Any:
    pandas, dtype = sys.modules["pandas"], series.dtype
    if isinstance(dtype, pandas.SparseDtype):
        return _fill_pandas(series.sparse.to_dense(), rows, values).astype(dtype)
    if dtype.name == "category":
        unknown = [each for each in dict.fromkeys(values.tolist()) if each not in dtype.categories]
        series = series.cat.add_categories(unknown)
    elif dtype.kind in "mM" and values.dtype.kind in "mM":
        stored = getattr(dtype, "pyarrow_dtype", series.array)
        values = pandas.Series(values).dt.as_unit(getattr(stored, "unit", "s")).array
        if (zone := getattr(stored, "tz", None)) is not None:
            values = values.tz_localize("UTC").tz_convert(zone)
        if not hasattr(stored, "unit"):  # Arrow's dates, which have no time of day
            values = values.date
    elif dtype.kind in "iu" and values.dtype.kind == "f" and (values % 1).any():
        series = series.astype("Float64")
    elif dtype.kind in "biuf" and values.dtype.kind in "biuf":
        values = pandas.array(values).astype(dtype)
    elif values.dtype != object or not pandas.api.types.is_string_dtype(dtype):
        series, values = series.astype(object), values.astype(object)
    filled = series.array.copy()
    filled[rows] = values
    return pandas.Series(filled, series.index, series.dtype)


def _fill_polars(series: Any, rows: Array, values: Array) -> Any:
    polars, dtype = sys.modules["polars"], series.dtype
    new = polars.Series(values.tolist() if values.dtype == object else values)
    if len(rows) == len(series) and dtype in (polars.Null, polars.String):
        return new.alias(series.name)  # a column of blanks has no type of its own
    if dtype.is_integer() and new.dtype.is_float() and (values % 1).any():
        dtype = polars.Float64
    if dtype == polars.Time:
        new = new.dt.total_nanoseconds()
    order = np.arange(len(series))
    order[rows] = len(series) + np.arange(len(rows))
    return polars.concat([series.cast(dtype), new.cast(dtype)]).gather(order)
