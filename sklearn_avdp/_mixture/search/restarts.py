"""Restarts from a wholly different mixture, for traps that no single split or merge escapes."""

from dataclasses import replace

import numpy as np

from ..._heuristics.start import kmeans_labels
from ..._kernels.jit import Array
from ..model.levels import coordinates
from ..model.posterior import posterior_components
from ..model.prior import with_scale
from ..model.state import FULL, SPHERICAL, Prior, Statistics, scaled, symmetric
from ..sampler.rows import Rows
from .choices import SPECK
from .greedy import Search
from .steps import Step

# A restart that gains this many nats per component has found other structure, not just noise.
_CLEAR_GAIN = 2
# The labels' entropy per row: below the first, components stand apart; above the second, they
# overlap enough to hide narrow ones.
_APART, _OVERLAPPING = 0.1, 0.3
# A restart is cheap enough to try even where components stand apart, if the rows times the square
# of their number stay below this.
_CHEAP = 1e6
# From this many rows on, narrow components that nearly win will win on more; and how nearly,
# in clear gains.
_TELLING_ROWS, _DOUBT = 10_000, 3
# Parts per present component: enough that k-means leaves no hidden cluster without one.
_OVERSUPPLY = 2.5
# And the parts per component for a last try.
_LAST_OVERSUPPLY = 10
#: A component with fewer rows per column than this has the prior's shape and not its own.
ROWS_PER_COLUMN = 4
# Rows per part that k-means needs to place it.
_ROWS_PER_CELL = 60
# The narrow component to resemble is the one at this share of the rows, narrowest first.
_NARROW_SHARE = 1 / 8
# A tight prior counts for this many times a component's own rows, but stays within the range
# of the learned degrees of freedom.
_TIGHTNESS, _MOST_DOF = 4, 5000


def try_restarts(search: Search, n_rows: int) -> tuple[Search, bool]:
    """Try fewer components and then more; give the best, and whether that is much better.

    The search holds some or all of the ``n_rows`` that X has.
    """
    last, more_to_come = n_rows == len(search.rows), n_rows > 2 * len(search.rows)
    clearly = _CLEAR_GAIN * len(search.stats.size)
    search, gain = try_fewer(search)
    if gain > clearly:
        return search, True
    # Clusters hide under components that overlap. Where many stand apart, the restart would be
    # costly and in vain.
    entropy = search.trial_sweep(stride=0)[1] / len(search.rows)
    cheap = len(search.rows) * len(search.stats.size) ** 2 <= _CHEAP
    if entropy <= _APART and not cheap:
        return search, False
    count = int((search.stats.size > SPECK).sum())
    cells = _cells(search, int(_OVERSUPPLY * count) + 2)
    search, gain = _try_more(search, cells)
    if gain > clearly or not search.learned.dof:
        return search, gain > clearly
    # Round groups can hide in the correlations of one component, as few rows cannot afford both.
    if cheap and search.learned.diagonal:
        search, gain = _try_more(search, cells, _uncorrelated(_pooled(cells)))
    # Narrow components win only on many rows, and are hard to find by then. So while most rows
    # are still to come, they get the benefit of the doubt.
    doubt = _DOUBT * clearly if more_to_come and len(search.rows) > _TELLING_ROWS else 0
    if gain <= clearly and entropy > (_APART if doubt else _OVERLAPPING):
        search, gain = _try_more(search, cells, _narrow(search), doubt)
    # A small table has no further stage to show what its few broad components hide. They need not
    # overlap: each may be a whole line of a grid.
    affordable = len(search.rows) // (ROWS_PER_COLUMN * max(search.rows.n_columns, 2))
    many = min(_LAST_OVERSUPPLY * count, affordable)
    if gain <= clearly and last and many > len(cells.size) and n_rows <= 2 * _TELLING_ROWS:
        search, gain = _try_more(search, _cells(search, many))
    return search, gain > clearly


def try_fewer(search: Search) -> tuple[Search, float]:
    """Merge all that overlaps and split again; give the better search, and what the new one gained.

    One cluster can be cut into slices that only fit if all of them merge.
    """
    loosen(restart := search.fork())
    while len((overlapping := restart.overlapping())[0]):
        restart.join(*overlapping)
    if (restart.stats.size > SPECK).sum() >= (search.stats.size > SPECK).sum():
        return search, 0.0
    return _split_again(search, restart)


def try_labels(search: Search, labels: Array) -> tuple[Search, bool]:
    """Start again from a few broad components if they are ahead; say whether that gained much."""
    restart, clearly = search.fork(), _CLEAR_GAIN * len(search.stats.size)
    loosen(restart)
    assert isinstance(restart.rows, Rows)
    restart.rows.labels = labels.copy()
    restart.stats = restart.rows.statistics(restart.prior)
    restart.adapt_prior(2)
    restart.settle(2)
    if _judge(restart) <= _judge(search):
        return search, False
    search, gain = _split_again(search, restart)
    return search, gain > clearly


