"""The paper's Figures 1 and 2: its sampler, without a warm-up, beside its baselines."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
from matplotlib.figure import Figure
from sklearn.cluster import KMeans
from sklearn.feature_extraction.text import TfidfTransformer

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._fitting.driver import iterate
from sklearn_avdp._fitting.settings import check_settings
from sklearn_avdp._kernels.threads import open_threads
from sklearn_avdp.metrics import completion_perplexity, pair_f1_score

from . import baselines, peers
from .context import installed, timed
from .data import PaperData, load_corpus

SHARDS = 1, 2, 4, 8


def _follow(step, quality, limit):
    """Step until the limit; give (seconds, steps, quality) at times that grow by a third.

    The limit is a number of seconds, or a function that says of the points so far whether to stop.
    """
    step()  # compiles
    stops = limit if callable(limit) else lambda points: points[-1][0] >= limit
    points, seconds, steps = [], 0.0, 1
    while not points or not stops(points):
        due = 1.33 * points[-1][0] if points else 0 if callable(limit) else limit / 100
        due = due if callable(limit) else min(due, limit)
        while seconds <= due:
            seconds, steps = seconds + timed(step)[1], steps + 1
        points.append((seconds, steps, quality()))
    return np.array(points)


def _has_converged(points):
    """The paper's rule, a change under 0.1%, for each ten of the last quarter of the steps."""
    if len(points) < 2 or points[-1][1] < 40:
        return False
    (_, earlier, before), (_, steps, now) = points[-2:]
    return abs(now / before - 1) < 1e-3 * (steps - earlier) / 10


def _follow_ours(estimator, X, quality, limit):
    records = []
    with open_threads(2) as threads, ExitStack() as stack:
        (run,), summarise = estimator._start_chains(
            X, check_settings(estimator), [np.random.default_rng(0)], threads, stack
        )
        chain = run.chain
        curve = _follow(
            lambda: records.append(iterate(chain)), lambda: quality(chain, summarise.args), limit
        )
    return curve, [
        np.mean([each[f"{step}_seconds"] for each in records[1:]]) for step in ("local", "global")
    ]


def _follow_baseline(baseline, quality, limit):
    with ThreadPoolExecutor(2) as pool:
        return _follow(lambda: baseline.step(pool), lambda: quality(baseline.estimate()), limit)


def _converged(curve, lower_is_better):
    """Give the time after which the quality improves by under 0.1%."""
    quality = curve[:, 2] * (-1 if lower_is_better else 1)
    return curve[(quality >= quality.max() - 1e-3 * abs(quality.max())).argmax(), 0]


def _report(context, name, measure, curves, steps, variational):
    figure = Figure((10, 7), layout="constrained")
    (by_shards, by_method), (convergence, shares) = figure.subplots(2, 2)
    for n_shards, curve in zip(SHARDS, curves["exact"], strict=True):
        by_shards.plot(
            curve[:, 0], curve[:, 2], label=f"{n_shards} shards" if n_shards > 1 else "1 shard"
        )
    rows = []
    for method, each in curves.items():
        by_method.plot(each[-1][:, 0], each[-1][:, 2], label=method)
        times = [_converged(curve, "perplexity" in measure) for curve in each]
        convergence.plot(SHARDS, times, "o-")
        rows.append({"method": method})
        for n_shards, curve in zip(SHARDS, each, strict=True):
            rows[-1][f"P = {n_shards}"] = "{2:.4g} in {0:.0f} s".format(*curve[-1])
    for label, points in variational.items():
        by_method.plot(*np.transpose(points), "k*:", label=label)
        rows.append({"method": label, "P = 1": f"{points[-1][1]:.4g} in {points[-1][0]:.0f} s"})
    local, shared = 1e3 * np.transpose(steps)
    shares.bar(list(map(str, SHARDS)), local, label="local step")
    shares.bar(list(map(str, SHARDS)), shared, bottom=local, label="global step")
    by_shards.set(xscale="log", xlabel="seconds", ylabel=measure, title="(a) The exact sampler")
    by_method.set(xscale="log", xlabel="seconds", ylabel=measure, title="(b) All methods, P = 8")
    convergence.set(
        xlabel="P",
        xticks=SHARDS,
        ylabel="seconds",
        ylim=(0, None),
        title="(c) Time until under 0.1% is left to gain",
    )
    shares.set(xlabel="P", ylabel="ms per iteration", title="(d) Local and global steps")
    shares.margins(y=0.15)
    for panel in by_shards, shares:
        panel.legend(fontsize="small", ncols=2)
    figure.legend(
        *by_method.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=5,
        fontsize="small",
        title="Methods in (b) and (c)",
    )
    context.figure(name, figure)
    print(*rows, sep="\n")


