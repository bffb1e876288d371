"""Chooses the worker of each block. No result depends on the choice."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any


def persisted_on(client: Any, X: Any, blocks: Sequence[Any]) -> list[str | None]:
    """Give the worker that already holds what each delayed block of X is made from, if any."""
    from dask.optimization import cull
    from distributed import futures_of, wait

    futures = futures_of(X)
    if not futures:
        return [None] * len(blocks)
    wait(futures)
    holders = client.who_has(futures)
    graph = {**blocks[0].__dask_graph__(), **dict.fromkeys(holders)}
    inputs = [[key for key in cull(graph, [each.key])[0] if holders.get(key)] for each in blocks]
    # What every block needs, such as the columns' means, says nothing about any one of them.
    uses = Counter(key for keys in inputs for key in keys)
    own = [[key for key in keys if uses[key] < max(2, len(blocks))] for keys in inputs]
    return [min(holders[keys[0]]) if keys else None for keys in own]


def place(
    owners: Sequence[str | None],
    sizes: Sequence[float],
    threads: Mapping[str, int],
    newcomers: Collection[str] = (),
) -> list[str | None]:
    """Give each block one of the workers in ``threads``, so that they finish together.

    A block leaves a worker that is still there only to give a newcomer its share.
    """
    placed = [owner if owner in threads else None for owner in owners]
    if not threads:
        return placed
    rows = dict.fromkeys(sorted(threads), 0.0)
    for owner, size in zip(placed, sizes, strict=True):
        if owner is not None:
            rows[owner] += size

    def load(worker: str, more: float = 0) -> float:
        return (rows[worker] + more) / threads[worker]

    largest_first = sorted(range(len(sizes)), key=lambda index: -sizes[index])
    for index in largest_first:
        if placed[index] is None:
            placed[index] = taker = min(rows, key=load)
            rows[taker] += sizes[index]
    while newcomers:
        giver, taker = max(rows, key=load), min(sorted(newcomers), key=load)
        movable = [
            index
            for index in largest_first
            if placed[index] == giver and sizes[index] and load(taker, sizes[index]) < load(giver)
        ]
        if not movable:
            break
        placed[movable[0]] = taker
        rows[giver] -= sizes[movable[0]]
        rows[taker] += sizes[movable[0]]
    return placed
