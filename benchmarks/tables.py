"""Tables with categories and gaps, imputation, wide data, and reading text."""

import tempfile
import warnings
from contextlib import ExitStack

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.impute import KNNImputer
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._mixture.reading import read_table

from .context import installed, timed
from .data import load_points, split

TABLES = ("penguins", "votes", "zoo")


def _load_table(context, name):
    if context.quick:
        y = np.arange(90) % 3
        return pd.DataFrame({"size": 9 * y + np.sin(np.arange(90)), "kind": y == 1}), y
    table = pd.read_csv(context.data / "tables" / f"{name}.csv")
    return table.drop(columns="label"), table["label"].to_numpy()


def _stepmix_labels(table, n_classes, seed):
    """Fit Gaussian and categorical columns, with their gaps, from ten starts."""
    from stepmix import StepMix
    from stepmix.utils import get_mixed_descriptor

    # On a column of a few values, such as zoo's legs, its variances would collapse.
    numbers = table.select_dtypes("number").loc[:, lambda each: each.nunique() > 10]
    numbers = (numbers - numbers.mean()) / numbers.std()
    others = table.drop(columns=numbers.columns)
    levels = pd.DataFrame({name: others[name].factorize()[0] for name in others}, table.index)
    parts = {"continuous_nan": numbers, "categorical_nan": levels.mask(levels < 0)}
    X, descriptor = get_mixed_descriptor(
        pd.concat(parts.values(), axis=1),
        **{kind: list(part.columns) for kind, part in parts.items() if part.shape[1]},
    )
    model = StepMix(n_classes, measurement=descriptor, n_init=10, progress_bar=0, random_state=seed)
    return model.fit(X).predict(X)


def _mean_score(y, labellings):
    return f"{np.mean([adjusted_rand_score(y, labels) for labels in labellings]):.2f}"


def mixed_tables(context):
    rows = []
    for name in context.size(TABLES, TABLES[:1]):
        table, y = _load_table(context, name)
        models = [ParallelDPClustering(random_state=seed).fit(table) for seed in context.seeds]
        row = {
            "table": name,
            "classes": len(set(y)),
            "mixture": _mean_score(y, [model.mixture_.labels_ for model in models]),
            "clustering": _mean_score(y, [model.labels_ for model in models]),
        }
        if installed("stepmix"):
            theirs = [context.cached(_stepmix_labels)(table, len(set(y)), s) for s in context.seeds]
            row["StepMix told the number"] = _mean_score(y, theirs)
        rows.append(row)
    context.table("mixed_tables", rows)


def imputation(context):
    rows = []
    for name in "pendigits", "hipc_1228":
        X = load_points(context.data, name)[0]
        X = (X - X.mean(axis=0)) / X.std(axis=0)
        gaps = np.random.default_rng(0).random(X.shape) < 0.15
        holed, row = np.where(gaps, np.nan, X), {"data": name}
        for tool, fill in {
            "`impute`": lambda X: ParallelDPGaussianMixture(random_state=0).fit(X).impute(X),
            "`KNNImputer`": KNNImputer().fit_transform,
        }.items():
            filled, seconds = timed(fill, holed)
            row[tool] = f"{np.sqrt(np.mean((filled - X)[gaps] ** 2)):.3f} in {seconds:.1f} s"
        rows.append(row)
    context.table("imputation", rows)


def gaps(context):
    rows, sets = (
        [],
        {name: load_points(context.data, name)[0] for name in ("pendigits", "hipc_1228")},
    )
    sets["20 blobs"] = make_blobs(
        context.size(20_000, 200), 16, centers=20, cluster_std=3, random_state=0
    )[0]
    for name, X in sets.items():
        (X, test), found = split(X), []
        holed = np.where(np.random.default_rng(0).random(X.shape) < 0.15, np.nan, X)
        ParallelDPGaussianMixture(max_iter=4, burn_in=2).fit(holed)  # to compile
        row = {"data": f"{name}, {len(X):,} x {X.shape[1]}"}
        for kind, table in ("complete", X), ("with gaps", holed):
            fits = [
                timed(ParallelDPGaussianMixture(random_state=s).fit, table)
                for s in context.seeds[:3]
            ]
            found.append(np.mean([(t, m.n_components_, m.score(test)) for m, t in fits], axis=0))
            row[kind] = "{:.1f} s, {:.0f}, {:.2f}".format(*found[-1])
        rows.append(row | {"times as long": f"{found[1][0] / found[0][0]:.1f}"})
    context.table("gaps", rows)


