"""The themes beside LDA and NMF on labelled corpora, and their cost on ten times the data."""

import numpy as np
from scipy import sparse
from sklearn.decomposition import NMF
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_mutual_info_score

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import topic_coherence

from . import peers
from .context import installed, timed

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


def _load_kernels():
    ParallelHDPThemes(random_state=0).fit(_planted(30)[0])


def themes(context):
    _load_kernels()
    rows, scores = [], {}
    for name in CORPORA:
        counts, classes = _load(context, name)
        n_classes = len(set(classes))
        model, fitting = timed(ParallelHDPTopicModel(random_state=0).fit, counts)
        found, grouping = {"topics": (model.transform(counts), model.components_)}, 0
        for label, count in ("themes, told", n_classes), ("themes, not told", "auto"):
            grouped = ParallelHDPThemes(count, topic_model=FrozenEstimator(model))
            grouping = max(grouping, timed(grouped.fit, counts)[1])
            found[label] = grouped.transform(counts), grouped.components_
        if installed("tomotopy"):
            lda = context.cached(peers.tomotopy_documents)
            found["tomotopy's LDA, told"] = lda(counts, n_classes, context.size(500, 3))
        found["NMF on tf-idf, told"] = context.cached(_nmf)(counts, n_classes)
        row = {"corpus (classes)": f"{name} ({n_classes})"}
        for label, (proportions, topic_word) in found.items():
            ami = adjusted_mutual_info_score(classes, proportions.argmax(axis=1))
            npmi = topic_coherence(topic_word, counts).mean()
            scores.setdefault(label, []).append((ami, npmi))
            number = "" if label.endswith(", told") else f" ({len(topic_word)})"
            row[label] = f"{ami:.3f}, {npmi:.3f}{number}"
        rows.append({**row, "grouping / fit": f"{grouping / fitting:.2f}"})
    means = {label: "{:.3f}, {:.3f}".format(*np.mean(each, 0)) for label, each in scores.items()}
    context.table("themes", [*rows, {"corpus (classes)": "mean", **means}])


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
