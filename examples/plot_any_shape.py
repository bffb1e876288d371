"""
Clusters of any shape
=====================

Five kinds of data, and no setting changed between them. HDBSCAN follows curves, but calls
many rows noise (grey) and finds groups where there are none. ``BayesianGaussianMixture`` returns a
curve in pieces. ``ParallelDPClustering`` also starts from such pieces, and joins those that have
no valley between them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.cluster import HDBSCAN
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.mixture import BayesianGaussianMixture

from sklearn_avdp import ParallelDPClustering
from sklearn_avdp.plotting import ClusterDisplay, DendrogramDisplay

rng = np.random.default_rng(0)
grid = 4.2 * np.dstack(np.meshgrid(range(3), range(3))).reshape(-1, 2)
data = {
    "moons": make_moons(1500, noise=0.07, random_state=0)[0],
    "rings": make_circles(1500, noise=0.05, factor=0.5, random_state=0)[0],
    "touching": make_blobs(2700, centers=grid, random_state=0)[0],
    "skewed": rng.gamma(2, size=(1500, 2)) + rng.choice([[0, 0], [11, 0], [0, 11]], 1500),
    "no groups": rng.random((1500, 2)),
}
models = (
    HDBSCAN(min_cluster_size=15, copy=True),
    BayesianGaussianMixture(n_components=15, max_iter=1000, random_state=0),
    ParallelDPClustering(random_state=0),
)

_, axes = plt.subplots(3, 5, figsize=(13, 8), layout="constrained")
for model, row in zip(models, axes, strict=True):
    counts = []
    for (name, X), ax in zip(data.items(), row, strict=True):
        labels = model.fit_predict(X)
        used, index = np.unique(labels[labels >= 0], return_inverse=True)
        ax.scatter(*X[labels < 0].T, color="0.8", s=3)
        ax.scatter(*X[labels >= 0].T, color=plt.colormaps["tab10"](index % 10), s=3)
        ax.set(title=f"{name}: {len(used)}", xticks=[], yticks=[])
        counts.append(str(len(used)))
    row[0].set_ylabel(type(model).__name__)
    print(f"{type(model).__name__}: {', '.join(counts)} clusters")

# %%
# The pieces, and the tree in which they join. The automatic cut is at height 1.

model = ParallelDPClustering(random_state=0).fit(data["moons"])
_, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
ClusterDisplay.from_estimator(model, data["moons"], ax=left)
DendrogramDisplay.from_estimator(model, ax=right)
plt.show()
