"""Clusters against the columns that set them apart."""

import sys
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import ParallelDPClustering
from ._support import final_step, get_axes, wrap

# Characters in a line of a cell or a heading, and the lines of a cell and of a heading.
_WIDTH, _CELL_LINES, _HEADING_LINES = 14, 2, 4
_ABOVE, _BELOW, _LEVEL = (0.84, 0.38, 0.2), (0.22, 0.5, 0.76), (0.5, 0.42, 0.7)


class ProfileDisplay:
    """A table of clusters by columns, in which a cell is the darker the more it tells.

    A value above the other clusters' is red, one below is blue, and a level is violet.

    Parameters
    ----------
    description : mapping
        As :meth:`~sklearn_avdp.ParallelDPClustering.describe` gives it.
    names : sequence of str
        The name of each cluster.
    levels : collection, default=()
        The columns whose values are levels, even if they are numbers.

    Attributes
    ----------
    figure_, ax_
        Set by ``plot``.
    """

    def __init__(
        self, description: Mapping[str, Any], names: Sequence[str], levels: Sequence[Any] = ()
    ) -> None:
        self.description, self.names, self.levels = description, names, levels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        n_columns: int = 8,
        names: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Self:
        """Plot what sets the clusters of a fitted estimator apart.

        Parameters
        ----------
        estimator : ParallelDPClustering, or a pipeline that ends in one
            Fitted.
        n_columns : int, default=8
            The most columns to show. Each cluster's strongest come first.
        names : sequence of str, default=None
            The name of each cluster. None takes the estimator's ``names_``.
        ax : matplotlib Axes, default=None
            Where to draw.
        """
        model = final_step(estimator, ParallelDPClustering)
        names = [f"{k}: {name}" for k, name in enumerate(model.names_)] if names is None else names
        if len(names) != model.n_clusters_:
            raise ValueError(f"names must name {model.n_clusters_} clusters. Got {len(names)}.")
        leading = model.describe(n_columns)
        rank = np.arange(len(leading["cluster"])) - leading["cluster"].searchsorted(
            leading["cluster"]
        )
        by_rank = leading["column"][np.lexsort((-leading["strength"], rank))]
        shown = {name: at for at, name in enumerate(list(dict.fromkeys(by_rank))[:n_columns])}
        whole = model.describe(sys.maxsize)
        places = np.array([shown.get(name, -1) for name in whole["column"]], int)
        kept = np.argsort(places, kind="stable")[(places < 0).sum() :]
        live = np.flatnonzero(model.weights_)
        names = [f"{names[k]} ({model.weights_[k]:.0%})" for k in live.tolist()]
        whole["cluster"] = live.searchsorted(whole["cluster"])
        levels = model.mixture_.columns_["name"][model.mixture_.is_categorical_].tolist()
        levels += whole["column"][whole["share"] >= 0].tolist()
        return cls({key: values[kept] for key, values in whole.items()}, names, levels).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure."""
        columns = list(dict.fromkeys(self.description["column"]))
        names = [wrap(name, 3 * _WIDTH, _CELL_LINES) for name in self.names]
        size = 3.2 + 1.15 * len(columns), 1.0 + 0.36 * len(names)
        self.figure_, (self.ax_,) = get_axes(ax, size=size)
        colours: NDArray[Any] = np.ones((len(names), max(len(columns), 1), 3))
        plain = {"size": "small", "parse_math": False, "usetex": False}
        keys = "cluster", "column", "value", "elsewhere", "strength"
        for k, column, value, elsewhere, strength in zip(
            *(self.description[key] for key in keys), strict=True
        ):
            is_level, at = column in self.levels, columns.index(column)
            if strength > 0:
                hue = _LEVEL if is_level else _BELOW if value < elsewhere else _ABOVE
                colours[k, at] = 1 - 0.8 * strength**2 * (1 - np.array(hue))
            text = wrap(str(value) if is_level else _spell(value), _WIDTH, _CELL_LINES)
            self.ax_.text(at, k, text, ha="center", va="center", linespacing=0.95, **plain)
        self.ax_.imshow(colours, aspect="auto", interpolation="nearest")
        headings = [wrap(str(each), _WIDTH, _HEADING_LINES) for each in columns]
        self.ax_.xaxis.tick_top()
        self.ax_.set_xticks(range(len(columns)), headings, **plain)
        self.ax_.set_yticks(range(len(names)), names, **plain)
        self.ax_.set_xlabel(
            "red: higher than elsewhere; blue: lower; violet: a level", size="small"
        )
        self.ax_.tick_params(length=0)
        self.ax_.spines[:].set_visible(False)
        return self


def _spell(value: Any) -> str:
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, timedelta):
        return str(timedelta(seconds=round(value.total_seconds())))
    if isinstance(value, Real):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e12 else f"{value:.3g}"
    return str(value)
