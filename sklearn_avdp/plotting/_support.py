"""What the displays share."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted


def final_step(estimator: Any, *kinds: type) -> Any:
    """Give the fitted estimator, of one of these kinds, that ends a pipeline or stands alone."""
    while isinstance(estimator, Pipeline):
        estimator = estimator[-1]
    if not isinstance(estimator, kinds):
        names = " or ".join(kind.__name__ for kind in kinds)
        raise TypeError(
            f"This display needs a {names}, or a pipeline that ends in one. Got {estimator!r}."
        )
    check_is_fitted(estimator)
    return estimator


def pyplot() -> Any:
    """Import matplotlib, or say how to get it."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: install it, or this package's [plot] extra."
        ) from error
    return pyplot


def palette() -> NDArray[Any]:
    """Give twenty colours, so that a group has the same one in every display."""
    colours = np.array(pyplot().colormaps["tab20"].colors)
    return np.vstack([colours[::2], colours[1::2]])


def wrap(text: str, width: int, n_lines: int) -> str:
    """Break lines between words, also those of snake_case and CamelCase.

    Keep the end of a long name too, since that is where similar ones differ.
    """
    lines, longest = [""], width + width // 3
    for word in re.split(r"(?<=[ _/-])|(?<=[a-z])(?=[A-Z])", " ".join(text.split())):
        word = word if len(word) <= longest else f"{word[: width - 4]}…{word[-3:]}"
        if lines[-1] and len((lines[-1] + word).rstrip()) > width:
            lines.append("")
        lines[-1] += word
    if len(lines) > n_lines:
        lines = [*lines[: n_lines - 1], f"…{lines[-1]}"]
    return "\n".join(map(str.rstrip, lines))


def get_axes(
    ax: Any, n_rows: int = 1, n_columns: int = 1, size: Any = None, needed: int = 0, **options: Any
) -> tuple[Any, NDArray[Any]]:
    """Give a figure and its axes: the user's, or a new grid."""
    if ax is None:
        ax = pyplot().subplots(n_rows, n_columns, figsize=size, layout="constrained", **options)[1]
    axes, needed = np.ravel(ax), needed or n_rows * n_columns
    if len(axes) < needed:
        raise ValueError(f"ax must hold {needed} axes, one per panel. Got {len(axes)}.")
    return axes[0].figure, axes
