"""Lets the last fit have a say in a new vote.

A *root* is a group that "auto" found, and a *number* one that the user saw. They differ where a
count was given or an edit made. Roots follow the rows, and the numbers go along with them.
"""

from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Array
from .cuts import Counts
from .tree import agglomerate, crosstab, merged

# The last fit's share of the vote. So it takes ten in eleven of the new voters to overrule it.
_SAY = 0.45
#: A number has faded if it has less than this of its last share, and is no new group's majority.
FADED = 0.2


class Last(NamedTuple):
    """What the last fit says of each new row, and the weight that each number had."""

    roots: Array
    numbers: Array
    weights: Array


class Cells(NamedTuple):
    """Sets of rows, each within one root and one number."""

    #: Each row's cell, or -1 if that is left to its neighbours.
    labels: Array
    roots: Array
    numbers: Array
    #: Whether a cell is a newcomer. Its number is then the one that most of its rows had.
    is_new: Array

    def take(self, kept: Array, labels: Array) -> "Cells":
        """Give some of the cells, for rows with these labels among them."""
        return Cells(labels, *(each[kept] for each in self[1:]))


def allows_joins(earlier: Any, counts: Counts, n_rows: int) -> bool:
    """Only "auto" joins groups, and not on far fewer rows than they may have been found in."""
    return counts is None and n_rows >= vars(earlier).get("_most_rows", np.inf) / 2


def most_rows(earlier: Any, n_rows: int) -> int:
    """Give the most rows that this fit or one that it continues has looked at."""
    return max(n_rows, vars(earlier).get("_most_rows", 0) if earlier else 0)


def continue_vote(
    last: Last, fresh: Array, votes: list[Array], is_strange: Array, weight: Array, may_join: bool
) -> Cells:
    """``fresh`` is the new answer, and ``votes`` are its voters' labels.

    ``is_strange`` marks its groups that are like nothing in the last fit, which so has no say on
    them. With ``may_join``, roots that nearly all voters put together keep only the larger's
    numbers.
    """
    sizes, strange = np.bincount(fresh, weight), is_strange[fresh]
    strange &= weight @ strange < weight.sum() / 2  # else the data have moved as a whole
    groups = _regroup(
        np.where(strange, last.roots.max() + 1 + fresh, last.roots), fresh, votes, weight
    )
    (roots, numbers), old = _pairs(last.roots, last.numbers)
    familiar = weight * ~strange
    held = crosstab(old, groups, familiar)
    heirs, amounts = held.argmax(axis=1), held.max(axis=1)

    by_number = crosstab(last.numbers, fresh, familiar)
    has_faded = by_number.sum(axis=1) < FADED * weight.sum() * last.weights[: len(by_number)]
    has_faded &= (by_number <= sizes / 2).all(axis=1)
    lives = (amounts > 0) & ~has_faded[numbers]
    if may_join:
        lives &= roots == crosstab(heirs, roots, amounts * lives).argmax(axis=1)[heirs]

    n_heirs = np.bincount(heirs[lives], minlength=held.shape[1])
    is_new = (n_heirs == 0) & (crosstab(groups, fresh, weight) > sizes / 2).any(axis=1)
    cell_roots = np.r_[heirs[lives], np.flatnonzero(is_new)]
    cell_of = np.full(len(is_new), -1)
    cell_of[cell_roots] = np.arange(len(cell_roots))
    cell_of[n_heirs > 1] = -1
    stays = lives[old] & ((groups == heirs[old]) | ((n_heirs == 0) & ~is_new)[groups])
    parents = crosstab(groups, last.numbers, weight).argmax(axis=1)
    return Cells(
        np.where(stays, lives.cumsum()[old] - 1, cell_of[groups]),
        cell_roots,
        np.r_[numbers[lives], parents[is_new]],
        np.arange(len(cell_roots)) >= lives.sum(),
    )


def _regroup(roots: Array, fresh: Array, votes: list[Array], weight: Array) -> Array:
    """Merge the sets of rows on which both answers agree, while most of the vote is for it."""
    (of_block, _), blocks = _pairs(roots, fresh)
    size, shared = np.bincount(blocks, weight), [crosstab(blocks, x, weight) for x in votes]
    links = (1 - _SAY) * sum(each @ each.T for each in shared) / len(votes)
    links += _SAY * np.outer(size, size) * (of_block == of_block[:, None])
    return merged(agglomerate(links, size, least=0.5 + 1e-9)[0], len(size))[blocks]


def _pairs(first: Array, second: Array) -> tuple[tuple[Array, Array], Array]:
    """Give the pairs of labels that occur, and each row's place among them."""
    base = second.max() + 1
    keys, places = np.unique(first * base + second, return_inverse=True)
    return (keys // base, keys % base), places


def count_changes(before: Array, after: Array) -> dict[str, Array]:
    """Give the public table, from two labels per row."""
    (first, second), places = _pairs(np.asarray(before) + 1, np.asarray(after) + 1)
    return {"before": first - 1, "after": second - 1, "size": np.bincount(places)}
