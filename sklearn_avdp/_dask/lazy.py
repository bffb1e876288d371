"""Applies a fitted estimator to the blocks of a Dask array."""

import copy
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .blocks import by_rows, check_columns, is_dask

# What grows with the training rows, or concerns only the caller's side.
_LEFT_BEHIND = (
    "labels_",
    "outlier_scores_",
    "covariances_",
    "_saved",
    "_levels",
    "_found",
    "_further",
    "_sklearn_output_config",
    "feature_names_in_",
)


def map_rows(estimator: Any, method: str, X: Any, dtype: Any, wide: int = False) -> Any:
    """Give a lazy array of a method's results: a value per row, or else ``wide`` of them.

    True stands for one per component.
    """
    check_is_fitted(estimator)
    X = check_columns(estimator, by_rows(X), reset=False)
    shape = (estimator._n_features_out if wide is True else wide,) if wide else ()
    return X.map_blocks(
        _apply,
        portable(estimator),
        method,
        shape,
        dtype,
        chunks=(X.chunks[0], *((each,) for each in shape)),
        drop_axis=None if wide else 1,
        meta=np.empty((0,) * (1 + len(shape)), dtype),
    )


def for_output(estimator: Any, result: Any) -> Any:
    """Compute a lazy result of ``transform`` if ``set_output`` is to make a DataFrame of it."""
    if not is_dask(result):
        return result
    own = getattr(estimator, "_sklearn_output_config", {})
    container = own.get("transform", get_config()["transform_output"])
    return result if container == "default" else result.compute()


def sum_blocks(estimator: Any, method: str, X: Any) -> Any:
    """Compute the sum over blocks of a method that gives a pair of numbers."""
    import dask

    check_is_fitted(estimator)
    X, shared = check_columns(estimator, by_rows(X), reset=False), portable(estimator)
    parts = [dask.delayed(_total)(block, shared, method) for block in X.to_delayed().ravel()]
    return np.sum(dask.compute(*parts), axis=0)


def portable(estimator: Any) -> Any:
    """Give the estimator as one task, without what grows with the training rows."""
    import dask

    return dask.delayed(_light(estimator), traverse=False, pure=False)


def _light(estimator: Any) -> Any:
    light = copy.copy(estimator)
    for name, value in vars(estimator).items():
        if isinstance(value, BaseEstimator):  # the sampler inside a grouping estimator
            vars(light)[name] = _light(value) if name.endswith("_") else None
        # During a fit, scikit-learn keeps the callbacks under several names.
        if name in _LEFT_BEHIND or "callback" in name:
            vars(light).pop(name, None)
    light.n_jobs, light.init = 1, "auto"  # Dask runs the blocks in parallel
    return light


def _apply(block: Any, estimator: Any, method: str, shape: tuple[int, ...], dtype: type) -> Any:
    return getattr(estimator, method)(block) if block.shape[0] else np.empty((0, *shape), dtype)


def _total(block: Any, estimator: Any, method: str) -> tuple[float, float]:
    return getattr(estimator, method)(block) if block.shape[0] else (0.0, 0.0)
