"""The answers of default fits, beside the peers', over several seeds."""

import numpy as np
from scipy import stats

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp.metrics import completion_perplexity, pair_f1_score

from . import references
from .context import installed
from .data import CORPORA, POINT_SETS, SHAPES, PaperData, fold, load_corpus, load_points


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


def densities(context):
    rows = []
    for name in context.size(POINT_SETS, ["faithful"]):
        X, ours, theirs = load_points(context.data, name)[0], [], []
        for seed in context.seeds:
            train, test = fold(X, seed)
            model = ParallelDPGaussianMixture(random_state=seed).fit(train)
            steps = np.array(model.columns_["step"], float)  # the peers give densities, not cells
            ours.append(model.score_samples(test) - np.log(steps[steps > 0]).sum())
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


def corpora(context):
    rows, seeds = [], context.seeds[:3]
    for name in context.size(CORPORA, ["ap"]):
        train, test = load_corpus(context.data, name)
        for start in 1, 400:
            perplexities, covering = [], []
            for seed in seeds:
                model = ParallelHDPTopicModel(n_components_init=start, random_state=seed).fit(train)
                tokens = np.sort((model.components_ - model.topic_word_prior_).sum(axis=1))[::-1]
                covering.append(np.searchsorted(tokens.cumsum(), 0.95 * train.sum()) + 1)
                perplexities.append(completion_perplexity(model.components_, test))
            rows.append(
                {
                    "corpus": name,
                    "model": f"ours, from {start}",
                    "perplexity": _spread(perplexities, 1),
                    "topics for 95% of tokens": _spread(covering),
                }
            )
        if installed("tomotopy"):
            found = [context.cached(references.lda_topics)(context.data, name, s) for s in seeds]
            rows.append(
                {
                    "corpus": name,
                    "model": "tomotopy LDA, 240 topics",
                    "perplexity": _spread([completion_perplexity(each, test) for each in found], 1),
                }
            )
    context.table("corpora", rows)
