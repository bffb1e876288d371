"""Takes saved themes from each format to the next."""

import numpy as np

from .._fitting.saving import State


def _from_1(state: State) -> None:
    if "weights_" in state:
        state["grouped_by_"] = "documents"


def _from_2(state: State) -> None:
    state.update(seed_words=None, allow_noise=False)
    if "weights_" in state:
        state.update(seed_themes_=np.empty(0, np.intp), _allows_noise=False)


MIGRATIONS = {1: _from_1, 2: _from_2}
