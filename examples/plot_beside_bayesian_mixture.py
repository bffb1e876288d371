"""
Beside BayesianGaussianMixture
==============================

Twenty-five small clusters. The default prior of ``BayesianGaussianMixture`` expects each to be
as wide as the whole data, and so joins neighbours. Here the prior's scale is learned.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_blobs
from sklearn.mixture import BayesianGaussianMixture

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.metrics import pair_f1_score
from sklearn_avdp.plotting import ClusterDisplay

centres = 7 * np.dstack(np.meshgrid(range(5), range(5))).reshape(-1, 2)
X, y = make_blobs(1500, centers=centres, random_state=0)
models = (
    BayesianGaussianMixture(n_components=40, max_iter=1000, random_state=0),
    ParallelDPGaussianMixture(random_state=0),
)

_, axes = plt.subplots(1, 2, figsize=(10, 4.8), layout="constrained")
for model, ax in zip(models, axes, strict=True):
    used, labels = np.unique(model.fit_predict(X), return_inverse=True)
    ClusterDisplay(X, labels, model.means_[used], model.covariances_[used], ["x0", "x1"]).plot(ax)
    result = f"{len(used)} clusters, pair-F1 {pair_f1_score(y, labels):.2f}"
    ax.set_title(f"{type(model).__name__}\n{result}")
    print(f"{type(model).__name__}: {result}")
plt.show()
