"""Rows, coloured by cluster."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, check_array

from .. import ParallelDPClustering, ParallelDPGaussianMixture
from ._support import final_step, get_axes, palette, wrap


class ClusterDisplay:
    """Rows in a plane, coloured by label, with an ellipse around each component.

    The ellipses lie at two standard deviations, and have the colour of their cluster. They end
    where the rows do, and are left out on a log scale and in a blend of columns. Noise is light
    grey.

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
    label_names : sequence of str, default=None
        The name of each label, for a legend.
    log_axes : pair of bool, default=(False, False)
        Whether each axis has a log scale, which is linear near 0.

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
        label_names: Sequence[str] | None = None,
        log_axes: Sequence[bool] = (False, False),
    ) -> None:
        self.points, self.labels, self.names = points, labels, names
        self.means, self.covariances = means, covariances
        self.component_labels, self.label_names = component_labels, label_names
        self.log_axes = log_axes

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, *, features: Sequence[int | str] | None = None, ax: Any = None
    ) -> Self:
        """Plot the clusters of X.

        Parameters
        ----------
        estimator : ParallelDPClustering, ParallelDPGaussianMixture, or a pipeline that ends in one
            Fitted. A pipeline's rows are shown as the mixture sees them.
        X : array-like of shape (n_samples, n_features)
            The rows.
        features : pair of int or str, default=None
            The numeric columns to show, by number or name. None takes the plane that parts the
            clusters best: two columns, or a blend if that is clearly better. For a mixture it takes
            the two most important columns.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, ParallelDPClustering, ParallelDPGaussianMixture)
        mixture = getattr(model, "mixture_", model)
        while isinstance(estimator, Pipeline):
            X, estimator = estimator[:-1].transform(X) if len(estimator) > 1 else X, estimator[-1]
        labels, columns = np.asarray(model.predict(X)), None
        if features is None and model is not mixture:
            points, shown, columns = model._plane(X, labels)
        else:
            columns, shown = _choose(mixture, _important(mixture) if features is None else features)
            points = mixture._as_numbers(X, columns)
            points = _points(X, columns, shown) if points is None else points
        is_log = (mixture.columns_["warp"][columns] == "log").tolist() if columns else [False] * 2
        shapes: Any = np.empty((0, 2)), np.empty((0, 2, 2))
        if columns and not any(is_log):
            shapes = mixture.means_[:, columns], _covariances(mixture, np.array(columns))
        own = None if model is mixture else model.leaf_labels_[: len(shapes[0])]
        names = None if model is mixture else list(model.names_)
        return cls(points, labels, shapes[0], shapes[1], shown, own, names, is_log).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        has_legend = ax is None and self.label_names is not None
        self.figure_, (self.ax_,) = get_axes(ax, size=(9, 5) if has_legend else None)
        colours, size = palette(), np.clip(6000 / len(self.points), 2, 16)
        for name, values, is_log in zip("xy", self.points.T, self.log_axes, strict=True):
            if is_log and (values > 0).any():
                unit = 10 ** np.ceil(np.log10(np.quantile(values[values > 0], 0.01)))
                getattr(self.ax_, f"set_{name}scale")("symlog", linthresh=unit, linscale=0.3)
        shades = np.where(self.labels[:, None] < 0, 0.75, colours[self.labels % len(colours)])
        self.ax_.scatter(*self.points.T, c=shades, s=size, alpha=0.6, linewidths=0)
        angle = np.linspace(0, 2 * np.pi, 100)
        low, high = np.fmin.reduce(self.points), np.fmax.reduce(self.points)
        low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
        own = range(len(self.means)) if self.component_labels is None else self.component_labels
        for k, mean, covariance in zip(own, self.means, self.covariances, strict=True):
            if not (np.isfinite(covariance).all() and np.linalg.slogdet(covariance)[0] > 0):
                continue  # a column of categories has no Gaussian
            outline = (
                mean + 2 * np.c_[np.cos(angle), np.sin(angle)] @ np.linalg.cholesky(covariance).T
            )
            colour = 0.7 * colours[k % len(colours)]
            self.ax_.plot(*outline.clip(low, high).T, color=colour, linewidth=1.2)
        self.ax_.set_xlabel(self.names[0], parse_math=False, usetex=False)
        self.ax_.set_ylabel(self.names[1], parse_math=False, usetex=False)
        if self.label_names is not None:
            self._add_legend(self.label_names, beside=has_legend)
        return self

    def _add_legend(self, names: Sequence[str], beside: bool) -> None:
        """Name the largest clusters. The user's own axes may have no room beside them."""
        from matplotlib.patches import Patch

        numbers, sizes = np.unique(self.labels, return_counts=True)
        colours = palette()
        listed = np.sort(numbers[np.argsort(-sizes, kind="stable")[: len(colours)]])
        marks = [Patch(color=colours[k % len(colours)] if k >= 0 else "0.75") for k in listed]
        texts = [wrap(f"{k}: {names[k]}", 50, 2) if k >= 0 else "noise" for k in listed]
        place = (
            {"loc": "upper left", "bbox_to_anchor": (1, 1)} if beside else {"loc": "upper right"}
        )
        title = f"the largest of {len(numbers)}" if len(numbers) > len(listed) else None
        legend = self.ax_.legend(
            marks, texts, fontsize="small", frameon=not beside, title=title, handlelength=1, **place
        )
        for text in legend.get_texts():
            text.set(parse_math=False, usetex=False)


def _important(mixture: Any) -> list[int]:
    read = mixture.columns_
    (numeric,) = ((read["kind"] == "number") & (read["role"] != "ignored")).nonzero()
    return sorted(
        numeric[np.argsort(-mixture.feature_importances_[numeric], kind="stable")[:2]].tolist()
    )


def _choose(mixture: Any, features: Sequence[Any]) -> tuple[list[int], list[str]]:
    count = len(names := mixture.columns_["name"].tolist())
    pair = [names.index(each) if each in names else each for each in features]
    if len(pair) != 2 or not all(each in range(count) for each in pair):
        raise ValueError(
            f"features must name two of the model's {count} columns. Got {features!r}. For "
            "a single column, plot exp(score_samples) instead."
        )
    return pair, [names[j] for j in pair]


def _points(X: Any, columns: list[int], names: list[str]) -> NDArray[Any]:
    if issparse(X):
        return X.tocsc()[:, columns].toarray()
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    present = list(getattr(X, "columns", ()))
    if set(names) <= set(present):  # it may lack ignored columns
        columns = [present.index(name) for name in names]
    pair = _safe_indexing(X if present else np.asarray(X), columns, axis=1)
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
