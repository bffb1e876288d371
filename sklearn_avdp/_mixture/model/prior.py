"""Builds the base measure from the user's parameters and the data."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..._fitting.checks import check_number, check_values
from ..._kernels.jit import Array
from .state import DIAGONAL, FULL, SPHERICAL, Learned, Prior, with_shared_whiten
from .units import Units

_BROAD_SHARE = 0.01
_FORMS = {"full": FULL, "tied": FULL, "diag": DIAGONAL, "spherical": SPHERICAL}


class Given(NamedTuple):
    """The parameters that define the base measure of the numeric columns, in their units."""

    covariance_type: str
    known_covariance: Any
    mean_prior: Any
    mean_precision_prior: float | None
    degrees_of_freedom_prior: float | None
    covariance_prior: Any

    @property
    def learns_scale(self) -> bool:
        """Whether nothing that is given keeps a component from becoming arbitrarily narrow."""
        return self.known_covariance is None and self.covariance_prior is None

    def form(self, n_columns: int) -> int:
        """Say how covariances are stored."""
        form = _FORMS[self.covariance_type]
        if self.known_covariance is not None:
            form = FULL if np.ndim(self.known_covariance) else DIAGONAL
        return DIAGONAL if n_columns <= 1 else form


def block_size(form: int, n_columns: int) -> int:
    """Give the size of the matrices that have an inverse Wishart law."""
    return n_columns if form == FULL else 1


def build_prior(
    given: Given, units: Units, sample: Array, reach: float, patch: float
) -> tuple[Prior, Learned]:
    """Check the given values and fill in the rest.

    ``sample`` holds standardised rows, ``reach`` is the largest standardised magnitude, and
    ``patch`` is the sample's ``neighbourhood``.
    """
    n_columns, n_levels = units.n_numeric, units.n_levels
    level_prior = _level_prior(sample[:, n_columns:], n_levels)
    units = Units(units.centre[:n_columns], units.scale[:n_columns])
    if not n_columns:  # there is nothing to learn, and nothing that these values could change
        given = Given("diag", 1.0, None, 1.0, None, None)
    form = given.form(n_columns)
    width = block_size(form, n_columns)
    known = given.known_covariance is not None
    shared = known or given.covariance_type == "tied"
    free_scale = given.learns_scale
    learned = Learned(
        mean_precision=given.mean_precision_prior is None,
        scale=free_scale,
        dof=free_scale and not shared and given.degrees_of_freedom_prior is None,
        tied_covariance=shared and not known,
        diagonal=free_scale and width > 2,  # the one correlation of two columns costs too little
    )
    identity = np.eye(n_columns) if form == FULL else np.ones((n_columns, 1))
    copies = n_columns if form == SPHERICAL else 1

    mean = np.zeros(n_columns)
    if given.mean_prior is not None:
        mean = units.standardise(check_values("mean_prior", given.mean_prior, (n_columns,)))
    dof = width * copies + 2.0
    if given.degrees_of_freedom_prior is not None:
        name, value = "degrees_of_freedom_prior", given.degrees_of_freedom_prior
        dof = copies * check_number(name, value, above=width - 1)
    scales = [0.25 * dof * identity, dof * identity]
    if given.covariance_prior is not None:
        shape = {"diag": (n_columns,), "spherical": ()}.get(given.covariance_type, (n_columns,) * 2)
        scale = _covariance("covariance_prior", given.covariance_prior, shape, units)
        scales = [copies * scale.reshape(identity.shape) if not known else identity] * 2
    covariance = 0.25 * identity
    if known:
        shape = (n_columns, n_columns) if np.ndim(given.known_covariance) else ()
        covariance = _covariance("known_covariance", given.known_covariance, shape, units)
        patch = min(patch, covariance.max(initial=0))
    # The broad family lets even a narrow component lie as far out as any row does.
    precisions = [0.1, min(0.01, patch / max(reach, 1.0) ** 2)]
    if given.mean_precision_prior is not None:
        precisions = [check_number("mean_precision_prior", given.mean_precision_prior)] * 2

    has_broad = learned.mean_precision or (learned.scale and not shared)
    shares = [1 - _BROAD_SHARE, _BROAD_SHARE] if has_broad else [1.0]
    scales = scales[: len(shares)]
    prior = Prior(
        form=form,
        shared=shared,
        log_share=np.log(shares),
        mean=mean,
        mean_precision=np.array(precisions[: len(shares)]),
        dof=np.full(len(shares), dof),
        scale=np.array(scales),
        log_det=np.array([_log_det(form, scale) for scale in scales]),
        precision=identity,
        whiten=identity,
        level_prior=level_prior,
        level_start=np.append(0, n_levels.cumsum()),
    )
    return with_shared_whiten(prior, _whiten(covariance)), learned


def with_scale(prior: Prior, dof: float, scale: Array) -> Prior:
    """Replace the covariance prior of the learned family."""
    prior = prior._replace(
        dof=prior.dof.copy(), scale=prior.scale.copy(), log_det=prior.log_det.copy()
    )
    prior.dof[0], prior.scale[0], prior.log_det[0] = dof, scale, _log_det(prior.form, scale)
    return prior


def _level_prior(levels: Array, n_levels: Array) -> Array:
    """Share one pseudo-count per column among its levels, by their frequency in the sample."""
    counts = np.bincount(levels[levels >= 0].astype(np.intp), minlength=n_levels.sum()) + 1
    column = np.arange(len(n_levels)).repeat(n_levels)
    return counts / np.bincount(column, counts)[column]


def _log_det(form: int, scale: Array) -> float:
    if form == FULL:
        return np.linalg.slogdet(scale)[1]
    return np.log(scale).sum() if form == DIAGONAL else math.log(scale[0, 0])


def _whiten(covariance: Array) -> Array:
    if covariance.shape[1] == 1:
        return covariance**-0.5
    return solve_triangular(np.linalg.cholesky(covariance), np.eye(len(covariance)), lower=True)


def _covariance(name: str, value: Any, shape: tuple[int, ...], units: Units) -> Array:
    """Check a variance, a vector of them or a matrix, and standardise it."""
    values = check_values(name, value, shape)
    if len(shape) < 2:
        if (values <= 0).any():
            raise ValueError(f"{name} must be positive: it holds variances. Got {value!r}.")
        return (values / units.scale**2)[:, None]
    matrix = values / units.scale / units.scale[:, None]
    symmetric = np.allclose(matrix, matrix.T, atol=1e-8 * abs(matrix).max())
    if not symmetric or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError(
            f"{name} must be symmetric and positive definite. If it was estimated from too few "
            "rows, add a small amount to its diagonal."
        )
    return matrix
