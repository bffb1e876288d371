"""What sets each cluster apart from the other rows, in the terms of the table."""

from typing import Any

import numpy as np

from ..._kernels.jit import Array
from ..._table.columns.readers import Flag, Levels, Measures
from ..._table.table import Table
from ..sample import Sample

Profile = dict[str, Array]


def measure_profile(table: Table, sample: Sample, labels: Array, n_clusters: int) -> Profile:
    """Give encoded values, those elsewhere and strengths, each by cluster and column."""
    shape = n_clusters, sample.encoded.shape[1]
    value, elsewhere, strength = np.full((3, *shape), np.nan)
    levels = table.schema.levels
    for j, entries in enumerate(sample.encoded.T):
        if (known := np.isfinite(entries) & (labels >= 0)).any():
            rows = entries[known], labels[known], sample.weight[known], n_clusters
            found = _of_levels(*rows, len(levels[j])) if j in levels else _of_numbers(*rows)
            seen = np.bincount(labels[known], minlength=n_clusters) > 0
            value[seen, j], elsewhere[seen, j], strength[seen, j] = (each[seen] for each in found)
    return {"value": value, "elsewhere": elsewhere, "strength": strength}


def describe(table: Table, profile: Profile, n_columns: int) -> dict[str, Array]:
    """Give each cluster's strongest columns, with their values decoded."""
    names, strength = table.report()["name"], profile["strength"]
    ranked = np.argsort(-np.nan_to_num(strength, nan=-1), axis=1, kind="stable")[:, :n_columns]
    cluster, rank = np.nonzero(~np.isnan(np.take_along_axis(strength, ranked, axis=1)))
    column = ranked[cluster, rank]
    result = {"cluster": cluster, "column": names[column]}
    for key in "value", "elsewhere":
        pairs = zip(column.tolist(), profile[key][cluster, column], strict=True)
        result[key] = np.fromiter((_decode(table, *pair) for pair in pairs), object, len(column))
    return result | {"strength": strength[cluster, column]}


def measure_centres(mixture: Any, by_component: Array | None, sample: Sample, own: Array) -> Array:
    """Average the components' means, or the rows where clusters divide components.

    ``by_component`` has the cluster of each component, and ``own`` each row's share of a cluster.
    """
    if by_component is not None:
        weights = (by_component == np.arange(own.shape[1])[:, None]) * mixture.weights_
        return weights @ mixture.means_ / weights.sum(axis=1, keepdims=True)
    values, weights = sample.encoded.astype(float), own.T * sample.weight
    for j, reader in Table.of(mixture).schema.readers.items():
        if isinstance(reader, Flag):
            no, yes = reader.levels.astype(float)
            values[:, j] = no + (yes - no) * values[:, j]
    # A missing entry stands at its components' mean. That of a category is NaN, as is wanted.
    expected = sample.shares @ mixture.means_
    values = np.where(np.isfinite(values) & ~np.isnan(expected), values, expected)
    return weights @ values / weights.sum(axis=1, keepdims=True)


def _of_numbers(
    entries: Array, labels: Array, weight: Array, n_clusters: int
) -> tuple[Array, Array, Array]:
    """Give the medians inside and outside of each cluster, and Cliff's delta."""
    order, n_rows = np.argsort(entries), len(entries)
    entries, labels, weight = entries[order], labels[order], weight[order]
    total = np.bincount(labels, weight, n_clusters)
    other, everything = total.sum() - total, weight.cumsum()
    by_cluster = np.argsort(labels.astype(np.min_scalar_type(n_clusters)), kind="stable")
    keys, running = labels[by_cluster] * n_rows + by_cluster, np.r_[0, weight[by_cluster].cumsum()]

    before, ends = total.cumsum() - total, np.bincount(labels, minlength=n_clusters).cumsum()
    middle = np.minimum(running[1:].searchsorted(before + total / 2), ends - 1)
    inside = np.where(total > 0, entries[by_cluster[middle]], np.nan)
    # The median elsewhere lies between where it would if the cluster were above all, and below.
    low, high = (everything[:-1].searchsorted(other / 2 + each) for each in (0, total))
    while (low < high).any():
        middle = (low + high) // 2
        own = running[keys.searchsorted(np.arange(n_clusters) * n_rows + middle, "right")] - before
        enough = everything[middle] - own >= other / 2
        high = np.where(enough, middle, high)
        low = np.minimum(np.where(enough, low, middle + 1), high)

    tie = np.r_[0, np.cumsum(entries[1:] > entries[:-1])]
    held = np.bincount(tie, weight)
    # Pairs within the cluster cancel, so all rows can stand for those outside.
    excess = np.bincount(labels, weight * (2 * held.cumsum() - held - held.sum())[tie], n_clusters)
    strength = np.where(other > 0, abs(excess) / (total * other).clip(1e-300), 0).clip(0, 1)
    return inside, np.where(other > 0, entries[low], np.nan), strength


def _of_levels(
    entries: Array, labels: Array, weight: Array, n_clusters: int, n_levels: int
) -> tuple[Array, Array, Array]:
    """Give the level most in excess, the usual one elsewhere, and the total variation distance."""
    cells = labels * n_levels + entries.round().clip(0, n_levels - 1).astype(np.intp)
    counts = np.bincount(cells, weight, n_clusters * n_levels).reshape(n_clusters, n_levels)
    own, other = (
        each / each.sum(axis=1, keepdims=True).clip(1e-300)
        for each in (counts, counts.sum(axis=0) - counts)
    )
    alone = ~other.any(axis=1)
    usual = np.where(alone, np.nan, other.argmax(axis=1))
    return (own - other).argmax(axis=1), usual, abs(own - other).sum(axis=1) / 2 * ~alone


def _decode(table: Table, j: int, value: float) -> Any:
    reader = table.schema.reader(j)
    if np.isnan(value):
        return None if isinstance(reader, Levels | Flag) else np.nan
    decoded = reader.decode(np.array([value]))
    if decoded.dtype.kind in "mM":  # nanoseconds would become an integer
        assert isinstance(reader, Measures)
        return table.schema.as_time(decoded, reader)
    return decoded.tolist()[0]
