"""The themes beside LDA and NMF on real corpora, their cost, and the gain from more chains."""

from functools import cache
from itertools import permutations
from time import process_time

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.decomposition import NMF
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_mutual_info_score

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import topic_coherence

from . import data, peers
from .context import installed, timed
from .repeats import best_overlaps

CORPORA = ("20news", "tweets", "stackoverflow")


def _planted(n_documents):
    counts, _, proportions = make_topic_corpus(
        n_documents, n_topics=20, document_length=50, gamma=0.5, random_state=0
    )
    return counts, proportions.argmax(axis=1)


def _load(context, name):
    if context.quick:
        return _planted(60)
    folder = context.data / "corpora"
    labels = (folder / f"{name}.labels.txt").read_text("utf-8").split()
    return sparse.load_npz(folder / f"{name}.npz").tocsr(), np.array(labels)


def _nmf(counts, n_topics):
    model = NMF(n_topics, init="nndsvda", max_iter=400, random_state=0)
    return model.fit_transform(TfidfTransformer().fit_transform(counts)), model.components_


@cache
def _load_kernels():
    """More themes than topics need the searches that a planted corpus is otherwise spared."""
    model = ParallelHDPThemes(25, random_state=0).fit(_planted(30)[0])
    ParallelHDPThemes(topic_model=FrozenEstimator(model.topic_model_)).fit(_planted(30)[0])


def _processor_time(fit, counts):
    start = process_time()
    return fit(counts), process_time() - start


def _fit_themes(counts, n_themes):
    """Give the topic model, the themes told and not, and the slower grouping's relative time."""
    _load_kernels()
    model, fitting = _processor_time(ParallelHDPTopicModel(n_jobs=1, random_state=0).fit, counts)
    (told, first), (untold, second) = (
        _processor_time(ParallelHDPThemes(count, topic_model=FrozenEstimator(model)).fit, counts)
        for count in (n_themes, "auto")
    )
    cost = {"grouped by": told.grouped_by_, "grouping / fit": f"{max(first, second) / fitting:.2f}"}
    return {"topics": model, "themes, told": told, "themes, not told": untold}, cost


def _digests(counts, classes):
    """Join the documents, three to five of different classes at a time, while that is possible."""
    rng, digests = np.random.default_rng(0), []
    waiting = list(rng.permutation(len(classes)))
    while True:
        size, chosen = rng.integers(3, 6), {}
        for at, row in enumerate(waiting):
            chosen.setdefault(classes[row], at)
            if len(chosen) == size:
                break
        else:
            break
        digests.append([waiting.pop(at) for at in reversed(chosen.values())])
    cells = np.arange(len(digests)).repeat([len(each) for each in digests]), np.concatenate(digests)
    members = sparse.csr_matrix((np.ones(len(cells[0]), int), cells), (len(digests), len(classes)))
    return members @ counts


def _compare(context, table, joined):
    """Fit on each labelled corpus or on its digests, and sort its single documents."""
    rows, scores = [], {}
    for name in CORPORA:
        counts, classes = _load(context, name)
        n_classes, train = len(set(classes)), _digests(counts, classes) if joined else counts
        n_classes = min(n_classes, train.shape[0])
        models, cost = _fit_themes(train, n_classes)
        found = {key: (each.transform(counts), each.components_) for key, each in models.items()}
        if installed("tomotopy"):
            lda, sweeps = context.cached(peers.tomotopy_documents), context.size(500, 3)
            found["tomotopy's LDA, told"] = lda(
                train, n_classes, sweeps, counts if joined else None
            )
        if not joined:
            found["NMF on tf-idf, told"] = context.cached(_nmf)(counts, n_classes)
        row = {"corpus (classes)": f"{name} ({n_classes})"}
        for label, (proportions, topic_word) in found.items():
            ami = adjusted_mutual_info_score(classes, proportions.argmax(axis=1))
            npmi = topic_coherence(topic_word, counts).mean()
            scores.setdefault(label, []).append((ami, npmi))
            number = "" if label.endswith(", told") else f" ({len(topic_word)})"
            row[label] = f"{ami:.3f}, {npmi:.3f}{number}"
        rows.append({**row, **cost})
    means = {label: "{:.3f}, {:.3f}".format(*np.mean(each, 0)) for label, each in scores.items()}
    context.table(table, [*rows, {"corpus (classes)": "mean", **means}])


def themes(context):
    _compare(context, "themes", joined=False)


def digests(context):
    _compare(context, "digests", joined=True)


def small_corpora(context):
    corpora = {"planted": _planted(30)[0]} if context.quick else {}
    corpora |= {x.stem: pd.read_csv(x)["text"] for x in sorted(context.data.glob("texts/*.csv"))}
    rows, rng = [], np.random.default_rng(0)
    for name, X in corpora.items():
        fits = [ParallelHDPThemes(random_state=seed).fit(X) for seed in range(context.size(5, 2))]
        errors = [
            abs(model.stability_[np.unique(own)] - best_overlaps(own, other))
            for (model, own), (_, other) in permutations([(x, x.predict(X)) for x in fits], 2)
        ]
        wary = fits[0].recut(X, allow_noise=True)
        totals = np.ravel((wary.vectorizer_.transform(X) if wary.vectorizer_ else X).sum(axis=0))
        random = rng.multinomial(10, totals / totals.sum(), 2000)
        rows.append(
            {"corpus": name, "texts": f"{X.shape[0]:,}"}
            | {"themes": ", ".join(str(each.n_components_) for each in fits)}
            | {"error of `stability_`": f"{np.concatenate(errors).mean():.2f}"}
            | {"noise": f"{np.mean(wary.predict(X) < 0):.0%}"}
            | {"noise among random texts": f"{np.mean(wary.predict(random) < 0):.0%}"}
        )
    context.table("small_corpora", rows)


def pooled_chains(context):
    train, test = data.load_corpus(context.data, "ap")
    one, three = (
        ParallelHDPTopicModel(n_chains=count, random_state=0).fit(train).perplexity(test)
        for count in (1, 3)
    )
    row = {"one chain": f"{one:,.0f}", "three chains": f"{three:,.0f} ({three / one - 1:+.1%})"}
    context.table("pooled_chains", [row])


def _fit_planted(n_documents):
    _load_kernels()
    return timed(ParallelHDPThemes(random_state=0).fit, _planted(n_documents)[0])[1]


def themes_ten_times(context):
    small = context.size(4000, 20)
    (fast, light), (slow, heavy) = (context.with_peak(_fit_planted, n * small) for n in (1, 10))
    row = {
        "documents": f"{small:,} to {10 * small:,}",
        "whole fit, s": f"{fast:.1f} to {slow:.1f} ({slow / fast:.1f}-fold)",
        "peak MB": f"{light:.0f} to {heavy:.0f} ({heavy / light:.1f}-fold)",
    }
    context.table("themes_ten_times", [row])
