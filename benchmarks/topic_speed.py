"""The topic model's time, memory and perplexity beside scikit-learn, gensim and tomotopy."""

import warnings

from sklearn.exceptions import ConvergenceWarning

from sklearn_avdp import ParallelHDPTopicModel
from sklearn_avdp.metrics import completion_perplexity

from . import peers
from .context import installed, timed
from .data import CORPORA, load_corpus

HDP, LDA = "tomotopy `HDPModel`, 300 sweeps", "tomotopy `LDAModel(k=240)`, 300 sweeps"


def _fit(counts, **params):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return ParallelHDPTopicModel(random_state=0, **params).fit(counts).components_


def _default_fit(folder, name):
    train = load_corpus(folder, name)[0]
    ParallelHDPTopicModel(max_iter=30, burn_in=25).fit(train[:20])  # loads the kernels
    return timed(ParallelHDPTopicModel(random_state=0).fit, train)


def topics(context):
    for name in CORPORA:
        context.table(f"topics_{name}", _compare(context, name))


def _compare(context, name):
    (train, test), rows, times = load_corpus(context.data, name), [], {}

    def report(label, topic_word, seconds, **more):
        times[label] = seconds
        perplexity = completion_perplexity(topic_word, test)
        rows.append(
            {
                "model": label,
                "seconds": f"{seconds:.1f}",
                "topics": len(topic_word),
                "perplexity": f"{perplexity:.0f}",
                **more,
            }
        )

    report("`LatentDirichletAllocation(80)`", *timed(peers.sklearn_lda, train, context.size(80, 3)))
    if installed("gensim"):
        report("gensim `HdpModel`", *timed(peers.gensim_hdp, train))
    if installed("tomotopy"):
        report(HDP, *timed(peers.tomotopy_hdp, train, context.size(300, 3)))
        report(LDA, *timed(peers.tomotopy_lda, train, sweeps=context.size(300, 3)))
    quickest = min(times.values())
    (model, seconds), memory = context.with_peak(_default_fit, context.data, name)
    report("ours, defaults", model.components_, seconds, note=f"peak {memory:.0f} MB")
    for peer, factor in (HDP, 22), (LDA, 3.3), (LDA, 8):
        if peer in times:
            limit = times[peer] / factor
            found, seconds = timed(_fit, train, max_time=limit)
            note = (
                f"{times[peer] / seconds:.1f} times sooner than {'HDP' if peer == HDP else 'LDA'}"
            )
            report(
                f"ours, `max_time={limit:.2f}`",
                found,
                seconds,
                note=f"{note}; {seconds / limit:.0%} of the limit",
            )
    start = {"init": "kmeans", "n_components_init": 80, "max_time": round(quickest / 3, 2) + 0.01}
    for n_shards in 1, 2, 4, 8:
        label = f"ours, k-means start, `max_time={start['max_time']:.1f}`, `n_shards={n_shards}`"
        report(label, *timed(_fit, train, n_shards=n_shards, **start))
    return rows
