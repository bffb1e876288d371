"""Compares each column of new rows with its counts in training, and says what has changed."""

from collections import Counter
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np

from ..._dask.blocks import by_rows, is_dask
from ..._grouping.drift import (
    FITTED,
    Finding,
    Histogram,
    against,
    compare_groups,
    compare_histograms,
    compare_shares,
    edges_around,
    quantiles,
)
from ..._kernels.jit import Array
from ..._table.columns.containers import as_table, row_blocks, take_columns
from ..._table.columns.entries import DATE
from ..._table.columns.readers import Ignored, quote
from ..._table.remote import are_blank
from ..._table.table import Table
from ..sample import BLOCK_ROWS, Sample, without_copies
from .profile import decode

# The smallest factor between common units is the 1.6 from miles to kilometres.
_OTHER_UNIT = 1.5

#: A column's blank entries, the counts of its others, and for numbers their edges and quantiles.
Tally = dict[str, Any]
#: A difference from 0 to 1, its p-value and its words.
Change = tuple[float, float, str]


def count_sample(
    table: Table, sample: Sample, labels: Array, n_clusters: int, usual: Tally | None = None
) -> Tally:
    """Count the rows of each cluster and the entries of each column, in the ``usual`` bins if any.

    A row without any value is left out, as in the fit.
    """
    copies = without_copies(sample, table).thinning / sample.thinning
    others, their_weight = sample.blanks
    filled = ~are_blank(others)
    encoded = np.vstack([sample.encoded, others[filled]]) if filled.any() else sample.encoded
    weight, levels = np.r_[sample.weight, their_weight[filled]] / copies, table.schema.levels
    columns: list[Tally] = []
    for j, values in enumerate(encoded.T):
        known = ~np.isnan(values)
        counts = {"blank": weight[~known].sum()}
        values, own = values[known], weight[known]
        if j in levels:
            n_levels = len(levels[j])
            counts["counts"] = np.bincount(_codes(values, n_levels), own, n_levels + 1)
        else:
            counts["quantiles"] = quantiles(values)
            edges = usual["columns"][j]["edges"] if usual else edges_around(counts["quantiles"])
            counts |= Histogram.of(values, own, edges)._asdict()
        columns.append(counts)
    return {"columns": columns, "sizes": np.bincount(labels, sample.weight, n_clusters) / copies}


def compare_tables(table: Table, X: Any, old: Tally, new: Tally, names: Array) -> list[Finding]:
    """Give a finding per column, and then per cluster. X is read only to name new levels."""
    findings, levels = [], table.schema.levels
    for j, name in enumerate(table.report()["name"]):
        before, now = old["columns"][j], new["columns"][j]
        if isinstance(table.schema.reader(j), Ignored):
            changes = [(0.0, 1.0, "")]
        elif j in levels:
            changes = [
                _of_blanks(before, now),
                _of_new_levels(before["counts"], now["counts"], partial(_unseen, table, X, j)),
                _of_levels(before["counts"], now["counts"], levels[j]),
            ]
        else:
            changes = [_of_blanks(before, now), _of_numbers(table, j, before, now)]
        findings.append(_combine(name, changes))
    return findings + compare_groups(names, "rows", old["sizes"], new["sizes"])


def _combine(name: Any, changes: list[Change]) -> Finding:
    """Give the words of the surest change, and of any other that is beyond doubt."""
    least = min(p for _, p, _ in changes)
    words = " ".join(text for _, p, text in changes if p <= max(least, 1e-4))
    return Finding(name, max(shift for shift, _, _ in changes), least * len(changes), words)


def _of_blanks(old: Tally, new: Tally) -> Change:
    (a, n), (b, m) = ((each["blank"], each["blank"] + each["counts"].sum()) for each in (old, new))
    words = f"It is blank in {against(b / m, a / n, 'of the rows')}."
    return abs(b / m - a / n), float(compare_shares(a, n, b, m)), words


