"""Chooses the number of themes, by how well each level keeps similar documents together."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._kernels.jit import Array, kernel
from .._kernels.threads import Threads, spans
from .documents import kernel_arrays

# The graph costs the square of its documents. This many show a theme of a few per thousand.
_MOST_DOCUMENTS = 4000
# Enough to reach past a thread of replies. A small corpus gets the root of its size.
_NEIGHBOURS = 30
# Two independent samples of one subject differ, in squared counts, by about their tokens. Below
# this share of that, one was copied from the other.
_COPIED = 0.25
# A document that was copied is its own neighbour, with this cosine.
_OWN_COSINE = 0.5
# Modularity cannot exceed the share of edges that would cross by chance. Below this share, as
# with two or three groups or one large one, it is scaled up. Else it would cut the large one.
_ENOUGH_ROOM = 0.75
# Documents on a single subject reach about this quality, since the groups were fitted to them.
_NOISE = 0.2
# Documents of this many tokens mix subjects, and those between two can pass for a third. They
# also show the topic model every subject, so a level with more groups than topics is doubted.
_LONG, _DOUBT = 20, 0.85
# The peak is sharp among a few groups of equal size, and flatter with each one more.
_FEW, _SLACK_PER_GROUP, _MOST_SLACK = 4.5, 0.0125, 0.08
# A sound group keeps this share of the edges that an average group keeps at the peak.
_SOUND = 0.55


def choose_level(
    counts: sparse.csr_array,
    vectors: sparse.csr_array,
    copied: Array,
    levels: Sequence[Array],
    n_topics: int,
    rng: np.random.Generator,
    threads: Threads,
) -> Array:
    """Give the best of the levels, which run from many groups to one.

    Modularity on a graph of nearest neighbours finds the right scale, but among many groups it
    hardly sees small ones. So of the levels near its peak, that with the most sound groups wins.
    """
    rows, neighbours, weights = _build_graph(counts, vectors, copied, rng, threads)
    degrees = (weights.sum(axis=1) + np.bincount(neighbours.ravel(), weights.ravel())) / 2
    within, by_chance, retention = np.empty((3, len(levels)))
    sizes = np.array([level.max() + 1 for level in levels])
    for at, labels in enumerate(level[rows] for level in levels):
        inside = np.bincount(labels, (weights * (labels[:, None] == labels[neighbours])).sum(1))
        volumes = np.bincount(labels, degrees)
        within[at], by_chance[at] = inside.sum(), volumes @ volumes
        retention[at] = (inside[volumes > 0] / volumes[volumes > 0]).sum()
    quality = (within - by_chance) / np.sqrt(np.clip(1 - by_chance, 1e-9, _ENOUGH_ROOM))
    if quality.max() < _NOISE:
        return levels[-1]
    if counts.sum() >= _LONG * counts.shape[0]:
        quality[sizes > n_topics] *= _DOUBT
    peak = quality.argmax()
    slack = np.clip(_SLACK_PER_GROUP * (1 / by_chance[peak] - _FEW), 1e-9, _MOST_SLACK)
    soundness = retention - _SOUND * within[peak] * sizes
    soundness[quality < (1 - slack) * quality[peak]] = -np.inf
    return levels[int(soundness.argmax())]


def _build_graph(
    counts: sparse.csr_array,
    vectors: sparse.csr_array,
    copied: Array,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[Array, Array, Array]:
    """Give some documents without their near copies, their neighbours, and the edges' shares."""
    rows = np.sort(rng.permutation(len(copied))[:_MOST_DOCUMENTS])
    neighbours, cosines = _nearest(vectors[rows], threads)
    earlier = (neighbours < np.arange(len(rows))[:, None]) & (cosines > 0)
    source = neighbours[np.arange(len(rows)), earlier.argmax(axis=1)]
    first, second = counts[rows], counts[rows[source]]
    difference = (first - second).power(2).sum(axis=1)
    is_copy = earlier.any(axis=1) & (difference < _COPIED * (first + second).sum(axis=1))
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
