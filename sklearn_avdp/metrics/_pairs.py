"""Scores of a clustering by the pairs of rows that it puts together."""

from typing import Any

import numpy as np
from sklearn.metrics import make_scorer

from .._kernels.jit import Array


def pair_precision_recall_f1(labels_true: Any, labels_pred: Any) -> tuple[float, float, float]:
    """Compare two clusterings by the pairs of rows that share a cluster.

    Parameters
    ----------
    labels_true, labels_pred : sequence of shape (n_samples,)
        Any hashable labels. Only their equality matters, and all NaNs are one label.

    Returns
    -------
    precision : float
        The share of predicted pairs that are true pairs; 1 if no pair is predicted.
    recall : float
        The share of true pairs that are predicted; 1 if there is no true pair.
    f1 : float
        Their harmonic mean; 1 if neither clustering has a pair, since they then agree.
    """
    true, predicted = _encode("labels_true", labels_true), _encode("labels_pred", labels_pred)
    if len(true) != len(predicted):
        raise ValueError(
            f"labels_true has {len(true)} labels and labels_pred has {len(predicted)}. "
            "Give one of each per row."
        )
    n_true, n_predicted = _count_pairs(true), _count_pairs(predicted)
    n_both = _count_pairs(true * (predicted.max(initial=0) + 1) + predicted)
    return (
        n_both / n_predicted if n_predicted else 1.0,
        n_both / n_true if n_true else 1.0,
        2 * n_both / (n_true + n_predicted) if n_true + n_predicted else 1.0,
    )


def pair_f1_score(labels_true: Any, labels_pred: Any) -> float:
    """Give the harmonic mean of pair precision and pair recall.

    Parameters
    ----------
    labels_true, labels_pred : sequence of shape (n_samples,)
        Any hashable labels.

    Returns
    -------
    float
        From 0 to 1; 1 if neither clustering has a pair. See :func:`pair_precision_recall_f1`.

    Examples
    --------
    >>> from sklearn_avdp.metrics import pair_f1_score
    >>> pair_f1_score(["a", "a", "b", "b"], [0, 0, 0, 1])
    0.4
    """
    return pair_precision_recall_f1(labels_true, labels_pred)[2]


#: Scores ``estimator.predict(X)`` against ``y`` by pair-F1, wherever ``scoring=`` is taken.
pair_f1_scorer = make_scorer(pair_f1_score)


def _encode(name: str, labels: Any) -> Array:
    """Give equal labels equal integers, from 0 to below the number of rows."""
    if hasattr(labels, "__array__"):
        labels = np.asarray(labels)
        if labels.ndim == 2 and labels.shape[1] == 1:
            labels = labels[:, 0]
        if labels.ndim != 1:
            raise ValueError(f"{name} must hold one label per row. Got shape {labels.shape}.")
        if (
            labels.dtype.kind in "iu"
            and len(labels)
            and 0 <= labels.min() <= labels.max() < len(labels)
        ):
            return labels.astype(np.int64, copy=False)
        if labels.dtype != object:
            return np.unique(labels, return_inverse=True)[1].astype(np.int64, copy=False)
    codes: dict[Any, int] = {}
    try:
        keys = (np.nan if isinstance(x, float | np.floating) and x != x else x for x in labels)
        return np.fromiter((codes.setdefault(key, len(codes)) for key in keys), np.int64)
    except TypeError as error:
        raise TypeError(f"{name} must be a sequence of hashable labels: {error}.") from error


def _count_pairs(codes: Array) -> int:
    if codes.max(initial=0) <= len(codes):
        sizes = np.bincount(codes)
    else:
        sizes = np.unique(codes, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2
