"""Takes a saved topic model from each format to the next."""

import numpy as np

from .._fitting.saved import add_mixing
from .._fitting.saving import State
from .model.table import WordTable


def _from_1(state: State) -> None:
    """Every column is a word, and documents are folded in by EM."""
    add_mixing(state)
    if "components_" in state:
        topics = state["components_"]
        floor = topics.min()
        table = WordTable.of(topics - floor, np.arange(topics.shape[1]), floor)
        state.update(_table=vars(table), _weighting=None, _collapsed=False)


def _from_2(state: State) -> None:
    """Only the best chain was kept."""
    state["_pool"] = None


MIGRATIONS = {1: _from_1, 2: _from_2}
