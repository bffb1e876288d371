"""Turns the vote's clusters into cells, and learns the borders between those."""

from typing import Any, NamedTuple

import numpy as np

from ..._grouping.continuing import Cells, allows_joins, continue_vote
from ..._grouping.cuts import Counts
from ..._grouping.lineage import Lineage
from ..._grouping.tree import crosstab
from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._table.table import Table
from ..borders import Borders, Pins
from ..rule import Leaves, Rule
from ..sample import Sample
from ..space import Space
from ..vote import Ballot, indicator, pool, side_by_side
from .known import Known, pin, spread_known
from .last import ask_last

# A known row counts for up to so many others in the borders.
_KNOWN_WEIGHT = 20


class Guide(NamedTuple):
    """What has a say beside the vote."""

    earlier: Any
    #: The known rows, encoded, and their numbers.
    known: tuple[Array, Array] | None
    counts: Counts


class Steered(NamedTuple):
    """The cells, and how a row reaches its own."""

    cells: Cells
    membership: Array
    borders: Borders | None
    known: Known | None
    pins: Pins | None


def steer(
    guide: Guide,
    mixture: Any,
    sample: Sample,
    ballots: list[Ballot],
    leaves: Leaves,
    space: Space,
    membership: Array,
    threads: Threads,
) -> Steered:
    """``membership`` is that of the vote."""
    table, shares, placed = Table.of(mixture), side_by_side(ballots), space.place(sample.rows)
    fresh, weight, known = pool(shares, membership).argmax(axis=1), sample.weight, None
    if guide.known:
        encoded, numbers = guide.known
        own = leaves.shares(mixture, encoded, mixture._probabilities(encoded, threads))
        at = space.place(table.points(encoded))
        known = Known(numbers, own, at, pool(own, membership).argmax(axis=1))
    pins = pin(known) if known else None
    if guide.earlier is not None:
        last, is_strange = ask_last(guide.earlier, table, sample, fresh, threads)
        votes = [each.groups[each.labels] for each in ballots]
        may_join = allows_joins(guide.earlier, guide.counts, len(fresh))
        cells = continue_vote(last, fresh, votes, is_strange, weight, may_join)
    else:
        assert known is not None
        cells = spread_known(known, shares, placed, fresh, weight)
    return Steered(*_reach(cells, known, shares, placed, weight, membership), known, pins)


def _reach(
    cells: Cells,
    known: Known | None,
    shares: Array,
    placed: Array,
    weight: Array,
    membership: Array,
) -> tuple[Cells, Array, Borders | None]:
    """Learn borders, unless the cells are sets of the vote's clusters. Each must win a row."""
    fresh, (rows,) = pool(shares, membership).argmax(axis=1), (cells.labels >= 0).nonzero()
    lessons = [(shares[rows], placed[rows], fresh[rows], cells.labels[rows], weight[rows])]
    if known:
        count = len(known.numbers)
        heavy = np.full(count, np.clip(len(rows) / count, 1, _KNOWN_WEIGHT))
        lessons.append((*known[1:], _cells_of(known, cells, fresh, weight), heavy))
    *features, given, labels, weights = map(np.concatenate, zip(*lessons, strict=True))
    usual = crosstab(given, labels, weights).argmax(axis=1)
    if len(usual) == membership.shape[1] and (usual[given] == labels).all():
        kept, usual = np.unique(usual, return_inverse=True)
        membership = membership @ np.eye(len(kept))[usual]
        found = pool(shares, membership).argmax(axis=1)
        if len(np.unique(found)) == len(kept):
            return cells.take(kept, found), membership, None

    taught, labels = np.unique(labels, return_inverse=True)
    borders = Borders.learn(features[0], features[1], labels, weights)
    for cell in np.unique(labels[len(rows) :]).tolist():  # one known row may lie among others
        borders = borders.lift(cell, shares, placed)
    winners, found = np.unique(borders.chances(shares, placed).argmax(axis=1), return_inverse=True)
    overlap = (indicator(found, weight=weight).T @ shares).T + 1e-300
    borders = Borders(borders.slopes[:, winners], borders.offsets[winners])
    membership = overlap / overlap.sum(axis=1, keepdims=True)
    return cells.take(taught[winners], found), membership, borders


def trace(steered: Steered, guide: Guide, table: Table, rule: Rule, of_piece: Array) -> Lineage:
    """Give the past of an uncut rule's pieces, from the cell of each."""
    cells, known = steered.cells, steered.known
    if known and len(lost := np.setdiff1d(known.numbers, cells.numbers[~cells.is_new])):
        raise ValueError(
            f"No cluster forms around the rows that known_labels gives the number {lost[0]}, since "
            "they lie among those of other numbers. Check those labels, or give more of them."
        )
    lineage = Lineage.of(cells, of_piece, guide.earlier, guide.counts)
    if known:
        assert guide.known is not None
        pieces = rule.labels(known.shares, table.points(guide.known[0]))
        lineage.is_anchored[pieces[lineage.numbers[pieces] == known.numbers]] = True
        lineage.is_anchored[lineage.is_new] = False
    return lineage


def _cells_of(known: Known, cells: Cells, fresh: Array, weight: Array) -> Array:
    """Give each known row the cell of its number that has most of its cluster in the vote."""
    held = np.zeros((fresh.max() + 1, len(cells.roots) + 1))  # the last is for open rows
    np.add.at(held, (fresh, cells.labels), weight)
    fits = (cells.numbers == known.numbers[:, None]) & ~cells.is_new
    if not fits.any(axis=1).all():
        raise ValueError(
            f"known_labels has the number {known.numbers[~fits.any(axis=1)][0]}, which is no "
            "cluster that this warm fit continues. Use the last fit's numbers, or warm_start=False."
        )
    is_own = cells.roots == known.fresh[:, None]
    return np.where(fits, held[known.fresh, :-1] + 1e-9 * is_own, -1).argmax(axis=1)
