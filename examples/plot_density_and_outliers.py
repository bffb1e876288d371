"""
Density and outliers
====================

``score_samples`` is the log posterior predictive density. Rows from ``sample`` follow it, so
they give a threshold with a known rate of false alarms.

An outlier among the training rows can get a component of its own, and then looks ordinary.
``outlier_scores_`` judges each training row as if it had been left out.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

from sklearn_avdp import ParallelDPGaussianMixture

moons, _ = make_moons(1000, noise=0.07, random_state=0)
strays = np.random.default_rng(0).uniform([-1.4, -0.9], [2.4, 1.4], (8, 2))
X = np.vstack([moons, strays])
model = ParallelDPGaussianMixture(random_state=0).fit(X)

threshold = np.quantile(model.score_samples(model.sample(10_000)[0]), 0.01)
odd = model.outlier_scores_ > -threshold
print(f"{odd[1000:].sum()} of 8 strays and {odd[:1000].sum()} of 1,000 other rows are outliers")

grid = np.meshgrid(np.linspace(-1.5, 2.5, 150), np.linspace(-1, 1.5, 100))
density = model.score_samples(np.dstack(grid).reshape(-1, 2)).reshape(grid[0].shape)
plt.colorbar(plt.contourf(*grid, np.exp(density), 20, cmap="Blues"), label="density")
plt.contour(*grid, density, [threshold], colors="black", linestyles="dashed", linewidths=1)
plt.scatter(*strays.T, 90, "none", edgecolors="tab:orange", label="stray")
plt.scatter(*X[odd].T, marker="x", color="tab:red", label="outlier")
plt.legend(loc="upper right")
plt.show()
