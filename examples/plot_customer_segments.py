"""
From a messy export to named segments
=====================================

A made-up customer table, as a shop might export it: an identifier, amounts and dates as text,
gaps, and a column that has nothing to do with the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_avdp import ParallelDPClustering
from sklearn_avdp.plotting import ProfileDisplay

rng = np.random.default_rng(0)
kind = rng.choice(3, 1500, p=[0.5, 0.35, 0.15])
spent = rng.lognormal(np.log([40, 600, 9000])[kind], 0.45)
joined = pd.Timestamp("2025-06-30") - pd.to_timedelta(
    rng.normal(np.array([150, 900, 1500])[kind], 60), "D"
)
channel = np.where(rng.random(1500) < 0.8, kind, rng.integers(3, size=1500))
customers = pd.DataFrame(
    {
        "customer": [f"C{10_001 + i}" for i in range(1500)],
        "spent": [f"${amount:,.2f}" for amount in spent],
        "orders": 1 + rng.poisson(np.array([1, 14, 6])[kind]),
        "joined": joined.strftime("%d.%m.%Y"),
        "channel": np.array(["app", "shop", "phone"])[channel],
        "age": np.where(rng.random(1500) < 0.1, np.nan, rng.normal(45, 12, 1500).round()),
    }
)

# %%
# The table goes in as it is. A warning names the identifier, which is left out, and ``columns_``
# says how every column was read.
model = ParallelDPClustering(min_cluster_size=0.02, random_state=0).fit(customers)
print(pd.DataFrame(model.mixture_.columns_).to_string())

# %%
# What sets each segment apart, and whether another fit would find it again:
description = pd.DataFrame(model.describe(n_columns=3))
print(description.to_string())
print(f"{model.n_clusters_} segments, with a stability of {model.stability_.round(2)}")

# %%
# Each has a name from its profile. A typical customer is enough to find a better one.
typical = customers.iloc[model.top_rows(customers, 1)[:, 0]]
by_channel = {"app": "newcomers", "shop": "regulars", "phone": "big accounts"}
model.names_ = [by_channel[each] for each in typical["channel"]]
print(typical.assign(segment=model.names_).to_string())

ProfileDisplay.from_estimator(model)
plt.show()
