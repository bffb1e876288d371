"""The mixture's time and memory beside BayesianGaussianMixture."""

import numpy as np
from sklearn.datasets import load_iris

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.metrics import pair_f1_score

from .context import timed
from .data import PaperData, load_points, split
from .peers import variational_mixture


def iteration_seconds(model) -> np.ndarray:
    return model.trace_["local_seconds"][0] + model.trace_["global_seconds"][0]


def _peer_iteration(X, count, n_iterations=3):
    """Time an iteration by difference, so that the start is left out."""
    short, long = (
        timed(variational_mixture, X, count, max_iter=n, tol=0, init_params="random_from_data")[1]
        for n in (1, 1 + n_iterations)
    )
    return max(long - short, 1e-9) / n_iterations


def _peer_on_paper(n_rows):
    return _peer_iteration(PaperData(n_rows).X, 80)


def _ours_on_paper(n_rows, params):
    X = PaperData(n_rows).X
    ParallelDPGaussianMixture(**params).fit(X[:1000])  # loads the kernels
    return timed(ParallelDPGaussianMixture(random_state=0, **params).fit, X)[1]


def paper(context):
    n_rows = context.size(1_000_000, 3000)
    data = PaperData(n_rows)
    start = {"known_covariance": 0.01, "init": "kmeans", "n_components_init": 80, "random_state": 0}
    plain = ParallelDPGaussianMixture(n_shards=1, burn_in=0, max_iter=10, **start).fit(data.X)
    ours = np.median(iteration_seconds(plain))
    peer, peer_memory = context.with_peak(_peer_on_paper, n_rows)
    rows = [
        {
            "": "`BayesianGaussianMixture(80)`, 100 iterations, extrapolated from 3",
            "seconds": f"{100 * peer:.0f}",
            "peak MB": f"{peer_memory:.0f}",
        },
        {"": "its one iteration", "seconds": f"{peer:.2f}"},
        {
            "": f"our one iteration, {plain.trace_['n_components'].min()} components or more",
            "seconds": f"{ours:.3f}",
            "times faster": f"{peer / ours:.0f}",
        },
    ]
    for label, params in (
        ("our fit, defaults", {}),
        ("our fit, variance known", {"known_covariance": 0.01}),
    ):
        seconds, memory = context.with_peak(_ours_on_paper, n_rows, params)
        rows.append(
            {
                "": label,
                "seconds": f"{seconds:.1f}",
                "peak MB": f"{memory:.0f}",
                "times faster": f"{100 * peer / seconds:.0f}",
            }
        )
    context.table("paper_speed", rows)


def default_shards(context):
    """Whole default fits beside those with one shard, in turn, on another mixture each time."""
    seconds, iterations, gaps = [], [], []
    for seed in range(context.size(12, 1)):
        data = PaperData(context.size(1_000_000, 3000), seed)
        models = [ParallelDPGaussianMixture(n_shards=n, random_state=seed) for n in ("auto", 1)]
        seconds.append([timed(model.fit, data.X)[1] for model in models])
        iterations.append([np.median(iteration_seconds(m)[m.burn_in_ :]) for m in models])
        gaps.append([data.compare(model)[0] for model in models])
    seconds, iterations, gaps = np.mean([seconds, iterations, gaps], axis=1)
    rows = [
        {
            "`n_shards`": label,
            "fit, s": f"{seconds[index]:.2f}",
            "times as fast": f"{seconds[1] / seconds[index]:.2f}",
            "iteration, ms": f"{1e3 * iterations[index]:.1f}",
            "log density less the truth's": f"{gaps[index]:.4f}",
        }
        for index, label in enumerate(('`"auto"`, which is 8', "1"))
    ]
    context.table("default_shards", rows)


def _whole_fits(context, cases):
    rows = []
    for name, count in cases:
        X, y = load_points(context.data, name)
        (train, test), truth = split(X), split(y)[1]
        peer, peer_seconds = timed(variational_mixture, train, count, max_iter=context.size(500, 2))
        fits = [
            timed(ParallelDPGaussianMixture(random_state=seed).fit, train) for seed in context.seeds
        ]
        model, seconds = sorted(fits, key=lambda fit: fit[1])[len(fits) // 2]
        rows.append(
            {
                "data": name,
                "seconds": f"{seconds:.2f} ({peer_seconds:.0f})",
                "times faster": f"{peer_seconds / seconds:.0f}",
                "components": f"{model.n_components_} ({len(set(peer.predict(train)))})",
                "held-out log density": f"{model.score(test):.3f} ({peer.score(test):.3f})",
                "pair-F1": "{:.3f} ({:.3f})".format(
                    *(pair_f1_score(truth, m.predict(test)) for m in (model, peer))
                ),
            }
        )
    return rows


def tables(context):
    rows = _whole_fits(context, [("hipc_1228", 50), ("pendigits", 50), ("a3", 150)])
    iris = [
        timed(ParallelDPGaussianMixture(random_state=seed).fit, load_iris().data)[1]
        for seed in range(9)
    ]
    context.table("tables", [*rows, {"data": "iris", "seconds": f"{np.median(iris):.2f}"}])
