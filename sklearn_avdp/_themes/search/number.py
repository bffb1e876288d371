"""Chooses the number of themes, by how well each level keeps similar documents together."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array, kernel
from ..._kernels.threads import Threads, spans
from ..._topics.model.corpus import COPIED
from ..corpus import SAMPLED_DOCUMENTS, Documents
from ..vectors import kernel_arrays

# Enough to reach past a thread of replies. A small corpus gets the root of its size.
_NEIGHBOURS = 30
# A document that was copied is its own neighbour, with this cosine.
_OWN_COSINE = 0.5
# Modularity cannot exceed the share of edges that would cross by chance. Below this share, as
# with two or three groups or one large one, it is scaled up. Else it would cut the large one.
_ENOUGH_ROOM = 0.75
# Documents on a single subject reach about this quality, since the groups were fitted to them.
_NOISE = 0.2
# The peak is sharp among a few groups of equal size, and flatter with each one more.
_FEW, _SLACK_PER_GROUP, _MOST_SLACK = 4.5, 0.0125, 0.08
# A sound group keeps this share of the edges that an average group keeps at the peak.
_SOUND = 0.55


class Measures(NamedTuple):
    """Each group's share of the graph's edges: those inside it, and those that touch it."""

    inside: Array
    volumes: Array

    def modularity(self) -> float:
        """Give the share of edges inside groups, beyond chance."""
        return float(self.inside.sum() - self.volumes @ self.volumes)


class Graph(NamedTuple):
    """Some documents without their near copies, and edges to their nearest neighbours."""

    rows: Array
    edges: sparse.csr_array  # symmetric, with a sum of 1

    @classmethod
    def of(cls, documents: Documents, rng: np.random.Generator, threads: Threads) -> Self:
        """Find the neighbours."""
        counts, _, vectors, copies = documents
        rows, neighbours, weights = _build_graph(counts, vectors, copies > 1, rng, threads)
        cells = np.arange(len(rows)).repeat(neighbours.shape[1]), neighbours.ravel()
        edges = sparse.csr_array((weights.ravel(), cells), (len(rows), len(rows)))
        return cls(rows, (edges + edges.T) / 2)

    def measure(self, shares: Any) -> Measures:
        """Take the groups' shares of every document, dense or sparse."""
        shares = shares[self.rows]
        reached = self.edges @ shares
        return Measures((shares * reached).sum(axis=0), reached.sum(axis=0))


def choose_level(levels: Sequence[Measures]) -> int:
    """Give the place of the best level of groups of documents. The last has one group.

    Modularity finds the right scale, but among many groups it hardly sees small ones. So of the
    levels near its peak, that with the most sound groups wins.
    """
    within, by_chance, retention = np.empty((3, len(levels)))
    sizes = np.array([len(level.inside) for level in levels])
    for at, (inside, volumes) in enumerate(levels):
        within[at], by_chance[at] = inside.sum(), volumes @ volumes
        retention[at] = (inside[volumes > 0] / volumes[volumes > 0]).sum()
    quality = (within - by_chance) / np.sqrt(np.clip(1 - by_chance, 1e-9, _ENOUGH_ROOM))
    if quality.max() < _NOISE:
        return len(levels) - 1
    peak = quality.argmax()
    slack = np.clip(_SLACK_PER_GROUP * (1 / by_chance[peak] - _FEW), 1e-9, _MOST_SLACK)
    soundness = retention - _SOUND * within[peak] * sizes
    soundness[quality < (1 - slack) * quality[peak]] = -np.inf
    return int(soundness.argmax())


def _build_graph(
    counts: sparse.csr_array,
    vectors: sparse.csr_array,
    copied: Array,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[Array, Array, Array]:
    """Give some documents without their near copies, their neighbours, and the edges' shares."""
    rows = np.sort(rng.permutation(len(copied))[:SAMPLED_DOCUMENTS])
    neighbours, cosines = _nearest(vectors[rows], threads)
    earlier = (neighbours < np.arange(len(rows))[:, None]) & (cosines > 0)
    source = neighbours[np.arange(len(rows)), earlier.argmax(axis=1)]
    first, second = counts[rows], counts[rows[source]]
    difference = (first - second).power(2).sum(axis=1)
    is_copy = earlier.any(axis=1) & (difference < COPIED * (first + second).sum(axis=1))
    copied = copied[rows]
    if is_copy.any():
        copied[source[is_copy]] = True
        rows, copied = rows[~is_copy], copied[~is_copy]
        neighbours, cosines = _nearest(vectors[rows], threads)
    # Without any edge, every document is a subject of its own.
    own = _OWN_COSINE * (copied | ~cosines.any())
    weights = np.column_stack([cosines, own])
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return rows, np.column_stack([neighbours, np.arange(len(rows))]), weights / weights.sum()


def _nearest(vectors: sparse.csr_array, threads: Threads) -> tuple[Array, Array]:
    """Give each document's most similar others, and their cosines. A cosine of 0 is no edge."""
    count = min(_NEIGHBOURS, round(math.sqrt(vectors.shape[0])))
    neighbours = np.zeros((vectors.shape[0], count), np.int64)
    cosines = np.zeros(neighbours.shape, np.float32)
    arrays = *kernel_arrays(vectors), *kernel_arrays(vectors.tocsc()), neighbours, cosines
    parts = spans(len(neighbours), 250)
    threads.map(lambda span: _find_neighbours(*arrays, *span), parts, len(neighbours) ** 2)
    return neighbours, cosines


@kernel
def _find_neighbours(
    starts: Array,
    words: Array,
    values: Array,
    word_starts: Array,
    documents: Array,
    word_values: Array,
    neighbours: Array,
    cosines: Array,
    first: int,
    last: int,
) -> None:
    inner = np.zeros(len(neighbours), np.float32)
    for document in range(first, last):
        for entry in range(starts[document], starts[document + 1]):
            for other in range(word_starts[words[entry]], word_starts[words[entry] + 1]):
                inner[np.uintp(documents[other])] += values[entry] * word_values[other]
        inner[document] = 0
        found, best = neighbours[document], cosines[document]
        for other in range(len(inner)):
            if inner[other] > best[-1]:
                place = len(best) - 1
                while place and best[place - 1] < inner[other]:
                    found[place], best[place] = found[place - 1], best[place - 1]
                    place -= 1
                found[place], best[place] = other, inner[other]
            inner[other] = 0
