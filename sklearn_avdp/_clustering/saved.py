"""Takes a saved clustering from each format to the next."""

from .._fitting.saving import State


def _from_1(state: State) -> None:
    state.update(min_cluster_size=None, allow_noise=False)


MIGRATIONS = {1: _from_1}
