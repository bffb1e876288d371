"""The clustering on measured tables beside the peers, and how far its diagnostics hold."""

import shutil
import subprocess
import tempfile
from collections import defaultdict
from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_iris
from sklearn.ensemble import IsolationForest
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score, f1_score, roc_auc_score
from sklearn.metrics.cluster import contingency_matrix
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes

from .battery import GAUSSIAN, PEERS, load_battery, without_noise

MCLUST = """
suppressMessages(library(mclust)); arguments <- commandArgs(TRUE); set.seed(0)
X <- as.matrix(read.table(arguments[1]))
fit <- Mclust(X[, apply(X, 2, sd) > 0], G = eval(parse(text = arguments[2])), verbose = FALSE)
cat(if (is.null(fit)) rep(1, nrow(X)) else fit$classification)
"""


def _mclust(X, count=None):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := f"{folder}/X.txt", X)
        command = ["Rscript", "-e", MCLUST.replace("\n", ";").strip(";"), path, str(count or "1:9")]
        return np.array(
            subprocess.run(command, capture_output=True, check=True).stdout.split(), int
        )


def _load(context):
    if context.quick:
        return {"iris": load_iris(return_X_y=True)}
    patterns = "measurements/*", "battery/uci-*", "battery/hipc-1228", "battery/other-iris"
    paths = [path for each in patterns for path in sorted(context.data.glob(f"{each}.npz"))]
    stored = {path.stem: np.load(path) for path in paths}
    return {n: (z["X"][:5000].astype(float), z["labels"][0, :5000]) for n, z in stored.items()}


def _peers(context, X, count):
    run = context.cached
    found = {
        ("`HDBSCAN(15)`", "no"): [without_noise(X, run(PEERS["`HDBSCAN(15)`"][0])(X))],
        ("`KMeans`", "yes"): [run(PEERS["`KMeans`"][0])(X, count)],
    }
    if shutil.which("Rscript") and not context.quick:
        found |= {("mclust", "no"): [run(_mclust)(X)], ("mclust", "yes"): [run(_mclust)(X, count)]}
    return found


def real_tables(context):
    scores, agreements, rated = defaultdict(list), defaultdict(list), []
    for X, y in _load(context).values():
        fits, count = (
            [ParallelDPClustering(random_state=s).fit(X) for s in range(3)],
            len(set(y) - {0}),
        )
        told = [ParallelDPClustering(count, mixture=FrozenEstimator(m.mixture_)) for m in fits]
        answers = {
            ("`ParallelDPClustering`", "no"): [each.labels_ for each in fits],
            ("`ParallelDPGaussianMixture`", "no"): [each.mixture_.labels_ for each in fits],
            ("`ParallelDPClustering`", "yes"): [each.fit_predict(X) for each in told],
        }
        for tool, found in (answers | _peers(context, scale(X), count)).items():
            scores[tool] += [adjusted_rand_score(y[y > 0], each[y > 0]) for each in found]
            agreements[tool] += [adjusted_rand_score(*pair) for pair in combinations(found, 2)]
        for first, second in permutations(fits, 2):
            both = contingency_matrix(first.labels_, second.labels_)
            overlap = both / (both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both)
            rated += zip(first.stability_, overlap.max(axis=1), strict=True)
    rows = [
        {"tool": tool[0], "told the number": tool[1]}
        | {"adjusted Rand index": f"{np.mean(scores[tool]):.3f}"}
        | {"seeds agree": f"{np.mean(agreements[tool]):.2f}" if agreements[tool] else ""}
        for tool in sorted(scores, key=lambda tool: tool[1])
    ]
    context.table("real_tables", rows)
    stability, overlap = np.transpose(rated)
    bands = {"below 0.6": stability < 0.6, "0.85 or more": stability >= 0.85}
    bands = {"below 0.6": bands["below 0.6"], "0.6 to 0.85": ~np.any([*bands.values()], 0)} | bands
    rows = [
        {"`stability_`": name, "share of the clusters": f"{own.mean():.0%}"}
        | {"its mean": f"{stability[own].mean():.2f}", "mean overlap": f"{overlap[own].mean():.2f}"}
        | {"overlap of 0.75 or more": f"{np.mean(overlap[own] >= 0.75):.0%}"}
        for name, own in bands.items()
        if own.any()
    ]
    context.table("stability", rows)


def outliers(context):
    sets = [np.load(path) for path in sorted(context.data.glob("outliers/*.npz"))]
    areas = defaultdict(list)
    for each in (
        sets if not context.quick else [{"X": load_iris().data[:55], "y": np.arange(55) > 49}]
    ):
        X = each["X"].astype(float)
        model = ParallelDPClustering(random_state=0).fit(X)
        scores = {
            "the clustering's": model.outlier_scores_,
            "the mixture's": model.mixture_.outlier_scores_,
            "`IsolationForest`": -IsolationForest(random_state=0).fit(X).score_samples(X),
            "20th neighbour": NearestNeighbors(n_neighbors=20).fit(scale(X)).kneighbors()[0][:, -1],
        }
        for name, values in scores.items():
            areas[name].append(roc_auc_score(each["y"], values))
    context.table("outliers", [{name: f"{np.mean(each):.3f}" for name, each in areas.items()}])


def noise(context):
    rows = []
    for name, (X, truths) in load_battery(context).items():
        marked = [truth == 0 for truth in truths if not truth.all()]
        if not marked and name not in GAUSSIAN:
            continue
        ours = ParallelDPClustering(allow_noise=True, random_state=0).fit_predict(X) < 0
        row = {"set": name, "our noise": f"{ours.mean():.1%}"}
        if marked:
            theirs = HDBSCAN(15, copy=True).fit_predict(X) < 0
            for tool, found in ("our F1", ours), ("`HDBSCAN(15)`", theirs):
                row[tool] = f"{max(f1_score(each, found) for each in marked):.2f}"
        rows.append(row)
    context.table("noise", sorted(rows, key=lambda row: -len(row)))


def random_texts(context):
    rows, rng = [], np.random.default_rng(0)
    for name in context.size(("20news", "tweets", "stackoverflow"), ("tweets",)):
        X = sparse.csr_array(sparse.load_npz(context.data / f"corpora/{name}.npz"))
        X = X[rng.permutation(X.shape[0])[:6000]]
        model = ParallelHDPThemes(allow_noise=True, random_state=0).fit(X)
        lengths, frequency = X.sum(axis=1)[:1000].astype(int), X.sum(axis=0) / X.sum()
        texts = {
            "its documents": X,
            "words drawn by frequency": rng.multinomial(lengths, frequency),
            "words drawn evenly": rng.multinomial(lengths, np.full(X.shape[1], 1 / X.shape[1])),
        }
        rows.append(
            {"corpus": name} | {k: f"{np.mean(model.predict(v) < 0):.0%}" for k, v in texts.items()}
        )
    context.table("random_texts", rows)
