"""Rows, coloured by cluster."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, check_array

from .. import ParallelDPClustering, ParallelDPGaussianMixture
from ._support import final_step, get_axes, palette


class ClusterDisplay:
    """Rows in two columns, coloured by label, with an ellipse around each component.

    The ellipses lie at two standard deviations, and have the colour of their cluster. Noise is
    light grey.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
        The rows.
    labels : ndarray of shape (n_samples,)
        Their components or clusters.
    means : ndarray of shape (n_components, 2)
        The components' means.
    covariances : ndarray of shape (n_components, 2, 2)
        Their covariances.
    names : pair of str
        The axis labels.
    component_labels : ndarray of shape (n_components,), default=None
        The label of each component. None numbers them.

    Attributes
    ----------
    figure_, ax_
        Set by ``plot``.
    """

    def __init__(
        self,
        points: NDArray[Any],
        labels: NDArray[Any],
        means: NDArray[Any],
        covariances: NDArray[Any],
        names: Sequence[str],
        component_labels: NDArray[Any] | None = None,
    ) -> None:
        self.points, self.labels, self.names = points, labels, names
        self.means, self.covariances = means, covariances
        self.component_labels = component_labels

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, features: Sequence[int | str] = (0, 1), ax: Any = None
    ) -> Self:
        """Plot the clusters of X.

        Parameters
        ----------
        estimator : ParallelDPClustering, ParallelDPGaussianMixture, or a pipeline that ends in one
            Fitted. A pipeline's rows are shown as the mixture sees them.
        X : array-like of shape (n_samples, n_features)
            The rows.
        features : pair of int or str, default=(0, 1)
            The numeric columns to show, by number or name.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, ParallelDPClustering, ParallelDPGaussianMixture)
        mixture = getattr(model, "mixture_", model)
        while isinstance(estimator, Pipeline):
            X, estimator = estimator[:-1].transform(X) if len(estimator) > 1 else X, estimator[-1]
        count = model.n_features_in_
        names = list(getattr(model, "feature_names_in_", [f"x{j}" for j in range(count)]))
        pair = [names.index(each) if each in names else each for each in features]
        if len(pair) != 2 or not all(each in range(count) for each in pair):
            raise ValueError(
                f"features must name two of the model's {count} columns. Got {features!r}. For "
                "a single column, plot exp(score_samples) instead."
            )
        columns, labels = np.array(pair), np.asarray(model.predict(X))
        shown = [names[j] for j in columns]
        shapes = mixture.means_[:, columns], _covariances(mixture, columns)
        of_components = None if model is mixture else model.leaf_labels_[: mixture.n_components_]
        return cls(_points(X, columns, shown), labels, *shapes, shown, of_components).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        self.figure_, (self.ax_,) = get_axes(ax)
        colours = palette()
        size = np.clip(6000 / len(self.points), 1, 16)
        shades = np.where(self.labels[:, None] < 0, 0.75, colours[self.labels % 10])
        self.ax_.scatter(*self.points.T, c=shades, s=size, alpha=0.6, linewidths=0)
        angle = np.linspace(0, 2 * np.pi, 100)
        own = range(len(self.means)) if self.component_labels is None else self.component_labels
        for k, mean, covariance in zip(own, self.means, self.covariances, strict=True):
            if not (np.isfinite(covariance).all() and np.linalg.slogdet(covariance)[0] > 0):
                continue  # a column of categories has no Gaussian
            outline = mean[:, None] + 2 * np.linalg.cholesky(covariance) @ [
                np.cos(angle),
                np.sin(angle),
            ]
            self.ax_.plot(
                *outline, color=0.7 * colours[k % 10], linewidth=1.2, scalex=False, scaley=False
            )
        self.ax_.autoscale_view()
        self.ax_.set_xlabel(self.names[0], parse_math=False, usetex=False)
        self.ax_.set_ylabel(self.names[1], parse_math=False, usetex=False)
        return self


def _points(X: Any, columns: NDArray[Any], names: list[str]) -> NDArray[Any]:
    if issparse(X):
        return X.tocsc()[:, columns].toarray()
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    pair = _safe_indexing(X if hasattr(X, "columns") else np.asarray(X), list(columns), axis=1)
    try:
        return check_array(pair, dtype=np.float64, ensure_all_finite="allow-nan")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The columns {names} do not both hold numbers. Choose two that do with features=."
        ) from error


def _covariances(mixture: Any, columns: NDArray[Any]) -> NDArray[Any]:
    """Give a matrix per component, from any shape of ``covariances_``."""
    values, count = mixture.covariances_, mixture.n_components_
    if mixture.covariance_type == "tied":
        values = np.broadcast_to(values, (count, *values.shape))
    if values.ndim == 3:
        return values[:, columns[:, None], columns]
    variances = np.broadcast_to(values.reshape(count, -1), mixture.means_.shape)[:, columns]
    return variances[:, :, None] * np.eye(2)
