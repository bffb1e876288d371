"""The tree in which components join into clusters, or topics into themes."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import average, dendrogram
from scipy.spatial.distance import pdist
from sklearn.pipeline import Pipeline

from .. import ParallelDPClustering, ParallelHDPThemes
from ._support import final_step, get_axes, palette

# Beyond so many lines, their names would overlap on any page.
_MOST_NAMES = 120
_GREY = "0.45"


class DendrogramDisplay:
    """A tree with its root on the right, and a colour per cluster or theme.

    Parameters
    ----------
    linkage : ndarray of shape (n_leaves - 1, 4)
        The tree, in SciPy's format.
    names : sequence of str
        The name of each leaf.
    leaf_labels : ndarray of shape (n_leaves,)
        The cluster or theme of each leaf.

    Attributes
    ----------
    figure_, ax_
        Set by ``plot``.
    """

    def __init__(
        self, linkage: NDArray[Any], names: Sequence[str], leaf_labels: NDArray[Any]
    ) -> None:
        self.linkage, self.names, self.leaf_labels = linkage, names, leaf_labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        vocabulary: Any = None,
        *,
        leaves: bool | None = None,
        n_words: int = 3,
        relevance: float = 1.0,
        ax: Any = None,
    ) -> Self:
        """Plot the tree of a fitted estimator.

        Parameters
        ----------
        estimator : ParallelDPClustering, ParallelHDPThemes, or a pipeline that ends in one
            Fitted.
        vocabulary : fitted vectoriser or array-like of shape (n_features,), default=None
            The words that name themes and topics. None takes them from the pipeline, or else
            as ``top_words`` does.
        leaves : bool, default=None
            Whether to go down to the components or topics, or to stop at the clusters or
            themes. None goes down for a clustering, and stops for themes. A component is listed
            with its cluster's name and its own weight.
        n_words, relevance : int, float, default=3, 1.0
            As in ``top_words``. With these and ``vocabulary`` at their defaults, themes have
            their ``names_``, as those that were assigned one always do.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, ParallelDPClustering, ParallelHDPThemes)
        is_themes, labels = isinstance(model, ParallelHDPThemes), model.leaf_labels_
        if vocabulary is None and isinstance(estimator, Pipeline) and len(estimator) > 1:
            vocabulary = estimator[:-1]

        def words(of: Any) -> list[str]:
            rows = of.top_words(vocabulary, n_words, relevance=relevance)
            return [", ".join(str(x) for x in row if x not in ("", -1)) for row in rows]

        if leaves or (leaves is None and not is_themes):
            count = (model.topic_model_ if is_themes else model.mixture_).n_components_
            if is_themes:
                texts = [*words(model.topic_model_), *["a part cut off"] * (len(labels) - count)]
            else:
                parts = [f" ({x:.1%})" for x in model.mixture_.weights_]
                parts += [""] * (len(labels) - count)
                texts = [f"{model.names_[k]}{x}" for k, x in zip(labels, parts, strict=True)]
            names = [f"{label}: {text}" for label, text in zip(labels, texts, strict=True)]
            return cls(model.linkage_, names, labels).plot(ax)
        texts, live = list(model.names_), np.flatnonzero(model.weights_)
        if is_themes and (vocabulary is not None or (n_words, relevance) != (3, 1.0)):
            texts = np.where(model._are_assigned(), model.names_, words(model)).tolist()
        if is_themes and model._is_edited():
            tree = _of_words(model, live)
        else:
            live, labels = np.unique(labels, return_inverse=True)
            tree = _above_cut(model.linkage_, labels)
        names = [f"{k} ({model.weights_[k]:.0%}): {texts[k]}" for k in live]
        return cls(tree, names, live).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        count = len(self.names)
        self.figure_, (self.ax_,) = get_axes(ax, size=(7, 1.5 + 0.18 * min(count, _MOST_NAMES)))
        order = dendrogram(self.linkage, no_plot=True)["leaves"] if count > 1 else [0]
        # The height, line and group of each node; -1 above the cut.
        nodes = [
            (0.0, float(at), k) for at, k in zip(np.argsort(order), self.leaf_labels, strict=True)
        ]
        colours = palette()
        for left, right, height, _ in self.linkage:
            (x0, y0, first), (x1, y1, second) = nodes[int(left)], nodes[int(right)]
            nodes.append((height, (y0 + y1) / 2, first if first == second else -1))
            for x, y, k in (x0, y0, first), (x1, y1, second):
                colour = _GREY if k < 0 else colours[k % len(colours)]
                self.ax_.plot([x, height, height], [y, y, (y0 + y1) / 2], color=colour, lw=1.4)
        named = order if count <= _MOST_NAMES else []
        texts = [self.names[leaf] for leaf in named]
        self.ax_.set_yticks(range(len(named)), texts, size="small", parse_math=False, usetex=False)
        self.ax_.set(ylim=(count - 0.5, -0.5), xlim=(0, None), xlabel="height")
        self.ax_.spines[["top", "right", "left"]].set_visible(False)
        return self


def _of_words(model: Any, live: NDArray[Any]) -> NDArray[Any]:
    """Give a tree of themes that were edited, and which ``linkage_`` so no longer describes."""
    words = np.asarray(copy.copy(model).components_, float)[live]
    own = np.sqrt(words - words.min(axis=1, keepdims=True)) + 1e-12
    return average(pdist(own, "cosine").clip(0)) if len(own) > 1 else np.zeros((0, 4))


def _above_cut(linkage: NDArray[Any], labels: NDArray[Any]) -> NDArray[Any]:
    """Give the tree whose leaves are the groups."""
    node, sizes, rows = list(labels), [1] * (labels.max() + 1), []
    for left, right, height, _ in linkage:
        first, second = node[int(left)], node[int(right)]
        node.append(first if first == second else len(sizes))
        if first != second:
            sizes.append(sizes[first] + sizes[second])
            rows.append((first, second, height, sizes[-1]))
    return np.reshape(rows, (-1, 4)).astype(float)
