"""Describes the fitted components by the columns of X."""

from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._table.columns.readers import Flag, is_binary
from .._table.layout import Layout
from .._table.table import Table
from .summary.fitted import Fitted

#: Beyond this many columns, "auto" gives variances in place of matrices.
MOST_MATRIX_COLUMNS = 1024
_NO_SCORES = np.zeros((1, 0, 0))


def describe(model: Fitted, table: Table, asked: str) -> dict[str, Any]:
    """Give the fitted attributes that have an entry per column. ``asked`` is the parameter."""
    layout, levels = table.layout, table.schema.levels
    weights, columns = np.exp(model.summary.log_weight), range(layout.n_columns)
    probabilities = _level_probabilities(model, layout, len(weights))
    means, variances = np.full((2, len(weights), layout.n_columns), np.nan)
    matrices = asked in ("full", "tied") or (
        asked == "auto" and len(columns) <= MOST_MATRIX_COLUMNS
    )
    block = np.zeros((len(weights), 0, 0))
    if subspace := layout.subspace:
        means[:, layout.numeric] = subspace.rows(model.means())
        variances[:, layout.numeric] = subspace.covariances(model.covariances("full"), True)
        if matrices:
            block = subspace.covariances(model.covariances("full"), False)
    elif len(layout.numeric):
        means[:, layout.numeric] = model.means()
        variances[:, layout.numeric] = model.covariances("diag")
        if matrices:
            block = model.covariances("full")
    if layout.gaussian:
        means[:, layout.idle_block] = layout.gaussian.centre
        variances[:, layout.idle_block] = layout.gaussian.covariances(_NO_SCORES, True)
    if layout.marginals:
        means[:, layout.idle_numeric] = layout.marginals.centre
        variances[:, layout.idle_numeric] = layout.marginals.variances()
    for j, reader in table.schema.readers.items():
        if isinstance(reader, Flag) or is_binary(reader):
            no, yes = levels[j].astype(float)
            means[:, j] = no + (yes - no) * probabilities[j][:, 1]
            variances[:, j] = (yes - no) ** 2 * probabilities[j].prod(axis=1)

    covariances = variances
    if matrices:
        covariances = _matrices(block, variances, layout)
        if asked == "tied":
            covariances = _matrices(block[:1], (weights @ variances)[None], layout)[0]
    elif asked == "spherical":
        covariances = variances[:, layout.numeric if len(layout.numeric) else columns].mean(axis=1)
    return {
        "columns_": table.report(),
        "means_": means,
        "covariances_": covariances,
        "covariance_type_": "subspace" if subspace else "full" if asked == "auto" else asked,
        "is_categorical_": np.array([j in levels for j in columns]),
        "categories_": [levels.get(j) for j in columns],
        "category_probabilities_": [probabilities.get(j) for j in columns],
        "feature_importances_": _importances(model, layout, means, variances),
    }


def _level_probabilities(model: Fitted, layout: Layout, n_components: int) -> dict[int, Array]:
    """Give each categorical column's probabilities, by component and level."""
    tables = model.level_probabilities() if layout.categories else []
    tables = [*tables, *(np.tile(each, (n_components, 1)) for each in layout.frequencies)]
    result = {}
    for category, table in zip(layout.categories + layout.idle_categories, tables, strict=True):
        columns = range(category.start, category.stop)
        for j, share in zip(columns, table.T, strict=False):
            result[j] = np.column_stack([1 - share, share]) if len(columns) > 1 else table
    return result


def _matrices(block: Array, variances: Array, layout: Layout) -> Array:
    """Put the numeric columns' covariances among the others' variances."""
    n_columns, numeric, idle = layout.n_columns, layout.numeric, layout.idle_block
    if len(numeric) == n_columns:
        return block
    matrices = np.zeros((len(variances), n_columns, n_columns))
    matrices[:, range(n_columns), range(n_columns)] = variances
    matrices[:, numeric[:, None], numeric] = block
    if layout.gaussian:
        matrices[:, idle[:, None], idle] = layout.gaussian.covariances(_NO_SCORES, False)
    return matrices


def _importances(model: Fitted, layout: Layout, means: Array, variances: Array) -> Array:
    """Share out what each column alone says of the component.

    That is measured by how little the components' densities of it overlap (their Bhattacharyya
    coefficients), which gives a lower bound on the mutual information.
    """
    weights = np.exp(model.summary.log_weight)
    information = np.zeros(layout.n_columns)
    mean, sd = means[:, layout.numeric], np.sqrt(variances[:, layout.numeric]) + 1e-300
    for weight, own_mean, own_sd in zip(weights, mean, sd, strict=True):
        both = np.hypot(sd, own_sd)
        gap = np.minimum(abs(mean - own_mean), 100 * both) / both
        overlap = np.sqrt(2 * (sd / both) * (own_sd / both)) * np.exp(-(gap**2) / 4)
        information[layout.numeric] -= weight * np.log(weights @ overlap)
    tables = model.level_probabilities() if layout.categories else []
    for (start, stop, _), table in zip(layout.categories, tables, strict=True):
        overlap = np.sqrt(table) @ np.sqrt(table).T
        information[start:stop] = -weights @ np.log(overlap @ weights) / (stop - start)
    # With one component nothing tells any apart, and the columns in use share equally.
    information = np.where(layout.used, np.maximum(np.nan_to_num(information), 1e-12), 0)
    return information / information.sum()
