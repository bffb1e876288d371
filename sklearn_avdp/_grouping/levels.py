"""How much of each group another fit would find again, at any level of a tree."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels.jit import Array
from .cuts import Counts, Tree, cut_tree

# A group with less overlap than this with its match has not come back (Hennig 2007).
_COMES_BACK = 0.75
#: Groups that are rated so or higher nearly always do.
TRUSTED = 0.85
#: A tree has at least so many levels, and twice the groups found, if the data allow.
LEAST_DEPTH = 20
# A warning names so many counts at most.
_MOST_NAMED = 5


class Replica(NamedTuple):
    """A tree that differs from the answer's about as much as another fit's would."""

    tree: Tree
    #: The rows that each of the answer's pieces shares with each of this tree's.
    shared: Array


class _Match(NamedTuple):
    """A replica, as every level needs it."""

    tree: Tree
    sizes: Array
    #: The pieces of the answer and of this tree that share any rows, and how many.
    pairs: tuple[Array, ...]
    shared: Array


class Levels(NamedTuple):
    """A tree, and the replicas that rate it."""

    tree: Tree
    replicas: list[Replica]

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return {"tree": tuple(self.tree), "replicas": [(tuple(a), b) for a, b in self.replicas]}

    @classmethod
    def restore(cls, saved: dict[str, Any]) -> Self:
        """Undo ``save``."""
        return cls(Tree(*saved["tree"]), [Replica(Tree(*a), b) for a, b in saved["replicas"]])

    def stability(self, groups: Array, count: int | None, sizes: Array, least: float) -> Array:
        """Give each group's mean Jaccard overlap with its best match, in replicas cut alike."""
        return _stability(self._matches(sizes), groups, count, least)

    def table(self, sizes: Array) -> dict[str, Array]:
        """Give each count from 2 on, with its groups' mean stability and smallest share."""
        counts = np.arange(2, len(sizes) + 1)
        matches = self._matches(sizes)
        rated = np.reshape([self._rate(matches, x, sizes, 0)[1:] for x in counts.tolist()], (-1, 2))
        return {"count": counts, "stability": rated[:, 0].copy(), "smallest": rated[:, 1].copy()}

    def choose(self, counts: Counts, sizes: Array, least: float) -> int | None:
        """Give the most stable count that the tree can meet. Of equals, the nearest to "auto"."""
        if counts is None:
            return None
        low, high = counts
        found, matches = {}, self._matches(sizes)
        for count in range(low, min(high, len(sizes)) + 1) if low < high else ():
            met, stability, _ = self._rate(matches, count, sizes, least)
            if met:
                found[count] = round(stability, 9), -abs(count - self.tree.n_found)
        return max(found, key=found.__getitem__, default=low)

    def _matches(self, sizes: Array) -> list[_Match]:
        found = []
        for tree, shared in self.replicas:
            scale, pairs = sizes / shared.sum(axis=1).clip(1e-300), shared.nonzero()
            found.append(_Match(tree, scale @ shared, pairs, shared[pairs]))
        return found

    def _rate(
        self, matches: list[_Match], count: int, sizes: Array, least: float
    ) -> tuple[bool, float, float]:
        cut = cut_tree(self.tree, count, sizes, least)
        shares = np.bincount(cut.groups, sizes) / sizes.sum()
        stability = min(shares @ _stability(matches, cut.groups, count, least), 1.0)
        return cut.n_groups == count, stability, shares.min()


def _stability(matches: list[_Match], groups: Array, count: int | None, least: float) -> Array:
    total = np.zeros(groups.max() + 1)
    for tree, sizes, (a, b), shared in matches:
        other = cut_tree(tree, count, sizes, least).groups
        first, second, width = groups[a], other[b], other.max() + 1
        cells, place = np.unique(first * width + second, return_inverse=True)
        both, (own, theirs), best = np.bincount(place, shared), np.divmod(cells, width), 0 * total
        either = np.bincount(first, shared)[own] + np.bincount(second, shared)[theirs] - both
        np.maximum.at(best, own, both / either)
        total += best
    return (total / len(matches)).clip(0, 1)


def best_overlaps(shared: Array) -> Array:
    """Give each row's highest Jaccard index with a column, from a table of what they share."""
    either = shared.sum(axis=0) + shared.sum(axis=1, keepdims=True) - shared
    return (shared / either.clip(1e-300)).max(axis=1)


def find_instability(stability: Array, weights: Array) -> float:
    """Give the share of the rows in groups that would not come back, if it is most, and else 0."""
    share = float(weights[stability < _COMES_BACK].sum())
    return share if share > 0.5 else 0.0


def warn_if_unstable(
    stability: Array, weights: Array, table: dict[str, Array], parameter: str
) -> None:
    """Warn if most rows lie in groups that would not come back, and name the counts that would."""
    if not (share := find_instability(stability, weights)):
        return
    best = np.argsort(-table["stability"], kind="stable")[:_MOST_NAMED]
    counts = sorted(table["count"][best[table["stability"][best] >= TRUSTED]].tolist())
    remedy = f"These values of {parameter} would: {', '.join(map(str, counts))}."
    warnings.warn(
        f"{share:.0%} of the rows lie in groups that another seed would not find again. "
        f"{remedy if counts else 'No other count is stable either.'} levels_ rates every count, "
        "and recut takes another without a new fit.",
        stacklevel=2,
    )
