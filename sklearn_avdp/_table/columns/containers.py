"""Takes columns out of arrays, sparse matrices and data frames."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from scipy import sparse
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import validate_data

from ..._fitting.checks import check_table
from ..._kernels.jit import Array
from ..._kernels.threads import spans
from ..sample import SAMPLE_SIZE
from .entries import BOOLEAN, DATE, DURATION, NUMBER, TEXT, as_seconds
from .strings import ArrowStrings

#: Levels that the user has declared as such, by the column's type; and those in an order.
CATEGORY, ORDERED = "category", "ordered"
#: A sparse matrix is made dense, which at this many entries takes 2 GB.
MOST_SPARSE_ENTRIES = 250_000_000
FLOATS = (np.float64, np.float32)


class Column(NamedTuple):
    """Floats, with dates and durations in seconds; or else objects, for text and categories."""

    name: Any
    kind: str
    values: Any
    #: NumPy's code for the resolution of a type of dates or durations, and its time zone.
    storage: tuple[str, str | None] = ("us", None)
    #: The levels of an ordered category.
    order: tuple[Any, ...] = ()


def open_table(estimator: Any, X: Any, reset: bool) -> Array | list[Column]:
    """Check the shape and the names of X. Give floats if it holds only numbers, else columns."""
    if not reset and _is_ready(estimator, X):
        return X
    X = as_table(X)
    if _has_only_numbers(X):
        return check_table(estimator, X, reset=reset, dtype=FLOATS, ensure_all_finite=False)
    validate_data(estimator, X, reset=reset, skip_check_array=True)
    return take_columns(X, column_names(estimator))


def column_names(estimator: Any) -> Sequence[Any]:
    """Give the columns' names, or else their numbers."""
    return getattr(estimator, "feature_names_in_", range(estimator.n_features_in_))


def as_frame(X: Any) -> Any:
    """Give a data frame of any library as narwhals', or else None."""
    if not nw.dependencies.is_into_dataframe(X):
        return None
    try:
        return nw.from_native(X, eager_only=True)
    except DuplicateError:  # pandas allows equal names, and older scikit-learn too
        return nw.from_native(X.set_axis(range(X.shape[1]), axis=1), eager_only=True)


def library(X: Any) -> str | None:
    """Name the library whose data frame X is, if any."""
    return None if (frame := as_frame(X)) is None else frame.implementation.value


def as_table(X: Any) -> Any:
    """Give a frame or an array, with masked numbers as NaN. The rest is left for the checks."""
    if sparse.issparse(X):
        if np.prod(X.shape, dtype=float) > MOST_SPARSE_ENTRIES:
            raise ValueError(
                f"X is a sparse matrix of shape {X.shape}, above the limit of "
                f"{MOST_SPARSE_ENTRIES:,} entries for making it dense. Pass categories without "
                "encoding them, or reduce the columns with TruncatedSVD."
            )
        return X.toarray(order="C")
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        return np.ma.filled(X.astype(np.result_type(X.dtype, np.float32)), np.nan)
    if isinstance(nw.from_native(X, pass_through=True), nw.LazyFrame):
        raise ValueError(
            f"X is a lazy {type(X).__name__}, whose rows have not been computed. Pass a DataFrame, "
            "as X.collect() gives in polars."
        )
    if isinstance(X, Mapping) or (isinstance(X, list | tuple) and X and isinstance(X[0], Mapping)):
        raise TypeError(
            f"X is a {'dict' if isinstance(X, Mapping) else 'list of dicts'}, and no table. Make "
            "it one, as with pd.DataFrame(X)."
        )
    if isinstance(X, list | tuple):
        try:
            array = np.asarray(X)
        except ValueError:
            return X
        return np.array(X, object) if array.dtype.kind in "US" else array
    return X


def take_columns(X: Any, names: Sequence[Any]) -> list[Column]:
    """Split a frame or a two-dimensional array."""
    if (frame := as_frame(X)) is not None:
        return list(map(_from_series, names, frame.iter_columns()))
    if isinstance(X, np.ma.MaskedArray):
        blank = np.array("NaT", X.dtype) if X.dtype.kind in "mM" else np.array(None)
        X = np.where(np.ma.getmaskarray(X), blank, X.data)
    return list(map(_from_array, names, np.asarray(X).T))


def refuse_misread_file(columns: list[Column]) -> None:
    """A wrong encoding or separator shows in the names, and would pass for levels in the rows."""
    name, kind, values, *_ = columns[0]
    if isinstance(name, str) and "\0" in name:
        raise ValueError(
            f"The name of column {name[:60]!r} has null characters, so its file is probably in "
            'another encoding. Read it with encoding="utf-16", or else rename the column.'
        )
    if isinstance(name, str) and name.startswith("sep="):
        raise ValueError(
            f"The first column is named {name!r}, which is a line that Excel puts above the "
            "header. Read the file with skiprows=1, or else rename the column."
        )
    if len(columns) > 1 or kind != TEXT or not isinstance(name, str):
        return
    separator = max(";\t|,", key=name.count)
    count, first = name.count(separator), str(next(iter(values)))
    if count > 1 or (count and separator in first):
        raise ValueError(
            f"X has a single column, {name[:60]!r}, so its file was probably not split into "
            f"columns. Read it with sep={separator!r}, or else rename the column."
        )


