"""Rows, coloured by cluster."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array

from .. import ParallelDPGaussianMixture
from ._support import final_step, get_axes, pyplot


class ClusterDisplay:
    """Rows in two columns, coloured by component, with an ellipse at two standard deviations.

    Parameters
    ----------
    points : ndarray of shape (n_samples, 2)
        The rows.
    labels : ndarray of shape (n_samples,)
        Their components.
    means : ndarray of shape (n_components, 2)
        The components' means.
    covariances : ndarray of shape (n_components, 2, 2)
        Their covariances.
    names : pair of str
        The axis labels.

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
    ) -> None:
        self.points, self.labels, self.names = points, labels, names
        self.means, self.covariances = means, covariances

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, features: Sequence[int | str] = (0, 1), ax: Any = None
    ) -> Self:
        """Plot the clusters of X.

        Parameters
        ----------
        estimator : ParallelDPGaussianMixture, or a pipeline that ends in one
            Fitted. A pipeline's rows are shown as the mixture sees them.
        X : array-like of shape (n_samples, n_features)
            The rows.
        features : pair of int or str, default=(0, 1)
            The columns to show, by number or name.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, ParallelDPGaussianMixture)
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
        columns, covariances = np.array(pair), model.covariances_
        if model.covariance_type in ("diag", "spherical"):
            covariances = covariances.reshape(len(covariances), -1, 1) * np.eye(count)
        covariances = np.broadcast_to(covariances, (model.n_components_, count, count))
        points = check_array(X, ensure_all_finite="allow-nan")[:, columns]
        shapes = model.means_[:, columns], covariances[:, columns][:, :, columns]
        return cls(points, np.asarray(model.predict(X)), *shapes, [names[j] for j in columns]).plot(
            ax
        )

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        self.figure_, (self.ax_,) = get_axes(ax)
        colours = np.array(pyplot().colormaps["tab10"].colors)
        size = np.clip(6000 / len(self.points), 1, 16)
        self.ax_.scatter(
            *self.points.T, c=colours[self.labels % 10], s=size, alpha=0.6, linewidths=0
        )
        angle = np.linspace(0, 2 * np.pi, 100)
        for k, (mean, covariance) in enumerate(zip(self.means, self.covariances, strict=True)):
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
