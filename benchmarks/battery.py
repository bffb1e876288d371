"""The clustering on labelled sets of many shapes, beside the peers, and on a million rows."""

from collections import defaultdict

import numpy as np
from scipy.spatial import KDTree
from sklearn.cluster import HDBSCAN, KMeans
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import scale

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture

from .context import installed, timed

REAL = ("uci-", "hipc-", "other-iris")
GAUSSIAN = {
    "fcps-hepta",
    *(f"sipu-{name}" for name in ("a1", "a3", "birch1", "d31", "s1", "s2", "s4", "unbalance")),
}


def _hdbscan(X):
    return HDBSCAN(15, copy=True).fit_predict(X)


def _plscan(X):
    from fast_plscan import PLSCAN

    return PLSCAN().fit_predict(X)


def _genie(X, count):
    from genieclust import Genie

    return Genie(count).fit_predict(X)


def _kmeans(X, count):
    return KMeans(count, n_init=3, random_state=0).fit_predict(X)


# Each with the module that it needs, and whether it is told the number.
PEERS = {
    "`HDBSCAN(15)`": (_hdbscan, "sklearn", False),
    "PLSCAN": (_plscan, "fast_plscan", False),
    "Genie": (_genie, "genieclust", True),
    "`KMeans`": (_kmeans, "sklearn", True),
}


def without_noise(X, labels):
    noise = labels < 0
    if noise.any() and not noise.all():
        labels = labels.copy()
        labels[noise] = labels[~noise][KDTree(X[~noise]).query(X[noise])[1]]
    return labels


def load_battery(context):
    if context.quick:
        X, y = make_moons(200, noise=0.06, random_state=0)
        return dict.fromkeys(("fcps-hepta", "uci-wine", "wut-z3"), (X, y[None] + 1))
    stored = {path.stem: np.load(path) for path in sorted(context.data.glob("battery/*.npz"))}
    return {name: (each["X"].astype(float), each["labels"]) for name, each in stored.items()}


def _answers(context, name, X, counts):
    """Give each tool's labels for each count, by its name and whether it was told."""
    ours = ParallelDPClustering(random_state=0).fit(X)
    answers = {
        ("`ParallelDPClustering`", False): [ours.labels_] * len(counts),
        ("its `mixture_`", False): [ours.mixture_.labels_] * len(counts),
        ("`ParallelDPClustering`", True): [
            ours.recut(X, n_clusters=count).labels_ for count in counts
        ],
    }
    X = scale(X) if name.startswith(REAL) else X
    for tool, (function, module, told) in PEERS.items():
        if installed(module):
            run = context.cached(function)
            found = [run(X, count) for count in counts] if told else [run(X)] * len(counts)
            answers[tool, told] = [without_noise(X, labels) for labels in found]
    return answers


def battery(context):
    sets, scores = load_battery(context), defaultdict(dict)
    for name, (X, truths) in sets.items():
        counts = [len(set(truth) - {0}) for truth in truths]
        for tool, found in _answers(context, name, X, counts).items():
            scores[tool][name] = max(
                adjusted_rand_score(truth[truth > 0], labels[truth > 0])
                for truth, labels in zip(truths, found, strict=True)
            )
    parts = {
        "all": list(sets),
        "real": [name for name in sets if name.startswith(REAL)],
        "Gaussian": [name for name in sets if name in GAUSSIAN],
        "not real": [name for name in sets if not name.startswith(REAL)],
    }
    rows = [
        {"tool": tool, "told the number": "yes" if told else "no"}
        | {
            f"{part} ({len(names)})": f"{np.mean([scores[tool, told][n] for n in names]):.3f}"
            for part, names in parts.items()
        }
        for tool, told in sorted(scores, key=lambda key: key[1])
    ]
    context.table("battery", rows)


def _fit_moons(estimator, n_rows):
    estimator(random_state=0).fit(make_moons(300, noise=0.06, random_state=0)[0])  # loads kernels
    X = make_moons(n_rows, noise=0.06, random_state=0)[0]
    model, seconds = timed(estimator(random_state=0).fit, X)
    new, truth = make_moons(20_000, noise=0.06, random_state=1)
    return len(model.weights_), adjusted_rand_score(truth, model.predict(new)), seconds


def moons(context):
    rows = []
    for n_rows in context.size((100_000, 1_000_000), (500,)):
        for estimator in ParallelDPGaussianMixture, ParallelDPClustering:
            (count, score, seconds), peak = context.with_peak(_fit_moons, estimator, n_rows)
            rows.append(
                {
                    "rows": f"{n_rows:,}",
                    "estimator": f"`{estimator.__name__}`",
                    "groups": count,
                    "adjusted Rand index": f"{score:.3f}",
                    "seconds": f"{seconds:.1f}",
                    "peak MB": f"{peak:.0f}",
                }
            )
    context.table("moons", rows)
