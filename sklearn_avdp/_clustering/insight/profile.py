"""What sets each cluster apart from the other rows, in the terms of the table."""

from typing import Any

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.labels import narrowed
from ..._kernels.threads import Threads, spans
from ..._table.columns.readers import Flag, Levels, Measures
from ..._table.columns.schema import Schema
from ..._table.table import Table
from ..sample import Sample

Profile = dict[str, Array]

# What is measured of a number, and of a category. The sign is that of Cliff's delta.
_OF_NUMBERS = "value", "elsewhere", "strength", "low", "high", "sign"
_OF_LEVELS = "value", "elsewhere", "strength", "share", "share_elsewhere"
_IN_UNITS = "value", "elsewhere", "low", "high"
#: The entries of ``describe``.
PUBLIC = "cluster", "column", *_OF_LEVELS, "low", "high"


def measure_profile(
    schema: Schema, encoded: Array, weight: Array, labels: Array, n_clusters: int, threads: Threads
) -> Profile:
    """Give each measure by cluster and column. Values are encoded."""
    shape = n_clusters, encoded.shape[1]
    found = {key: np.full(shape, np.nan) for key in {*_OF_NUMBERS, *_OF_LEVELS}}
    levels, (members,) = schema.levels, (labels >= 0).nonzero()
    columns, labels, weight = encoded[members].T, labels[members], weight[members]
    for j, names in levels.items():
        known = np.isfinite(columns[j])
        rows = columns[j, known], labels[known], weight[known]
        seen = np.bincount(labels[known], minlength=n_clusters) > 0
        for key, values in zip(_OF_LEVELS, _of_levels(*rows, n_clusters, len(names)), strict=True):
            found[key][seen, j] = values[seen]

    def measure(span: tuple[int, int]) -> None:
        own = numbers[slice(*span)]
        measures = _of_numbers(columns[own], labels, weight, n_clusters)
        for key, values in zip(_OF_NUMBERS, measures, strict=True):
            found[key][:, own] = values.T

    numbers = np.setdiff1d(np.arange(len(columns)), np.array(list(levels), int))
    if columns[numbers[:1]].size:
        threads.map(measure, spans(len(numbers), 1 + 2**16 // len(labels)), 50.0 * columns.size)
    return dict(sorted(found.items()))


def describe(schema: Schema, names: Array, profile: Profile, n_columns: int) -> Profile:
    """Give each cluster's strongest columns, with their values decoded.

    A profile of release 0.3.0 has no shares, quartiles or signs.
    """
    strength = profile["strength"]
    ranked = np.argsort(-np.nan_to_num(strength, nan=-1), axis=1, kind="stable")[:, :n_columns]
    cluster, rank = np.nonzero(~np.isnan(np.take_along_axis(strength, ranked, axis=1)))
    column = ranked[cluster, rank]
    profile = {"sign": np.sign(profile["value"] - profile["elsewhere"])} | profile
    result = {"cluster": cluster, "column": names[column]}
    for key in *PUBLIC[2:], "sign":
        result[key] = profile.get(key, np.nan * strength)[cluster, column]
        if key in _IN_UNITS:
            pairs = zip(column.tolist(), result[key], strict=True)
            result[key] = np.fromiter((decode(schema, *x) for x in pairs), object, len(column))
    return result | {"is_level": np.isin(column, list(schema.levels))}


def join_descriptions(parts: list[Profile], n_columns: int) -> Profile:
    """Give the public table, with so many of each part's columns for each cluster."""
    kept = [np.arange(len(x := each["cluster"])) - x.searchsorted(x) < n_columns for each in parts]
    whole = {
        key: np.concatenate([each[key][rows] for each, rows in zip(parts, kept, strict=True)])
        for key in PUBLIC
    }
    order = np.lexsort((-whole["strength"], whole["cluster"]))
    return {key: values[order] for key, values in whole.items()}


def centres_of_components(mixture: Any, clusters: Array, count: int) -> Array:
    """Average the components' means, where each lies wholly in one of the ``clusters``."""
    return _average((clusters == np.arange(count)[:, None]) * mixture.weights_, mixture.means_)


def centres_of_rows(mixture: Any, sample: Sample, own: Array) -> Array:
    """Average the rows. ``own`` has each one's share of each cluster."""
    values, weights = sample.encoded.astype(float), own.T * sample.weight
    schema = Table.of(mixture).schema
    for j, reader in schema.readers.items():
        if isinstance(reader, Flag):
            no, yes = reader.levels.astype(float)
            values[:, j] = no + (yes - no) * values[:, j]
    # A missing entry stands at its components' mean. That of a category is NaN, as is wanted.
    values, expected = values[:, schema.shown], sample.shares @ mixture.means_
    values = np.where(np.isfinite(values) & ~np.isnan(expected), values, expected)
    return _average(weights, values)


def _average(weights: Array, values: Array) -> Array:
    with np.errstate(invalid="ignore"):  # a cluster that has gone has NaN
        return weights @ values / weights.sum(axis=1, keepdims=True)


def _of_numbers(columns: Array, labels: Array, weight: Array, n_clusters: int) -> Array:
    """Give the measures of numbers, by column and cluster.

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
    reached = (running[1:].searchsorted(before + total * share) for share in (0.25, 0.5, 0.75))
    lower, inside, upper = (entries[by_cluster[np.minimum(each, ends - 1)]] for each in reached)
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
    return np.where(total > 0, [inside, elsewhere, strength, lower, upper, np.sign(excess)], np.nan)


def _of_levels(
    entries: Array, labels: Array, weight: Array, n_clusters: int, n_levels: int
) -> tuple[Array, ...]:
    """Give the measures of a category, by cluster. Its value is the level most in excess."""
    cells = labels * n_levels + entries.round().clip(0, n_levels - 1).astype(np.intp)
    counts = np.bincount(cells, weight, n_clusters * n_levels).reshape(n_clusters, n_levels)
    own, other = (
        each / each.sum(axis=1, keepdims=True).clip(1e-300)
        for each in (counts, counts.sum(axis=0) - counts)
    )
    alone = ~other.any(axis=1)
    usual = np.where(alone, np.nan, other.argmax(axis=1))
    at = np.arange(n_clusters), (own - other).argmax(axis=1)
    strength = abs(own - other).sum(axis=1) / 2 * ~alone
    return at[1], usual, strength, own[at], np.where(alone, np.nan, other[at])


def decode(schema: Schema, j: int, value: float) -> Any:
    """Give an encoded value of column ``j`` as the table had it."""
    reader = schema.reader(j)
    if np.isnan(value):
        return None if isinstance(reader, Levels | Flag) else np.nan
    decoded = reader.decode(np.array([value]))
    if decoded.dtype.kind in "mM":  # nanoseconds would become an integer
        assert isinstance(reader, Measures)
        return schema.as_time(decoded, reader)
    return decoded.tolist()[0]
