"""Whether another seed gives the clustering's answer again, and whether it invents groups."""

from itertools import permutations

import numpy as np
import pandas as pd
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

from sklearn_avdp import ParallelDPClustering

# Each draws a table of a given shape that has no groups.
CLOUDS = {
    "Gaussian": lambda rng, n, d: rng.normal(size=(n, d)) @ rng.normal(size=(d, d)),
    "uniform": lambda rng, n, d: rng.random((n, d)),
    "skewed": lambda rng, n, d: rng.lognormal(0, 0.7, (n, d)),
    "heavy tails": lambda rng, n, d: rng.standard_t(4, (n, d)),
    "counts": lambda rng, n, d: rng.poisson(3, (n, d)),
    "ratings": lambda rng, n, d: rng.normal(rng.normal(3, 1, (n, 1)), 1, (n, d)).round().clip(1, 5),
}


def best_overlaps(first, second):
    """Give the Jaccard overlap of each group of one labelling with its best match in another."""
    both = contingency_matrix(first, second)
    return (both / (both.sum(axis=0) + both.sum(axis=1, keepdims=True) - both)).max(axis=1)


def rate(fits):
    """Pair each cluster's ``stability_`` with its best Jaccard overlap in each other fit."""
    for first, second in permutations(fits, 2):
        yield from zip(first.stability_, best_overlaps(first.labels_, second.labels_), strict=True)


def stability_bands(rated):
    stability, overlap = np.transpose(rated)
    trusted, back = stability >= 0.85, overlap >= 0.75
    shares = {
        "rated 0.85 or more": trusted,
        "of those, come back": back[trusted],
        "of the others, come back": back[~trusted],
    }
    row = {name: f"{each.mean():.0%}" if len(each) else "" for name, each in shares.items()}
    return row | {"mean error": f"{abs(stability - overlap).mean():.3f}"}


def exports(context):
    tables = {"iris": load_iris(as_frame=True).data} if context.quick else {}
    tables |= {path.stem: pd.read_csv(path) for path in sorted(context.data.glob("exports/*.csv"))}
    rows = []
    for name, X in tables.items():
        fits = [ParallelDPClustering((3, 8), random_state=seed).fit(X) for seed in range(3)]
        agreement = [
            adjusted_rand_score(a.labels_, b.recut(X, n_clusters=a.n_clusters_).labels_)
            for a, b in permutations(fits, 2)
        ]
        found = [each.recut(X, n_clusters="auto") for each in fits]
        rows.append(
            {"table": name, "rows": f"{len(X):,}"}
            | {'"auto"': ", ".join(str(each.n_clusters_) for each in found)}
            | {"(3, 8)": ", ".join(str(each.n_clusters_) for each in fits)}
            | {"another seed agrees": f"{np.mean(agreement):.2f}"}
        )
    context.table("exports", rows)


def clouds(context):
    shapes = context.size([(n, d) for n in (200, 2000) for d in (2, 5, 10)], [(50, 2)])
    cases, row = [(seed, shape) for seed in context.seeds[:3] for shape in shapes], {}
    for name, draw in CLOUDS.items():
        counts = [
            ParallelDPClustering(random_state=seed)
            .fit(draw(np.random.default_rng([seed, *shape]), *shape))
            .n_clusters_
            for seed, shape in cases
        ]
        row[name] = f"{counts.count(1)} of {len(counts)}"
    context.table("clouds", [row])
