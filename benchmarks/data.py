"""The public data sets, read from a folder laid out as doc/benchmarks.md describes."""

from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.datasets import load_iris, load_wine

BUNDLED = {"iris": load_iris, "wine": load_wine}


def load_points(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Return shuffled rows and their classes, if the set has any.

    Integer-valued sets get one unit of uniform noise: ties would reward whichever
    model collapses a covariance furthest.
    """
    if name in BUNDLED:
        return BUNDLED[name](return_X_y=True)
    with np.load(folder / "points" / f"{name}.npz") as stored:
        X, y = stored["X"].astype(float), stored.get("y")
    rng = np.random.default_rng(0)
    X += rng.uniform(-0.5, 0.5, X.shape) * (np.round(X) == X).all(axis=0)
    order = rng.permutation(len(X))
    return X[order], None if y is None else y[order]


def load_corpus(folder: Path, name: str) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return nine tenths of the documents and the rest, without words unseen in training."""
    counts = sparse.csr_array(sparse.load_npz(folder / "corpora" / f"{name}.npz"))
    train, test = split(counts[np.random.default_rng(0).permutation(counts.shape[0])])
    seen = np.flatnonzero(train.sum(axis=0))
    return train[:, seen], test[:, seen]


def split(X):
    """Return the first nine tenths of the rows and the rest."""
    cut = X.shape[0] * 9 // 10
    return X[:cut], X[cut:]


def fold(X: np.ndarray, index: int, n_folds: int = 5) -> tuple[np.ndarray, np.ndarray]:
    """Return the training and the test rows of one cross-validation fold."""
    held_out = np.arange(len(X)) % n_folds == index
    return X[~held_out], X[held_out]
