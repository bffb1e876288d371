"""From a fitted mixture to the tree: rows, chains, leaves, the vote, and its replicas."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._conventions import NEARLY_ALL
from .._grouping.levels import Levels, best_overlaps
from .._grouping.lineage import Lineage
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._table.table import Table
from .companions import cast_together
from .hierarchy import Pieces, choose_depth, grow_tree, make_pieces, replicate
from .rule import Leaves, Rule, find_settled
from .sample import Sample, fixed_rng, without_copies
from .shapes.components import Graph
from .shapes.curves import divide, find_curves
from .space import Space, coordinates, half_sphered, measure_space, unrounded, whitening
from .splits import by_planes
from .steering.guide import Guide, steer, trace
from .vote import (
    Ballot,
    cast_ballot,
    count_votes,
    find_recurring,
    indicator,
    neighbour_graph,
    side_by_side,
)
from .voters import (
    N_PARTS,
    are_cheap,
    choose_structures,
    count_voters,
    run_voters,
    thread_cost,
)

# Chains on so few rows differ most, and cost least.
_FEW_ROWS = 500


class Vote(NamedTuple):
    """The chains beside the mixture, and what all of them say."""

    voters: list[dict[str, Any]]
    ballots: list[Ballot]
    #: The ballots of each part, which rate the whole.
    parts: list[list[Ballot]]
    #: Where they were cast.
    space: Space
    graph: Graph
    #: Whether the chains differ in structure. If not, they also tile a shape alike.
    is_varied: bool


class Grown(NamedTuple):
    """The rule that takes rows to the tree's pieces, the tree, and what guided it if anything."""

    rule: Rule
    levels: Levels
    lineage: Lineage | None


def grow(
    mixture: Any,
    sample: Sample,
    guide: Guide,
    n_voters: int | None,
    deadline: float,
    rng: np.random.Generator,
    threads: Threads,
) -> Grown:
    """Only voters use ``rng``."""
    sample = without_copies(sample, Table.of(mixture))
    vote = _hold_vote(mixture, sample, n_voters, guide.earlier is not None, deadline, rng, threads)
    return _grow_trees(mixture, sample, vote, guide, threads)


def _hold_vote(
    mixture: Any,
    sample: Sample,
    n_voters: int | None,
    is_warm: bool,
    deadline: float,
    rng: np.random.Generator,
    threads: Threads,
) -> Vote:
    """With None for ``n_voters``, a vote that is cheap and not clear is doubled.

    If it ``is_warm``, the last fit stands in for half of the voters.
    """
    table = Table.of(mixture)
    rows = unrounded(sample.rows, table)

    def place(labellings: list[Array]) -> tuple[Space, Array, Array]:
        space = measure_space(table, rows, labellings)
        return space, *coordinates(space, rows, sample.shares)

    # In the units of the mixture's components, all voters would repeat its accidents.
    start = half_sphered(place([np.zeros(len(rows), np.intp)])[1])
    run = partial(run_voters, mixture, sample, deadline, rng, threads, start)
    count = n_voters or count_voters(mixture)
    first, further = range(1, count), range(count, 2 * count)
    if is_warm and n_voters is None:
        first, further = first[1::2], first[::2]
    voters = run(first)
    chains = [sample.shares, *mixture._voters_probabilities(voters, sample.encoded, threads)]
    space, points, missing = place(labellings := [each.argmax(axis=1) for each in chains])
    if is_embedding := table.layout.is_embedding:  # its own distances are the best
        points = coordinates(space.with_one_unit(), rows, sample.shares)[0]
        axes = np.eye(points.shape[1])
    else:
        axes = whitening(points, labellings)
    curve, placed = find_curves(points), space.place(sample.rows)[:, space.telling]

    varied = len(choose_structures(mixture, sample)) > 1

    def poll(graph: Graph, chains: list[Array]) -> list[Ballot]:
        def cast(chain: tuple[Array, Array]) -> Ballot:
            shares, recurs = chain
            curves, of_leaves = divide(points, shares, curve)
            return cast_ballot(graph, curves.apply(shares, placed), curves, of_leaves, recurs)

        if is_embedding:
            return cast_together(graph, chains)
        recurring = [each & varied for each in find_recurring(chains, sample.weight)]
        return threads.map(cast, zip(chains, recurring, strict=True), thread_cost(points))

    graph = neighbour_graph(points, missing, axes, sample, threads)
    ballots = poll(graph, chains)
    may_grow = n_voters is None and are_cheap(mixture, sample)
    is_open = may_grow and not _is_clear(ballots, sample.weight)
    if is_open and (more := run(further)):  # none start after the deadline
        voters += more
        ballots += poll(graph, mixture._voters_probabilities(more, sample.encoded, threads))
    parts = _parts(ballots)
    if not voters:  # the one chain is grouped again, with its rows weighted by chance
        weights = graph.weight * fixed_rng("regrouping").exponential(size=(N_PARTS, len(points)))
        parts = [poll(graph._replace(weight=each), chains) for each in weights]
    return Vote(voters, ballots, parts, space, graph._replace(weight=sample.weight), varied)


