"""Corpora as they come: hashed, weighted, or not yet counted."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import normalize

from sklearn_avdp import ParallelHDPThemes, ParallelHDPTopicModel
from sklearn_avdp.datasets import make_topic_corpus

X, _, PROPORTIONS = make_topic_corpus(
    120, n_words=600, n_topics=4, document_length=40, gamma=0.1, random_state=0
)
X = X[:, np.unique(X.indices)]
BOTH = pytest.mark.parametrize("kind", [ParallelHDPTopicModel, ParallelHDPThemes])


def fit(X, kind=ParallelHDPTopicModel):
    return kind(random_state=0).fit(X)


@BOTH
def test_empty_columns_change_neither_answers_nor_memory(kind):
    columns = np.sort(np.random.default_rng(0).choice(2**20, X.shape[1], replace=False))
    wide = sparse.csr_array((X.data, columns[X.indices], X.indptr), (X.shape[0], 2**20))
    narrow = fit(X, kind)
    tracemalloc.start()
    model = fit(wide, kind)
    answers = model.transform(wide), model.score(wide), model.top_words()
    saved, peak = pickle.dumps(model), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22  # half of one float64 per column
    assert len(saved) < 1.1 * len(pickle.dumps(narrow))
    np.testing.assert_array_equal(answers[0], narrow.transform(X))
    assert answers[1] == narrow.score(X)
    np.testing.assert_array_equal(answers[2], columns[narrow.top_words()])
    np.testing.assert_array_equal(model.components_[:, columns], narrow.components_)
    assert model.components_.min() > 0
    assert model.components_.sum() < 1.02 * narrow.components_.sum()


@pytest.mark.parametrize(
    "weigh",
    [
        TfidfTransformer().fit_transform,
        TfidfTransformer(norm="l1").fit_transform,
        TfidfTransformer(norm=None).fit_transform,
        normalize,
    ],
    ids=["tf-idf", "l1", "no norm", "no idf"],
)
def test_weighted_rows_give_what_their_counts_give(weigh):
    with pytest.warns(UserWarning, match="tf-idf"):
        model = fit(weigh(X))
    expected = fit(X).transform(X)
    np.testing.assert_array_equal(model.transform(weigh(X)), expected)
    np.testing.assert_array_equal(model.transform(weigh(X)[3:4]), expected[3:4])
    np.testing.assert_array_equal(model.transform(X), expected)


@pytest.mark.parametrize("where", ["memory", pytest.param("dask", marks=pytest.mark.slow)])
def test_weights_that_cannot_be_undone_exactly(where):
    weighted = TfidfTransformer(sublinear_tf=True).fit(X[:60]).transform(X).toarray()
    with pytest.warns(UserWarning, match="tf-idf"):
        model = fit(da.from_array(weighted, (50, -1)) if where == "dask" else weighted)
    assert adjusted_rand_score(PROPORTIONS.argmax(axis=1), model.predict(weighted)) > 0.8


@pytest.mark.parametrize(
    ("documents", "conversion"),
    [
        (["red apples", "green pears"], r"CountVectorizer\(\)"),
        (pd.Series([None, "red apples", "green pears"]), r"CountVectorizer\(\)"),
        (pl.Series(["red apples", "green pears"]), r"CountVectorizer\(\)"),
        (np.array(["red apples", "green pears"]), r"CountVectorizer\(\)"),
        (pd.DataFrame({"text": ["red apples", "green pears"]}), "CountVectorizer"),
    ],
)
def test_the_topic_model_tells_texts_their_conversion(documents, conversion):
    with pytest.raises(ValueError, match=conversion):
        fit(documents)


@BOTH
@pytest.mark.parametrize(
    ("documents", "conversion"),
    [
        ([[], ["red", "apples"], ["pears"]], "analyzer=list"),
        (pd.Series([["red", "apples"], ["green", "pears"]]), "analyzer=list"),
        ([[(0, 2), (3, 1)], [(1, 1)]], "corpus2csc"),
        ([[(0, 2)], [(1, 1)]], "corpus2csc"),
        ([{"red": 2}, {"pears": 1}], "DictVectorizer"),
    ],
)
def test_what_is_not_yet_counts_is_told_its_conversion(kind, documents, conversion):
    with pytest.raises(ValueError, match=conversion):
        fit(documents, kind)
