"""Divides the roots into pieces, by one plane after another."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from .._kernels.jit import Array
from .._topics.model.corpus import drop_empty_columns
from .rule import Placed, Rule
from .search.merging import LAST_PASSES
from .search.moves import DISCOUNT, refine
from .vectors import sum_groups

# A document takes part in dividing a root if it has this share of it, or more than of any other.
_PRESENT = 0.2
# The best of so many random starts divides a piece.
_STARTS = 2
# The log odds of a typical document, at most. They are measured on those that shaped the plane.
_SUREST = 8.0


class _Halving(NamedTuple):
    gain: float
    normal: sparse.csr_array
    beyond: Array


def split_further(rule: Rule, placed: Placed, count: int, seed: int) -> Rule:
    """Halve the piece that gains most cohesion, until there are ``count`` or none can be.

    The planes do not depend on ``count``.
    """
    roots, members = rule.roots().tolist(), find_members(rule, placed)
    parents, normals = rule.parents.tolist(), [rule.normals]
    best: dict[int, _Halving | None] = {}
    for new in range(len(roots), count):
        for piece in set(range(new)) - best.keys():
            rng = np.random.default_rng([seed, piece, len(members[piece])])
            best[piece] = _halve(rule, placed, roots[piece], members[piece], rng)
        if not (found := [(each, piece) for piece, each in sorted(best.items()) if each]):
            break
        (_, normal, beyond), piece = max(found, key=lambda each: each[0].gain)
        members.append(members[piece][beyond])
        members[piece] = members[piece][~beyond]
        roots.append(roots[piece])
        parents.append(piece)
        normals.append(normal)
        del best[piece]
    return rule._replace(parents=np.array(parents, np.intp), normals=sparse.vstack(normals, "csr"))


def split_piece(rule: Rule, placed: Placed, piece: int, seed: int) -> Rule:
    """Halve one piece, if it can be."""
    rows, rng = find_members(rule, placed)[piece], np.random.default_rng([seed, piece])
    if not (found := _halve(rule, placed, rule.roots()[piece], rows, rng)):
        return rule
    normals = sparse.vstack([rule.normals, found.normal], "csr")
    return rule._replace(parents=np.append(rule.parents, piece), normals=normals)


def find_members(rule: Rule, placed: Placed) -> list[Array]:
    """Give the documents of each piece. Unless they are whole, those of two roots overlap."""
    shares, roots = placed.shares, rule.roots()[len(rule.weights) :]
    present = (shares >= _PRESENT) & (not rule.is_whole)
    present[np.arange(len(shares)), shares.argmax(axis=1)] = True
    members = [np.flatnonzero(each) for each in present.T]
    for k, parent in enumerate(rule.parents):
        rows = members[parent]
        beyond = _project(placed, roots[k], rows, rule.normals[[k]]) > 0
        members.append(rows[beyond])
        members[parent] = rows[~beyond]
    return members


def _halve(
    rule: Rule, placed: Placed, root: int, rows: Array, rng: np.random.Generator
) -> _Halving | None:
    """The plane lies halfway between the directions of the two sides."""
    part, columns = drop_empty_columns(placed.part(root, rows))
    if len(rows) < 2 or not part.nnz:
        return None
    starts = (rng.permutation(len(rows)) % 2 for _ in range(_STARTS))
    gain, sums = max(
        (_cohesion_gain(part, refine(part, each, LAST_PASSES)) for each in starts),
        key=lambda each: each[0],
    )
    first, second = sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-300)
    position = part @ (second - first)
    beyond = position > 0
    if np.ptp(position) < 1e-9 or beyond.all() or not beyond.any():
        return None
    # The odds of two Gaussians with the sides' means and their common variance.
    means = np.bincount(beyond, position) / np.bincount(beyond)
    variance, gap = np.mean((position - means[beyond.astype(int)]) ** 2), means[1] - means[0]
    slope = gap / max(variance, gap**2 / (2 * _SUREST))
    values = (slope * (second - first) * rule.table[columns][:, root]).astype(np.float32)
    normal = sparse.csr_array((values, columns, [0, len(columns)]), (1, placed.scaled.shape[1]))
    # Over the root of its entropy, so that two small subjects part before a large one does.
    gain /= np.sqrt(entr(np.bincount(beyond)).sum() - entr(len(beyond)))
    return _Halving(gain, normal, _project(placed, root, rows, normal) > 0)


def _cohesion_gain(part: sparse.csr_array, labels: Array) -> tuple[float, Array]:
    """Also give the two sides' sums."""
    sums, own = sum_groups(part, labels).toarray(), np.bincount(labels, part.power(2).sum(axis=1))
    apart = np.sqrt(((sums**2).sum(axis=1) - DISCOUNT * own).clip(0)).sum()
    return apart - np.sqrt(max((sums.sum(axis=0) ** 2).sum() - DISCOUNT * own.sum(), 0)), sums


def _project(placed: Placed, root: int, rows: Array, normal: sparse.csr_array) -> Array:
    return placed.scaled[rows] @ normal.toarray()[0] * placed.shares[rows, root]
