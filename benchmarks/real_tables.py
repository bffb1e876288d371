"""The clustering on measured tables beside the peers, and how far its diagnostics hold."""

import shutil
import subprocess
import tempfile
from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy import sparse
from sklearn.cluster import HDBSCAN
from sklearn.datasets import load_iris
from sklearn.ensemble import IsolationForest
from sklearn.metrics import adjusted_rand_score, f1_score, roc_auc_score
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import scale

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes

from .battery import GAUSSIAN, PEERS, load_battery, without_noise
from .repeats import rate, stability_bands

# They accept or reject a whole design, and no constant is chosen on them.
CHECK_TABLES = {
    *("ecoli", "ionosphere", "leaves", "spam", "thyroid", "vowel", "wisconsin", "bodies", "cars"),
    *("college", "fish", "hemophilia", "jays", "olitos", "olive", "possum", "pottery"),
}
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


def load_tables(context):
    if context.quick:
        return dict.fromkeys(("iris", "fish"), load_iris(return_X_y=True))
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
    tables, scores, agreements = load_tables(context), defaultdict(dict), defaultdict(dict)
    rated = defaultdict(list)
    for name, (X, y) in tables.items():
        count = len(set(y) - {0})
        fits = [ParallelDPClustering(random_state=seed).fit(X) for seed in range(3)]
        told = [each.recut(X, n_clusters=count) for each in fits]
        answers = {
            ("`ParallelDPClustering`", "no"): [each.labels_ for each in fits],
            ("its `mixture_`", "no"): [each.mixture_.labels_ for each in fits],
            ("`ParallelDPClustering`", "yes"): [each.labels_ for each in told],
        }
        for tool, found in (answers | _peers(context, scale(X), count)).items():
            scores[tool][name] = [adjusted_rand_score(y[y > 0], each[y > 0]) for each in found]
            agreements[tool][name] = [adjusted_rand_score(*x) for x in combinations(found, 2)]
        for part in "all", *["check"] * (name in CHECK_TABLES):
            rated[part, "no"] += rate(fits)
            rated[part, "yes"] += rate(told)

    def mean(values, names):
        found = [value for name in names for value in values[name]]
        return f"{np.mean(found):.3f}" if found else ""

    parts = {"check": tables.keys() & CHECK_TABLES, "other": tables.keys() - CHECK_TABLES}
    rows = [
        {"tables": f"{part} ({len(names)})", "tool": tool[0], "told the number": tool[1]}
        | {"adjusted Rand index": mean(scores[tool], names)}
        | {"seeds agree": mean(agreements[tool], names)}
        for part, names in (parts | {"all": tables}).items()
        for tool in sorted(scores, key=lambda tool: tool[1])
        if part != "all" or "Clustering" in tool[0]
    ]
    context.table("real_tables", rows)
    rows = [{"tables": a, "told": b} | stability_bands(x) for (a, b), x in sorted(rated.items())]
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
    rows, clean = [], []
    for name, (X, truths) in load_battery(context).items():
        marked = [truth == 0 for truth in truths if not truth.all()]
        if not marked and name not in GAUSSIAN:
            continue
        ours = ParallelDPClustering(allow_noise=True, random_state=0).fit_predict(X) < 0
        if not marked:
            clean.append(ours.mean())
            continue
        rows.append({"set": name, "our noise": f"{ours.mean():.1%}"})
        theirs = HDBSCAN(15, copy=True).fit_predict(X) < 0
        for tool, found in ("our F1", ours), ("`HDBSCAN(15)`", theirs):
            rows[-1][tool] = f"{max(f1_score(each, found) for each in marked):.2f}"
    most = {"set": "the Gaussian sets", "our noise": f"at most {max(clean, default=0):.1%}"}
    context.table("noise", [*rows, most])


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
