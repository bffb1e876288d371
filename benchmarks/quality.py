"""The answers of default fits, beside the peers', over several seeds."""

import numpy as np
from scipy import stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._table.table import Table
from sklearn_avdp.metrics import pair_f1_score

from . import references
from .data import SHAPES, PaperData, fold, load_points

DENSITIES = "s1", "a3", "unbalance", "pendigits", "hipc_1228", "faithful", "galaxies"


def _spread(values, digits=0):
    low, mean, high = (f"{each(values):.{digits}f}" for each in (np.min, np.mean, np.max))
    return low if low == high else f"{mean} ({low} to {high})" if digits else f"{low} to {high}"


def _fits(context, estimator, X, **params):
    return [estimator(random_state=seed, **params).fit(X) for seed in context.seeds]


def clusters(context):
    rows = []
    for name in context.size((*SHAPES, "iris", "wine"), ["iris"]):
        X, y = load_points(context.data, name)
        models = _fits(context, ParallelDPGaussianMixture, X)
        informed = [
            context.cached(references.informed_labels)(context.data, name, s) for s in context.seeds
        ]
        rows.append(
            {
                "data": name,
                "classes": len(set(y)),
                "our components": _spread([model.n_components_ for model in models]),
                "our pair-F1": _spread([pair_f1_score(y, model.labels_) for model in models], 3),
                "`GaussianMixture` told the number": _spread(
                    [pair_f1_score(y, labels) for labels in informed], 3
                ),
            }
        )
    context.table("pair_f1", rows)

    rows = []
    for known in 0.01, None:
        results = []
        for seed in context.seeds:
            data = PaperData(context.size(1_000_000, 1000), seed)
            results.append(
                data.compare(
                    ParallelDPGaussianMixture(known_covariance=known, random_state=seed).fit(data.X)
                )
            )
        gaps, ratios = zip(*results, strict=True)
        rows.append(
            {
                "variance": "known" if known else "learned",
                "log density less the truth's": _spread(gaps, 4),
                "pair-F1 over the truth's": _spread(ratios, 3),
            }
        )
    context.table("paper_quality", rows)


def _log_density(model, X):
    """The peers give densities, so spread each recorded value's probability over its cell."""
    low, high, _ = Table.of(model).grid.locate(X)
    return model.score_samples(X) - np.log(np.where(high > low, high - low, 1)).sum(axis=1)


def densities(context):
    rows = []
    for name in context.size(DENSITIES, ["faithful"]):
        X, ours, theirs = load_points(context.data, name)[0], [], []
        for seed in context.seeds:
            train, test = fold(X, seed)
            model = ParallelDPGaussianMixture(random_state=seed).fit(train)
            ours.append(_log_density(model, test))
            theirs.append(context.cached(references.held_out_densities)(context.data, name, seed))
        row = {"data": name, "ours": f"{np.concatenate(ours).mean():.3f}"}
        for peer, label in (
            ("variational", "`BayesianGaussianMixture`"),
            ("BIC", "`GaussianMixture` by BIC"),
        ):
            lead = np.concatenate(ours) - np.concatenate([each[peer] for each in theirs])
            row[f"lead over {label}"] = f"{lead.mean():+.3f} ± {stats.sem(lead):.3f}"
        rows.append(row)
    context.table("densities", rows)