def _of_new_levels(old: Array, new: Array, find: Callable[[], list[Any]]) -> Change:
    """Levels are new by chance about as often as one occurred only once (Good 1953)."""
    n, m, once = old.sum(), new.sum(), old[-1] + old[:-1][old[:-1] <= 1].sum()
    if not new[-1] or new[-1] * n < once * m:
        return 0.0, 1.0, ""
    p_value = float(compare_shares(FITTED * once, FITTED * n, new[-1], m)) if n else 0.0
    words = f"{new[-1] / m:.1%} of its entries are new levels, such as {quote(find())}."
    return new[-1] / m, p_value, words


def _of_levels(old: Array, new: Array, levels: Array) -> Change:
    """Test the shares among the known levels, and measure the total variation over all."""
    n, m = old[:-1].sum(), new[:-1].sum()
    if not (n and m):
        return 0.0, 1.0, ""
    p_values = compare_shares(old[:-1], n, new[:-1], m)
    before, now = old / old.sum(), new / new.sum()
    k = np.lexsort((-abs(now - before)[:-1], p_values))[0]
    words = f"It is {levels.tolist()[k]!r} in {against(now[k], before[k], 'of its entries')}."
    return abs(now - before).sum() / 2, p_values[k] * len(levels), words


def _of_numbers(table: Table, j: int, old: Tally, new: Tally) -> Change:
    """Measure the largest difference between the shares below an edge, as Kolmogorov did."""
    if not (old["counts"].sum() and new["counts"].sum()):
        return 0.0, 1.0, ""
    before, now = (Histogram(x["edges"], x["counts"]).shares_below() for x in (old, new))
    k = abs(now - before).argmax()
    if factor := _find_factor(old["quantiles"], new["quantiles"]):
        a, b = (_show(table, j, np.median(each["quantiles"])) for each in (old, new))
        words = (
            f"Its values spread {factor:.3g} times as widely as in training, as if in another "
            f"unit. Their median is {b}, and was {a}."
        )
    else:
        # An edge lies a hair to one side of a quantile.
        edge = old["edges"][k]
        cut = old["quantiles"][abs(old["quantiles"] - edge).argmin()]
        sides = ("before", "after") if table.schema.reader(j).kind == DATE else ("below", "above")
        side, b, a = (
            (sides[1], 1 - now[k], 1 - before[k]) if edge > cut else (sides[0], now[k], before[k])
        )
        words = f"It is {side} {_show(table, j, cut)} in {against(b, a, 'of its entries')}."
    return abs(now - before)[k], compare_histograms(old["counts"], new["counts"]), words


def _find_factor(old: Array, new: Array) -> float:
    """Give the factor if nearly all quantiles have moved alike from the median, and else 0."""
    before, now = (abs(each - np.median(each)) for each in (old, new))
    if not (both := (before > 0) & (now > 0)).any():
        return 0.0
    low, factor, high = np.quantile(now[both] / before[both], [0.2, 0.5, 0.8])
    return factor if low > _OTHER_UNIT or high < 1 / _OTHER_UNIT else 0.0


def _codes(values: Array, n_levels: int) -> Array:
    """What is no level gets the code after the last."""
    return np.where(np.isin(values, np.arange(n_levels)), values, n_levels).astype(np.intp)


def _unseen(table: Table, X: Any, j: int) -> list[Any]:
    """Give the new levels of the first block that has any, the most frequent first."""
    schema = table.schema
    blocks = (x.compute() for x in by_rows(X).blocks) if is_dask(X) else row_blocks(X, BLOCK_ROWS)
    for block in blocks:
        column = take_columns(as_table(schema.with_ignored(block)), schema.names)[j]
        values, n_levels = schema.reader(j).read(column), len(schema.levels[j])
        if (new := ~np.isnan(values) & (_codes(values, n_levels) == n_levels)).any():
            return [level for level, _ in Counter(column.values[new].tolist()).most_common()]
    return []


def _show(table: Table, j: int, value: float) -> str:
    shown = decode(table.schema, j, value)
    if isinstance(shown, float):
        return f"{shown:,.0f}" if 1e4 <= abs(shown) < 1e15 else f"{shown:.4g}"
    if isinstance(shown, timedelta):
        return str(timedelta(seconds=round(shown.total_seconds())))
    return f"{shown:%Y-%m-%d %H:%M}"
