"""Asks each of a few themes whether it holds several.

Beside a subject that fills most of a corpus, a descent joins the small ones too early.
"""

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..corpus import Documents
from ..vectors import nearest_rows, sum_groups
from .documents import sort_documents
from .number import confirmed_count, gain_rate, try_one

# Among more themes than this, the small subjects have their own.
_FEW = 4
# The parts must gain at this share of the corpus's rate. Merit would ask for a half, but the best
# of several tries flatters.
_LEAST_RATE = 2 / 3

#: The sum of a theme's vectors, and the number of its parts.
Division = tuple[sparse.csr_array, int]


def find_divisions(
    documents: Documents,
    labels: Array,
    implied: Array,
    rate: float,
    rng: np.random.Generator,
    threads: Threads,
) -> list[Division]:
    """The corpus's themes gain at this ``rate``."""
    divisions, count = [], labels.max() + 1
    for theme in range(count if count <= _FEW else 0):
        own = documents.take(np.flatnonzero(labels == theme))
        trials = try_one("documents", own, implied, rng, threads)
        n_parts = confirmed_count(trials)
        if n_parts > 1 and gain_rate(trials, n_parts) > _LEAST_RATE * rate:
            divisions.append((sparse.csr_array(own.vectors.sum(axis=0)[None]), n_parts))
    return divisions


def divide(
    vectors: sparse.csr_array,
    labels: Array,
    divisions: list[Division],
    rng: np.random.Generator,
    threads: Threads,
) -> Array:
    """Make each division in the group that is most like its theme."""
    labels = labels.copy()
    for centre, n_parts in divisions:
        theme = nearest_rows(centre, sum_groups(vectors, labels))[0]
        rows = np.flatnonzero(labels == theme)
        parts = sort_documents(vectors[rows], 0 * rows, min(n_parts, len(rows)), rng, threads)
        labels[rows] = np.where(parts > 0, labels.max() + parts, theme)
    return labels
