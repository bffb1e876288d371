"""What a fitted mixture costs to use, beside GaussianMixture told the number of components."""

import pickle

import numpy as np
from sklearn.datasets import make_blobs
from sklearn.mixture import GaussianMixture

from sklearn_avdp import ParallelDPGaussianMixture

from .context import timed

N_BLOBS = 20


def _compare(models, method, X, repeats):
    """Give our milliseconds and how many times faster that is: medians of calls made in turn."""
    seconds = [[timed(getattr(each, method), X)[1] for each in models] for _ in range(repeats)]
    ours, peer = np.median(seconds, axis=0)
    return f"{float(f'{1e3 * ours:.3g}'):g} ({peer / ours:.2f})"


def serving(context):
    rows = []
    for n_columns in context.size((2, 16, 64), (2, 16)):
        X = make_blobs(context.size(100_000, 1000), n_columns, centers=N_BLOBS, random_state=0)[0]
        models = ParallelDPGaussianMixture(random_state=0), GaussianMixture(N_BLOBS, random_state=0)
        models[0].fit(X[:500]).score_samples(X[:1])  # loads the kernels
        row = {"columns": n_columns, "`fit`": _compare(models, "fit", X, context.size(3, 1))}
        row["first `score_samples`"] = _compare(models, "score_samples", X, 1)
        row["later ones"] = _compare(models, "score_samples", X, 3)
        row["on one row"] = _compare(models, "score_samples", X[:1], 101)
        row["`predict`"] = _compare(models, "predict", X, 3)
        ours, peer = (len(pickle.dumps(each)) for each in models)
        rows.append({**row, "pickle, MB (the peer's)": f"{ours / 1e6:.2f} ({peer / 1e6:.3f})"})
    context.table("serving", rows)
