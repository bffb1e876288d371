"""
Checking convergence
====================

The default run is long enough for a good summary, but too short to measure the posterior
finely. For that, run several longer chains and compare them: R-hat should be near 1.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp.plotting import ComponentCountDisplay, TraceDisplay

X = load_iris().data[:, 2:]
model = ParallelDPGaussianMixture(n_chains=4, burn_in=200, max_iter=2000, random_state=0).fit(X)
for name, rhat in model.rhat_.items():
    print(f"{name}: R-hat {rhat:.3f}, effective sample size {model.ess_[name]:.0f}")
print("Chance that flowers 50, 70 and 120 share a cluster:")
print(model.co_clustering(X[[50, 70, 120]]).round(2))

TraceDisplay.from_estimator(model)
ComponentCountDisplay.from_estimator(model)
plt.show()
