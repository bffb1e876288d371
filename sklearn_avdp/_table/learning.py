"""Reads the table that ``fit`` is given, and decides what part each column plays.

All is decided before sampling, from a fixed sample of rows and with no seed, and is then held.
"""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from .._dask.blocks import Blocks, by_rows, check_columns, is_dask, open_blocks
from .._kernels.jit import Array
from .columns.containers import NUMBER, Column, library
from .columns.schema import (
    EMPTY,
    UNSEEN,
    Schema,
    check_finite,
    chosen_columns,
    column_names,
    find_levels,
    learn_schema,
    read,
)
from .densities.marginals import fit_marginals
from .densities.subspace import fit_gaussian, fit_subspace, is_wide
from .layout import Layout, category_codes
from .remote import fetch_sample, load_block
from .roles.idle import find_idle
from .roles.indicators import Category, find_one_hot, zero_one_columns
from .table import Table

# How many distinct values of a column each block of a Dask array reports.
_MOST_REPORTED = 2048


class Options(NamedTuple):
    """What a model leaves to be decided."""

    categorical_features: Any
    #: Whether numbers may be taken for yes and no, columns be set aside, and wide rows be reduced.
    guess: bool
    select: bool
    reduce: bool


class Source(NamedTuple):
    """X, out of its container."""

    rows: Array | list[Column] | Blocks
    names: Sequence[Any]
    #: The library whose data frame X was.
    origin: str | None


def open_source(estimator: Any, X: Any, reset: bool, stack: ExitStack) -> Source:
    """Check the shape of X, and note its columns on the estimator."""
    if is_dask(X):
        X = check_columns(estimator, by_rows(X), reset)
        return Source(
            stack.enter_context(open_blocks(X, load_block)), column_names(estimator), None
        )
    return Source(read(estimator, X, reset), column_names(estimator), library(X))


def learn_table(source: Source, options: Options) -> tuple[Table, Array | None, Array | Blocks]:
    """Give the decisions, the encoded rows unless they are on Dask, and the working rows."""
    X: Any
    X, names, origin = source
    blocks = X if isinstance(X, Blocks) else None
    named = not isinstance(names, range)
    chosen = chosen_columns(options.categorical_features, names if named else None, len(names))

    if isinstance(X, list):
        schema = learn_schema(X, names, chosen, origin)
        X = check_finite(schema.encode(X, names), names)
    else:
        schema = Schema.plain(len(names), origin)
    edges, sample = fetch_sample(X)
    unread = np.isnan(sample[0])
    unread[unread] = np.isnan(sample[:, unread]).all(axis=0)
    if chosen is not None:
        unread |= chosen
    unread[list(schema.levels)] = False
    empty, levels = _read_whole(X, sample, unread.nonzero()[0], chosen, names)
    coded = set(schema.levels)
    sample = schema.with_levels(levels).only(levels).encode_numbers(sample)
    schema = _without(schema.with_levels(levels), empty, names)

    schema, categories = _find_categories(schema, sample, options.guess and chosen is None)
    layout = _lay_out(schema, categories, sample, options.select, edges[-1])
    if options.reduce and is_wide(len(sample), len(layout.numeric)):
        layout = layout._replace(subspace=fit_subspace(sample.take(layout.numeric, axis=1)))
    uncoded = schema.only(schema.levels.keys() - coded)
    if not blocks:
        X = uncoded.encode_numbers(X)
        return Table(schema, layout), X, layout.working(X)
    if not layout.is_plain:
        blocks.transform(_working_block, (uncoded, layout))
    return Table(schema, layout), None, blocks


def _working_block(block: Array, state: None, index: int, shared: tuple[Schema, Layout]) -> Array:
    schema, layout = shared
    return layout.working(schema.encode_numbers(block))


def _distinct_values(block: Array, state: None, index: int, columns: Array) -> list[Array]:
    return [np.unique(block[:, j])[:_MOST_REPORTED] for j in columns]


