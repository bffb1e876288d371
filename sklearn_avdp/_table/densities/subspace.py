"""Wide data: components differ along the leading principal directions, and share the rest."""

import math
from typing import NamedTuple

import numpy as np
from sklearn.covariance import ledoit_wolf
from sklearn.utils.extmath import randomized_svd, svd_flip

from ..._kernels.jit import Array
from ..sample import FAR, sample_rows, standardised

# A matrix per component is slow beyond this many columns, and no better.
MOST_FULL = 100
# Beyond a few columns, it also needs this many rows for each.
_FEW_COLUMNS, _ROWS_PER_COLUMN = 16, 3
# The most directions that are clustered on, and that have a variance of their own.
MOST_LEADING, _MOST_DIRECTIONS = 48, 96
# Rows that vary in more directions than can be clustered on are embeddings. Their spectrum has no
# end to reach, and so many directions part their subjects as well as more would.
_LEADING_OF_MANY = 32
# The most entries that the directions are found from.
_MOST_ENTRIES = 2**23
# A row beyond this many standard deviations has no more say in the directions.
_OUTLYING = 10.0
# The rank correlation with which the spreads of principal components fall, also in other rows.
_IN_ORDER = 0.9
# For directions in which dependent columns leave no variance at all.
_LEAST_VARIANCE = 1e-6


