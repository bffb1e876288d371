"""The words of topics."""

import copy
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils import check_scalar

from .. import ParallelHDPThemes, ParallelHDPTopicModel
from ._support import final_step, get_axes


class TopWordsDisplay:
    """The top words of the largest topics or themes.

    Parameters
    ----------
    words : ndarray of shape (n_topics, n_words)
        The words.
    probabilities : ndarray of shape (n_topics, n_words)
        Their probabilities.
    weights : ndarray of shape (n_topics,)
        The topics' weights.
    kind : str, default="topic"
        What the panels' titles call them.

    Attributes
    ----------
    figure_, axes_
        Set by ``plot``.
    """

    def __init__(
        self,
        words: NDArray[Any],
        probabilities: NDArray[Any],
        weights: NDArray[Any],
        kind: str = "topic",
    ) -> None:
        self.words, self.probabilities, self.weights = words, probabilities, weights
        self.kind = kind

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        vocabulary: Any = None,
        *,
        n_topics: int = 12,
        n_words: int = 8,
        relevance: float = 1.0,
        ax: Any = None,
    ) -> Self:
        """Plot a panel per topic or theme.

        Parameters
        ----------
        estimator : ParallelHDPTopicModel, ParallelHDPThemes, or a pipeline that ends in one
            Fitted.
        vocabulary : fitted vectoriser or array-like of shape (n_features,), default=None
            The words of the columns. A pipeline supplies its own.
        n_topics : int, default=12
            The most topics to show.
        n_words : int, default=8
            The words per topic.
        relevance : float from 0 to 1, default=1.0
            As in ``top_words``: lower values choose more distinctive words. The bars are always
            probabilities.
        ax : sequence of matplotlib Axes, default=None
            One per topic shown.
        """
        model, shown = (
            final_step(estimator, ParallelHDPTopicModel, ParallelHDPThemes),
            slice(check_scalar(n_topics, "n_topics", Integral, min_val=1)),
        )
        if vocabulary is None and isinstance(estimator, Pipeline) and len(estimator) > 1:
            vocabulary = estimator[:-1]
        words, topics = model.top_words(vocabulary, n_words, relevance), _rows(model, shown)
        columns = model.top_words(np.arange(model.n_features_in_), n_words, relevance)[shown]
        probabilities = np.take_along_axis(topics, columns, 1) / topics.sum(axis=1, keepdims=True)
        probabilities[columns < 0] = 0
        words = words[shown]
        if (columns < 0).any():
            words = np.where(columns < 0, "", words.astype(str))
        kind = "theme" if isinstance(model, ParallelHDPThemes) else "topic"
        return cls(words, probabilities, model.weights_[shown], kind).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on some axes, or on a new figure."""
        count, n_words = self.words.shape
        n_rows, n_columns = -(-count // 4), min(count, 4)
        size = 2.8 * n_columns, (0.7 + 0.2 * n_words) * n_rows
        self.figure_, self.axes_ = get_axes(ax, n_rows, n_columns, size, needed=count)
        for k, panel in enumerate(self.axes_):
            if k >= count:
                panel.set_axis_off()
                continue
            panel.barh(range(n_words), self.probabilities[k])
            panel.set_yticks(
                range(n_words), list(map(str, self.words[k])), parse_math=False, usetex=False
            )
            panel.invert_yaxis()
            panel.set_title(f"{self.kind} {k}: {self.weights[k]:.1%}", fontsize="medium")
        return self


def _rows(model: Any, shown: slice) -> NDArray[Any]:
    """Read ``components_`` on a copy: a model that has handed it out must watch it for edits."""
    return np.asarray(copy.copy(model).components_)[shown]
