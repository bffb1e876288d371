"""Profiles the columns that play no part in the clusters: ignored ones, and those X adds."""

from typing import Any

import numpy as np

from ..._grouping.rows import take_part
from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._table.columns.containers import Column, as_frame, as_table, take_columns
from ..._table.columns.entries import NUMBER
from ..._table.columns.kinds import Verdict, learn_column
from ..._table.columns.levels import mark_columns
from ..._table.columns.readers import Ignored
from ..._table.columns.schema import Schema
from ..._table.sample import SAMPLE_SIZE
from ..._table.table import Table
from ..._table.values.weights import check_weights
from .profile import Profile, describe, measure_profile


def describe_ignored(model: Any, X: Any, sample_weight: Any, threads: Threads) -> list[Profile]:
    """Give a description of the columns in ``ignore_features``, if there are any."""
    if model.mixture_.ignore_features is None:
        return []
    rows, index, n_rows = take_part(X, SAMPLE_SIZE)
    weight = np.ones(n_rows) if sample_weight is None else check_weights(sample_weight, n_rows)
    return _describe_further(model, rows, model.predict(rows), weight[index], threads)


def describe_rows(
    model: Any, rows: Any, labels: Array, n_columns: int, threads: Threads
) -> list[Profile]:
    """Give descriptions of the model's columns in some rows, and of any further ones."""
    table, weight = Table.of(model.mixture_), np.ones(len(labels))
    encoded = table.encode(model.mixture_, table.schema.own_columns(rows))
    found = measure_profile(table.schema, encoded, weight, labels, model.n_clusters_, threads)
    described = describe(table.schema, table.report()["name"], found, n_columns)
    return [described, *_describe_further(model, rows, labels, weight, threads)]


def _describe_further(
    model: Any, X: Any, labels: Array, weight: Array, threads: Threads
) -> list[Profile]:
    own, X = Table.of(model.mixture_).schema.names, as_table(X)
    ignored = mark_columns("ignore_features", model.mixture_.ignore_features, own)
    used = {name for name, is_ignored in zip(own, ignored, strict=True) if not is_ignored}
    frame = as_frame(X)
    given = range(X.shape[1]) if frame is None or isinstance(own, range) else frame.columns
    keys = [*own, *given[len(own) :]] if isinstance(given, range) else given
    if set(keys) <= used:
        return []
    columns = [each for each in take_columns(X, keys) if each.name not in used]
    readers, values, _ = zip(*map(_read, columns), strict=True)
    names = [f"x{x.name}" if isinstance(x.name, int) else x.name for x in columns]
    schema = Schema.plain(names, None, dict(enumerate(readers)))
    found = measure_profile(
        schema, np.transpose(values), weight, labels, model.n_clusters_, threads
    )
    return [describe(schema, np.array(names, object), found, len(names))]


def _read(column: Column) -> Verdict:
    """The median of an outcome of 0 and 1 says little, so two numbers are levels."""
    is_pair = (
        column.kind == NUMBER and len(np.unique(column.values)) <= 2 + np.isnan(column.values).any()
    )
    try:
        return learn_column(column, True if is_pair else None)
    except (TypeError, ValueError):  # it can be read in two ways, or not at all
        return Verdict(Ignored(column.kind), np.full(len(column.values), np.nan))