class Subspace(NamedTuple):
    """Principal directions of the standardised columns, and the variances along them."""

    centre: Array
    scale: Array
    #: Orthonormal rows. The first ``n_leading`` are clustered on.
    directions: Array
    variances: Array
    #: The variance along every other direction.
    noise: float
    n_leading: int
    #: Whether the columns were taken for principal components, and so were not standardised.
    one_scale: bool = False

    @property
    def is_embedding(self) -> bool:
        """Whether the rows vary in more directions than can be clustered on."""
        return len(self.directions) > MOST_LEADING

    def scores(self, X: Array) -> Array:
        """Give the coordinates along the leading directions, or NaN for an empty row."""
        leading = self.directions[: self.n_leading]
        scores = np.empty((len(X), len(leading)))
        for rows in self._blocks(X):
            scores[rows] = _by_row(self._complete(X[rows])[0], leading.T)
            scores[rows][np.isnan(X[rows]).all(axis=1)] = np.nan
        return scores

    def log_density(self, X: Array) -> Array:
        """Give what must be added to the log density of the scores, for that of the rows."""
        shared = self.variances[self.n_leading :]
        n_rest = len(self.centre) - len(self.directions)
        constant = np.log(2 * np.pi * shared).sum() + n_rest * math.log(2 * np.pi * self.noise)
        result = np.empty(len(X))
        for rows in self._blocks(X):
            z, of_gaps = self._complete(X[rows])
            squares = _by_row(z, self.directions.T) ** 2
            rest = np.maximum((z**2).sum(axis=1) - squares.sum(axis=1), 0) / self.noise
            distance = rest + (squares[:, self.n_leading :] / shared).sum(axis=1)
            observed = ~np.isnan(X[rows], order="C")
            log_scale = (observed * np.log(self.scale)).sum(axis=1)
            result[rows] = (-(distance + constant) / 2 - of_gaps - log_scale) * observed.any(axis=1)
        return result

    def standardised(self, X: Array) -> Array:
        """Give the standardised rows, with each gap at its mean given the rest of the row."""
        return self._complete(X)[0]

    def impute(self, X: Array) -> Array:
        """Give the rows with their gaps filled."""
        return self.standardised(X) * self.scale + self.centre

    def rows(self, scores: Array, rng: np.random.Generator | None = None) -> Array:
        """Give the mean row for each row of scores, or a random one."""
        z = scores @ self.directions[: self.n_leading]
        if rng is not None:
            white = rng.standard_normal(z.shape)
            z += math.sqrt(self.noise) * white
            z += (white @ self.directions.T * self._beyond_noise(0.5)) @ self.directions
        return z * self.scale + self.centre

    def covariances(self, of_scores: Array, diagonal: bool) -> Array:
        """Turn covariance matrices of the scores into those of the rows, or their diagonals."""
        scaled = self.directions * self.scale
        leading, shared = scaled[: self.n_leading], scaled.T * self._beyond_noise(1)
        if diagonal:
            common = (shared.T * scaled).sum(axis=0) + self.noise * self.scale**2
            return np.array([(each @ leading * leading).sum(axis=0) for each in of_scores]) + common
        common = shared @ scaled + np.diag(self.noise * self.scale**2)
        result = np.empty((len(of_scores), *common.shape))
        for each, matrix in zip(of_scores, result, strict=True):  # one fits in the cache
            np.matmul(leading.T @ each, leading, out=matrix)
            matrix += common
        return result

    def column_variances(self) -> Array:
        """Give each column's variance over all rows."""
        return ((self.variances - self.noise) @ self.directions**2 + self.noise) * self.scale**2

    def among(self, columns: Array, n_columns: int) -> "Subspace":
        """Place its columns among others, which get no variance."""
        rows = np.zeros((2 + len(self.directions), n_columns))
        rows[:, columns] = np.vstack([self.centre, self.scale, self.directions])
        return self._replace(centre=rows[0], scale=rows[1], directions=rows[2:])

    def _beyond_noise(self, power: float) -> Array:
        shared = self.variances * (np.arange(len(self.variances)) >= self.n_leading)
        return shared**power - self.noise**power

    def _blocks(self, X: Array) -> list[slice]:
        step = max(1, 2**18 // X.shape[1])
        return [slice(start, start + step) for start in range(0, len(X), step)]

    def _complete(self, X: Array) -> tuple[Array, Array]:
        """Standardise, and fill the gaps as one Gaussian would. Also give their log density."""
        with np.errstate(over="ignore"):
            z = np.subtract(X, self.centre, dtype=float, order="C") / self.scale
        gaps, of_gaps = np.isnan(z.clip(-FAR, FAR, out=z)), np.zeros(len(z))
        if not gaps.any():
            return z, of_gaps
        z[gaps] = 0
        loadings = self.directions.T * np.sqrt(1 - self.noise / self.variances)
        for i in np.flatnonzero(gaps.any(axis=1)):
            own, seen = loadings[gaps[i]], z[i] @ loadings
            # By Woodbury's identity, whichever of the two systems is smaller will do.
            if len(own) < len(seen):
                precision = np.eye(len(own)) - own @ own.T
                z[i, gaps[i]] = np.linalg.solve(precision, own @ seen)
            else:
                precision = np.eye(len(seen)) - own.T @ own
                z[i, gaps[i]] = own @ np.linalg.solve(precision, seen)
            log_det = np.linalg.slogdet(precision)[1]
            of_gaps[i] = (log_det - len(own) * math.log(2 * np.pi * self.noise)) / 2
        return z, of_gaps


def _by_row(rows: Array, matrix: Array) -> Array:
    """Multiply one row at a time, so that its rounding does not depend on its batch."""
    return (rows[:, None] @ matrix)[:, 0]


def is_wide(n_rows: int, n_columns: int) -> bool:
    """Say whether a full covariance matrix per component would be slow or poor."""
    return n_columns > max(_FEW_COLUMNS, min(MOST_FULL, n_rows / _ROWS_PER_COLUMN))


def fit_gaussian(sample: Array) -> Subspace:
    """Fit one Gaussian, as a subspace in which nothing is clustered."""
    if is_wide(*sample.shape):
        return fit_subspace(sample)._replace(n_leading=0)
    centre, scale, z = standardised(sample, _OUTLYING)
    z = np.nan_to_num(z)
    variances, directions = np.linalg.eigh(ledoit_wolf(z, assume_centered=True)[0])
    variances = np.maximum(variances, _LEAST_VARIANCE)
    directions = np.ascontiguousarray(directions.T[1:])
    return Subspace(centre, scale, directions, variances[1:], variances[0], 0)


def _are_components(z: Array, scale: Array) -> bool:
    """Say whether columns are as PCA gives them: in order of spread, and hardly correlated."""
    in_order = np.corrcoef(np.argsort(-scale), np.arange(len(scale)))[0, 1] > _IN_ORDER
    return bool(in_order and ((z[:, 1:] * z[:, :-1]).mean(axis=0) ** 2).mean() < 4 / len(z))


def _principal_axes(z: Array, count: int) -> tuple[Array, Array]:
    """Give the leading variances and directions, by whichever method is quicker."""
    if z.shape[1] > min(len(z), 8 * count):
        _, singular, directions = randomized_svd(z, count, n_iter=4, random_state=0)
        return singular**2 / len(z), directions
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    directions = svd_flip(None, axes.T[::-1][:count], u_based_decision=False)[1]
    return variances[::-1][:count].clip(0), directions


def fit_subspace(sample: Array) -> Subspace:
    """Keep the directions whose variance stands above what noise alone would reach."""
    sample = sample_rows(sample, max(1000, _MOST_ENTRIES // sample.shape[1]))
    n_rows, n_columns = sample.shape
    centre, scale, z = standardised(sample, _OUTLYING)
    z = np.nan_to_num(z)
    if one_scale := _are_components(z, scale):  # standardised, no direction would lead
        z, scale = z * (scale / np.median(scale)), np.full(n_columns, np.median(scale))
    count = max(1, min(_MOST_DIRECTIONS, n_columns - 1, n_rows // 2))
    (variances, directions), ratio = _principal_axes(z, count), n_columns / n_rows
    # Entry k is the noise if the first k + 1 directions are signal.
    kept = np.arange(1, count + 1)
    noise = ((z**2).sum() / n_rows - variances.cumsum()) / (n_columns - kept)
    noise = np.maximum(noise * n_rows / np.maximum(n_rows - kept - 1, 1), _LEAST_VARIANCE)
    signal = variances > noise * (1 + math.sqrt(ratio)) ** 2  # the Marchenko-Pastur edge
    count = max(min(2, count), int(signal.cumprod().sum()))
    # Directions that were chosen for their variance have less of it in new rows.
    variances = np.maximum(variances[:count] - 2 * ratio * noise[count - 1], noise[count - 1])
    most = _LEADING_OF_MANY if count > MOST_LEADING else MOST_LEADING
    n_leading = min(count, most, math.isqrt(n_rows))
    return Subspace(
        centre,
        scale,
        np.ascontiguousarray(directions[:count]),
        variances,
        noise[count - 1],
        n_leading,
        one_scale,
    )