def _parts(ballots: list[Ballot]) -> list[list[Ballot]]:
    return [ballots[first::N_PARTS] for first in range(min(N_PARTS, len(ballots)))]


def _is_clear(ballots: list[Ballot], weight: Array) -> bool:
    """Say whether the clusters of the vote's parts are nearly its own, on average over rows.

    On a small table the components must recur too, since they decide a given count.
    """
    if len(weight) <= _FEW_ROWS:
        recurring = find_recurring([each.shares for each in ballots], weight)
        held = [weight @ x[each.labels] for x, each in zip(recurring, ballots, strict=True)]
        if np.mean(held) < NEARLY_ALL * weight.sum():
            return False
    whole, *parts = (count_votes(each, weight)[1] for each in (ballots, *_parts(ballots)))
    member = indicator(whole, weight=weight).T
    overlaps = [best_overlaps((member @ indicator(each)).toarray()) for each in parts]
    return bool(np.average(np.mean(overlaps, axis=0)[whole], weights=weight) >= NEARLY_ALL)


def _grow_trees(mixture: Any, sample: Sample, vote: Vote, guide: Guide, threads: Threads) -> Grown:
    """Grow the tree of the whole vote, and one of each part."""
    table, (membership, clusters) = Table.of(mixture), count_votes(vote.ballots, sample.weight)
    # In the units of the clusters, planes repeat as far as those do.
    space = measure_space(table, sample.rows, [clusters])
    placed = np.nan_to_num(space.place(sample.rows))
    halve = by_planes(placed, space.emphasis, sample.weight)
    # Where like chains find a single cloud, the borders that they share are those of its tiles.
    has_borders = vote.is_varied or membership.shape[1] > 1 or table.layout.is_embedding
    has_borders |= bool(len(table.layout.categories))
    leaves, steered = Leaves(vote.voters, [each.curves for each in vote.ballots], vote.space), None
    if guide.earlier is not None or guide.known:
        steered = steer(guide, mixture, sample, vote.ballots, leaves, space, membership, threads)
        membership, clusters = steered.membership, steered.cells.labels
    depth = choose_depth(vote.ballots, membership.shape[1])

    def divide_by(ballots: list[Ballot]) -> Pieces:
        own = clusters if ballots is vote.ballots else count_votes(ballots, sample.weight)[1]
        # A lone chain cannot confirm its own borders within a cluster. Planes can.
        voted = has_borders if vote.voters else ballots is vote.ballots
        return make_pieces(side_by_side(ballots), own, vote.graph, placed, halve, depth, voted)

    whole, *parts = threads.map(divide_by, [vote.ballots, *vote.parts], thread_cost(placed))
    tree, rng = grow_tree(whole, vote.graph.points, sample.weight), fixed_rng("merges")
    replicas = [
        x for each in parts for x in replicate(whole, each, vote.graph, not vote.voters, rng)
    ]
    settled = np.where(leaves.has_curves, -1, find_settled(sample.shares, clusters))
    pieces = np.arange(len(tree.links))
    rule = Rule(leaves, membership, settled, whole.splits, whole.planes, space, pieces)
    rule, levels = rule.uncut(), Levels(tree, replicas)
    if steered is None:
        return Grown(rule, levels, None)
    rule = rule._replace(borders=steered.borders)
    lineage = trace(steered, guide, table, rule, tree.level(tree.n_found))
    return Grown(rule._replace(pins=steered.pins), levels, lineage)
