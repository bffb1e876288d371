"""The topic model beside scikit-learn, gensim, tomotopy and WarpLDA."""

import pickle
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from sklearn.decomposition import LatentDirichletAllocation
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
    found = {name: _compare(context, name) for name in CORPORA}
    rows = [{"model": x} | {name: found[name][x] for name in found} for x in found[CORPORA[0]]]
    context.table("topics", rows)


def _compare(context, name):
    (train, test), cells, times = load_corpus(context.data, name), {}, {}

    def report(label, topic_word, seconds):
        perplexity, times[label] = completion_perplexity(topic_word, test), seconds
        cells[label] = f"{perplexity:.0f} ({len(topic_word)}) in {seconds:.1f} s"

    report("`LatentDirichletAllocation(80)`", *timed(peers.sklearn_lda, train, context.size(80, 3)))
    if installed("gensim"):
        report("gensim `HdpModel`", *timed(peers.gensim_hdp, train))
    if installed("tomotopy"):
        report(HDP, *timed(peers.tomotopy_hdp, train, context.size(300, 3)))
        report(LDA, *timed(peers.tomotopy_lda, train, sweeps=context.size(300, 3)))
    (model, seconds), memory = context.with_peak(_default_fit, context.data, name)
    report("ours, defaults", model.components_, seconds)
    cells["ours, defaults"] += f", {memory:.0f} MB"
    for peer, label, factor in (HDP, "HDP", 22), (LDA, "LDA", 8):
        if peer in times:
            limited = timed(_fit, train, max_time=times[peer] / factor)
            report(f"ours, with 1/{factor} of that {label}'s time as `max_time`", *limited)
    return cells


def _warplda(programs, counts, n_iterations):
    """Give its topics, and the seconds of its iterations alone: without reading or writing."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def run(name, options):
            command = [programs.resolve() / name, "-prefix", "corpus", *options.split()]
            return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True)

        with (folder / "text").open("w") as text:
            for row in range(counts.shape[0]):
                document = counts[[row]]
                print(*document.indices.repeat(document.data.astype(int)), file=text)
        run("format", "-input text -skip 0")
        log = run("warplda", f"-k 600 -alpha 50 -niter {n_iterations} -nodumpz -nowriteinfo").stdout
        header, *lines = (folder / "corpus.model").read_text().splitlines()
        topic_word = np.full((600, counts.shape[1]), float(header.split()[3]))
        for word, line in zip((folder / "corpus.vocab").read_text().split(), lines, strict=True):
            for cell in line.split()[1:]:
                topic, count = cell.split(":")
                topic_word[int(topic), int(word)] += int(count)
    timings = [line.split()[2] for line in log.splitlines() if line.startswith("Iteration")]
    return topic_word, sum(map(float, timings))


def warplda(context):
    """Our fit gets ever more time, until it predicts as well."""
    if not context.warplda:
        print("warplda is skipped: give --warplda the folder of its programs")
        if context.quick:
            context.table("warplda", [{"WarpLDA": "skipped"}])
        return
    (train, test), rows = load_corpus(context.data, "nips12"), []
    for n_iterations in context.size((100, 400), (5,)):
        topic_word, peer_seconds = _warplda(context.warplda, train, n_iterations)
        goal = completion_perplexity(topic_word, test)
        for factor in 6, 5, 4, 3.3, 2.7, 2, 1.5, 1:
            found, seconds = timed(_fit, train, max_time=peer_seconds / factor)
            if (perplexity := completion_perplexity(found, test)) <= goal:
                break
        rows.append(
            {
                "WarpLDA's iterations": n_iterations,
                "its perplexity": f"{goal:.0f} in {peer_seconds:.1f} s",
                "ours": f"{perplexity:.0f} in {seconds:.1f} s",
                "times sooner": f"{peer_seconds / seconds:.1f}" if perplexity <= goal else "never",
            }
        )
    context.table("warplda", rows)


def topic_serving(context):
    rows = []
    for name in CORPORA:
        train, test = load_corpus(context.data, name)
        model = ParallelHDPTopicModel(random_state=0).fit(train)
        peer = LatentDirichletAllocation(model.n_components_, max_iter=3, random_state=0)
        documents = [test[[row]] for row in range(test.shape[0])]
        ours, theirs = (
            1000 * np.median([timed(each.transform, document)[1] for document in documents])
            for each in (model, peer.fit(train[:300]))
        )
        size = len(pickle.dumps(model))
        rows.append(
            {
                "corpus": f"{name}, {model.n_components_} topics",
                "one document, ms": f"{ours:.2f}",
                "`LatentDirichletAllocation`, ms": f"{theirs:.2f} ({theirs / ours:.1f} times ours)",
                "pickle, MB": f"{size / 1e6:.1f}",
                "over `components_`": f"{size / model.components_.nbytes:.2f}",
            }
        )
    context.table("topic_serving", rows)


def topic_chains(context):
    model = ParallelHDPTopicModel(n_chains=4, random_state=0)
    model.fit(load_corpus(context.data, "ap")[0])
    counts = model.trace_["n_components"][:, model.burn_in_ :].mean(axis=1)
    row = {
        "mean topics of each chain": ", ".join(f"{count:.0f}" for count in counts),
        "R-hat": f"{model.rhat_['n_components']:.2f}",
        "effective draws": f"{model.ess_['n_components']:.0f}",
        "`mixed_`": model.mixed_,
    }
    context.table("topic_chains", [row])
