"""What happens after a fit: next month's rows, known rows, rules and pages."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.metrics import adjusted_rand_score

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes

from .context import timed
from .data import lopsided
from .real_tables import load_tables

# Of five groups, the fourth fades and is gone by month 9, and the fifth comes in month 5.
FADING, NEWCOMER, FIRST_MONTH = 3, 4, 5


def _groups(rng, month, size):
    fading, new = max(0.2 - 0.025 * (month - 1), 0), 0.03 * max(month - FIRST_MONTH + 1, 0)
    shares = np.r_[np.array([0.45, 0.3, 0.25]) * (1 - fading - new), fading, new]
    return rng.permutation(np.arange(5).repeat(np.rint(size * shares).astype(int)))


def rows_of_month(rng, month, size=1000):
    """The third group moves by four standard deviations in a year."""
    centres = np.array([[0, 0, 0], [5, 0, 1], [0, 5, 0], [6, 6, -2], [-2, 0, 7]], float)
    centres[2] += np.array([-1, 0, 1]) * month / 4.2
    y = _groups(rng, month, size)
    return centres[y] + rng.normal(size=(len(y), 3)), y


def texts_of_month(rng, month, size=1000):
    """Each subject has 60 words, beside 200 of all. The third changes half of its own in a year."""
    y, rates = _groups(rng, month, size), 1 / np.arange(3, 203)

    def draw(count, n_words):
        return rng.choice(n_words, count, p=rates[:n_words] / rates[:n_words].sum())

    def write(k):
        own = draw(rng.integers(4, 12), 60)
        changed = (k == 2) & (own * 7 % 24 < month)
        words = [f"{'new' * bool(x)}subject{k}word{j}" for j, x in zip(own, changed, strict=True)]
        return " ".join([*words, *(f"common{j}" for j in draw(rng.integers(4, 12), 200))])

    return [write(k) for k in y], y


def follow_months(estimator, draw, seed, n_months=12, size=1000):
    """Fit each month's rows alone. Give the model, each group's numbers, and the last month."""
    rng, model, numbers = np.random.default_rng(seed), estimator(warm_start=True), {}
    for month in range(1, n_months + 1):
        X, y = draw(rng, month, size)
        labels = model.set_params(random_state=100 * seed + month).fit_predict(X)
        for k in np.unique(y).tolist():
            numbers.setdefault(k, set()).add(int(np.bincount(labels[y == k]).argmax()))
    return model, numbers, X, y


def keep_their_numbers(numbers):
    """Say whether each group had one number throughout, which no other ever had."""
    return len(set.union(*numbers.values())) == len(numbers) == sum(map(len, numbers.values()))


def months(context):
    rows = []
    for estimator, draw in (
        (ParallelDPClustering, rows_of_month),
        (ParallelHDPThemes, texts_of_month),
    ):
        kept, scores = [], []
        for seed in context.seeds[:3]:
            sizes = context.size((12, 1000), (2, 60))
            model, numbers, X, y = follow_months(estimator, draw, seed, *sizes)
            fits = model, estimator(random_state=seed).fit(X)
            kept.append(keep_their_numbers(numbers) and not model.weights_[min(numbers[FADING])])
            scores.append([adjusted_rand_score(y, each.predict(X)) for each in fits])
        warm, fresh = np.mean(scores, axis=0)
        rows.append(
            {"groups": model._kind + "s", "years without a fault": f"{sum(kept)} of {len(kept)}"}
            | {"last month's ARI": f"{warm:.3f}", "a fresh fit's": f"{fresh:.3f}"}
        )
    context.table("months", rows)


def _exports(context):
    if context.quick:
        return {"iris": load_iris(as_frame=True).data[::3]}
    return {path.stem: pd.read_csv(path) for path in sorted(context.data.glob("exports/*.csv"))}


def warm_starts(context):
    cases = [
        (name, X, ParallelDPClustering(k))
        for name, X in _exports(context).items()
        for k in ("auto", 4)
    ]
    for path in sorted(context.data.glob("texts/*.csv")):
        cases.append((path.stem, pd.read_csv(path)["text"], ParallelHDPThemes()))
    rows = []
    for name, X, estimator in cases:
        X, n_old = X.sample(frac=1, random_state=0), len(X) * 9 // 10
        model = clone(estimator).set_params(warm_start=True, random_state=0).fit(X[:n_old])
        before, told = model.predict(X[:n_old]), getattr(model, "n_clusters", "auto")
        row, rules = {"data": name, "count": told, "groups": len(model.weights_)}, ""
        if told == 4:
            found = model.rules(X[:n_old])
            rules = f"{found['precision'].mean():.2f}, {found['recall'].mean():.2f}"
        fresh, seconds = timed(clone(estimator).set_params(random_state=1).fit, X)
        ratio = timed(model.set_params(random_state=1).fit, X)[1] / seconds
        warm, cold = (np.mean(each.predict(X[:n_old]) == before) for each in (model, fresh))
        row |= {"kept": f"{warm:.1%}", "kept by a fresh fit": f"{cold:.0%}", "time": f"{ratio:.2f}"}
        rows.append(row | {"rules": rules})
    context.table("warm_starts", rows)


def known_rows(context):
    scores = []
    for X, y in list(load_tables(context).values())[: context.size(None, 1)]:
        X, y, rng = X[:2000], np.unique(y[:2000], return_inverse=True)[1], np.random.default_rng(0)
        # Equal rows may have different classes, and then cannot both be known.
        distinct, known = np.unique(X, axis=0, return_index=True)[1], np.full(len(y), -1)
        for k in range(y.max() + 1):
            known[rng.permutation(distinct[y[distinct] == k])[:5]] = k
        model, other = ParallelDPClustering(y.max() + 1, random_state=0), known < 0
        found = model.fit_predict(X), model.fit_predict(X, known_labels=known)
        scores.append([adjusted_rand_score(y[other], each[other]) for each in found])
    told, steered = np.transpose(scores)
    row = {
        "tables": len(told),
        "told": f"{told.mean():.3f}",
        "with known rows": f"{steered.mean():.3f}",
    }
    changes = {"better by 0.05": steered > told + 0.05, "worse by 0.05": steered < told - 0.05}
    context.table("known_rows", [row | {name: each.sum() for name, each in changes.items()}])


def pages(context):
    X = lopsided(context.size(1_000_000, 300))
    model, fitting = timed(ParallelDPClustering(random_state=0).fit, X)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "page.html"
        seconds = timed(lambda: model.report(X, by=X[:, 0] > 0).write_html(path))[1]
        row = {"rows": f"{len(X):,}", "clusters": model.n_clusters_}
        row |= {
            "time, over the fit's": f"{seconds / fitting:.2f}",
            "MB": f"{path.stat().st_size / 1e6:.2f}",
        }
    context.table("pages", [row])
