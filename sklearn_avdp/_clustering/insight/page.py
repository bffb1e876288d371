"""What a page shows of clusters: profiles, rules, typical rows, a plane and the columns."""

from typing import Any

import numpy as np

from ..._conventions import PROBED
from ..._grouping.naming import shorten
from ..._grouping.rows import fetch_rows
from ..._kernels.jit import Array
from ..._report.content import LONG_LIST, Details, Row, as_rows, spell
from ..._table.columns.containers import as_frame, as_table
from ..._table.sample import sample_index
from .terms import PROFILED

# The most columns that are listed without a reason, and the most characters of an example's entry.
_MOST_PLAIN, _LONGEST = 60, 80


def find_details(model: Any, X: Any, labels: Array, n_examples: int) -> Details:
    """X is in memory, and may have further columns."""
    own, read = model._own_columns(X), as_rows(model.mixture_.columns_)
    described = as_rows(model._describe_rows(X, labels, PROFILED))
    clustered = {each["name"] for each in read if each["role"] != "ignored"}
    identifiers = [each["name"] for each in read if each["role"] == "ignored"][:1]
    typical, panels = _find_typical(model, own, labels, n_examples) if n_examples else None, {}
    for rule in as_rows(model._find_rules(own, labels)):
        k = int(rule["cluster"])
        profile = [
            x | {"is_further": x["column"] not in clustered} for x in described if x["cluster"] == k
        ]
        panels[k] = {"profile": profile, "rule": rule, "examples": None}
        if typical is not None and len(rows := typical[k][labels[typical[k]] == k]):
            leading = [*identifiers, *(x["column"] for x in profile)]
            panels[k]["examples"] = _examples(fetch_rows(X, rows), leading)
    points, axes, columns = model._plane(own, labels)
    ticks: list[list[tuple[float, str]]] = [[], []]
    for axis, j in enumerate(columns or ()):
        points[:, axis], ticks[axis] = _scale(points[:, axis], read[j]["warp"] == "log")
    caption = "Each dot is a row, in the plane that parts the clusters best."
    plain = [each["name"] for each in read if not each["reason"]][_MOST_PLAIN:]
    listed = [each for each in read if each["name"] not in plain]
    notes = _notes(model, read)
    return Details(panels, points, axes, caption, listed, notes, tuple(ticks), len(plain))


def _find_typical(model: Any, X: Any, labels: Array, count: int) -> Array:
    """Choose among some rows of each cluster."""
    members = (np.flatnonzero(labels == k) for k in np.unique(labels))
    rows = np.concatenate([x[sample_index(len(x), max(PROBED, count))] for x in members])
    return rows[model.top_rows(fetch_rows(X, rows), count)]


def _examples(rows: Any, leading: list[Any]) -> Row:
    """Give the ``leading`` columns first."""
    if (frame := as_frame(rows := as_table(rows))) is not None:
        table = {str(name): frame.get_column(name).to_list() for name in frame.columns}
    else:
        table = {f"x{j}": list(values) for j, values in enumerate(np.asarray(rows).T)}
    names = [x for x in dict.fromkeys([*map(str, leading), *table]) if x in table][:LONG_LIST]
    cells = ([shorten(_entry(x), _LONGEST) for x in table[name]] for name in names)
    return {"columns": names, "rows": list(zip(*cells, strict=True))}


def _entry(value: Any) -> str:
    """Whole numbers may be identifiers, and keep every digit."""
    return str(value) if isinstance(value, int | np.integer) else spell(value)


def _scale(values: Array, is_logged: bool) -> tuple[Array, list[tuple[float, str]]]:
    """Give the places on an axis, and round values along it."""
    known = values[np.isfinite(values)]
    if is_logged and (known > 0).any():
        unit = np.quantile(known[known > 0], 0.05)
        marks = np.r_[0, 10 ** np.arange(np.ceil(np.log10(unit)), np.log10(known.max()) + 1)]
        places = np.arcsinh(marks / unit)
        return np.arcsinh(values / unit), list(zip(places, map(spell, marks), strict=True))
    low, high = np.quantile(known, [0.01, 0.99])
    if not high > low:
        return values, [(low, spell(low))]
    step = 10 ** np.floor(np.log10((high - low) / 2))
    step *= next(factor for factor in (1, 2, 5) if (high - low) / (step * factor) <= 7)
    marks = step * np.arange(np.floor(low / step), high / step + 1)
    return values, [(mark, f"{mark + 0:,.12g}") for mark in marks.tolist()]


def _notes(model: Any, read: list[Row]) -> list[str]:
    mixture, notes, n_rows = model.mixture_, [], model._count_rows()[1]
    if ignored := [shorten(x["name"], _LONGEST) for x in read if x["role"] == "ignored"]:
        more = f" and {len(ignored) - PROFILED} more" * (len(ignored) > PROFILED)
        notes.append(f"Left out of the clustering: {', '.join(ignored[:PROFILED])}{more}.")
    if mixture.n_samples_fit_ < n_rows:
        notes.append(
            f"The model learned from {mixture.n_samples_fit_:,} of the {n_rows:,} rows. Copies of "
            "a row count once, rows without any value not at all, and large weights in proportion."
        )
    return notes
