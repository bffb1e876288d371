"""Describes the fitted components by the columns of X."""

from functools import reduce
from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._table.columns.readers import Flag, is_binary
from .._table.layout import Layout
from .._table.roles.categories import Category
from .._table.table import Table
from .reading import MOST_FULL_COLUMNS
from .summary.fitted import Fitted

#: With their first two moments made exact, so many rows give a mean to about 1%.
SIMULATED = 4096
# A component with less weight than this is known less well, and gets fewer, down to so many.
_LIGHT, _LEAST_SIMULATED = 0.05, 512
_NO_SCORES = np.zeros((1, 0, 0))


def describe(model: Fitted, table: Table, asked: str) -> dict[str, Any]:
    """Give the fitted attributes that have an entry per column. ``asked`` is the parameter."""
    layout, levels = table.layout, table.schema.levels
    weights, columns = np.exp(model.summary.log_weight), range(len(table.steps))
    probabilities = _level_probabilities(model, layout, len(weights))
    means, variances = np.full((2, len(weights), layout.n_columns), np.nan)
    matrices = asked in ("full", "tied") or (asked == "auto" and len(columns) <= MOST_FULL_COLUMNS)
    block = np.zeros((len(weights), 0, 0))
    if subspace := layout.subspace:
        means[:, layout.numeric] = subspace.rows(model.means())
        variances[:, layout.numeric] = subspace.covariances(model.covariances("full"), True)
        if matrices:
            wider = subspace.among(layout.numeric, len(columns))  # spares a copy of them all
            block = wider.covariances(model.covariances("full"), False)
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
    for j, moments in table.schema.running_numbers.items():
        means[:, j], variances[:, j] = moments
    importances = _importances(model, table, means, variances)
    means, variances = means[:, : len(columns)], variances[:, : len(columns)]
    full = _matrices(block, variances, layout) if matrices else None
    probabilities = {j: each for j, each in probabilities.items() if j in levels}
    if not table.warps.are_none or table.formulas:
        _simulate(model, table, means, variances, full, probabilities)
    probabilities |= _implied_probabilities(table, probabilities)
    for j, reader in table.schema.readers.items():
        if isinstance(reader, Flag) or is_binary(reader):
            no, yes = levels[j].astype(float)
            means[:, j] = no + (yes - no) * probabilities[j][:, 1]
            variances[:, j] = (yes - no) ** 2 * probabilities[j].prod(axis=1)

    covariances = variances
    if full is not None:
        covariances = full
        if len(layout.numeric) < len(columns) or not table.warps.are_none:
            full[:, columns, columns] = variances
        if asked == "tied":
            covariances = full[0] if (full == full[0]).all() else np.tensordot(weights, full, 1)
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
        "feature_importances_": importances,
    }


def _level_probabilities(model: Fitted, layout: Layout, n_components: int) -> dict[int, Array]:
    """Give each categorical column's probabilities, by component and level."""
    tables = model.level_probabilities() if layout.categories else []
    tables = [*tables, *(np.tile(each, (n_components, 1)) for each in layout.frequencies)]
    result: dict[int, Array] = {}
    for category, table in zip(layout.categories + layout.idle_categories, tables, strict=True):
        result |= _by_column(category, table)
    return result


def _by_column(category: Category, table: Array) -> dict[int, Array]:
    columns = range(category.start, category.stop)
    if len(columns) == 1:
        return {category.start: table}
    return {j: np.column_stack([1 - x, x]) for j, x in zip(columns, table.T, strict=False)}


def source_shares(source: Category, known: Any) -> Array:
    """Undo ``_by_column``."""
    start, stop, n_levels = source
    if stop == start + 1:
        return known[start].copy()
    shares = np.column_stack([known[j][:, 1] for j in range(start, stop)])
    return np.column_stack([shares, 1 - shares.sum(axis=1)])[:, :n_levels]


def _implied_probabilities(table: Table, known: dict[int, Array]) -> dict[int, Array]:
    """Give those of the categories that follow from others."""
    result: dict[int, Array] = {}
    for category, source, chances in table.implications:
        result |= _by_column(category, source_shares(source, known) @ chances[:-1])
    return result


