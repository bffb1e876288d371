"""Tests which columns depend on some other column, by their ranks and levels."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtrc, ndtri
from scipy.stats import false_discovery_control

from ..._conventions import BEYOND_CHANCE, NEARLY_ALL
from ..._kernels.jit import Array
from ..sample import TESTED_ROWS, sample_index, sample_rows

# Most dependent columns show it on these many rows, so far beyond chance that they need no more.
_FIRST_ROWS, _BEYOND_DOUBT = (256, 2048), 1e-7
# Bounds on the columns that each is compared with, and on the products of one comparison.
_MOST_PARTNERS, _MOST_LINKS, _MOST_PRODUCTS = 1024, 64, 2e10
_MOST_BINS = 12
_N_NEIGHBOURS = 4


def _level(n_rows: int) -> float:
    """Give the chance of keeping an independent column, whose harm grows with the rows."""
    return min(max(6 / n_rows, 0.002), 0.04)


def dependent_columns(sample: Array, categorical: Array) -> Array:
    """Mark the columns that are shown to depend on another. Missing entries are passed over."""
    n_columns = sample.shape[1]
    partners = sample_index(n_columns, _MOST_PARTNERS)
    p, doubtful = np.ones(n_columns), np.arange(n_columns)
    for n_rows in (each for each in _FIRST_ROWS if each < len(sample)):
        ranks = _ranks(sample_rows(sample, n_rows))
        p[doubtful] = np.minimum(*_by_correlation(ranks, doubtful, partners))
        if 0 < len(doubtful := np.flatnonzero(p > _BEYOND_DOUBT)) <= _MOST_BINS:
            p[doubtful] = _by_bins(ranks, categorical, doubtful, sample_rows(partners, _MOST_LINKS))
        if not len(doubtful := np.flatnonzero(p > _BEYOND_DOUBT)):
            return np.ones(n_columns, bool)

    if len(doubtful) <= _MOST_BINS and len(sample) > _FIRST_ROWS[-1]:  # all others were tried
        partners = np.union1d(doubtful, sample_rows(partners, _MOST_LINKS))
    n_rows = max(_FIRST_ROWS[0], int(_MOST_PRODUCTS / n_columns / len(partners)))
    read = np.union1d(doubtful, partners)
    ranks, partners = _ranks(sample_rows(sample[:, read], n_rows)), read.searchsorted(partners)
    strongest, summed = _by_correlation(ranks, read.searchsorted(doubtful), partners)
    p[doubtful] = 3 * np.minimum(strongest, summed)
    if len(rest := (p > _BEYOND_DOUBT).nonzero()[0]):
        n_rows = max(_FIRST_ROWS[0], int(_MOST_PRODUCTS / 25 / len(rest) / len(partners)))
        columns = categorical[read], read.searchsorted(rest), partners
        p[rest] = np.minimum(p[rest], 3 * _by_bins(sample_rows(ranks, n_rows), *columns))
    dependent = false_discovery_control(np.fmin(p, 1)) <= _level(len(sample))

    # Groups may show faintly in many columns, and clearly in none. Each pair counts twice here.
    faint = -ndtri(summed[~dependent[doubtful]].clip(1e-3, 1 - 1e-3))
    return dependent | (faint.sum() > BEYOND_CHANCE * np.sqrt(2 * len(faint)))


def apart_from_the_rest(sample: Array, categorical: Array, block: Array) -> Array:
    """Take out of a marked block the columns that any chain of dependence ties to the others."""
    ranks, block, joined = _ranks(sample_rows(sample, TESTED_ROWS)), block.copy(), ~block
    while block.any() and joined.any():
        tested, partners = np.flatnonzero(block), sample_rows(np.flatnonzero(joined), _MOST_LINKS)
        level = _level(len(sample)) / 2 / len(tested)
        linked = _by_correlation(ranks, tested, partners)[0] < level
        if not linked.any():
            linked = _by_bins(ranks, categorical, tested, partners) < level
        joined = np.isin(np.arange(len(block)), tested[linked])
        block &= ~joined
    return block


def follows_neighbours(sample: Array, kept: Array) -> Array:
    """Mark the other columns whose values are alike in rows that are close in the kept ones.

    This sees curves, and what depends on several columns at once. It is Moran's test, of the
    ranks and of their distances from the middle.
    """
    used = np.flatnonzero(kept)[sample_index(kept.sum(), _MOST_BINS)]
    ranks = _ranks(sample_rows(sample, TESTED_ROWS)[:, np.r_[used, np.flatnonzero(~kept)]])
    scores, n = np.nan_to_num(ranks - 0.5).astype(float), len(ranks)
    if n <= 2 * _N_NEIGHBOURS:
        return ~kept
    points = scores[:, : len(used)]
    nearest = KDTree(points).query(points, _N_NEIGHBOURS + 1)[1]
    first, second = np.arange(n).repeat(_N_NEIGHBOURS + 1), nearest.ravel()
    pairs = np.unique((np.minimum(first, second) * n + np.maximum(first, second))[first != second])
    first, second = np.divmod(pairs, n)
    scores, observed = scores[:, len(used) :], ~np.isnan(ranks[:, len(used) :])
    z, follows = np.zeros(scores.shape[1]), ~kept
    for values in scores, abs(scores):
        mean = values.sum(axis=0) / np.maximum(observed.sum(axis=0), 1)
        values = (values - mean) * observed
        products = values[first] * values[second]
        z = np.maximum(z, products.sum(axis=0) / np.sqrt((products**2).sum(axis=0) + 1e-9))
    follows[~kept] = z > -ndtri(_level(len(sample)) / 4 / len(z))
    return follows


def without_copies(rows: Array) -> Array:
    """Drop repeated rows, which are no new evidence, unless chance would explain them."""
    some = np.nan_to_num(rows[:, sample_index(rows.shape[1], _MOST_BINS)])
    keys = np.einsum("ij,j->i", some, np.random.default_rng(0).random(some.shape[1]))
    if np.count_nonzero(np.diff(np.sort(keys))) > NEARLY_ALL * len(rows):
        return rows
    whole = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    distinct = rows[np.sort(np.unique(whole, return_index=True)[1])]
    n_values = (np.diff(np.sort(distinct, axis=0), axis=0) > 0).sum(axis=0)
    # Beside a column that hardly ever repeats by chance, a whole row repeats only as a copy.
    chance = n_values.max() < max(NEARLY_ALL * len(distinct), 2 * _MOST_BINS)
    return rows if chance else distinct


def _ranks(rows: Array) -> Array:
    """Give mid-ranks between 0 and 1, and NaN for missing entries."""
    ranks = np.full(rows.shape[::-1], np.nan, np.float32)
    for column, result in zip(np.ascontiguousarray(rows.T), ranks, strict=True):
        order = column.argsort()[: np.count_nonzero(column == column)]
        ordered = column[order]
        edges = np.concatenate([[True], ordered[1:] > ordered[:-1], [True]]).nonzero()[0]
        if len(order):
            result[order] = ((edges[1:] + edges[:-1]) / (2 * len(order))).repeat(np.diff(edges))
    return ranks.T


def _shared_rows(ranks: Array, tested: Array, partners: Array) -> Array:
    """Count the rows in which both columns of a pair are observed."""
    observed = ~np.isnan(ranks)
    if observed.all():
        return np.array(float(len(ranks)))
    counted = observed.astype(np.float32)
    return np.maximum(counted[:, tested].T @ counted[:, partners], 1)


def _by_correlation(ranks: Array, tested: Array, partners: Array) -> tuple[Array, Array]:
    """Give p-values for each column's strongest rank correlation, and for its sum of squares."""
    scores = np.nan_to_num(ranks - np.float32(0.5))
    variance = (scores**2).sum(axis=0) / np.maximum((ranks == ranks).sum(axis=0), 1)
    scores /= np.sqrt(np.maximum(variance, 1e-12))
    others: Array = scores[:, partners]
    squares = (scores[:, tested].T @ others).astype(float) ** 2
    squares /= _shared_rows(ranks, tested, partners)
    squares[tested[:, None] == partners] = 0
    strongest = chdtrc(1, squares.max(axis=1)) * len(partners)

    # The sum is a quadratic form in the partners' correlations: match three of its moments.
    others = others / np.sqrt(np.maximum((others**2).sum(axis=0), 1e-12))
    gram = (others.T @ others if len(others) > len(partners) else others @ others.T).astype(float)
    free = max(len(ranks) - 1, 1)
    t1, t2, t3 = gram.trace(), (gram**2).sum(), (gram @ gram * gram).sum()
    second = max(t2 - t1**2 / free, 1e-6)
    third = max(t3 - 3 * t1 * t2 / free + 2 * t1**3 / free**2, 1e-3 * second**1.5)
    dof = second**3 / third**2
    expected = (t1 - np.isin(tested, partners)) * len(ranks) / free
    statistic = (squares.sum(axis=1) - expected) * np.sqrt(dof / second) + dof
    return strongest, chdtrc(dof, np.maximum(statistic, 0))


