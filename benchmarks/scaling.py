"""How time and memory change with threads and with size."""

import warnings

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._kernels import relay, threads

from .context import timed
from .data import PaperData, load_corpus, load_points, lopsided, split
from .mixture_speed import iteration_seconds


def _profile(estimator, X):
    """Fit on one thread; give its seconds, and those of the tasks of each parallel stretch.

    With each stretch comes the share of a task by which the next must lag it.
    """
    stretches, plain = [], threads.Threads.map

    def recording(self, function, tasks, cost=float("inf")):
        results = [timed(function, task) for task in tasks]
        if cost >= threads._WORTH_A_THREAD and len(results) > 1:
            lag = relay.HEAD_START / X.shape[0] if function.__module__ == relay.__name__ else 0
            stretches.append(([seconds for _, seconds in results], lag))
        return [result for result, _ in results]

    threads.Threads.map = recording
    try:  # work is cut up as it would be for that many threads
        return timed(estimator.set_params(n_jobs=32).fit, X)[1], stretches
    finally:
        threads.Threads.map = plain


def _serial(seconds, stretches):
    return seconds - sum(sum(tasks) for tasks, _ in stretches)


def _project(seconds, stretches, n_cores):
    """Deal each stretch's tasks to the core that is free first; all else stays serial."""
    total = _serial(seconds, stretches)
    for tasks, lag in stretches:
        busy, ready, end = np.zeros(n_cores), 0, 0
        for task in tasks:
            start = max(busy.min(), ready)
            end = max(start + task, end + lag * task if lag else 0)
            busy[busy.argmin()], ready = end, start + lag * task
        total += busy.max()
    return seconds / total


def two_threads(context):
    rows, n_rows = [], context.size(1_000_000, 2000)
    for label, estimator, X, repeats in (
        ("the paper's points", ParallelDPGaussianMixture(), PaperData(n_rows).X, 7),
        ("ten times as many", ParallelDPGaussianMixture(), PaperData(10 * n_rows).X, 3),
        ("8 columns, 90% in one cluster", ParallelDPGaussianMixture(), lopsided(n_rows), 5),
        ("nips12", ParallelHDPTopicModel(), load_corpus(context.data, "nips12")[0], 1),
    ):
        estimator.set_params(random_state=0)
        runs = [
            [timed(estimator.set_params(n_jobs=n_jobs).fit, X)[1] for n_jobs in (1, 2)]
            for _ in range(context.size(repeats, 1))
        ]
        runs.sort(key=lambda run: run[0] / run[1])
        ratios, (one, two) = [a / b for a, b in runs], runs[len(runs) // 2]
        seconds, stretches = _profile(estimator, X)
        extremes = f" ({ratios[0]:.2f} to {ratios[-1]:.2f})" if len(runs) > 1 else ""
        rows.append(
            {
                "data": label,
                "one thread, s": f"{one:.1f}",
                "two, s": f"{two:.1f}",
                "speed-up": f"{one / two:.2f}{extremes}",
                "serial share": f"{_serial(seconds, stretches) / seconds:.1%}",
                **{
                    f"projected, {n} cores": f"{_project(seconds, stretches, n):.1f}"
                    for n in (2, 8, 32)
                },
            }
        )
    context.table("threads", rows)


def shards(context):
    """Whole fits, for the rules behind ``n_shards="auto"`` and ``sharding="auto"``."""
    cases = [
        (name, ParallelDPGaussianMixture, *split(load_points(context.data, name)[0]))
        for name in context.size(("birch1", "hipc_1228", "pendigits"), ("a3",))
    ]
    cases.append(("ap", ParallelHDPTopicModel, *load_corpus(context.data, "ap")))
    rows = []
    for n_shards, sharding in [(1, "")] + [
        (count, how) for how in ("spatial", "random") for count in context.size((2, 8), (2,))
    ]:
        rows.append({"shards": f"{n_shards} {sharding}".strip()})
        for name, estimator, train, test in cases:
            model = estimator(n_shards=n_shards)
            if estimator is ParallelDPGaussianMixture:
                model.set_params(sharding=sharding or "auto")
            elif sharding == "spatial":
                continue
            results = [
                (timed(model.set_params(random_state=seed).fit, train)[1], model.score(test))
                for seed in context.seeds[:2]
            ]
            seconds, score = np.mean(results, axis=0)
            rows[-1][name] = f"{score:.3f} in {seconds:.1f} s"
    context.table("shards", rows)


def limits(context):
    """The seconds that fits take under ever shorter values of ``max_time``."""
    rows, n_rows = [], context.size(1_000_000, 2000)
    for label, estimator, X in (
        ("the paper's points", ParallelDPGaussianMixture, PaperData(n_rows).X),
        ("8 columns, 90% in one cluster", ParallelDPGaussianMixture, lopsided(n_rows)),
        ("hipc_1228", ParallelDPGaussianMixture, load_points(context.data, "hipc_1228")[0]),
        ("ap", ParallelHDPTopicModel, load_corpus(context.data, "ap")[0]),
    ):
        rows.append({"data": label})
        for limit in context.size((None, 2, 1, 0.5, 0.25, 0.001), (0.001,)):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                fits = [estimator(max_time=limit, random_state=seed) for seed in context.seeds[:3]]
                rows[-1][f"`{limit}`"] = f"{np.median([timed(m.fit, X)[1] for m in fits]):.2f}"
    context.table("limits", rows)


def _equal_components(kind, folder, n_rows, copies):
    if kind == "points":
        X, model = (
            PaperData(n_rows * copies).X,
            ParallelDPGaussianMixture(init="kmeans", n_components_init=50),
        )
    else:
        X = sparse.vstack(load_corpus(folder, "nips12") * copies)
        model = ParallelHDPTopicModel(n_components_init=200)
    model.set_params(burn_in=0, max_iter=8, n_draws=2, random_state=0).fit(X)
    return len(X) if kind == "points" else int(X.sum()), np.median(iteration_seconds(model))


def ten_times(context):
    rows = []
    for kind in "points", "tokens":
        runs = [
            context.with_peak(_equal_components, kind, context.data, context.size(10**6, 500), n)
            for n in (1, 10)
        ]
        ((small, fast), light), ((large, slow), heavy) = runs
        rows.append(
            {
                "data": f"{small:,} to {large:,} {kind}",
                "iteration, s": f"{fast:.3f} to {slow:.3f} ({slow / fast:.1f}-fold)",
                "peak MB": f"{light:.0f} to {heavy:.0f} ({heavy / light:.1f}-fold)",
            }
        )
    context.table("ten_times", rows)
