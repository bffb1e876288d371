"""What sets each cluster apart from the other rows, in the terms of the table."""

from typing import Any

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.labels import narrowed
from ..._kernels.threads import Threads, spans
from ..._table.columns.readers import Flag, Levels, Measures
from ..._table.table import Table
from ..sample import Sample

Profile = dict[str, Array]


def measure_profile(
    table: Table, sample: Sample, labels: Array, n_clusters: int, threads: Threads
) -> Profile:
    """Give encoded values, those elsewhere and strengths, each by cluster and column."""
    found = np.full((3, sample.encoded.shape[1], n_clusters), np.nan)
    levels, (members,) = table.schema.levels, (labels >= 0).nonzero()
    columns, labels, weight = sample.encoded[members].T, labels[members], sample.weight[members]
    for j, names in levels.items():
        known = np.isfinite(columns[j])
        rows = columns[j, known], labels[known], weight[known]
        seen = np.bincount(labels[known], minlength=n_clusters) > 0
        found[:, j] = np.where(seen, _of_levels(*rows, n_clusters, len(names)), np.nan)

    def measure(span: tuple[int, int]) -> None:
        own = numbers[slice(*span)]
        found[:, own] = _of_numbers(columns[own], labels, weight, n_clusters)

    numbers = np.setdiff1d(np.arange(len(columns)), np.array(list(levels), int))
    if columns[numbers[:1]].size:
        threads.map(measure, spans(len(numbers), 1 + 2**16 // len(labels)), 50.0 * columns.size)
    return dict(zip(("value", "elsewhere", "strength"), found.swapaxes(1, 2).copy(), strict=True))


def describe(table: Table, profile: Profile, n_columns: int) -> dict[str, Array]:
    """Give each cluster's strongest columns, with their values decoded."""
    names, strength = table.report()["name"], profile["strength"]
    ranked = np.argsort(-np.nan_to_num(strength, nan=-1), axis=1, kind="stable")[:, :n_columns]
    cluster, rank = np.nonzero(~np.isnan(np.take_along_axis(strength, ranked, axis=1)))
    column = ranked[cluster, rank]
    result = {"cluster": cluster, "column": names[column]}
    for key in "value", "elsewhere":
        pairs = zip(column.tolist(), profile[key][cluster, column], strict=True)
        result[key] = np.fromiter((decode(table, *pair) for pair in pairs), object, len(column))
    return result | {"strength": strength[cluster, column]}


def centres_of_components(mixture: Any, clusters: Array) -> Array:
    """Average the components' means, where each lies wholly in one of the ``clusters``."""
    weights = (clusters == np.arange(clusters.max() + 1)[:, None]) * mixture.weights_
    return weights @ mixture.means_ / weights.sum(axis=1, keepdims=True)


def centres_of_rows(mixture: Any, sample: Sample, own: Array) -> Array:
    """Average the rows. ``own`` has each one's share of each cluster."""
    values, weights = sample.encoded.astype(float), own.T * sample.weight
    for j, reader in Table.of(mixture).schema.readers.items():
        if isinstance(reader, Flag):
            no, yes = reader.levels.astype(float)
            values[:, j] = no + (yes - no) * values[:, j]
    # A missing entry stands at its components' mean. That of a category is NaN, as is wanted.
    expected = sample.shares @ mixture.means_
    values = np.where(np.isfinite(values) & ~np.isnan(expected), values, expected)
    return weights @ values / weights.sum(axis=1, keepdims=True)


def _of_numbers(columns: Array, labels: Array, weight: Array, n_clusters: int) -> Array:
    """Give the medians inside and outside of each cluster, and Cliff's delta, by column.

    The columns are sorted and put end to end. A missing entry comes last, and has no weight.
    """
    (n_columns, n_rows), size = columns.shape, np.bincount(labels, minlength=n_clusters)
    columns = np.where(np.isfinite(columns), columns, np.inf)
    order, start = columns.argsort(axis=1), n_rows * np.arange(n_columns)[:, None]
    entries, labels = columns.take(order + start).ravel(), narrowed(labels).take(order)
    weight = weight.take(order).ravel() * (entries < np.inf)
    by_cluster = (labels.argsort(axis=1, kind="stable") + start).ravel()
    pair = np.arange(n_columns * n_clusters).reshape(n_columns, n_clusters)
    of_entry = (labels + pair[:, :1]).ravel()
    total = np.bincount(of_entry, weight, pair.size).reshape(pair.shape)
    everything, running = (np.r_[0, each.cumsum()] for each in (weight, weight.take(by_cluster)))
    other, base = total.sum(axis=1, keepdims=True) - total, everything[start]

    ends = start + size.cumsum()
    before, keys = running[ends - size], of_entry.take(by_cluster) * len(entries) + by_cluster
    inside = entries[by_cluster[np.minimum(running[1:].searchsorted(before + total / 2), ends - 1)]]
    # The median elsewhere lies between where it would if the cluster were above all, and below.
    low, high = (
        everything[1:].searchsorted(base + other / 2 + each).clip(start, start + n_rows - 1)
        for each in (0, total)
    )
    while (low < high).any():
        middle = (low + high) // 2
        own = running[keys.searchsorted(pair * len(entries) + middle, "right")] - before
        enough = everything[middle + 1] - base - own >= other / 2
        high = np.where(enough, middle, high)
        low = np.minimum(np.where(enough, low, middle + 1), high)

    differs = np.r_[True, entries[1:] != entries[:-1], True]
    differs[start] = True
    (edges,) = differs.nonzero()
    rank = (everything[edges[:-1]] + everything[edges[1:]]).repeat(np.diff(edges))
    # Pairs within the cluster cancel, so all rows can stand for those outside.
    rank = rank.reshape(columns.shape) - base - everything[start + n_rows]
    excess = np.bincount(of_entry, weight * rank.ravel(), pair.size).reshape(pair.shape)
    strength = np.where(other > 0, abs(excess) / (total * other).clip(1e-300), 0).clip(0, 1)
    elsewhere = np.where(other > 0, entries[low], np.nan)
    return np.where(total > 0, [inside, elsewhere, strength], np.nan)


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


def decode(table: Table, j: int, value: float) -> Any:
    """Give an encoded value of column ``j`` as the table had it."""
    reader = table.schema.reader(j)
    if np.isnan(value):
        return None if isinstance(reader, Levels | Flag) else np.nan
    decoded = reader.decode(np.array([value]))
    if decoded.dtype.kind in "mM":  # nanoseconds would become an integer
        assert isinstance(reader, Measures)
        return table.schema.as_time(decoded, reader)
    return decoded.tolist()[0]