def figure_1(context):
    data, limit = PaperData(context.size(1_000_000, 2000)), context.size(6, 0.01)
    x, prior = data.X.ravel(), (5.0, 100 / 12, 0.01, 1.0)
    labels = KMeans(80, random_state=0).fit(data.X[:20_000]).predict(data.X)
    model = {
        "alpha": 1,
        "known_covariance": 0.01,
        "mean_prior": [5],
        "mean_precision_prior": 0.12 / 100,
        "init": labels,
    }

    def of_chain(chain, fit):
        units = fit[2].units
        return data.f1(chain.stats.size, chain.stats.mean[:, 0] * units.scale + units.centre)

    def of_baseline(estimate):
        return data.f1(*estimate)

    random, spatial = (
        [
            _follow_ours(
                ParallelDPGaussianMixture(n_shards=p, sharding=how, **model),
                data.X,
                of_chain,
                limit,
            )
            for p in SHARDS
        ]
        for how in ("random", "spatial")
    )
    curves = {
        "exact": [curve for curve, _ in random],
        "exact, spatial shards": [curve for curve, _ in spatial],
        "asynchronous": [
            _follow_baseline(baselines.AsynchronousMixture(x, labels, prior, p), of_baseline, limit)
            for p in SHARDS
        ],
        "sequential Monte Carlo": [
            _follow_baseline(
                baselines.SequentialMonteCarlo(x, labels[:500], prior, p), of_baseline, limit
            )
            for p in SHARDS
        ],
    }
    fits = [timed(peers.variational_mixture, data.X, 80, max_iter=n) for n in (1, 4)]
    variational = [
        (seconds, pair_f1_score(data.truth, fit.predict(data.test))) for fit, seconds in fits
    ]
    _report(
        context,
        "figure_1",
        "held-out pair-F1",
        curves,
        [steps for _, steps in random],
        {"BayesianGaussianMixture": variational},
    )


def figure_2(context):
    (train, test), limit = load_corpus(context.data, "nips12"), context.size(_has_converged, 0.01)
    labels = KMeans(80, random_state=0).fit_predict(
        TfidfTransformer().fit_transform(train).toarray()
    )
    hyper = alpha, gamma, eta = 10.0, 10.0, 0.01

    def of_chain(chain, fit):
        topic_word = np.full((len(chain.slots), train.shape[1]), eta)
        topic_word[:, fit[0]] += chain.tokens.counts.word_topic[:, chain.slots].T
        return completion_perplexity(topic_word, test)

    def of_baseline(topic_word):
        return completion_perplexity(topic_word, test)

    model = {"alpha": alpha, "gamma": gamma, "topic_word_prior": eta, "init": labels}
    exact = [
        _follow_ours(ParallelHDPTopicModel(n_shards=p, **model), train, of_chain, limit)
        for p in SHARDS
    ]
    curves = {
        "exact": [curve for curve, _ in exact],
        "asynchronous": [
            _follow_baseline(
                baselines.AsynchronousTopics(train, labels, hyper, p), of_baseline, limit
            )
            for p in SHARDS
        ],
    }
    variational = {}
    if installed("gensim"):
        fits = [timed(peers.gensim_hdp, train, max_chunks=n) for n in (2, 7)]
        variational["gensim HdpModel"] = [(seconds, of_baseline(found)) for found, seconds in fits]
    _report(
        context,
        "figure_2",
        "held-out perplexity",
        curves,
        [steps for _, steps in exact],
        variational,
    )
