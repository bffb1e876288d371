"""How time and memory change with threads and with size, and what bounds the kernels."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._kernels import relay, simd, threads
from sklearn_avdp._mixture.sampler.sweep import redraw_block
from sklearn_avdp._topics.sampler.sweep import redraw_group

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


@numba.njit(nogil=True)
def _multiply_add_two(count, out):
    a, b, x = simd.splat(1), simd.splat(2), simd.load(out, 0)
    for _ in range(2 * count):
        a, b = a * x + x, b * x + x
    simd.store(out, 0, a + b)


@numba.njit(nogil=True)
def _multiply_add_four(count, out):
    a, b, c, d = simd.splat(1), simd.splat(2), simd.splat(3), simd.splat(4)
    x = simd.load(out, 0)
    for _ in range(count):
        a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
    simd.store(out, 0, a + b + c + d)


@numba.njit(nogil=True)
def _read_rows(table, order, out):
    total = simd.splat(0)
    for row in order:
        for k in range(0, table.shape[1], simd.LANES):
            total = total + simd.load(table, row * table.shape[1] + k)
    simd.store(out, 0, total)


def _distances_by_blas(X, whiten):
    z = (X @ whiten.T).reshape(-1, X.shape[1])
    return np.einsum("ij,ij->i", z, z)


def _best(function, *args):
    return min(timed(function, *args)[1] for _ in range(5))


def _widest_fma(kernel):
    """Recompile, since cached code cannot be inspected, and count fused multiply-adds by width."""
    fresh = numba.njit(kernel.py_func, fastmath={"contract", "reassoc"})
    fresh.compile(kernel.signatures[0])
    lines = [
        line
        for line in fresh.inspect_asm(kernel.signatures[0]).splitlines()
        if "fmadd" in line or "fmla" in line
    ]
    return ", ".join(
        f"{n} on `{r}`" for r in ("zmm", "ymm", ".4s") if (n := sum(r in line for line in lines))
    )


def kernels(context):
    out, count = np.full(simd.LANES, 0.5, np.float32), context.size(20_000_000, 1000)
    # Four running totals hide the latency of wide registers, but do not fit narrow ones.
    times = {each: _best(each, count, out) for each in (_multiply_add_two, _multiply_add_four)}
    alone, multiply_add = min(times.values()), min(times, key=times.get)
    fma = 1e9 * alone / count / 4 / simd.LANES
    with ThreadPoolExecutor(2) as pool:
        together = _best(lambda: list(pool.map(multiply_add, [count] * 2, [out, out.copy()])))
    rows = [
        {
            "kernel": "float32 multiply-add",
            "limit, ns": f"{fma:.3f}",
            "note": f"two threads do {2 * alone / together:.2f} times as many",
        }
    ]
    rng, one = (
        np.random.default_rng(0),
        {"n_jobs": 1, "burn_in": 0, "max_iter": 8, "n_draws": 1, "random_state": 0},
    )
    for d in context.size((2, 16, 64), (2,)):
        labels = rng.integers(32, size=context.size(60_000, 500))
        X = rng.normal(size=(32, d))[labels] * 2 / d**0.5 + rng.normal(size=(len(labels), d))
        model = ParallelDPGaussianMixture(init=labels, **one).fit(X)
        cost = (model.trace_["local_seconds"] / model.trace_["n_components"]).min() / len(X)
        whiten, single = (
            rng.normal(size=(32 * d, d)).astype(np.float32),
            X[:2048].astype(np.float32),
        )
        with threads.open_threads(1):
            blas = _best(_distances_by_blas, single, whiten)
        rows.append(
            {
                "kernel": f"row and component, {d} columns",
                "limit, ns": f"{fma * d * (d + 5) / 2:.2f}",
                "measured, ns": f"{1e9 * cost:.2f}",
                "note": f"the distances alone by BLAS: {1e9 * blas / 32 / len(single):.1f}",
            }
        )
    counts = load_corpus(context.data, "nips12")[0]
    for n_topics in context.size((30, 120, 500, 1000), (30,)):
        model = ParallelHDPTopicModel(n_components_init=n_topics, **one).fit(counts)
        table, order = (
            np.ones((counts.shape[1], simd.padded(n_topics + 2)), np.int16),
            counts.indices.repeat(counts.data),
        )
        rows.append(
            {
                "kernel": f"token, {n_topics} topics",
                "limit, ns": f"{1e9 * _best(_read_rows, table, order, out) / len(order):.1f}",
                "measured, ns": f"{1e9 * model.trace_['local_seconds'].min() / len(order):.0f}",
            }
        )
    if not context.quick:
        for name, sweep in ("mixture", redraw_block), ("topic", redraw_group):
            rows.append(
                {
                    "kernel": f"multiply-add instructions, {name} sweep",
                    "note": _widest_fma(sweep),
                }
            )
    context.table("kernels", rows)
