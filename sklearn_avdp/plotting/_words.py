"""The words of topics."""

import copy
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils import check_scalar

from .. import ParallelHDPThemes, ParallelHDPTopicModel
from ._support import final_step, get_axes, wrap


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
    numbers : sequence of int, default=None
        Their numbers. None counts from 0.
    names : sequence of str, default=None
        Their names, if they have any.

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
        numbers: Any = None,
        names: Any = None,
    ) -> None:
        self.words, self.probabilities, self.weights = words, probabilities, weights
        self.kind, self.numbers, self.names = kind, numbers, names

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
        model = final_step(estimator, ParallelHDPTopicModel, ParallelHDPThemes)
        is_themes, weights = isinstance(model, ParallelHDPThemes), np.asarray(model.weights_)
        shown = np.flatnonzero((weights > 0) | (not is_themes))
        shown = shown[: check_scalar(n_topics, "n_topics", Integral, min_val=1)]
        if vocabulary is None and isinstance(estimator, Pipeline) and len(estimator) > 1:
            vocabulary = estimator[:-1]
        words, topics = model.top_words(vocabulary, n_words, relevance), _rows(model, shown)
        columns = model.top_words(np.arange(model.n_features_in_), n_words, relevance)[shown]
        probabilities = np.take_along_axis(topics, columns, 1) / topics.sum(axis=1, keepdims=True)
        probabilities[columns < 0] = 0
        words = words[shown]
        if (columns < 0).any():
            words = np.where(columns < 0, "", words.astype(str))
        # A name that was made from the words would only repeat the bars.
        names = np.where(model._are_assigned(), model.names_, "")[shown] if is_themes else None
        kind = "theme" if is_themes else "topic"
        return cls(words, probabilities, weights[shown], kind, shown, names).plot(ax)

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
            number = k if self.numbers is None else self.numbers[k]
            title = f"{self.kind} {number}: {self.weights[k]:.1%}"
            if self.names is not None and self.names[k]:
                title += f"\n{wrap(self.names[k], 28, 2)}"
            panel.set_title(title, fontsize="medium", parse_math=False, usetex=False)
        return self


def _rows(model: Any, shown: NDArray[Any]) -> NDArray[Any]:
    """Read ``components_`` on a copy: a model that has handed it out must watch it for edits."""
    return np.asarray(copy.copy(model).components_)[shown]
