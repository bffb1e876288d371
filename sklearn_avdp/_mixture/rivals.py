"""Trials of a wholly different mixture, for traps that no single split or merge escapes."""

import copy

import numpy as np

from .._chain.jit import Array
from .._chain.start import kmeans_labels
from .posterior import posterior_components
from .prior import with_scale
from .search import Search
from .state import FULL, SPHERICAL, Prior, Statistics, scaled, symmetric


def challenge(search: Search, more_to_come: bool) -> bool:
    """Try fewer components and then more, and say whether either was much better."""
    clearly = 2 * len(search.stats.size)
    if try_fewer(search) > clearly:
        return True
    # Clusters hide under components that overlap. Where many stand apart, the trial would be
    # costly and in vain.
    surprise = search.sweep(search.rows.fork(), search.stats, measure=True)[1]
    entropy = surprise.sum() / len(search.rows)
    if entropy <= 0.1 and len(search.stats.size) > 20:
        return False
    cells = _cells(search)
    if _try_more(search, cells, False) > clearly:
        return True
    # Narrow components win only on many rows, and are hard to find by then. So while most rows
    # are still to come, they get the benefit of the doubt.
    doubt = 3 * clearly if more_to_come and len(search.rows) > 10_000 else 0
    overlapping = entropy > (0.1 if doubt else 0.3)
    return search.learned.dof and overlapping and _try_more(search, cells, True, doubt) > clearly


def try_fewer(search: Search, margin: float = 0.0) -> float:
    """Merge all that overlaps and split again; adopt that unless it loses more than a margin.

    One cluster can be cut into slices that only fit if all of them merge.
    """
    rival = copy.copy(search)
    rival.rows = search.rows.fork()
    if search.learned.dof:  # under a tight prior no component could widen
        dof = min(search.prior.dof[0], 3 * search.prior.whiten.shape[1] + 3)
        rival.prior = with_scale(rival.prior, dof, rival.prior.scale[0] * dof / rival.prior.dof[0])
    while len((overlapping := rival.overlapping())[0]):
        rival.join(*overlapping)
    if (rival.stats.size > 4).sum() >= (search.stats.size > 4).sum():
        return 0.0
    rival.adapt_prior(2)
    for _ in range(3):
        if not rival.improve():
            break
    rival.settle(3)
    return _adopt_if_better(search, rival, margin)


def _cells(search: Search) -> Statistics:
    """Cut the rows into more parts than there are components, by k-means on a sample."""
    n_rows, count = len(search.rows), int(2.5 * (search.stats.size > 4).sum()) + 2
    sample = search.rows.subset(search.rng.choice(n_rows, min(n_rows, 60 * count), replace=False))
    sample.labels = kmeans_labels(search.rng, sample.X, count)
    return scaled(sample.statistics(search.stats.scatter.shape[2]), n_rows / len(sample))


def _try_more(search: Search, cells: Statistics, like_narrow: bool, margin: float = 0.0) -> float:
    """Start again from more components that are all alike, and adopt the result if it gains.

    Evenly spread clusters can hide under a few broad components, none of which gains from a
    split of its own. The new ones resemble either their own average or a narrow present one.
    """
    rival, n_rows, stats = copy.copy(search), len(search.rows), search.stats
    rival.rows, rival.stats = search.rows.fork(), cells
    rival.rows.relabel(np.zeros(len(stats.size)))
    if search.learned.dof:
        covariance = rival.stats.scatter.sum(axis=0) / n_rows
        if like_narrow:
            by_width = np.argsort(
                -posterior_components(search.prior, stats, search.threads)[0].log_peak
            )
            narrow = by_width[np.searchsorted(stats.size[by_width].cumsum(), n_rows / 8)]
            covariance = stats.scatter[narrow] / stats.size[narrow]
        rival.prior = _alike(search.prior, covariance, n_rows / len(cells.size), n_rows)
    for _ in range(3):
        rival.settle(3)
        rival.adapt_prior(1)
    for _ in range(8):
        count = len(rival.stats.size)
        rival.merge()
        rival.adapt_prior(2)
        rival.settle(2)
        if len(rival.stats.size) == count:
            break
    rival.improve()
    return _adopt_if_better(search, rival, margin)


def _alike(prior: Prior, covariance: Array, size: float, n_rows: int) -> Prior:
    """Give a prior that holds components of this size close to one covariance."""
    covariance = symmetric(covariance) + (
        np.diag(prior.blur) if prior.form == FULL else prior.blur[:, None]
    )
    if prior.form == SPHERICAL:
        covariance[:] = covariance.mean()
    width = covariance.shape[1]
    dof, shrink = width + min(4 * size, 5000), max(1e-3, width / (n_rows + width))
    return with_scale(
        prior, dof, dof * ((1 - shrink) * covariance + shrink * prior.scale[0] / prior.dof[0])
    )


def _adopt_if_better(search: Search, rival: Search, margin: float) -> float:
    gain = _judge(rival) - _judge(search)
    if gain > -margin:
        vars(search).update(vars(rival))
    return gain


def _judge(search: Search) -> float:
    """Score a whole mixture, under its own prior or a tight one, whichever suits it.

    A learned scale has been fitted to the rows, so it is charged as BIC would charge it.
    """
    stats, surprise = search.sweep(search.rows.fork(), search.stats, measure=True)
    judge, n_rows = copy.copy(search), len(search.rows)
    if not search.learned.dof:
        return judge.score(stats)[stats.size > 0].sum() + surprise.sum()
    n_columns, width = search.prior.whiten.shape
    n_parameters = 1 if search.prior.form == SPHERICAL else n_columns * (width + 1) / 2
    pooled, scores = stats.scatter.sum(axis=0) / n_rows, []
    for prior in search.prior, _alike(search.prior, pooled, n_rows, n_rows):
        judge.prior = prior
        informative = (stats.size * judge.prior.dof[0] / (stats.size + judge.prior.dof[0])).sum()
        charge = n_parameters / 2 * np.log1p(informative / (width + 1))
        scores.append(judge.score(stats)[stats.size > 0].sum() - charge)
    return max(scores) + surprise.sum()
