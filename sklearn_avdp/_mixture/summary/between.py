"""Rows that lie between the levels of a category, as 0.9 does in a column of 0 and 1.

Such a row counts as each level by its share of it. ``shift`` holds those shares, less 1 for the
levels that the row's codes name.
"""

from functools import reduce

import numpy as np
from scipy.special import softmax

from ..._kernels.jit import Array
from .blocks import log_volume, standardise
from .fitted import Fitted
from .predictive import Mixture, log_total


def labels(model: Fitted, X: Array, shift: Array) -> Array:
    """Give each row's most probable component of the summary."""
    return probabilities(model, X, shift).argmax(axis=1)


def probabilities(model: Fitted, X: Array, shift: Array) -> Array:
    """Give the probabilities of the summary's components."""
    return softmax(_log_terms(model.summary, standardise(model.units, X), shift), axis=1)


def log_density(model: Fitted, X: Array, shift: Array) -> Array:
    """Give the log of the draws' mean density."""
    rows = standardise(model.units, X)
    total = reduce(np.logaddexp, (log_total(_log_terms(draw, rows, shift)) for draw in model.draws))
    return total - np.log(len(model.draws)) - log_volume(model.units, rows)


def _log_terms(mixture: Mixture, rows: Array, shift: Array) -> Array:
    """Without BLAS, whose rounding would depend on the batch."""
    return mixture.log_terms(rows) + np.einsum("il,kl->ik", shift, mixture.log_level)
