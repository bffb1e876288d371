"""Joins groups of components that have no valley between them, and orders all merges in a tree."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from ..._kernels.jit import Array
from .borders import front_evidence
from .survey import Survey

# The evidence that chance does not give between two pieces of one shape: odds of 12 to 1.
_BORDER = 2.5
# A group of m components has about m joints, and the odds against a valley grow with m. The
# mixture puts the joints of tiles at chance gaps, so there they grow with this power of m.
_JOINTS = 1.5
# A component this many times thinner or smaller than the groups on both sides is itself the
# valley between them. The pieces of an even shape differ by less.
_THIN_BRIDGE, _SMALL_BRIDGE = 2.8, 4.0
# Between fits of the same rows, the root of the evidence has about this standard deviation.
_SHAKE = 0.5
# Links granted to the nearest component, so that groups which share no neighbours have an order.
_FREE_LINKS = 3.0
# With sizes to a power above 1, a given number of clusters is not spent on stray bunches of rows.
_BALANCE = 1.5


def join(
    survey: Survey,
    evidence: Array,
    groups: Array,
    rng: np.random.Generator | None = None,
    fronts: dict[bytes, float] | None = None,
) -> Array:
    """Join groups, the most closely linked first, until a valley parts every two.

    A pair is tried again whenever either has grown. With ``rng``, all evidence is shaken as much
    as another fit would. ``fronts`` keeps what was counted, for further calls.
    """
    known = {} if fronts is None else fronts
    noise = np.zeros(evidence.shape) if rng is None else rng.normal(0, _SHAKE, evidence.shape)
    noise = np.triu(noise) + np.triu(noise, 1).T

    def across(first: Array, second: Array) -> float:
        if (key := np.r_[first, -1, second].tobytes()) not in known:
            known[key] = front_evidence(survey, first, second)
        return float(_shaken(known[key], noise[first[0], second[0]]))

    evidence = _shaken(evidence, noise)
    member = groups == np.arange(len(groups))[:, None]
    size, links = member @ survey.size, member @ survey.links @ member.T
    near = member @ np.isfinite(evidence) @ member.T & ~np.eye(len(groups), dtype=bool)
    untried = near.copy()
    while untried.any():
        first, second = np.nonzero(untried)
        best = np.argmax(links[first, second] / (size[first] * size[second]))
        a, b = first[best], second[best]
        untried[a, b] = untried[b, a] = False
        sides = np.flatnonzero(groups == a), np.flatnonzero(groups == b)
        if _are_parted(survey, evidence, across, *sides):
            continue
        groups, size[a] = np.where(groups == b, a, groups), size[a] + size[b]
        links[a] = links[:, a] = links[a] + links[b]
        near[a] = near[:, a] = near[a] | near[b]
        near[b] = near[:, b] = untried[b] = untried[:, b] = near[a, a] = False
        untried[a] = untried[:, a] = near[a]
    return groups


def _shaken(evidence: Any, noise: Any) -> Array:
    """The root of a log-likelihood ratio has the same error at any size."""
    return np.maximum(np.sqrt(np.maximum(evidence, 0)) + noise, 0) ** 2


def _are_parted(
    survey: Survey,
    evidence: Array,
    across: Callable[[Array, Array], float],
    first: Array,
    second: Array,
) -> bool:
    """Say whether the rows thin out on every way from one group to the other, or across all."""
    # Between a few components that are no tiles, it is enough to allow for how many were tried.
    chance = _BORDER if survey.is_tiled else min(np.log(len(evidence)), _BORDER)
    joints = sum(
        np.log(m.sum() ** 2 / (m**2).sum()) for m in map(survey.size.take, (first, second))
    )
    level = evidence[np.ix_(first, second)] < chance + joints * (_JOINTS if survey.is_tiled else 1)
    for height, factor in (survey.log_peak, _THIN_BRIDGE), (np.log(survey.size), _SMALL_BRIDGE):
        # The highest of many components is so by chance, and the top tenth are passed over.
        lower_peak = min(np.sort(height[side])[::-1][len(side) // 10] for side in (first, second))
        level &= np.minimum.outer(height[first], height[second]) >= lower_peak - np.log(factor)
    if not level.any():
        return True
    # Tails reach across any valley, so one level pair of such components proves little. The front
    # of a tiled shape may be curved, and would show a valley from any side.
    touching = level | (survey.links[np.ix_(first, second)] > 0)
    if survey.is_tiled or touching.sum() == 1:
        return False
    front = first[touching.any(axis=1)], second[touching.any(axis=0)]
    return across(*front) > chance


def order_merges(survey: Survey, groups: Array) -> tuple[list[tuple[int, int]], Array]:
    """Merge within the groups, at heights below 1, and then between them, at heights up to 2.

    The next to merge are the two with the most links for the product of their sizes, after the
    Paris linkage of Bonald et al. (2018). A merge is given by a component from each side, of
    which the first stands for both from then on.
    """
    count, size = len(groups), survey.size.copy()
    links, alive = affinities(survey), np.ones(count, bool)
    merges, heights = [], []
    for allowed in (groups[:, None] == groups, True):
        distances = []
        while (open_ := np.triu(allowed & np.outer(alive, alive), 1)).any():
            distance = np.where(open_, np.outer(size, size) ** _BALANCE / links, np.inf)
            a, b = divmod(int(distance.argmin()), count)
            merges.append((a, b))
            distances.append(np.log1p(distance[a, b]))
            size[a], alive[b] = size[a] + size[b], False
            links[a] = links[:, a] = links[a] + links[b]
        heights.append(0.95 * np.array(distances) / max(distances, default=1))
    return merges, np.r_[heights[0], 1.05 + heights[1]]


def affinities(survey: Survey) -> Array:
    """Give the links, and free ones that fall off so steeply that many far pairs add little."""
    squared = cdist(survey.mean, survey.mean, "sqeuclidean") + 1e-12
    np.fill_diagonal(squared, squared.max())
    nearest = np.sqrt(squared.min(axis=1))
    return survey.links + _FREE_LINKS * (np.outer(nearest, nearest) / squared) ** 2
