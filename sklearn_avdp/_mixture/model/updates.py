"""Changes single entries of the tables of statistics and components, inside kernels."""

from ..._kernels.jit import Array, inline, routine
from .levels import count_levels
from .state import Components, Statistics


@routine
def add_row(stats: Statistics, k: int, x: Array, weight: float) -> None:
    """Add a row by Welford's update, or take it away with a weight of -1."""
    mean, before = stats.mean[k], stats.size[k]
    size = stats.size[k] = before + weight
    _add_outer(stats.scatter[k], mean, x, weight * before / size)
    for i in range(len(mean)):
        mean[i] += (x[i] - mean[i]) * (weight / size)
    count_levels(stats.counts[k], x, len(mean), weight)


@routine
def clear(stats: Statistics, k: int) -> None:
    """Make a component empty."""
    stats.size[k] = 0
    for i in range(stats.mean.shape[1]):
        stats.mean[k, i] = 0
        for j in range(stats.scatter.shape[2]):
            stats.scatter[k, i, j] = 0
    for level in range(stats.counts.shape[1]):
        stats.counts[k, level] = 0


@routine
def add_component(stats: Statistics, k: int, source: Statistics, other: int) -> None:
    """Add all the rows of another component."""
    before, added = stats.size[k], source.size[other]
    size = stats.size[k] = before + added
    _add_outer(stats.scatter[k], stats.mean[k], source.mean[other], before * added / size)
    for i in range(stats.mean.shape[1]):
        stats.mean[k, i] += (source.mean[other, i] - stats.mean[k, i]) * (added / size)
        for j in range(stats.scatter.shape[2]):
            stats.scatter[k, i, j] += source.scatter[other, i, j]
    for level in range(stats.counts.shape[1]):
        stats.counts[k, level] += source.counts[other, level]


@routine
def copy_statistics(source: Statistics, k: int, target: Statistics, slot: int) -> None:
    """Copy one component's statistics."""
    target.size[slot] = source.size[k]
    for i in range(source.mean.shape[1]):
        target.mean[slot, i] = source.mean[k, i]
        for j in range(source.scatter.shape[2]):
            target.scatter[slot, i, j] = source.scatter[k, i, j]
    for level in range(source.counts.shape[1]):
        target.counts[slot, level] = source.counts[k, level]


@routine
def copy_component(source: Components, k: int, target: Components, slot: int) -> None:
    """Copy one component's parameters."""
    for i in range(source.mean.shape[1]):
        target.mean[slot, i] = source.mean[k, i]
        for j in range(source.whiten.shape[2]):
            target.whiten[slot, i, j] = source.whiten[k, i, j]
    for level in range(source.log_level.shape[1]):
        target.log_level[slot, level] = source.log_level[k, level]
    target.log_peak[slot], target.family[slot] = source.log_peak[k], source.family[k]


@inline
def _add_outer(scatter: Array, a: Array, b: Array, weight: float) -> None:
    for i in range(len(a)):
        gap = weight * (a[i] - b[i])
        if scatter.shape[1] == 1:
            scatter[i, 0] += gap * (a[i] - b[i])
        else:
            for j in range(i + 1):
                scatter[i, j] += gap * (a[j] - b[j])
