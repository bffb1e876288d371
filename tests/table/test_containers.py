"""Blank rows, and the types of Arrow and polars."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._table.sample import SAMPLE_SIZE

from ..support import assert_same_fit, blobs
from .support import report

X, Y = blobs()
PADDED = np.r_[X, np.full((2700, 3), np.nan)]
SIZES = ["small", "medium", "large"]


def fit(rows):
    return ParallelDPGaussianMixture(max_iter=30, burn_in=20, random_state=0).fit(rows)


def test_blank_rows_change_no_fit():
    model = fit(PADDED)
    assert_same_fit(model, fit(X))
    assert model.n_samples_fit_ == 300 and len(model.labels_) == len(model.outlier_scores_) == 3000


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*hold identifiers")
@pytest.mark.parametrize("form", ["plain", "numbered", "dask", "very many"])
def test_blank_rows_change_no_clusters(form):
    rows = {
        "plain": PADDED,
        "numbered": np.c_[np.arange(3000), PADDED],
        "dask": da.from_array(PADDED, (1000, 3)),
        "very many": np.r_[X, np.full((100_000, 3), np.nan)],
    }[form]
    model = ParallelDPClustering(random_state=0).fit(rows)
    assert model.n_clusters_ == 3 and ari(Y, np.asarray(model.labels_)[:300]) == 1
    assert model.mixture_.n_samples_fit_ == 300


@pytest.mark.parametrize("in_pandas", [False, True])
def test_long_columns_of_string_views(in_pandas):
    words = np.resize(SIZES, SAMPLE_SIZE + 1).tolist()
    table = pa.table({"a": np.resize(X[:, 0], len(words)), "b": pa.array(words, pa.string())})
    if not hasattr(pa, "string_view"):
        pytest.skip("Arrow has views of strings from version 16 on")
    table = table.set_column(1, "b", pa.array(words, pa.string_view()))
    table = table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table
    assert report(table, drop_duplicates=False).kind["b"] == "category"


@pytest.mark.parametrize("in_pandas", [False, True])
@pytest.mark.parametrize("ordered", [False, True])
def test_an_arrow_dictionary_keeps_its_order(ordered, in_pandas):
    size = pa.DictionaryArray.from_arrays(Y.astype(np.int8), SIZES, ordered=ordered)
    table = pa.concat_tables([pa.table({"a": X[:, 0] + 9 * k, "size": size}) for k in range(2)])
    model = fit(table.to_pandas(types_mapper=pd.ArrowDtype) if in_pandas else table)
    assert model.columns_["kind"][1] == ("ordered" if ordered else "category")
    assert model.categories_[1].tolist() == (SIZES if ordered else sorted(SIZES))


@pytest.mark.parametrize("estimator", [ParallelDPGaussianMixture, ParallelDPClustering])
@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        (
            pl.DataFrame({"a": Y, "s": [{"x": 1}] * 300}),
            ValueError,
            "'s' is of type Struct.*unnest",
        ),
        (pl.DataFrame({"a": Y}).lazy(), ValueError, "LazyFrame.*collect"),
        ([{"a": each} for each in Y], TypeError, r"list of dicts.*pd\.DataFrame\(X\)"),
        ({"a": Y}, TypeError, r"a dict.*pd\.DataFrame\(X\)"),
    ],
)
def test_errors_name_the_cause_and_the_remedy(estimator, rows, error, words):
    with pytest.raises(error, match=words):
        estimator().fit(rows)
