"""The public data sets, read from a folder laid out as doc/benchmarks.md describes."""

from pathlib import Path

import numpy as np
from scipy import sparse, special, stats
from sklearn.datasets import load_iris, load_wine, make_blobs

from sklearn_avdp.datasets import make_topic_corpus, make_univariate_mixture
from sklearn_avdp.metrics import pair_f1_score

BUNDLED = {"iris": load_iris, "wine": load_wine}
SHAPES = ("s1", "s2", "s4", "a1", "a3", "d31", "unbalance", "birch1")
POINT_SETS = (*SHAPES, "pendigits", "hipc_1228", "faithful", "galaxies")
CORPORA = ("nips12", "ap")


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


class PaperData:
    """The paper's mixture, with held-out rows and what the true parameters score on them."""

    def __init__(self, n_rows: int, seed: int = 0) -> None:
        n_test = min(n_rows, 50_000)
        X, y, means = make_univariate_mixture(n_rows + n_test, return_means=True, random_state=seed)
        self.X, self.test, self.truth = X[:n_rows], X[n_rows:], y[n_rows:]
        self.means = means.ravel()

    def _terms(self, weights, means):
        return np.log(weights) + stats.norm.logpdf(self.test, means, 0.1)

    def f1(self, weights, means) -> float:
        """Score components of the true variance by their most probable labels."""
        nearness = np.log(weights) - (self.test - means) ** 2 / 0.02
        return pair_f1_score(self.truth, nearness.argmax(axis=1))

    def compare(self, model) -> tuple[float, float]:
        """Give a model's log density less the truth's, and its pair-F1 over the truth's."""
        true_density = special.logsumexp(self._terms(1 / 50, self.means), axis=1).mean()
        f1 = pair_f1_score(self.truth, model.predict(self.test))
        return model.score(self.test) - true_density, f1 / self.f1(1 / 50, self.means)


def lopsided(n_rows: int, seed: int = 0) -> np.ndarray:
    """Eight columns, with nine tenths of the rows in one of eleven clusters."""
    centres, rng = (
        5 * np.random.default_rng(0).normal(size=(11, 8)),
        np.random.default_rng([seed, 1]),
    )
    return centres[rng.choice(11, n_rows, p=[0.9] + [0.01] * 10)] + rng.normal(size=(n_rows, 8))


def write_stand_ins(folder: Path) -> None:
    """Write tiny synthetic files under the real names, for the quick mode."""
    for kind in ("points", "corpora"):
        (folder / kind).mkdir()
    X, y = make_blobs(400, centers=3, random_state=0)
    for name in POINT_SETS:
        np.savez(folder / "points" / f"{name}.npz", X=X, y=y)
    counts = make_topic_corpus(100, n_words=100, n_topics=3, document_length=30, random_state=0)[0]
    for name in (*CORPORA, "tweets"):
        sparse.save_npz(folder / "corpora" / f"{name}.npz", counts)
