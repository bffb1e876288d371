"""Gathers the public tables of a fit, for its page."""

from datetime import date
from numbers import Real
from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._report.content import LONG_LIST, SHORT_LIST, Row, as_rows, spell
from .._report.pictures import draw_map
from .levels import TRUSTED, find_instability
from .rows import COUNTED, take_part
from .shares import check_length, distinct_values, read_by, share_table

_ORDERED = Real, date, np.datetime64


def gather(model: Any, X: Any, by: Any, n_examples: int) -> dict[str, Any]:
    """Give what the template needs."""
    summary, levels = model.summary(), model.levels_
    rows, index, n_rows = take_part(model._as_rows(X), COUNTED)
    labels = model.predict(model._own_columns(rows))
    shares = None
    if by is not None:
        values = read_by(rows, by)
        if not isinstance(by, str):
            check_length(values, n_rows)
            values = values[index]
        title = by if isinstance(by, str) else getattr(by, "name", None)
        shares = _shares(labels, values, len(model.weights_)) | {"title": title}
    details = model._details(rows, labels, n_examples)
    groups, is_live = as_rows(summary), np.asarray(model.weights_) > 0
    notes = [*details.notes]
    if not model._sampler().converged_:
        notes.append("A limit of time or iterations ended the fit early, so it may be poor.")
    if (share := find_instability(summary["stability"], np.asarray(model.weights_))) > 0:
        notes.append(
            f"{share:.0%} of the {model._unit}s lie in {model._kind}s that a fit from another seed "
            "might not find again. The levels below say which counts are more stable."
        )
    return {
        "kind": model._kind,
        "unit": model._unit,
        "groups": [each for each, live in zip(groups, is_live, strict=True) if live],
        "gone": [each for each, live in zip(groups, is_live, strict=True) if not live],
        "names": dict(enumerate(summary["name"])) | {-1: "noise"},
        "n_fitted": model._count_rows()[1],
        "noise": max(1 - summary["share"].sum(), 0) * model.allow_noise,
        "n_rows": n_rows,
        "n_shown": len(labels),
        "trusted": TRUSTED,
        "details": details,
        "notes": notes,
        "map": draw_map(details, labels),
        "levels": _levels(levels, int(is_live.sum())),
        "shares": shares,
        "changes": _changes(model.changes_) if hasattr(model, "changes_") else None,
    }


def _levels(table: dict[str, Array], count: int) -> list[Row]:
    """Give the first ones, or those around the present count."""
    first = max(min(count - LONG_LIST // 2, len(table["count"]) - LONG_LIST), 0)
    return as_rows(table)[first : first + LONG_LIST]


def _shares(labels: Array, by: Array, count: int) -> dict[str, Any]:
    """Too many numbers or dates are put in ranges, and of other values the rarest are pooled."""
    values, places = distinct_values(by)
    names, sizes = (
        [spell(x) if x is None or x != x else _exact(x) for x in values],
        np.bincount(places),
    )
    if len(values) > SHORT_LIST and all(isinstance(x, _ORDERED) for x in values if x is not None):
        is_blank = np.array([x is None or x != x for x in values])
        bins = (sizes.cumsum() - sizes) * (SHORT_LIST // 2) // sizes[~is_blank].sum()
        bins = np.unique(bins, return_inverse=True)[1]
        ends = [values[bins == each][[0, -1]] for each in range(bins.max() + 1)]
        names, places = [" to ".join(dict.fromkeys(map(spell, x))) for x in ends], bins[places]
    elif len(values) > SHORT_LIST:
        common = np.sort(np.argsort(-sizes, kind="stable")[: SHORT_LIST - 1])
        names = [*(names[at] for at in common), f"{len(values) - len(common):,} other values"]
        places = np.where(np.isin(places, common), common.searchsorted(places), len(common))
    by_number: dict[int, list[Row]] = {}
    for row in as_rows(share_table(labels, places, count)):
        by_number.setdefault(int(row["number"]), []).append(row)
    heads = list(zip(names, np.bincount(places).tolist(), strict=True))
    most = max(row["share"] for each in by_number.values() for row in each)
    return {"heads": heads, "rows": by_number, "most": most}


def _exact(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, Real) else spell(value)


def _changes(table: dict[str, Array]) -> dict[str, Any]:
    moves = sorted(
        (x for x in as_rows(table) if x["before"] != x["after"]), key=lambda x: -x["size"]
    )
    n_rows, n_moved = int(table["size"].sum()), sum(each["size"] for each in moves)
    return {
        "n_rows": n_rows,
        "kept": 1 - n_moved / n_rows,
        "moves": moves[:SHORT_LIST],
        "n_more": max(len(moves) - SHORT_LIST, 0),
    }
