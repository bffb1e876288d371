"""Grows the tree over the leaves, and cuts it into clusters that each win enough rows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._grouping.tree import as_linkage, cut
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .noise import find_fences
from .sample import Sample, pool
from .shapes.borders import border_evidence
from .shapes.communities import join_communities
from .shapes.joining import join, order_merges
from .shapes.pieces import is_skewed
from .shapes.strands import keep_strands
from .shapes.survey import Survey, take_survey
from .sizes import absorb_small

Merges = list[tuple[int, int]]


class Request(NamedTuple):
    """What the user asks for."""

    n_clusters: int | None
    #: The fewest rows of a cluster, or 0.
    least: float
    noise: bool
    #: Whether to divide by planes alone, where the components cannot make clusters large enough.
    by_planes: bool = False


class Tree(NamedTuple):
    """The leaves, grouped."""

    clusters: Array
    #: The merges that fold leaves into their hosts, and the others with their heights.
    folds: Merges
    merges: Merges
    heights: Array
    #: For each leaf, the log density below which its rows are noise.
    fences: Array
    #: Of the hosts, and a function that groups them again from shaken evidence.
    survey: Survey
    regroup: Callable[[np.random.Generator], Array]


def grow_tree(
    points: Array,
    distinct: Sample,
    sample: Sample,
    strands: tuple[Array, Array],
    has_levels: bool,
    has_many_directions: bool,
    request: Request,
    threads: Threads,
) -> Tree:
    """Both samples hold the leaves' shares. ``strands`` has each leaf's, and marks the parts.

    A leaf, or a whole cluster, that wins no row is folded into a host before anything is counted.
    """
    hosts, mass = np.arange(distinct.shares.shape[1]), distinct.shares.sum(axis=0)
    hosts = hosts * (not request.by_planes)
    while True:
        hosts = _fold_losers(distinct.shares, hosts, hosts)
        shares = pool(distinct.shares, hosts)
        survey = take_survey(points, shares, distinct.weight, distinct.thinning, threads)
        main = [np.argmax(mass * (hosts == host)) for host in range(shares.shape[1])]
        start = None
        if not has_many_directions:
            start = keep_strands(border_evidence(survey), *(each[main] for each in strands))
        groups = join(survey, *start) if start else join_communities(survey)
        if request.n_clusters and not np.ptp(groups) and np.ptp(hosts) and is_skewed(points):
            # Where the components of one cloud meet is the seed's choice, so planes divide it.
            hosts = np.zeros_like(hosts)
            continue
        fences = np.full(len(groups), -np.inf)
        if request.noise:
            fences = find_fences(points, survey, groups, distinct.log_density, has_levels)
        host = pool(sample.shares, hosts).argmax(axis=1)
        counted = sample.weight * sample.thinning * (sample.log_density >= fences[host])
        sizes = np.bincount(host, counted, len(groups))
        clusters, strays = _choose(survey, groups, sizes, request)
        folded = _fold_losers(distinct.shares, hosts, clusters[hosts])
        if folded.max() == hosts.max():
            break
        hosts = folded
    merges, heights = order_merges(survey, clusters if request.least or request.noise else groups)
    leaf = np.unique(hosts, return_index=True)[1].tolist()
    folds = [(leaf[host], k) for k, host in enumerate(hosts) if k != leaf[host]]
    merges, fences = [(leaf[a], leaf[b]) for a, b in merges], np.where(strays, np.inf, fences)
    regroup = partial(_regroup, survey, start, sizes, request, {})
    return Tree(clusters[hosts], folds, merges, heights, fences[hosts], survey, regroup)


def as_tree(merges: Merges, heights: Array) -> Array:
    """Take merges that name a leaf from each side, of which the first then stands for both."""
    node, pairs = list(range(len(merges) + 1)), []
    for new, (a, b) in enumerate(merges, len(node)):
        pairs.append((node[a], node[b]))
        node[a] = new
    return as_linkage(pairs, heights)


def _choose(survey: Survey, groups: Array, sizes: Array, request: Request) -> tuple[Array, Array]:
    """Give the clusters, and mark the components of groups that were too small to be one.

    Given a number, go down the tree until that many groups are large enough.
    """
    least = max(request.least, 1e-9 * request.noise)
    if not request.n_clusters:
        clusters, strays = absorb_small(survey, groups, sizes, least)
    else:
        linkage, best = as_tree(*order_merges(survey, groups)), 0
        for level in range(min(request.n_clusters, len(groups)), len(groups) + 1):
            found = absorb_small(survey, cut(linkage, level), sizes, least)
            if best < (count := len(np.unique(found[0]))) <= request.n_clusters:
                best, (clusters, strays) = count, found
            if best == request.n_clusters:
                break
    return np.unique(clusters, return_inverse=True)[1], strays


def _regroup(
    survey: Survey,
    start: tuple[Array, Array] | None,
    sizes: Array,
    request: Request,
    fronts: dict[bytes, float],
    rng: np.random.Generator,
) -> Array:
    """Neighbours come in bunches, so links are drawn again as counts of whole rows."""
    per_row = survey.neighbours.shape[1]
    links = np.triu(survey.links, 1)
    links = links * rng.gamma(1 + links / per_row) / (1 + links / per_row)
    survey = survey._replace(links=links + links.T)
    groups = join(survey, *start, rng, fronts) if start else join_communities(survey)
    return _choose(survey, groups, sizes, request)[0]


def _fold_losers(shares: Array, hosts: Array, groups: Array) -> Array:
    """Give the leaves of groups that win no row the host of the rows most likely theirs."""
    while True:
        winning = np.isin(groups, pool(shares, groups).argmax(axis=1))
        if winning.all():
            return np.unique(hosts, return_inverse=True)[1]
        rows = shares[shares[:, ~winning].argmax(axis=0)]
        takers = np.where(winning, rows, -1).argmax(axis=1)
        hosts, groups = hosts.copy(), groups.copy()
        hosts[~winning], groups[~winning] = hosts[takers], groups[takers]
