"""
Density and outliers
====================

``score_samples`` is the log posterior predictive density. Rows from ``sample`` follow it, so
they give a threshold with a known rate of false alarms.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

from sklearn_avdp import ParallelDPGaussianMixture

X, _ = make_moons(1000, noise=0.07, random_state=0)
model = ParallelDPGaussianMixture(random_state=0).fit(X)
threshold = np.quantile(model.score_samples(model.sample(10_000)[0]), 0.01)

new = np.random.default_rng(0).uniform([-1.4, -0.9], [2.4, 1.4], (60, 2))
odd = model.score_samples(new) < threshold
print(f"{odd.sum()} of {len(new)} uniform points are outliers")

grid = np.meshgrid(np.linspace(-1.5, 2.5, 150), np.linspace(-1, 1.5, 100))
density = model.score_samples(np.dstack(grid).reshape(-1, 2)).reshape(grid[0].shape)
plt.colorbar(plt.contourf(*grid, np.exp(density), 20, cmap="Blues"), label="density")
plt.contour(*grid, density, [threshold], colors="black", linestyles="dashed", linewidths=1)
plt.scatter(*new[odd].T, marker="x", color="tab:red", label="outlier")
plt.scatter(*new[~odd].T, color="tab:orange", label="ordinary")
plt.legend(loc="upper right")
plt.show()
