"""Moves documents, one at a time, to the group where they add the most cohesion.

A group's *cohesion* is the 3/2-norm of the sum of its documents' vectors, less most of what each
document adds on its own. With the 2-norm this would be spherical k-means, which
lets one frequent word hold a group together. Towards the 1-norm it becomes a mixture of
multinomials, which follows rare words and so groups short texts by their phrasing.
"""

import math

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import padded
from ..._kernels.threads import spans
from ..vectors import kernel_arrays, sum_groups

#: The share of a document's overlap with itself that does not count. With none, groups are
#: pressed to one size. With all, a few posts that quote each other make a group.
DISCOUNT = 0.75
# Once a pass moves fewer than this share of the documents, more passes change no theme.
_SETTLED = 0.002
# A smaller gain may come from the float32 sums.
_ROUNDING = 1e-4
#: Kernels ignore Ctrl-C, so a call takes about this many entries times groups.
WORK = 20_000_000


def refine(vectors: sparse.csr_array, labels: Array, n_passes: int) -> Array:
    """Give better labels. No group loses its last document."""
    labels, sizes, rows = labels.astype(np.int64), np.bincount(labels), kernel_arrays(vectors)
    sums = np.zeros((vectors.shape[1], padded(len(sizes))), np.float32)
    masses = np.zeros(len(sizes))
    state = *rows, labels, sums, masses
    _add_all(*state)
    parts = spans(len(labels), 1 + WORK * len(labels) // (vectors.nnz * sums.shape[1]))
    for _ in range(n_passes):
        if sum(_move(*state, sizes, *span) for span in parts) <= _SETTLED * len(labels):
            break
    return labels


def cohesion(vectors: sparse.csr_array, labels: Array) -> float:
    """Give that of all groups."""
    own = np.bincount(labels, vectors.power(1.5).sum(axis=1))
    return ((sum_groups(vectors, labels).power(1.5).sum(axis=1) - DISCOUNT * own) ** (2 / 3)).sum()


@inline
def _power(value: float) -> float:
    return value * math.sqrt(value)


@inline
def _cohesion(mass: float) -> float:
    return max(mass, 0.0) ** (2 / 3)


@helper
def _add(words: Array, values: Array, sign: float, sums: Array, group: int) -> float:
    """Add a document to a group's sum, or take it away; give the change of the group's mass."""
    change = 0.0
    for entry in range(len(words)):
        before = np.float64(sums[words[entry], group])
        sums[words[entry], group] = max(before + sign * values[entry], 0.0)
        change += _power(np.float64(sums[words[entry], group])) - _power(before)
        change -= sign * DISCOUNT * _power(np.float64(values[entry]))
    return change


@kernel
def _add_all(
    starts: Array, words: Array, values: Array, labels: Array, sums: Array, masses: Array
) -> None:
    for document, group in enumerate(labels):
        own = slice(starts[document], starts[document + 1])
        masses[group] += _add(words[own], values[own], 1.0, sums, group)


@helper
def _weigh(words: Array, values: Array, sums: Array, old: int, added: Array) -> tuple[float, float]:
    """Write the mass that a document would add to each group, before the discount.

    Gives what it adds to its own group, and the discount.
    """
    held = alone = 0.0
    for group in range(len(added)):
        added[group] = 0
    for entry in range(len(words)):
        row, value = sums[np.uintp(words[entry])], values[entry]
        for group in range(len(added)):
            added[group] += _power(row[group] + value) - _power(row[group])
        held += _power(row[old]) - _power(max(row[old] - value, np.float32(0)))
        alone += _power(value)
    return held, DISCOUNT * alone


@kernel
def _move(
    starts: Array,
    words: Array,
    values: Array,
    labels: Array,
    sums: Array,
    masses: Array,
    sizes: Array,
    first: int,
    last: int,
) -> int:
    """Visit some documents, and count those that moved. A mass is a cohesion to the power 3/2."""
    added, cohesion = np.empty(sums.shape[1], np.float32), np.empty(len(sizes))
    for group in range(len(sizes)):
        cohesion[group] = _cohesion(masses[group])
    moved = 0
    for document in range(first, last):
        own, old = slice(starts[document], starts[document + 1]), labels[document]
        if sizes[old] == 1:
            continue
        held, discount = _weigh(words[own], values[own], sums, old, added)
        new, best = old, cohesion[old] - _cohesion(masses[old] - held + discount) + _ROUNDING
        for group in range(len(sizes)):
            more = added[group] - discount
            # The tangent bounds the gain, and spares most of the powers.
            if group != old and more * cohesion[group] >= 1.5 * best * masses[group]:
                gain = _cohesion(masses[group] + more) - cohesion[group]
                if gain > best:
                    new, best = group, gain
        if new != old:
            masses[old] += _add(words[own], values[own], -1.0, sums, old)
            masses[new] += _add(words[own], values[own], 1.0, sums, new)
            cohesion[old], cohesion[new] = _cohesion(masses[old]), _cohesion(masses[new])
            sizes[old], sizes[new] = sizes[old] - 1, sizes[new] + 1
            labels[document] = new
            moved += 1
    return moved
