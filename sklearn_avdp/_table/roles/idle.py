"""Finds the columns that have nothing to do with the groups."""

import numpy as np

from ..._kernels.jit import Array
from ..densities.subspace import fit_gaussian
from ..sample import TESTED_ROWS, sample_rows
from .dependence import apart_from_the_rest, dependent_columns, follows_neighbours, without_copies
from .valleys import has_valley, may_be_normal

# With fewer values than this, a test's silence says nothing about a column.
_LEAST_TESTED = 20


def find_idle(sample: Array, n_numeric: int) -> tuple[Array, Array]:
    """Mark the columns that depend on no other and have no groups of their own.

    Also mark those that depend only on each other, and are one Gaussian together. The first
    ``n_numeric`` columns are numbers, and the rest codes. If nothing would be left, none is idle.
    """
    sample = without_copies(sample)
    categorical = np.arange(sample.shape[1]) >= n_numeric
    alone, together = ~dependent_columns(sample, categorical), np.zeros(len(categorical), bool)
    n_tests = int((alone & ~categorical).sum())
    for j in np.flatnonzero(alone):
        tested = np.count_nonzero(~np.isnan(sample[:, j])) >= _LEAST_TESTED
        alone[j] = tested and (categorical[j] or not has_valley(sample[:, j], n_tests))
    if (~alone).sum() > 2 and n_numeric > 1 and len(sample) >= _LEAST_TESTED:
        rows = sample_rows(sample, TESTED_ROWS)[:, ~alone]
        together[~alone] = _gaussian_block(rows, categorical[~alone])
    if (kept := ~alone & ~together).any() and not kept.all():
        follows = follows_neighbours(sample, kept)
        alone, together = alone & ~follows, together & ~follows[together].any()
    kept = ~alone & ~together
    enough = kept[:n_numeric].any() or kept.sum() > 1
    return alone & enough, together & enough


def _gaussian_block(rows: Array, categorical: Array) -> Array:
    block = ~categorical & may_be_normal(rows)
    if 1 < block.sum() < len(block):
        block = apart_from_the_rest(rows, categorical, block)
    if not 1 < block.sum() < len(block):
        return np.zeros_like(block)
    # Groups that no one column shows would show along some principal direction.
    numbers = rows[:, block]
    gaussian = fit_gaussian(numbers)
    scores = gaussian._replace(n_leading=len(gaussian.variances)).scores(numbers)
    return block & may_be_normal(scores).all()
