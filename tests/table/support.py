"""Reads a table as a fit would, without the fit."""

from contextlib import ExitStack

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


def column(entries):
    return take_columns(pd.DataFrame({"x": pd.Series(entries, dtype=object)}), ["x"])[0]


def learn(entries):
    return learn_column(column(entries), None)