def _read_whole(
    X: Array | Blocks, sample: Array, columns: Array, chosen: Array | None, names: Sequence[Any]
) -> tuple[list[int], dict[int, Array]]:
    """Look at all rows of some columns: say which are empty, and give the chosen ones' levels."""
    parts = X.read(_distinct_values, columns) if isinstance(X, Blocks) and len(columns) else []
    empty, levels = [], {}
    for place, j in enumerate(columns.tolist()):
        if isinstance(X, Blocks):
            beyond = np.setdiff1d(np.concatenate([part[place] for part in parts]), sample[:, j])
            values = np.append(sample[:, j], beyond)
        else:
            values = X[:, j]
        if np.isnan(values).all():
            empty.append(j)
        elif chosen is not None and chosen[j]:
            levels[j] = find_levels(Column(NUMBER, values), names[j])
    return empty, levels


def _without(schema: Schema, empty: list[int], names: Sequence[Any]) -> Schema:
    if len(empty) == len(names):
        raise ValueError("Every entry of X is NaN. There must be some observed values to fit.")
    if empty:
        warnings.warn(
            f"The columns {[names[j] for j in empty]} have no value at all, so the model ignores "
            "them and their parameters are NaN. Drop them to avoid this warning.",
            stacklevel=2,
        )
    return schema._replace(kinds=[EMPTY if j in empty else k for j, k in enumerate(schema.kinds)])


def _find_categories(schema: Schema, sample: Array, guess: bool) -> tuple[Schema, list[Category]]:
    """Give a category per categorical column or one-hot block. ``guess`` adds those of 0 and 1."""
    zero_one = zero_one_columns(sample)
    guessed = [j for j in zero_one.nonzero()[0].tolist() if guess and schema.kinds[j] == NUMBER]
    found = schema.with_levels({j: np.array([0, 1]) for j in guessed})
    if not found.levels:
        return schema, []
    boolean = np.array([found.is_boolean(j) for j in range(len(zero_one))])
    blocks = find_one_hot(sample, boolean & zero_one, boolean | guess & _is_number(found))
    inside = {j for block in blocks for j in range(block.start, block.stop)}
    found = found.with_levels({j: np.array([0, 1]) for j in inside - found.levels.keys()})
    single = [Category(j, j + 1, len(each)) for j, each in found.levels.items() if j not in inside]
    if len(blocks + single) == 1 and boolean.any() and not _is_number(found).any():
        # Any mixture explains one category alone equally well, but its levels are the groups.
        kinds = [kind if kind == EMPTY else NUMBER for kind in schema.kinds]
        return Schema(kinds, {}, {}, schema.origin), []
    return found, sorted(blocks + single)


def _is_number(schema: Schema) -> Array:
    return np.array([j not in schema.levels and k != EMPTY for j, k in enumerate(schema.kinds)])


def _lay_out(
    schema: Schema, categories: list[Category], sample: Array, select: bool, n_rows: int
) -> Layout:
    (numeric,) = _is_number(schema).nonzero()
    codes = category_codes(categories, sample)
    codes[codes == UNSEEN] = np.nan
    idle = together = np.zeros(len(numeric) + len(categories), bool)
    if select and len(idle) > 1:
        whole = len(numeric) == sample.shape[1]
        rows = sample if whole else np.hstack([sample[:, numeric], codes])
        idle, together = find_idle(rows, len(numeric))
    block = numeric[together[: len(numeric)]]
    idle_numbers, idle_codes = np.split(idle, [len(numeric)])
    idle_categories = [categories[j] for j in idle_codes.nonzero()[0]]
    counts = [
        np.bincount(each[each == each].astype(int), minlength=category.n_levels) + 0.5
        for category, each in zip(idle_categories, codes.T[idle_codes], strict=True)
    ]
    return Layout(
        n_columns=sample.shape[1],
        numeric=np.setdiff1d(numeric[~idle_numbers], block),
        categories=[categories[j] for j in (~idle_codes).nonzero()[0]],
        subspace=None,
        idle_numeric=numeric[idle_numbers],
        marginals=fit_marginals(sample[:, numeric[idle_numbers]]) if idle_numbers.any() else None,
        idle_block=block,
        gaussian=fit_gaussian(sample[:, block]) if len(block) else None,
        idle_categories=idle_categories,
        frequencies=[each / each.sum() for each in counts],
        log_unseen=float(np.log(0.5 / (n_rows + 1))),
    )
