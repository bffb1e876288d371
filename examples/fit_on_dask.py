"""
Fitting on a Dask cluster
=========================

Starts two worker processes on this machine. The rows are made on the workers and stay there.
For a real cluster, give ``Client`` its scheduler's address instead.
"""

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from sklearn_avdp import ParallelDPGaussianMixture

if __name__ == "__main__":  # the workers import this file
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        rng = da.random.default_rng(0)
        X = da.concatenate([rng.normal(size=(50_000, 4)) + 8 * centre for centre in np.eye(4)])

        model = ParallelDPGaussianMixture(random_state=0).fit(X)
        print(f"{model.n_components_} clusters of sizes {da.bincount(model.labels_).compute()}")
        print(f"Mean log density: {model.score(X):.3f}")
