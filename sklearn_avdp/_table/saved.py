"""Brings up to date what releases up to 0.3.0 saved of a table."""

from typing import Any

import numpy as np

from .columns.entries import NUMBER
from .columns.readers import Flag, Ignored, Levels, Measures, Reader, is_binary
from .columns.schema import Schema
from .layout import Layout
from .table import Table


def take_old_table(state: dict[str, Any]) -> Table:
    """Take it out of a mixture's state. Format 1 has nothing, and format 2 has no steps."""
    old, layout = state.pop("_schema", None), state.pop("_layout", None)
    n_columns, guessed = state["n_features_in_"], isinstance(state["categorical_features"], str)
    readers: dict[int, Reader] = {}
    reasons = {}
    for j, kind in enumerate(old["kinds"] if old else ()):
        if kind == "empty":
            readers[j], reasons[j] = Ignored(NUMBER), "It has no value at all."
        elif j in old["levels"]:
            levels = Levels(kind, old["levels"][j], old["codes"][j])
            readers[j] = Flag(levels.levels) if guessed and is_binary(levels) else levels
        elif kind != NUMBER:
            readers[j] = Measures(kind)
    schema = Schema.plain(
        state.get("feature_names_in_", range(n_columns)), old and old["origin"], readers
    )
    layout = Layout.restore(layout) if layout else Layout.plain(n_columns)
    return Table(schema, layout, np.full(n_columns, np.nan), reasons, reads_only_floats=not old)


def update_table(saved: dict[str, Any]) -> dict[str, Any]:
    """Take one of format 3. It has no grid, so that it keeps its scores."""
    saved = {"lookups" if key == "implications" else key: each for key, each in saved.items()}
    schema = {"blanks": {}, "compounds": {}, "directions": None} | saved["schema"]
    return saved | {"grid": (), "schema": schema}
