"""
Three months with one model
===========================

Segments are fitted in January and named. February is like it. In March one kind of customer has
left, another has come, and an export has gone wrong.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_avdp import ParallelDPClustering
from sklearn_avdp.plotting import ClusterDisplay

rng = np.random.default_rng(0)


def customers(shares):
    kind = rng.choice(4, 600, p=shares)
    return pd.DataFrame(
        {
            "basket": rng.normal(np.array([25, 60, 140, 130])[kind], 7).round(2),
            "minutes": rng.normal(np.array([12, 40, 45, 10])[kind], 3).round(1),
            "returned": rng.random(600) < np.array([0.3, 0.1, 0.05, 0.5])[kind],
        }
    )


january = customers([0.5, 0.3, 0.2, 0])
model = ParallelDPClustering(ignore_features=["returned"], warm_start=True, random_state=0)
model.fit(january).names_ = ["in a hurry", "browsers", "big baskets"]

# %%
# In February the browsers are the largest segment, and keep their number. ``drift`` needs no fit.
february = customers([0.3, 0.5, 0.2, 0])
print(pd.DataFrame(model.drift(february)).query("drifted")[["name", "reason"]].to_string())
print(pd.DataFrame(model.fit(february).changes_))

# %%
# March's first export has the baskets in cents, which ``drift`` shows before any harm is done.
march = customers([0, 0.6, 0.3, 0.1])
print(model.drift(march.assign(basket=100 * march["basket"]))["reason"][0])

# %%
# With the right one, the segment that has gone keeps its place, and the new one comes last.
model.fit(march)
print(pd.DataFrame(model.summary()).round(2).to_string(index=False))
print(pd.DataFrame(model.rules(march)).round(2).to_string(index=False))

ClusterDisplay.from_estimator(model, march)
plt.show()

# %%
# ``model.report(march, by="returned").write_html("march.html")`` puts all this on one page.