def loosen(search: Search) -> None:
    """Under a tight prior no component could widen."""
    if search.learned.dof:
        prior = search.prior
        dof = min(prior.dof[0], 3 * prior.whiten.shape[1] + 3)
        search.prior = with_scale(prior, dof, prior.scale[0] * dof / prior.dof[0])


def _split_again(search: Search, restart: Search) -> tuple[Search, float]:
    restart.adapt_prior(2)
    for _ in range(3):
        if not restart.improve():
            break
    restart.settle(3)
    return _better(search, restart, 0.0)


def _cells(search: Search, count: int) -> Statistics:
    """Cut the rows into so many parts, by k-means on a sample."""
    n_rows = len(search.rows)
    sample = search.rows.subset(
        search.rng.choice(n_rows, min(n_rows, _ROWS_PER_CELL * count), replace=False)
    )
    sample.labels = kmeans_labels(search.rng, coordinates(sample.X, search.prior), count)
    return scaled(sample.statistics(search.prior), n_rows / len(sample))


def _pooled(stats: Statistics) -> Array:
    return stats.scatter.sum(axis=0) / stats.size.sum()


def _narrow(search: Search) -> Array:
    """Give the covariance of one of the narrower components."""
    stats = search.stats
    by_width = np.argsort(-posterior_components(search.prior, stats, search.threads)[0].log_peak)
    k = by_width[np.searchsorted(stats.size[by_width].cumsum(), len(search.rows) * _NARROW_SHARE)]
    return stats.scatter[k] / stats.size[k]


def _uncorrelated(covariance: Array) -> Array:
    return np.diag(covariance.diagonal())


def _is_uncorrelated(matrix: Array) -> bool:
    return not np.tril(matrix, -1).any()


def _try_more(
    search: Search, cells: Statistics, covariance: Array | None = None, margin: float = 0.0
) -> tuple[Search, float]:
    """Start again from more components that are all alike; give the better search, and the gain.

    Evenly spread clusters can hide under a few broad components, none of which gains from a
    split of its own. The new ones resemble ``covariance``, or else their own average.
    """
    settle_alike(restart := search.fork(cells), covariance)
    for _ in range(8):
        count = len(restart.stats.size)
        restart.take(Step.MERGE, *[Step.ADAPT] * 2, *[Step.SETTLE] * 2)
        if len(restart.stats.size) == count:
            break
    restart.improve()
    return _better(search, restart, margin)


def settle_alike(search: Search, covariance: Array | None = None) -> None:
    """Let new components find their rows, under a prior that at first keeps any from spreading."""
    stats, n_rows = search.stats, len(search.rows)
    if search.learned.dof:
        covariance = _pooled(stats) if covariance is None else covariance
        search.prior = alike(search.prior, covariance, n_rows / len(stats.size), n_rows)
    search.take(*[*[Step.SETTLE] * 3, Step.ADAPT] * 3)


def alike(prior: Prior, covariance: Array, size: float, n_rows: int) -> Prior:
    """Give a prior that holds components of this size close to one covariance."""
    covariance = symmetric(covariance).copy()
    if prior.form == SPHERICAL:
        covariance[:] = covariance.mean()
    width = covariance.shape[1]
    dof, shrink = width + min(_TIGHTNESS * size, _MOST_DOF), max(1e-3, width / (n_rows + width))
    typical = (1 - shrink) * covariance + shrink * prior.scale[0] / prior.dof[0]
    if prior.form == FULL and _is_uncorrelated(covariance):
        typical = _uncorrelated(typical)
    return with_scale(prior, dof, dof * typical)


def _better(search: Search, restart: Search, margin: float) -> tuple[Search, float]:
    gain = _judge(restart) - _judge(search)
    return restart if gain > -margin else search, gain


def _judge(search: Search) -> float:
    """Score a whole mixture, under its own prior or a tight one, whichever suits it.

    A learned scale has been fitted to the rows, so it is charged as BIC would charge it.
    """
    stats, entropy = search.trial_sweep()
    n_rows = len(search.rows)
    if not search.learned.dof:
        return search.score(stats)[stats.size > 0].sum() + entropy
    n_columns, width = search.prior.whiten.shape
    n_parameters = 1 if search.prior.form == SPHERICAL else n_columns * (width + 1) / 2
    pooled, scores = _pooled(stats), []
    if width > 1 and _is_uncorrelated(search.prior.scale[0]):
        pooled, n_parameters = _uncorrelated(pooled), n_columns
    for prior in search.prior, alike(search.prior, pooled, n_rows, n_rows):
        informative = (stats.size * prior.dof[0] / (stats.size + prior.dof[0])).sum()
        charge = n_parameters / 2 * np.log1p(informative / (width + 1))
        scores.append(replace(search, prior=prior).score(stats)[stats.size > 0].sum() - charge)
    return max(scores) + entropy
