"""Cuts a tree as the user asks. The tree itself knows nothing of the request."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._fitting.checks import check_integer, is_auto
from .._kernels.jit import Array
from .tree import Merges, merged

#: The fewest and the most groups, or None for "auto".
Counts = tuple[int, int] | None


class Tree(NamedTuple):
    """A hierarchy over *pieces*, the smallest sets of rows that it tells apart."""

    merges: Merges
    #: Those of the merges: below 1 within the groups that were found, and above 1 between them.
    heights: Array
    #: How close each two pieces are. It adds up over sets of pieces.
    links: Array

    @property
    def n_found(self) -> int:
        """The number of groups that "auto" gives."""
        return 1 + int((self.heights > 1).sum())

    def level(self, count: int) -> Array:
        """Give each piece's group, where there are so many or else only pieces."""
        return merged(self.merges[: max(len(self.links) - count, 0)], len(self.links))


class Cut(NamedTuple):
    """For each piece, its group, and whether it is there only because its own was too small."""

    groups: Array
    strays: Array

    @property
    def n_groups(self) -> int:
        """The number of groups."""
        return int(self.groups.max()) + 1


def cut_tree(tree: Tree, count: int | None, sizes: Array, least: float) -> Cut:
    """Go down until ``count`` groups are large enough, or as many as can be. None stops at "auto".

    ``sizes`` are the pieces'.
    """
    best, n_pieces = _absorb_small(tree, count or tree.n_found, sizes, least), len(sizes)
    for level in range((count or n_pieces) + 1, n_pieces + 1):
        if best.n_groups == count:
            break
        found = _absorb_small(tree, level, sizes, least)
        if best.n_groups < found.n_groups <= (count or 0):
            best = found
    return best


def regraft(merges: Merges, groups: Array) -> Merges:
    """Reorder a tree so that the groups are one of its levels. If they are, nothing changes."""
    within, between = [], []
    # For each subtree, a leaf of each of its groups. The first leaf of a group stands for it.
    held = [{group: leaf} for leaf, group in enumerate(groups.tolist())]
    for a, b in merges:
        for group, leaf in held[b].items():
            if held[a].setdefault(group, leaf) != leaf:
                within.append((held[a][group], leaf))
    leaf_of, root = held[merges[-1][0]] if merges else {}, np.arange(groups.max() + 1)
    for a, b in merges:
        first, second = root[groups[a]], root[groups[b]]
        if first != second:
            between.append((leaf_of[first], leaf_of[second]))
            root[root == second] = first
    return within + between


def halve_group(merges: Merges, own: Array) -> Array:
    """Mark one side of the last merge among the ``own`` pieces, of which there are two or more."""
    groups = np.where(own, 0, 1 + np.arange(len(own)))
    sides = merged(regraft(merges, groups)[: own.sum() - 2], len(own))
    return own & (sides != sides[own][0])


def check_counts(name: str, value: Any) -> Counts:
    """Allow "auto", a number of groups, or a range of them."""
    if is_auto(value):
        return None
    ends = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    low, high = (check_integer(name, x, 1, ', a pair (low, high) of them, or "auto"') for x in ends)
    if low > high:
        raise ValueError(f"{name}={value!r} is an empty range. Give the lower count first.")
    return low, high


def check_size(name: str, value: Any) -> None:
    """Allow None, a number of rows or a share."""
    message = (
        f"{name} must be None, a number of rows from 1 on, or a share of them above 0 and up to "
        f"1. Got {value!r}."
    )
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not 0 < float(value) <= (math.inf if isinstance(value, Integral) else 1):
        raise ValueError(message)


def in_rows(size: Any, n_rows: float) -> int:
    """Give a least size that has been checked as a number of rows, and None as 0."""
    if size is None or isinstance(size, Integral):
        return int(size or 0)
    return math.ceil(size * n_rows - 1e-9)


def _absorb_small(tree: Tree, level: int, sizes: Array, least: float) -> Cut:
    """Merge the smallest group of a level into its closest, until none has too few rows."""
    groups, strays = tree.level(level), np.zeros(len(sizes), bool)
    large = np.bincount(groups, sizes) >= least
    if large.all():
        return Cut(groups, strays)
    while len(present := np.unique(groups)) > 1:
        totals = np.bincount(groups, sizes)[present]
        if totals.min() >= least:
            break
        own = groups == present[totals.argmin()]
        closest = np.bincount(groups, (tree.links[own].sum(axis=0) + 1e-300) * ~own).argmax()
        groups[own], strays[own] = closest, large[closest]
    return Cut(np.unique(groups, return_inverse=True)[1], strays)
