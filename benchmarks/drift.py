"""How often ``drift`` raises a false alarm, and how often it sees a small move."""

import numpy as np
import pandas as pd

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes


def _customers(rng, n_rows):
    """Three groups in numbers of several kinds, with gaps, a flag and a long tail of levels."""
    y = rng.choice(3, n_rows, p=[0.6, 0.3, 0.1])
    table = {
        "size": rng.normal(4 * y, 1),
        "idle": rng.normal(size=n_rows),
        "age": rng.normal(30 + 15 * y, 5).round(),
        "amount": np.where(rng.random(n_rows) < 0.1, np.nan, rng.lognormal(y, 0.5)),
        "visits": rng.poisson(1 + 2 * y),
        "member": rng.random(n_rows) < 0.1 + 0.3 * y,
        "shop": np.char.add("shop ", (rng.zipf(2, n_rows) + y).astype(str)),
    }
    return pd.DataFrame(table)


def _sources(context):
    """Give each name, estimator, number of rows to fit, rows or their maker, and number left."""
    yield "planted", ParallelDPClustering, context.size(1000, 100), _customers, 100_000
    for pattern, kind in ("exports", ParallelDPClustering), ("texts", ParallelHDPThemes):
        for path in sorted(context.data.glob(f"{pattern}/*.csv")):
            X = pd.read_csv(path)
            X = X["text"] if kind is ParallelHDPThemes else X
            n_rows = min(1000, len(X) // 2)
            yield path.stem, kind, n_rows, X, len(X) - n_rows


def _moved(rng, batch, model):
    """Move a numeric column that is not ignored by a third of its standard deviation."""
    read = model.mixture_.columns_
    names = read["name"][(read["kind"] == "number") & (read["role"] != "ignored")]
    name = rng.choice(batch[names].select_dtypes("number").columns)
    return name, batch.assign(**{name: batch[name] + rng.choice([-1, 1]) * batch[name].std() / 3})


def drift(context):
    rows = []
    for name, kind, n_rows, source, most in _sources(context):
        alarms, seen = {50: [], 500: [], most: []}, []
        for seed in context.seeds:
            rng = np.random.default_rng(seed)
            X = (
                source(rng, n_rows + most)
                if callable(source)
                else source.sample(frac=1, random_state=rng)
            )
            model, rest = kind(random_state=seed).fit(X[:n_rows]), X[n_rows:]
            for size in (each for each in alarms if each <= most):
                for start in range(0, most - size + 1, size)[: context.size(20, 1)]:
                    batch = rest[start : start + size]
                    alarms[size].append(model.drift(batch)["drifted"].any())
                    if size == 500 and kind is ParallelDPClustering:
                        column, batch = _moved(rng, batch, model)
                        found = model.drift(batch)
                        seen.append(column in found["name"][found["drifted"]])
        cells = {"50 rows": alarms[50], "500": alarms[500], "all others": alarms[most]}
        rows.append(
            {"data": name, "rows fitted, and others": f"{n_rows:,}, {most:,}"}
            | {
                key: f"{sum(each)} of {len(each)}" if each else ""
                for key, each in (cells | {"moves seen": seen}).items()
            }
        )
    context.table("drift", rows)