def _embeddings(n_rows, n_columns, n_groups, n_factors):
    """Unit vectors about a centre per group, with factors that all groups vary along."""
    rng, y = np.random.default_rng(0), np.arange(n_rows) % n_groups
    X = rng.normal(size=(n_groups, n_columns))[y] + rng.normal(0, 1.5, (n_rows, n_columns))
    X += rng.normal(0, 0.7, (n_rows, n_factors)) @ rng.normal(size=(n_factors, n_columns))
    return X / np.linalg.norm(X, axis=1, keepdims=True), y


def wide_data(context):
    rows = []
    shapes = [(1000, 384, 8, 0), (1000, 384, 8, 10), (5000, 768, 30, 10), (300, 1536, 5, 3)]
    for n_rows, n_columns, n_groups, n_factors in context.size(shapes, [(60, 110, 3, 0)]):
        X, y = _embeddings(n_rows, n_columns, n_groups, n_factors)
        row = {"shape": f"{n_rows:,} x {n_columns:,}", "groups": n_groups, "factors": n_factors}
        for tool, model in {
            "default": ParallelDPGaussianMixture(),
            '`"diag"`': ParallelDPGaussianMixture(covariance_type="diag", max_time=30),
            "`KMeans` told the number": KMeans(n_groups, n_init=10),
        }.items():
            seconds = timed(model.set_params(random_state=0).fit, X)[1]
            row[tool] = f"{_mean_score(y, [model.labels_])} in {seconds:.1f} s"
        rows.append(row)
    context.table("wide_data", rows)


def _write_export(path, n_rows):
    """Ten columns of text, half of which differ in most rows."""
    rng = np.random.default_rng(0)
    amounts, words = rng.lognormal(7, 1, n_rows), np.array(["late", "parcel", "thanks", "again"])
    moments = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(10**8, size=n_rows), "s")
    columns = {
        "customer": [f"C{i:08}" for i in range(n_rows)],
        "comment": list(map(" ".join, rng.choice(words, (n_rows, 12)).tolist())),
        "spent": [f"${each:,.2f}" for each in amounts],
        "length": [f"{each:.4f}".replace(".", ",") for each in rng.lognormal(4, 1, n_rows)],
        "seen": moments.strftime("%d.%m.%Y %H:%M:%S"),
        "joined": moments.strftime("%m/%d/%Y"),
        "opened": moments.strftime("%H:%M"),
        "share": [f"{each:.1f}%" for each in rng.uniform(0, 100, n_rows)],
        "load": [f"{each} kg" for each in rng.integers(40, 120, n_rows)],
        "city": [f"city {each}" for each in rng.integers(50, size=n_rows)],
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def _read_for_a_fit(X):
    with warnings.catch_warnings(action="ignore"), ExitStack() as stack:
        read_table(ParallelDPGaussianMixture(), X, True, stack)


def reading(context):
    n_rows, times = context.size(1_000_000, 300), []
    with tempfile.TemporaryDirectory() as folder:
        _write_export(path := f"{folder}/export.csv", n_rows)
        for _ in range(context.size(3, 1)):
            table, theirs = timed(pd.read_csv, path)
            times.append((theirs, timed(_read_for_a_fit, table)[1]))
    theirs, ours = np.median(times, axis=0)
    row = {"rows": f"{n_rows:,}", "`read_csv`, s": f"{theirs:.1f}", "reading, s": f"{ours:.1f}"}
    context.table("reading", [row | {"ratio": f"{ours / theirs:.1f}"}])
