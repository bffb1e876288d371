"""Joins one chain's components into groups that have no valley within them."""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Array, as_bool, as_plain, helper, kernel
from ..._kernels.references import refer
from .borders import Field, have_two_peaks, lay_line
from .components import Components
from .valleys import valley

# The evidence that chance does not give between two pieces of one shape: odds of 12 to 1.
_BORDER = 2.5
# A group of m components has about m joints, and the odds against a valley grow with m. The
# mixture puts the joints of tiles at chance gaps, so there they grow with this power of m.
_JOINTS = 1.5
# A component this many times thinner than the groups on both sides is itself the valley between
# them. The pieces of an even shape differ by less.
_BRIDGE = 2.8


class _Survey(NamedTuple):
    """What is known of the components, and of each pair of them."""

    log_peak: Array
    recurs: Array
    links: Array
    evidence: Array
    is_tiled: bool
    is_surely_tiled: bool


def join(components: Components, evidence: Array, groups: Array, recurs: Array) -> Array:
    """Join groups, the most closely linked first, until a valley parts every two.

    A pair is tried again whenever either has grown. ``recurs`` marks the components that the other
    chains have too.
    """
    member, groups = groups == np.arange(len(groups))[:, None], groups.astype(np.int64)
    size, links = member @ components.size, member @ components.links @ member.T
    near = member @ np.isfinite(evidence) @ member.T & ~np.eye(len(groups), dtype=bool)
    tiled = bool(components.is_tiled), bool(components.is_surely_tiled)
    survey = _Survey(components.log_peak, recurs, components.links, evidence, *tiled)
    _join(Field.of(components), as_plain(survey), size, links, near, near.copy(), groups)
    return groups


@kernel
def _join(
    whole: Field,
    given: _Survey,
    size: Array,
    links: Array,
    near: Array,
    untried: Array,
    groups: Array,
) -> None:
    field, survey, side = refer(whole), refer(given), np.empty(len(groups), np.int64)
    while True:
        a, b = _closest(size, links, untried)
        if a < 0:
            return
        untried[a, b] = untried[b, a] = False
        if _are_gaussians(field, survey, groups, a, b, side):
            continue
        chance, n_touching = _find_front(field, survey, groups, a, b, side)
        # Tails reach across any valley, so one level pair of such components proves little. The
        # front of a tiled shape may be curved, and would show a valley from any side.
        if n_touching > 1 and not survey.is_tiled:
            count = lay_line(field, side)
            line = field.values[:count], field.weights[:count]
            if valley(*line, field.thinning, as_bool(True)) > chance:
                continue
        if n_touching:
            _unite(a, b, size, links, near, untried, groups)


@helper
def _closest(size: Array, links: Array, untried: Array) -> tuple[int, int]:
    first, second, most = -1, -1, -math.inf
    for a in range(len(size)):
        for b in range(a + 1, len(size)):
            if untried[a, b] and links[a, b] / (size[a] * size[b]) > most:
                first, second, most = a, b, links[a, b] / (size[a] * size[b])
    return first, second


@helper
def _unite(
    a: int, b: int, size: Array, links: Array, near: Array, untried: Array, groups: Array
) -> None:
    size[a] += size[b]
    for k in range(len(groups)):
        groups[k] = a if groups[k] == b else groups[k]
        links[a, k] = links[k, a] = links[a, k] + links[b, k]
        near[a, k] = near[k, a] = (near[a, k] or near[b, k]) and k != a and k != b
        untried[a, k] = untried[k, a] = near[a, k]
    for k in range(len(groups)):
        near[b, k] = near[k, b] = untried[b, k] = untried[k, b] = False


@helper
def _describe(field: Field, survey: _Survey, groups: Array, g: int) -> tuple[int, float, float]:
    """Give a group's core, if that recurs and is most of it, or -1; its joints; and its peak."""
    core, total, squares, peak = -1, 0.0, 0.0, -math.inf
    for k in range(len(groups)):
        if groups[k] == g:
            core = k if core < 0 or field.size[k] > field.size[core] else core
            total, squares = total + field.size[k], squares + field.size[k] ** 2
            peak = max(peak, survey.log_peak[k])
    has_core = survey.recurs[core] and 2 * field.size[core] > total
    return core if has_core else -1, math.log(total**2 / squares), peak


@helper
def _are_gaussians(
    field: Field, survey: _Survey, groups: Array, a: int, b: int, side: Array
) -> bool:
    """Tiles move with the covariances' structure. What stays may be trusted with a faint valley.

    The density of tiles always dips, so they count as wide as they reach: two standard deviations.
    """
    first, second = _describe(field, survey, groups, a)[0], _describe(field, survey, groups, b)[0]
    widening = 1.0 + survey.is_surely_tiled
    return min(first, second) >= 0 and have_two_peaks(field, first, second, widening, side)


@helper
def _find_front(
    field: Field, survey: _Survey, groups: Array, a: int, b: int, side: Array
) -> tuple[float, int]:
    """Put the components at which two groups touch on their sides.

    Give the evidence that chance may reach, and the pairs that touch. Count none if the rows thin
    out on every way from one group to the other.
    """
    # Between a few components that are no tiles, it is enough to allow for how many were tried.
    chance = _BORDER if survey.is_tiled else min(math.log(len(groups)), _BORDER)
    first, second = _describe(field, survey, groups, a), _describe(field, survey, groups, b)
    most = chance + (first[1] + second[1]) * (_JOINTS if survey.is_tiled else 1.0)
    lowest, n_touching, has_way = min(first[2], second[2]) - math.log(_BRIDGE), 0, False
    for k in range(len(side)):
        side[k] = -1
    for i in range(len(groups)):
        for j in range(len(groups) if groups[i] == a else 0):
            if groups[j] == b:
                is_high = min(survey.log_peak[i], survey.log_peak[j]) >= lowest
                is_level = is_high and survey.evidence[i, j] < most
                if is_level or survey.links[i, j] > 0:
                    side[i], side[j] = 0, 1
                    n_touching, has_way = n_touching + 1, has_way or is_level
    return chance, n_touching * has_way
