"""The clustering on sentence embeddings, beside EVoC and Leiden, and on many planted ones."""

from collections import defaultdict

import numpy as np
from sklearn.metrics import adjusted_mutual_info_score
from sklearn.neighbors import NearestNeighbors, kneighbors_graph

from sklearn_avdp import ParallelDPClustering

from .context import installed, timed


def _ours(X, seed):
    return ParallelDPClustering(random_state=seed).fit_predict(X)


def _evoc(X, seed):
    from evoc import EVoC

    return EVoC().fit_predict(X)  # a seed would hold it to one thread


def _leiden(X, seed):
    import igraph
    import leidenalg

    graph = igraph.Graph(len(X), np.transpose(kneighbors_graph(X, 15).nonzero()).tolist())
    quality = leidenalg.ModularityVertexPartition
    return np.array(leidenalg.find_partition(graph.simplify(), quality, seed=seed).membership)


def _tools(context):
    peers = {"EVōC": (_evoc, "evoc"), "Leiden": (_leiden, "leidenalg")}
    return {"ours": _ours} | {
        name: run
        for name, (run, module) in peers.items()
        if installed(module) and not context.quick
    }


def _planted(n_rows, n_subjects, n_columns=384):
    """Unit vectors about a centre per subject. Both vary by one spectrum, which falls slowly."""
    rng, y = np.random.default_rng(0), np.arange(n_rows) % n_subjects
    centres, axes = (
        rng.standard_normal((n, n_columns), np.float32) for n in (n_subjects, n_columns)
    )
    axes /= np.arange(3, n_columns + 3)[:, None] ** 0.6
    X = rng.standard_normal((n_rows, n_columns), np.float32) @ axes
    X += (centres @ axes)[y]
    X /= np.linalg.norm(X, axis=1, keepdims=True)
    return X, y


def _pictures(n_rows, n_objects, n_columns=512):
    """Features like a ResNet's last: objects that turn, through random layers, and averaged."""
    rng, y = np.random.default_rng(0), np.arange(n_rows) % n_objects
    angle = np.outer(rng.uniform(0, 2 * np.pi, n_rows), [1, 2, 3])
    pose = np.hstack([np.ones((n_rows, 1)), np.sin(angle) / [2, 4, 6], np.cos(angle) / [2, 4, 6]])
    seen = np.einsum("ip,ipj->ij", pose, rng.standard_normal((n_objects, 7, 64))[y])
    first, second = rng.normal(0, 1 / 8, (64, 256)), rng.normal(0, 1 / 16, (256, n_columns))
    places = (seen + rng.normal(0, 1.5, seen.shape) for _ in range(4))
    return np.mean([((x @ first).clip(0) @ second).clip(0) for x in places], 0, np.float32), y


def _measure(run, X, y, seed):
    """Give the score, the clusters and the seconds. Noise takes its nearest row's label."""
    labels, seconds = timed(run, X, seed)
    if (noise := labels < 0).any() and not noise.all():
        nearest = NearestNeighbors(n_neighbors=1).fit(X[~noise]).kneighbors(X[noise])[1]
        labels[noise] = labels[~noise][nearest[:, 0]]
    return adjusted_mutual_info_score(y, labels), len(set(labels)), seconds


def embeddings(context):
    sets = {"planted": _planted(200, 3, 110)} if context.quick else {}
    for path in sorted(context.data.glob("embeddings/*.npz")):
        stored = np.load(path)
        sets[path.stem] = stored["X"].astype(np.float32), stored["labels"][0]
    _compare(context, "embeddings", sets)


def pictures(context):
    _compare(context, "pictures", {"pictures": _pictures(*context.size((5000, 15), (200, 3, 110)))})


def _compare(context, table, sets):
    tools, rows, results = _tools(context), [], defaultdict(list)
    for run in tools.values():  # to compile
        run(next(iter(sets.values()))[0], 0)
    for name, (X, y) in sets.items():
        rows.append({"set (classes)": f"{name} ({len(set(y))})"})
        for tool, run in tools.items():
            mean = np.mean([_measure(run, X, y, seed) for seed in context.seeds[:3]], axis=0)
            rows[-1][tool] = "{:.3f} ({:.0f}) in {:.1f} s".format(*mean)
            results[tool].append(mean)
    means = {tool: np.mean(each, axis=0) for tool, each in results.items()}
    last = {tool: f"{score:.3f} in {seconds:.1f} s" for tool, (score, _, seconds) in means.items()}
    context.table(table, rows + [{"set (classes)": "mean"} | last] * (len(rows) > 1))


def _fit_planted(run, n_rows, n_columns):
    run(_planted(min(n_rows, 3000), 5, n_columns)[0], 0)
    return _measure(run, *_planted(n_rows, min(100, n_rows // 50), n_columns), 0)


def many_embeddings(context):
    rows, shape = [], context.size((100_000, 384), (200, 110))
    for tool, run in _tools(context).items():
        (score, count, seconds), peak = context.with_peak(_fit_planted, run, *shape)
        rows.append(
            {"tool": tool, "AMI": f"{score:.3f}", "clusters": count}
            | {"seconds": f"{seconds:.0f}", "peak MB": f"{peak:.0f}"}
        )
    context.table("many_embeddings", rows)
