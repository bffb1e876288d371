"""Pictures of fitted models, in the style of scikit-learn's displays. They need matplotlib."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted

from ._chain.checks import check_integer
from ._chain.jit import Array
from ._mixture.estimator import ParallelDPGaussianMixture
from ._topics.estimator import ParallelHDPTopicModel

__all__ = ["ClusterDisplay", "ComponentCountDisplay", "TopWordsDisplay", "TraceDisplay"]

_EITHER = (ParallelDPGaussianMixture, ParallelHDPTopicModel)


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
        self, points: Array, labels: Array, means: Array, covariances: Array, names: Sequence[str]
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
        model = _final(estimator, ParallelDPGaussianMixture)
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
        self.figure_, (self.ax_,) = _axes(ax)
        colours = np.array(_pyplot().colormaps["tab10"].colors)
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


class TraceDisplay:
    """Each chain's course, with the warm-up shaded.

    Parameters
    ----------
    trace : dict of ndarray of shape (n_chains, n_iterations)
        A panel per entry.
    burn_in : int
        The iterations of warm-up.

    Attributes
    ----------
    figure_, axes_
        Set by ``plot``.
    """

    def __init__(self, trace: dict[str, Array], burn_in: int) -> None:
        self.trace, self.burn_in = trace, burn_in

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        names: Sequence[str] = ("log_joint", "n_components", "alpha"),
        ax: Any = None,
    ) -> Self:
        """Plot entries of ``trace_``.

        Parameters
        ----------
        estimator : estimator of this package, or a pipeline that ends in one
            Fitted.
        names : sequence of str, default=("log_joint", "n_components", "alpha")
            The entries.
        ax : sequence of matplotlib Axes, default=None
            One per name.
        """
        model = _final(estimator, *_EITHER)
        names = [names] if isinstance(names, str) else names
        if not set(names) <= model.trace_.keys():
            raise ValueError(f"names must be among {list(model.trace_)}. Got {names!r}.")
        return cls({name: model.trace_[name] for name in names}, model.burn_in_).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on some axes, or on a new figure."""
        count = len(self.trace)
        self.figure_, self.axes_ = _axes(ax, count, 1, (6.4, 0.6 + 1.7 * count), sharex=True)
        for panel, (name, values) in zip(self.axes_, self.trace.items(), strict=True):
            panel.plot(values.T, linewidth=1)
            panel.axvspan(0, self.burn_in, color="0.9", zorder=0)
            panel.set_ylabel(name.replace("_", " "))
            # The warm-up's first values would flatten all that follows.
            low, high = values[:, self.burn_in :].min(), values[:, self.burn_in :].max()
            if name == "log_joint" and high > low:
                panel.set_ylim(2 * low - high, 2 * high - low)
        self.axes_[-1].set_xlabel("iteration (warm-up shaded)")
        return self


class ComponentCountDisplay:
    """The posterior over the number of occupied components.

    Parameters
    ----------
    probabilities : ndarray
        Entry k is the probability of k components.
    n_in_summary : int
        The number that the summary keeps.

    Attributes
    ----------
    figure_, ax_
        Set by ``plot``.
    """

    def __init__(self, probabilities: Array, n_in_summary: int) -> None:
        self.probabilities, self.n_in_summary = probabilities, n_in_summary

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Any = None) -> Self:
        """Plot ``n_components_posterior_``.

        Parameters
        ----------
        estimator : estimator of this package, or a pipeline that ends in one
            Fitted.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = _final(estimator, *_EITHER)
        return cls(model.n_components_posterior_, model.n_components_).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        self.figure_, (self.ax_,) = _axes(ax)
        counts = self.probabilities.nonzero()[0]
        self.ax_.bar(counts, self.probabilities[counts], label="posterior")
        self.ax_.axvline(self.n_in_summary, color="black", linestyle="--", label="in the summary")
        self.ax_.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        self.ax_.set(xlabel="occupied components, however small", ylabel="probability")
        self.ax_.legend()
        return self


class TopWordsDisplay:
    """The most probable words of the largest topics.

    Parameters
    ----------
    words : ndarray of shape (n_topics, n_words)
        The words.
    probabilities : ndarray of shape (n_topics, n_words)
        Their probabilities.
    weights : ndarray of shape (n_topics,)
        The topics' weights.

    Attributes
    ----------
    figure_, axes_
        Set by ``plot``.
    """

    def __init__(self, words: Array, probabilities: Array, weights: Array) -> None:
        self.words, self.probabilities, self.weights = words, probabilities, weights

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        vocabulary: Any = None,
        *,
        n_topics: int = 12,
        n_words: int = 8,
        ax: Any = None,
    ) -> Self:
        """Plot a panel per topic.

        Parameters
        ----------
        estimator : ParallelHDPTopicModel, or a pipeline that ends in one
            Fitted.
        vocabulary : fitted vectoriser or array-like of shape (n_features,), default=None
            The words of the columns. A pipeline supplies its own.
        n_topics : int, default=12
            The most topics to show.
        n_words : int, default=8
            The words per topic.
        ax : sequence of matplotlib Axes, default=None
            One per topic shown.
        """
        model, shown = (
            _final(estimator, ParallelHDPTopicModel),
            slice(check_integer("n_topics", n_topics)),
        )
        if vocabulary is None and isinstance(estimator, Pipeline) and len(estimator) > 1:
            vocabulary = estimator[:-1]
        words, topics = model.top_words(vocabulary, n_words)[shown], model.components_[shown]
        probabilities = -np.sort(-topics)[:, :n_words] / topics.sum(axis=1, keepdims=True)
        return cls(words, probabilities, model.weights_[shown]).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on some axes, or on a new figure."""
        count, n_words = self.words.shape
        n_rows, n_columns = -(-count // 4), min(count, 4)
        size = 2.8 * n_columns, (0.7 + 0.2 * n_words) * n_rows
        self.figure_, self.axes_ = _axes(ax, n_rows, n_columns, size, needed=count)
        for k, panel in enumerate(self.axes_):
            if k >= count:
                panel.set_axis_off()
                continue
            panel.barh(range(n_words), self.probabilities[k])
            panel.set_yticks(
                range(n_words), list(map(str, self.words[k])), parse_math=False, usetex=False
            )
            panel.invert_yaxis()
            panel.set_title(f"topic {k}: {self.weights[k]:.1%}", fontsize="medium")
        return self


def _final(estimator: Any, *kinds: type) -> Any:
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"This display needs a {names}, or a pipeline that ends in one. Got {estimator!r}."
        )
    check_is_fitted(estimator)
    return estimator


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install it, or this package's [plot] extra."
        ) from error
    return pyplot


def _axes(
    ax: Any, n_rows: int = 1, n_columns: int = 1, size: Any = None, needed: int = 0, **options: Any
) -> tuple[Any, Array]:
    if ax is None:
        ax = _pyplot().subplots(n_rows, n_columns, figsize=size, layout="constrained", **options)[1]
    axes, needed = np.ravel(ax), needed or n_rows * n_columns
    if len(axes) < needed:
        raise ValueError(f"ax must hold {needed} axes, one per panel. Got {len(axes)}.")
    return axes[0].figure, axes
