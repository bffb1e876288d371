"""Reads the table that ``fit`` is given, and decides what part each column plays.

All is decided before sampling, from a fixed sample of rows and with no seed, and is then held.
"""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ..._dask.blocks import Blocks, by_rows, check_columns, is_dask, open_blocks
from ..._fitting.checks import check_values
from ..._kernels.jit import Array
from ..model.prior import Given
from ..model.units import SAMPLE_SIZE, sample_rows
from ..remote.rows import fetch_sample
from ..remote.worker import load_block
from ..width import check_width
from .containers import NUMBER, Column, as_table, library
from .dependence import apart_from_the_rest, dependent_columns, follows_neighbours, without_copies
from .indicators import Category, find_one_hot, zero_one_columns
from .layout import Layout, category_codes
from .marginals import fit_marginals
from .schema import (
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
from .subspace import fit_gaussian, fit_subspace, is_wide
from .valleys import has_valley, may_be_normal

# With fewer values than this, a test's silence says nothing about a column.
_LEAST_TESTED = 20
# Real columns are seldom so nearly normal that more rows than these would not find a fault.
_MOST_NORMAL_TESTED = 2000
# How many distinct values of a column each block of a Dask array reports.
_MOST_REPORTED = 2048


class Table(NamedTuple):
    """A table that is ready for the sampler."""

    schema: Schema
    layout: Layout
    #: The whole of it as floats, or the Dask array.
    encoded: Any
    working: Array | Blocks
    #: The base measure's parameters, for the working matrix.
    given: Given


def learn_table(estimator: Any, X: Any, reset: bool, stack: ExitStack) -> Table:
    """Check X, note its columns on the estimator, and make its working matrix."""
    given = Given(*(getattr(estimator, name) for name in Given._fields))
    origin, blocks = library(X), None
    if is_dask(X):
        X = check_columns(estimator, by_rows(X), reset)
        blocks = stack.enter_context(open_blocks(X, _load_block))
    else:
        X = read(estimator, X, reset)
    names = column_names(estimator)
    if given.covariance_type != "auto":
        check_width(given, len(names))
    wanted, named = estimator.categorical_features, hasattr(estimator, "feature_names_in_")
    chosen = chosen_columns(wanted, names if named else None, len(names))

    if isinstance(X, list):
        schema = learn_schema(X, names, chosen, origin)
        X = check_finite(schema.encode(X, names), names)
    else:
        schema = Schema.plain(len(names), origin)
    edges, sample = fetch_sample(blocks) if blocks else ([len(X)], sample_rows(X, SAMPLE_SIZE))
    unread = np.isnan(sample[0])
    unread[unread] = np.isnan(sample[:, unread]).all(axis=0)
    if chosen is not None:
        unread |= chosen
    unread[list(schema.levels)] = False
    empty, levels = _read_whole(blocks or X, sample, unread.nonzero()[0], chosen, names)
    coded = set(schema.levels)
    sample = schema.with_levels(levels).only(levels).encode_numbers(sample)
    schema = _without(schema.with_levels(levels), empty, names)

    by_column = (given.mean_prior, given.covariance_prior, given.known_covariance)
    free = all(value is None for value in by_column)
    schema, categories = _find_categories(schema, sample, free and chosen is None)
    select = estimator.select_features and free and given.covariance_type != "spherical"
    layout = _lay_out(schema, categories, sample, select, edges[-1])
    if given.covariance_type == "auto":
        given = given._replace(covariance_type="full")
        if free and is_wide(len(sample), len(layout.numeric)):
            layout = layout._replace(subspace=fit_subspace(sample.take(layout.numeric, axis=1)))
    check_width(given, layout.n_numeric)
    uncoded = schema.only(schema.levels.keys() - coded)
    if not blocks:
        X = uncoded.encode_numbers(X)
    elif not layout.is_plain:
        blocks.transform(_working_block, (uncoded, layout))
    return Table(schema, layout, X, blocks or layout.working(X), _narrow(given, layout))


def _load_block(block: Any) -> Array:
    return load_block(as_table(block))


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


def find_idle(sample: Array, n_numeric: int) -> tuple[Array, Array]:
    """Mark the columns that depend on no other and have no groups of their own.

    Also mark those that depend only on each other, and are one Gaussian together. The first
    ``n_numeric`` columns are numbers, and the rest codes. If nothing would be left, none is idle.
    """
    sample = without_copies(sample)
    categorical = np.arange(sample.shape[1]) >= n_numeric
    alone, together = ~dependent_columns(sample, categorical), np.zeros(len(categorical), bool)
    n_tests = (alone & ~categorical).sum()
    for j in np.flatnonzero(alone):
        tested = np.count_nonzero(~np.isnan(sample[:, j])) >= _LEAST_TESTED
        alone[j] = tested and (categorical[j] or not has_valley(sample[:, j], n_tests))
    if (~alone).sum() > 2 and n_numeric > 1 and len(sample) >= _LEAST_TESTED:
        rows = sample_rows(sample, _MOST_NORMAL_TESTED)[:, ~alone]
        together[~alone] = _gaussian_block(rows, categorical[~alone])
    if (kept := ~alone & ~together).any() and not kept.all():
        follows = follows_neighbours(sample, kept)
        alone, together = alone & ~follows, together & ~follows[together].any()
    kept = ~alone & ~together
    enough = kept[:n_numeric].any() or kept.sum() > 1
    return alone & enough, together & enough


def _gaussian_block(rows: Array, categorical: Array) -> Array:
    block = ~categorical & may_be_normal(rows)
    if 1 < block.sum() < len(block):
        block = apart_from_the_rest(rows, categorical, block)
    if not 1 < block.sum() < len(block):
        return np.zeros_like(block)
    # Groups that no one column shows would show along some principal direction.
    numbers = rows[:, block]
    gaussian = fit_gaussian(numbers)
    scores = gaussian._replace(n_leading=len(gaussian.variances)).scores(numbers)
    return block & may_be_normal(scores).all()


def _narrow(given: Given, layout: Layout) -> Given:
    """Keep the entries of the per-column priors that belong to the numeric columns."""
    if len(layout.numeric) == layout.n_columns:
        return given
    narrowed = {}
    for name in "mean_prior", "covariance_prior", "known_covariance":
        value = getattr(given, name)
        if n_axes := min(np.ndim(value), 2):
            shape = (layout.n_columns,) * n_axes
            if np.shape(value) != shape:
                check_values(name, value, shape)
            narrowed[name] = np.asarray(value)[np.ix_(*[layout.numeric] * n_axes)]
    return given._replace(**narrowed if len(layout.numeric) else dict.fromkeys(narrowed))
