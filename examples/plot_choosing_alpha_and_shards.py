"""
Choosing alpha and n_shards
===========================

A grid search in a pipeline, scored by pair-F1 against the cultivars of the wines. ``alpha``
changes the posterior. ``n_shards`` changes only the path to it, so its lines differ by noise.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.metrics import pair_f1_scorer

X, cultivar = load_wine(return_X_y=True)
steps = [
    ("scale", StandardScaler()),
    ("reduce", PCA(2)),
    ("mixture", ParallelDPGaussianMixture(random_state=0)),
]
alphas, shards = [0.01, 0.1, 1, 10, 100], [1, 4]
search = GridSearchCV(
    Pipeline(steps),
    {"mixture__alpha": alphas, "mixture__n_shards": shards},
    scoring=pair_f1_scorer,
    cv=KFold(3, shuffle=True, random_state=0),
    n_jobs=2,
).fit(X, cultivar)
print(f"Best: {search.best_params_}, with pair-F1 {search.best_score_:.2f}")

plt.plot(alphas, search.cv_results_["mean_test_score"].reshape(len(alphas), -1), "o-")
plt.gca().set(xscale="log", xlabel="alpha", ylabel="held-out pair-F1", ylim=(0, 1))
plt.legend([f"n_shards={count}" for count in shards])
plt.show()
