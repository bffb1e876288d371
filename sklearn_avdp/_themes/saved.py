"""Takes saved themes from each format to the next, and keeps their answers."""

import numpy as np
from scipy import sparse

from .._fitting.saving import State
from .._kernels.jit import Array
from .._topics.model.table import WordTable
from .noise import loses_to_chance


def _from_1(state: State) -> None:
    if "weights_" in state:
        state["grouped_by_"] = "documents"


def _from_2(state: State) -> None:
    state.update(seed_words=None, allow_noise=False)
    if "weights_" in state:
        state.update(seed_themes_=np.empty(0, np.intp), _allows_noise=False)


def _from_3(state: State) -> None:
    state.update(vectorizer=None, min_theme_size=None, warm_start=False)
    if "weights_" in state:
        state.update(vectorizer_=None, _cut=None)


MIGRATIONS = {1: _from_1, 2: _from_2, 3: _from_3}


def was_noise(counts: sparse.csr_array, table: WordTable, weights: Array) -> Array:
    """Themes of format 3 had to reach odds of 2, less for one that is most of the corpus."""
    needed = np.log(max(2 * (1 - weights.max() / weights.sum()), 1e-300))
    shares, prior = np.array([0.1, 0.3, 0.7]), np.full(3, 1 / 3)
    return loses_to_chance(
        counts, table, weights, lambda chances: chances[:, : len(weights)], shares, prior, needed
    )
