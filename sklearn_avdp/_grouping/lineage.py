"""Cuts and numbers a tree whose pieces have a past: an earlier fit, or rows that a user knows."""

from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels.jit import Array
from .continuing import Cells
from .cuts import Counts, Tree, regraft
from .tree import crosstab, largest_first


class Lineage(NamedTuple):
    """The first four have an entry per piece. Three are those of its cell."""

    roots: Array
    numbers: Array
    is_new: Array
    #: Whether it holds a row that is known to have its number.
    is_anchored: Array
    #: The numbers that have been given out, and those below that which are still free.
    n_places: int
    vacant: Array
    #: The request that the earlier fit answered, and its number of groups. Without one, that is 0.
    asked: Counts
    n_live: int

    @classmethod
    def of(cls, cells: Cells, of_piece: Array, earlier: Any, asked: Counts) -> Self:
        """Take each piece's cell, and the earlier estimator if any."""
        roots, numbers, is_new = (each[of_piece] for each in cells[1:])
        if earlier is None:
            n_places, n_live = int(numbers[~is_new].max()) + 1, 0
            vacant = np.setdiff1d(np.arange(n_places), numbers[~is_new])
        else:
            n_places, n_live = len(earlier.weights_), int(np.count_nonzero(earlier.weights_))
            vacant, asked = np.empty(0, np.intp), vars(earlier).get("_asked", asked)
        return cls(roots, numbers, is_new, np.zeros_like(is_new), n_places, vacant, asked, n_live)

    @classmethod
    def restore(cls, saved: tuple[Any, ...] | None) -> Self | None:
        """A first fit without known rows has none."""
        return None if saved is None else cls(*saved)

    @property
    def atoms(self) -> Array:
        """The smallest sets of pieces that a cut may leave."""
        pieces = np.arange(len(self.numbers))
        return np.where(self.is_anchored, len(pieces) + self.numbers, pieces)

    def follow(self, tree: Tree, counts: Counts) -> tuple[Tree, Counts]:
        """Make the numbers a level, and the one below it those with the newcomers beside them.

        Give the count that is nearest to the latter. While the request is the same, it allows
        what edits have made of it. A request that has become "auto" takes the roots.
        """
        if counts is None and self.asked is not None and not self.is_anchored.any():
            merges, found = tree.merges, self.roots
        else:
            merges = regraft(tree.merges, self.numbers)
            found = np.where(self.is_new, self.n_places + self.roots, self.numbers)
        merges, count = regraft(regraft(merges, found), self.atoms), len(np.unique(found))
        heights = tree.heights.copy()
        heights[: len(merges) + 1 - count] = np.linspace(0, 1, len(merges) + 3 - count)[1:-1]
        if counts and self.n_live:
            ends = [*counts, self.n_live] if counts == self.asked else counts
            counts = (int(np.clip(count, min(ends), max(ends))),) * 2
        return tree._replace(merges=merges, heights=heights), counts

    def number(self, groups: Array, pieces: Array, weight: Array, count: int) -> Array:
        """Give each of ``count`` groups the number that it has most rows of, or else a new one.

        The arrays have an entry per row.
        """
        claim = ~self.is_new[pieces] * (weight + weight.sum() * self.is_anchored[pieces] + 1e-300)
        held = crosstab(groups, self.numbers[pieces], claim)
        numbers = np.full(count, -1)
        while held.any():
            group, number = np.unravel_index(held.argmax(), held.shape)
            numbers[group], held[group], held[:, number] = number, 0, 0
        (rest,) = (numbers < 0).nonzero()
        free = np.r_[self.vacant, self.n_places + np.arange(len(rest))]
        numbers[rest] = free[largest_first(rest, np.bincount(groups, weight, count)[rest])]
        return numbers
