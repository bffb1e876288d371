"""Describes the fitted components by the columns of X."""

from functools import reduce
from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._table.columns.compounds import Tags
from .._table.columns.readers import Flag, is_binary
from .._table.columns.schema import Schema
from .._table.derived.lookups import Bins, known_codes
from .._table.layout import Layout
from .._table.roles.categories import Category
from .._table.table import Table
from .reading import MOST_FULL_COLUMNS
from .stand_ins import SIMULATED, StandIns, level_shares, source_shares
from .summary.fitted import Fitted

# A component with less weight than this is known less well, and gets fewer, down to so many.
_LIGHT, _LEAST_SIMULATED = 0.05, 512
_NO_SCORES = np.zeros((1, 0, 0))


def describe(model: Fitted, table: Table, asked: str) -> dict[str, Any]:
    """Give the fitted attributes that have an entry per column. ``asked`` is the parameter."""
    found = _by_encoded_columns(model, table, asked)
    stand_ins = StandIns.of(model, table, found["category_probabilities_"])
    found = _by_columns_of_x(found, table.schema, asked) if table.schema.compounds else found
    return found | {"_stand_ins": tuple(stand_ins)}


def _by_encoded_columns(model: Fitted, table: Table, asked: str) -> dict[str, Any]:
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
    if not table.warps.are_none or table.formulas or any(x.has_numbers for x in table.lookups):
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


def _by_columns_of_x(found: dict[str, Any], schema: Schema, asked: str) -> dict[str, Any]:
    """Put the parts of each compound column in its place, or else sum them up there."""
    shown, probabilities = schema.shown, found["category_probabilities_"]
    for j, parts in schema.parts.items():
        found["feature_importances_"][j] = found["feature_importances_"][parts].sum()
        if isinstance(each := schema.compounds[j], Tags) and each.tags:
            found["is_categorical_"][j], found["categories_"][j] = True, np.array(each.tags, object)
            # Flags that count as numbers have their probabilities as their means.
            probabilities[j] = found["means_"][:, parts].clip(0, 1)
    covariances = found["covariances_"]
    if asked != "spherical":
        covariances = covariances[..., shown]
    if asked == "tied" or covariances.ndim == 3:
        covariances = covariances[..., shown, :]
    return found | {
        "columns_": {key: values[shown] for key, values in found["columns_"].items()},
        "covariances_": covariances,
        **{x: found[x][..., shown] for x in ("means_", "is_categorical_", "feature_importances_")},
        **{x: [found[x][j] for j in shown] for x in ("categories_", "category_probabilities_")},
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


def _implied_probabilities(table: Table, known: dict[int, Array]) -> dict[int, Array]:
    """Give those of the categories that follow from others."""
    result: dict[int, Array] = {}
    for target, source, chances in table.lookups:
        if isinstance(target, Category) and isinstance(source, Category):
            result |= _by_column(target, source_shares(source, known) @ chances[:-1])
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
    derived += [each.target.start for each in table.lookups if isinstance(each.target, Bins)]
    cut = [x.target for x in table.lookups if x.has_numbers and isinstance(x.target, Category)]
    counted = [
        *cut,
        *(Category(j, j + 1, n) for j, n in zip(warps.ordered, warps.n_levels, strict=True)),
    ]
    tables = [np.empty((len(means), each.n_levels)) for each in counted]
    own = np.unique(np.r_[warps.logged, warps.bands.columns, derived]).astype(int)
    related = reduce(np.union1d, [own, table.layout.numeric, *(x.sources for x in table.formulas)])
    related = np.setdiff1d(related, warps.ordered)
    shares = (np.exp(model.summary.log_weight) / _LIGHT).clip(_LEAST_SIMULATED / SIMULATED, 1)
    for k, count in enumerate((2 * (shares * SIMULATED // 2)).astype(int).tolist()):
        rows = table.sample(model.sample_component(k, count, rng), rng)
        means[k, own], variances[k, related] = (
            rows[:, own].mean(axis=0),
            rows[:, related].var(axis=0),
        )
        if full is not None and len(related):
            full[k, related[:, None], related] = np.cov(rows[:, related].T, ddof=0)
        for category, chances in zip(counted, tables, strict=True):
            chances[k] = level_shares(known_codes(category, rows), category.n_levels)
    for category, chances in zip(counted, tables, strict=True):
        probabilities |= _by_column(category, chances)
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