def _simulate(
    model: Fitted,
    table: Table,
    means: Array,
    variances: Array,
    full: Array | None,
    probabilities: dict[int, Array],
) -> None:
    """Describe the warped, ordered and derived columns by rows drawn from each component."""
    warps, rng = table.warps, np.random.default_rng(0)
    derived = [each.column for each in table.formulas]
    own = np.unique(np.r_[warps.logged, warps.bands.columns, derived]).astype(int)
    related = reduce(np.union1d, [own, table.layout.numeric, *(x.sources for x in table.formulas)])
    related = np.setdiff1d(related, warps.ordered)
    for j, n_levels in zip(warps.ordered.tolist(), warps.n_levels, strict=True):
        probabilities[j] = np.empty((len(means), n_levels))
    shares = (np.exp(model.summary.log_weight) / _LIGHT).clip(_LEAST_SIMULATED / SIMULATED, 1)
    for k, count in enumerate((2 * (shares * SIMULATED // 2)).astype(int).tolist()):
        rows = table.sample(model.sample_component(k, count, rng), rng)
        means[k, own], variances[k, related] = (
            rows[:, own].mean(axis=0),
            rows[:, related].var(axis=0),
        )
        if full is not None and len(related):
            full[k, related[:, None], related] = np.cov(rows[:, related].T, ddof=0)
        for j in warps.ordered.tolist():
            counts = np.bincount(rows[:, j].astype(int), minlength=probabilities[j].shape[1]) + 0.5
            probabilities[j][k] = counts / counts.sum()
    means[:, warps.ordered] = variances[:, warps.ordered] = np.nan


def _matrices(block: Array, variances: Array, layout: Layout) -> Array:
    """Put the numeric columns' covariances among the others' variances."""
    n_columns, numeric, idle = variances.shape[1], layout.numeric, layout.idle_block
    if len(numeric) == n_columns:
        return block
    matrices, others = block, np.setdiff1d(np.arange(n_columns), numeric)
    if block.shape[1] < n_columns:
        matrices = np.zeros((len(variances), n_columns, n_columns))
        matrices[:, numeric[:, None], numeric] = block
    matrices[:, others, others] = variances[:, others]
    if layout.gaussian:
        matrices[:, idle[:, None], idle] = layout.gaussian.covariances(_NO_SCORES, False)
    return matrices


def _importances(model: Fitted, table: Table, means: Array, variances: Array) -> Array:
    """Share out what each column alone says of the component.

    That is measured by how little the components' densities of it overlap (their Bhattacharyya
    coefficients), which gives a lower bound on the mutual information.
    """
    weights, layout = np.exp(model.summary.log_weight), table.layout
    information = np.zeros(layout.n_columns)
    mean, sd = means[:, layout.numeric], np.sqrt(variances[:, layout.numeric]) + 1e-300
    unit = sd.max(axis=0)  # in which squares neither overflow nor vanish
    mean, sd = (mean - mean[0]).clip(-1e50 * unit, 1e50 * unit) / unit, (sd / unit).clip(1e-50)
    variance, overlaps = sd**2, np.outer(weights, np.ones(len(unit)))
    for k in range(1, len(weights)):
        inverse = 0.5 / (variance[:k] + variance[k])
        overlap = np.exp(np.maximum(-0.5 * (mean[:k] - mean[k]) ** 2 * inverse, -100))
        overlap *= np.sqrt(4 * sd[k] * sd[:k] * inverse)
        overlaps[k] += weights[:k] @ overlap
        overlaps[:k] += weights[k] * overlap
    information[layout.numeric] = -weights @ np.log(overlaps)
    tables = model.level_probabilities() if layout.categories else []
    for (start, stop, _), chances in zip(layout.categories, tables, strict=True):
        overlap = np.sqrt(chances) @ np.sqrt(chances).T
        information[start:stop] = -weights @ np.log(overlap @ weights) / (stop - start)
    # With one component nothing tells any apart, and the columns in use share equally.
    information = np.where(layout.used, np.maximum(np.nan_to_num(information), 1e-12), 0)
    information, of_zeros = np.split(information, [len(table.steps)])
    information[table.warps.zeroed] += of_zeros
    return information / information.sum()
