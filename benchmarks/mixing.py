"""How fast the chains explore the posterior, beside release 0.1.0 from the repository's history."""

import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import gmean
from sklearn.datasets import load_iris, load_wine

from sklearn_avdp import ParallelDPGaussianMixture

from .context import timed

RELEASE = "92fe421"
SMALL = "iris", "faithful", "galaxies", "wine"
# Runs under either version: four chains for about so many seconds, and then default fits.
SCRIPT = """
import pickle, sys, time
from sklearn_avdp import ParallelDPGaussianMixture as Mixture

def chains(X, n_iterations):
    model = Mixture(n_chains=4, burn_in=100, max_iter=100 + n_iterations, random_state=0).fit(X)
    trace = {name: values[:, 100:] for name, values in model.trace_.items()}
    seconds = (trace["local_seconds"] + trace["global_seconds"]).sum()
    count = "n_components"
    return seconds, model.ess_[count], model.rhat_[count], trace["split_merges"].sum()

def default(X, seed):
    start, model = time.perf_counter(), Mixture(random_state=seed).fit(X)
    return time.perf_counter() - start, model.n_components_, model.n_components_posterior_

results = []
for X, n_iterations, n_seeds in pickle.load(sys.stdin.buffer):
    results.append((chains(X, n_iterations), [default(X, seed) for seed in range(n_seeds)]))
pickle.dump(results, sys.stdout.buffer)
"""


def _load(context, name):
    if name in ("iris", "wine"):
        return (load_iris if name == "iris" else load_wine)().data
    return np.load(context.data / "points" / f"{name}.npz")["X"]


def _run(source, cases):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        input=pickle.dumps(cases),
        stdout=subprocess.PIPE,
        cwd=source,
        env={**os.environ, "PYTHONPATH": str(source)},
        check=True,
    )
    return pickle.loads(done.stdout)


def _agreement(fits):
    seconds, counts, laws = zip(*fits, strict=True)
    laws = np.array([np.pad(law, (0, 200))[:200] for law in laws])
    distances = abs(laws - laws.mean(axis=0)).sum(axis=1) / 2
    return {
        "default fit, s": f"{np.median(seconds):.2f}",
        "total variation, mean and most": f"{distances.mean():.3f}, {distances.max():.3f}",
        "seeds with the usual `n_components_`": f"{np.bincount(counts).max()} of {len(fits)}",
    }


def mixing(context):
    names, root = context.size((*SMALL, "s1", "hipc_1228"), ("iris",)), Path(__file__).parents[1]
    cases = [
        (
            _load(context, name),
            context.size(1250 if name == "hipc_1228" else 2000, 10),
            context.size(10, 1) if name in SMALL else 0,
        )
        for name in names
    ]
    results = {"now": _run(root, cases)}
    archive = subprocess.run(["git", "archive", RELEASE], cwd=root, capture_output=True)
    if not context.quick and not archive.returncode:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            results["0.1.0"] = _run(folder, cases)
    rows, gains = [], []
    for index, name in enumerate(names):
        rates = []
        for version, each in results.items():
            (seconds, ess, rhat, accepted), fits = each[index]
            rates.append(ess / seconds)
            rows.append(
                {
                    "data": name,
                    "version": version,
                    "effective draws per second": f"{ess / seconds:.3g}",
                    "R-hat": f"{rhat:.2f} in {seconds:.0f} s",
                    "splits and merges accepted": f"{accepted:,}",
                    **(_agreement(fits) if fits else {}),
                }
            )
        gains.append(rates[0] / rates[-1])
    if len(results) > 1:
        text = f"{gmean(gains[: len(SMALL)]):.1f} on the first four, {gains[len(SMALL)]:.1f} on s1"
        rows.append({"data": "times as many", "effective draws per second": text})
    context.table("mixing", rows)


def four_chains(context):
    long = {"target_ess": 1000, "max_iter": context.size(10**6, 150), "max_time": 10}
    X, rows = _load(context, "s1"), []
    for seed in context.seeds[:3]:
        model = ParallelDPGaussianMixture(n_chains=4, random_state=seed, **long)
        with warnings.catch_warnings(action="ignore"):
            seconds = timed(model.fit, X)[1]
        rows.append(
            {
                "seed": seed,
                "seconds": f"{seconds:.1f}",
                "R-hat": f"{model.rhat_['n_components']:.2f}",
                "effective draws": f"{model.ess_['n_components']:.0f}",
            }
        )
    context.table("four_chains", rows)
