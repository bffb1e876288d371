"""Reads a table as a fit would, without the fit."""

from contextlib import ExitStack

import numpy as np
import pandas as pd

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._mixture.reading import read_table
from sklearn_avdp._table.columns.containers import take_columns
from sklearn_avdp._table.columns.kinds import learn_column


def report(X, **params):
    """Give ``columns_``, by the columns' names."""
    with ExitStack() as stack:
        table = read_table(ParallelDPGaussianMixture(**params), X, True, stack).table
    return pd.DataFrame(table.report()).set_index("name")


def groups(rng, n_rows=600):
    """Three round groups, far apart."""
    y = np.arange(n_rows) % 3
    return pd.DataFrame(8 * np.eye(3, 2)[y] + rng.normal(size=(n_rows, 2)), columns=["a", "b"]), y


def brief(X, **params):
    """Fit a short chain that makes every guess."""
    params = {"guesses": "auto", "max_iter": 25, "burn_in": 18, "random_state": 0} | params
    return ParallelDPGaussianMixture(**params).fit(X)


def column(entries):
    return take_columns(pd.DataFrame({"x": pd.Series(entries, dtype=object)}), ["x"])[0]


def learn(entries):
    return learn_column(column(entries), None)
