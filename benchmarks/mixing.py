"""How fast the chains explore the posterior."""

import numpy as np
from sklearn.datasets import load_iris, load_wine

from sklearn_avdp import ParallelDPGaussianMixture

from .context import timed

SMALL = "iris", "faithful", "galaxies", "wine"


def _load(context, name):
    if name in ("iris", "wine"):
        return (load_iris if name == "iris" else load_wine)().data
    return np.load(context.data / "points" / f"{name}.npz")["X"]


def _chains(X, n_iterations):
    length = {"burn_in": 100, "max_iter": 100 + n_iterations}
    model = ParallelDPGaussianMixture(n_chains=4, random_state=0, **length).fit(X)
    trace = {name: values[:, 100:] for name, values in model.trace_.items()}
    seconds = (trace["local_seconds"] + trace["global_seconds"]).sum()
    return {
        "effective draws per second": f"{model.ess_['n_components'] / seconds:.3g}",
        "R-hat": f"{model.rhat_['n_components']:.2f} in {seconds:.0f} s",
        "splits and merges accepted": f"{trace['split_merges'].sum():,}",
    }


def _agreement(X, n_seeds):
    fits = [timed(ParallelDPGaussianMixture(random_state=s).fit, X) for s in range(n_seeds)]
    laws = np.array([np.pad(model.n_components_posterior_, (0, 200))[:200] for model, _ in fits])
    distances = abs(laws - laws.mean(axis=0)).sum(axis=1) / 2
    usual = np.bincount([model.n_components_ for model, _ in fits]).max()
    return {
        "default fit, s": f"{np.median([seconds for _, seconds in fits]):.2f}",
        "total variation, mean and most": f"{distances.mean():.3f}, {distances.max():.3f}",
        "seeds with the usual `n_components_`": f"{usual} of {n_seeds}",
    }


def mixing(context):
    rows = []
    for name in context.size((*SMALL, "s1", "hipc_1228"), ("iris",)):
        X = _load(context, name)
        row = {"data": name} | _chains(X, context.size(1250 if name == "hipc_1228" else 2000, 10))
        rows.append(row | (_agreement(X, context.size(10, 1)) if name in SMALL else {}))
    context.table("mixing", rows)
