"""How much of each cluster another fit would find again.

A chain that has not moved agrees with itself, so the draws cannot tell. The rows can: another fit
tiles them otherwise, which shakes the evidence for every valley, and moves the rows on a border.
"""

from collections.abc import Callable

import numpy as np

from ..._kernels.jit import Array
from ..shapes.survey import Survey

# Regroupings to average over.
_TRIALS = 8


def measure_stability(
    survey: Survey,
    labels: Array,
    n_clusters: int,
    regroup: Callable[[np.random.Generator], Array] | None,
    rng: np.random.Generator,
) -> Array:
    """``regroup`` gives the survey's components other groups, from shaken evidence."""
    member = (labels == np.arange(n_clusters)[:, None]) * survey.weight
    size = member.sum(axis=1).clip(1e-300)
    # A cluster with fewer rows than a row has neighbours is judged by its nearest ones.
    possible = np.minimum(np.bincount(labels)[labels], survey.neighbours.shape[1])
    staying = (labels[survey.neighbours] == labels[:, None]) & (
        np.arange(survey.neighbours.shape[1]) < possible[:, None]
    )
    leak = 1 - member @ ((staying.sum(axis=1) - 1) / np.maximum(possible - 1, 1)).clip(0) / size
    # A row across a border counts against the overlap both when it leaves and when it comes. And a
    # component pays for its shape in rows per direction: with few, it comes and goes.
    kept = np.exp(-2 * leak - survey.points.shape[1] / (2 * size * survey.thinning))
    if regroup is None:
        return kept
    overlaps, component = [], survey.shares.argmax(axis=1)
    for _ in range(_TRIALS):
        other = regroup(rng)[component]
        both = np.array([np.bincount(other, each) for each in member])
        overlaps.append((both / (size[:, None] + both.sum(axis=0) - both)).max(axis=1))
    return kept * np.mean(overlaps, axis=0)