def _by_bins(ranks: Array, categorical: Array, tested: Array, partners: Array) -> Array:
    """Give a p-value for each column's strongest chi-square test of a table of counts."""
    # Narrow outer bins notice small groups, where there are rows enough to fill them.
    outer = min(0.25, (3 / len(ranks)) ** 0.5)
    edges = [0.25, 0.5, 0.75] if outer > 0.12 else [outer, 0.27, 0.5, 0.73, 1 - outer]
    contrasts = {
        j: _contrasts(ranks[:, j], None if categorical[j] else edges)
        for j in np.union1d(tested, partners)
    }
    sides = [[contrasts[j] for j in columns] for columns in (tested, partners)]
    squares = (np.vstack(sides[0]) @ np.vstack(sides[1]).T) ** 2
    dofs = [np.array([len(each) for each in side]) for side in sides]
    for axis, dof in enumerate(dofs):
        squares = np.add.reduceat(squares, dof.cumsum() - dof, axis=axis)
    squares = squares / _shared_rows(ranks, tested, partners)
    squares[tested[:, None] == partners] = 0
    p = np.ones(len(tested))
    for dof in np.unique(dofs[1]):
        p = np.minimum(p, chdtrc(dofs[0] * dof, squares[:, dofs[1] == dof].max(axis=1)))
    return p * len(partners)


def _contrasts(ranks: Array, edges: list[float] | None) -> Array:
    """Give uncorrelated scores of unit variance that span a column's bins, one to a row."""
    observed = ranks == ranks
    values = ranks[observed]
    if edges is None:
        _, bins, counts = np.unique(values, return_inverse=True, return_counts=True)
    else:
        counts = np.bincount(bins := (values > np.c_[edges]).sum(axis=0))
        bins, counts = (counts > 0).cumsum()[bins] - 1, counts[counts > 0]
    if len(counts) < 2:
        return np.zeros((1, len(ranks)), np.float32)
    # The most frequent bins are each set against all that are rarer.
    order = np.argsort(-counts, kind="stable")
    share = counts[order] / counts.sum()
    own = share[: min(len(share), _MOST_BINS) - 1, None]
    rarer = 1 - own.cumsum(axis=0)
    place, step = order.argsort(), np.arange(len(own))[:, None]
    table = ((place == step) * rarer - (place > step) * own) / np.sqrt(own * rarer * (own + rarer))
    column = np.full(len(ranks), len(share))
    column[observed] = bins
    return np.c_[table, np.zeros(len(own))].astype(np.float32).take(column, axis=1)
