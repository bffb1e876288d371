"""Keeps every cluster to a least size."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._kernels.jit import Array
from .shapes.joining import affinities
from .shapes.survey import Survey


def least_rows(min_cluster_size: Any, n_rows: float, count: int | None) -> int:
    """Check the parameter against the rows and the number of clusters, and give it in rows."""
    if min_cluster_size is None:
        return 0
    check_size(min_cluster_size)
    whole = isinstance(min_cluster_size, Integral)
    least = int(min_cluster_size) if whole else math.ceil(min_cluster_size * n_rows - 1e-9)
    if least * (count or 1) > n_rows:
        clusters = f"n_clusters={count} clusters" if count else "one cluster"
        raise ValueError(
            f"min_cluster_size={min_cluster_size} needs {least * (count or 1):,} rows for "
            f"{clusters}, but X has n_samples={n_rows:,.0f}. Ask for fewer or smaller ones."
        )
    return least


def check_size(value: Any) -> None:
    """Allow None, a number of rows or a share."""
    message = (
        "min_cluster_size must be None, a number of rows from 1 on, or a share of them above 0 "
        f"and up to 1. Got {value!r}."
    )
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not 0 < float(value) <= (math.inf if isinstance(value, Integral) else 1):
        raise ValueError(message)


def absorb_small(survey: Survey, groups: Array, sizes: Array, least: float) -> tuple[Array, Array]:
    """Merge the smallest group into its closest, until none has fewer than ``least`` rows.

    ``sizes`` are the components'. Also mark those that went to a group large enough by itself.
    """
    groups, links, strays = groups.copy(), affinities(survey), np.zeros(len(groups), bool)
    large = np.bincount(groups, sizes) >= least
    while len(present := np.unique(groups)) > 1:
        totals = np.bincount(groups, sizes)[present]
        if totals.min() >= least:
            break
        own = groups == present[totals.argmin()]
        closest = np.bincount(groups, links[own].sum(axis=0) * ~own).argmax()
        groups[own], strays[own] = closest, large[closest]
    return groups, strays