def count_rows(X: Any) -> int:
    """Give 0 for what is no table, and must be refused whole."""
    if isinstance(X, list | tuple):
        return len(X)
    shape: Any = getattr(X, "shape", ())
    return int(shape[0]) if len(shape) == 2 else 0


def take_rows(X: Any, rows: Array | slice) -> Any:
    """Give some rows of a table in memory, in the same kind of container."""
    if (frame := as_frame(X)) is not None:
        return frame[rows].to_native()
    return _safe_indexing(X, rows)


def row_blocks(X: Any, size: int) -> Iterator[Any]:
    """Cut a table in memory into blocks of at most this many rows."""
    X, n_rows = X.tocsr() if sparse.issparse(X) else X, count_rows(X)
    if n_rows <= size:
        yield X
    else:
        yield from (take_rows(X, slice(*span)) for span in spans(n_rows, size))


def _is_ready(estimator: Any, X: Any) -> bool:
    """Spare the usual case scikit-learn's checks, which cost more than predicting a row."""
    return (
        type(X) is np.ndarray
        and X.dtype in FLOATS
        and X.shape[1:] == (estimator.n_features_in_,)
        and len(X) > 0
        and not hasattr(estimator, "feature_names_in_")
    )


def _has_only_numbers(X: Any) -> bool:
    """Say whether scikit-learn's checks can do all the reading, or else all the complaining."""
    if isinstance(X, np.ndarray):
        return X.ndim != 2 or not X.size or X.dtype.kind in "iufc"
    if (frame := as_frame(X)) is None or 0 in frame.shape:
        return True
    return all(dtype.is_float() or dtype.is_integer() for dtype in frame.schema.values())


def _from_series(name: Any, series: Any) -> Column:
    dtype = series.dtype
    if dtype.is_numeric() or dtype == nw.Boolean:
        kind = NUMBER if dtype.is_numeric() else BOOLEAN
        return Column(name, kind, series.cast(nw.Float64).to_numpy())
    if dtype in (nw.Categorical, nw.Enum):
        values, order = np.fromiter(series.to_list(), object), _order_of_levels(series)
        return Column(name, ORDERED if order else CATEGORY, values, order=order)
    if dtype == nw.Struct and series.implementation.is_polars():
        raise ValueError(
            f"Column {name!r} is of type {dtype}, with several values in each entry. Give each a "
            "column of its own, as unnest does."
        )
    if dtype in (nw.List, nw.Array):
        cells = np.fromiter(series.to_numpy(), object, len(series))
        cells[series.is_null().to_numpy()] = None  # older polars gives an empty array
        return Column(name, TEXT, cells)
    if dtype == nw.String and len(series) > SAMPLE_SIZE:
        with suppress(ImportError, TypeError, ValueError):  # no pyarrow, or not only strings
            return Column(name, TEXT, ArrowStrings(series.to_arrow()))
    if zone := getattr(dtype, "time_zone", None):
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    column = _from_array(name, series.to_numpy())
    return column._replace(storage=(column.storage[0], zone))


def _order_of_levels(series: Any) -> tuple[Any, ...]:
    """polars has no other type for a fixed set of levels, so its Enum implies no order."""
    if series.implementation.is_polars():
        return ()
    if series.dtype == nw.Enum:
        return tuple(series.dtype.categories)
    native = series.to_native()
    arrow_type = native.type if series.implementation.is_pyarrow() else native.dtype
    if not getattr(getattr(arrow_type, "pyarrow_dtype", arrow_type), "ordered", False):
        return ()
    array = series.to_arrow()
    chunks = getattr(array, "chunks", [array])
    return tuple(dict.fromkeys(level for each in chunks for level in each.dictionary.to_pylist()))


def _from_array(name: Any, values: Array) -> Column:
    kind = values.dtype.kind
    if kind in "mM":
        storage = np.datetime_data(values.dtype)[0], None
        return Column(name, DATE if kind == "M" else DURATION, as_seconds(values), storage)
    if kind == "c":
        raise ValueError(
            f"Complex data not supported, as in column {name!r}. Give each part a column."
        )
    if kind in "biuf":
        return Column(name, BOOLEAN if kind == "b" else NUMBER, values.astype(float))
    if kind == "O" and all(type(each) in (float, int, type(None)) for each in values):
        return Column(name, NUMBER, values.astype(float))
    return Column(
        name, TEXT, (values.astype(str) if kind == "S" else values).astype(object, copy=False)
    )
