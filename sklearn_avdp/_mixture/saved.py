"""Takes a saved mixture from each format to the next."""

from .._fitting.saved import add_mixing
from .._fitting.saving import State
from .._table.saved import take_old_table, update_table
from .attributes import describe
from .summary.fitted import Fitted

# Format 1 added up every term of a density, and so was wrong only by rounding.
_ROUNDING = 1e-15


def _from_1(state: State) -> None:
    add_mixing(state)
    state.update(categorical_features=None, select_features=False)
    if "_model" in state:
        state["_model"] = {**state["_model"], "tolerance": _ROUNDING}


def _from_2(state: State) -> None:
    """A model that began in format 1 gets its attributes by column here, as they need a table."""
    state.update(warp=False, drop_duplicates="auto")
    if "_model" in state:
        table = take_old_table(state)
        state["_model"] = {**state["_model"], "cells": ()}
        state.update(_table=table.save(), columns_=table.report())
        if "categories_" not in state:
            model = Fitted.restore(state["_model"])
            state.update(describe(model, table, state["covariance_type"]) | state)


def _from_3(state: State) -> None:
    """Its derived columns stand in for nothing, so that it keeps its answers."""
    state.update(ignore_features=None, missing_values=None, guesses=False)
    if "_model" in state:
        state.update(_stand_ins=([], []), _table=update_table(state["_table"]))


MIGRATIONS = {1: _from_1, 2: _from_2, 3: _from_3}
