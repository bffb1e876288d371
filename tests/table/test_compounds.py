"""Cells with several values: tags and vectors."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering
from sklearn_avdp.plotting import ClusterDisplay, ProfileDisplay

from .support import brief, groups, report

RNG = np.random.default_rng(0)
X, Y = groups(RNG, 300)
TAGS = [[f"t{5 * k + j}" for j in RNG.choice(5, RNG.integers(2, 4), replace=False)] for k in Y]
VECTORS, NOISE = X.to_numpy(), RNG.normal(size=300)
FORMS = {
    "bars": lambda: pd.DataFrame({"t": ["|".join(each) for each in TAGS], "n": NOISE}),
    "semicolons": lambda: pl.DataFrame({"t": ["; ".join(each) for each in TAGS], "n": NOISE}),
    "commas": lambda: np.array(
        [[", ".join(x), n] for x, n in zip(TAGS, NOISE, strict=True)], object
    ),
    "printed": lambda: pd.DataFrame({"t": list(map(str, TAGS)), "n": NOISE}),
    "lists": lambda: pd.DataFrame({"t": TAGS, "n": NOISE}),
    "sets": lambda: pd.DataFrame({"t": list(map(set, TAGS)), "n": NOISE}),
    "tuples": lambda: pd.DataFrame({"t": list(map(tuple, TAGS)), "n": NOISE}),
    "polars": lambda: pl.DataFrame({"t": TAGS, "n": NOISE}),
    "arrow": lambda: pa.table({"t": TAGS, "n": NOISE}),
}


@pytest.mark.parametrize("form", FORMS)
def test_tags_are_flags_under_one_column(form):
    model = pickle.loads(pickle.dumps(brief(table := FORMS[form]())))
    assert ari(Y, model.predict(table)) > 0.95
    assert (model.columns_["kind"][0], model.columns_["role"][0]) == ("tags", "used")
    assert model.means_.shape == model.covariances_.shape[:2] == (model.n_components_, 2)
    assert model.feature_importances_ == pytest.approx([1, 0])
    assert model.categories_[0].tolist() == sorted(f"t{j}" for j in range(15))
    np.testing.assert_allclose(model.category_probabilities_[0][:3].sum(axis=1), 2.5, atol=0.5)
    drawn, labels = model.sample(200)
    assert type(drawn) is type(table)
    assert ari(labels, model.predict(drawn)) > 0.8


def test_tags_score_as_their_dummies_do():
    table = FORMS["bars"]()
    dummies = table[["n"]].join(table.t.str.get_dummies().astype(bool))
    np.testing.assert_array_equal(
        brief(table).score_samples(table), brief(dummies).score_samples(dummies)
    )


def test_text_is_tags_only_by_a_guess_that_warns():
    assert report(FORMS["bars"]()).kind["t"] == "category"
    assert report(FORMS["lists"]()).kind["t"] == "tags"
    assert (
        report(FORMS["bars"](), guesses="auto", categorical_features=["t"]).kind["t"] == "category"
    )
    with pytest.warns(UserWarning, match="'t': Each cell is a set of tags"):
        report(FORMS["bars"](), guesses=["tags"])


@pytest.mark.parametrize(
    "write",
    [
        lambda i: f"city{i % 20}, state{i % 4}",
        lambda i: f"home|part{i % 3}|item{i % 9}",
        lambda i: f"March {1 + i % 28}, {2020 + i % 3}",
        lambda i: f"${1 + i % 9},{100 + i % 7},{101 + i % 5}.50",
        lambda i: f"({i % 5}.5, {i % 5 + 1}.5]",
        lambda i: f"we saw {i} of them, and then {7 * i} more, at last",
    ],
)
def test_other_text_with_separators_is_no_tags(write):
    assert report(X.assign(t=list(map(write, range(300)))), guesses="auto").kind["t"] not in (
        "tags",
        "vector",
    )


@pytest.mark.parametrize("form", ["bars", "lists", "polars", "arrow"])
def test_a_missing_cell_is_filled_and_a_new_tag_says_nothing(form):
    make = {"polars": pl.DataFrame, "arrow": pa.table}.get(form, pd.DataFrame)
    write = "|".join if form == "bars" else list
    cells = [
        write(sorted({f"t{k}", f"t{k + 1}", *(each[:1] * (i % 4 == 0))}))
        for i, (k, each) in enumerate(zip(Y, TAGS, strict=True))
    ]
    model = brief(table := make({"t": cells, **X.to_dict("list")}))
    filled = model.impute(make({"t": [None, *cells[1:]], **X.to_dict("list")}))
    assert (
        list(map(write, [["t0", "t1"]]))
        == (filled["t"].to_pylist() if form == "arrow" else filled["t"].to_list())[:1]
    )
    more = [f"{each}|new" if form == "bars" else [*each, "new"] for each in cells]
    new = make({"t": more, **X.to_dict("list")})
    np.testing.assert_array_equal(model.predict_proba(new), model.predict_proba(table))


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"v": list(VECTORS), "n": NOISE}),
        pl.DataFrame({"v": VECTORS, "n": NOISE}),
        pa.table({"v": VECTORS.tolist(), "n": NOISE}),
    ],
    ids=["pandas", "polars", "arrow"],
)
@pytest.mark.parametrize("covariance_type", ["auto", "tied", "diag"])
def test_a_vector_is_so_many_columns(table, covariance_type):
    model = brief(table, guesses=False, covariance_type=covariance_type)
    plain = brief(np.c_[NOISE, VECTORS], covariance_type=covariance_type)
    assert model.columns_["name"].tolist() == ["v[0]", "v[1]", "n"]
    assert model.n_features_in_ == 2
    np.testing.assert_array_equal(model.means_, plain.means_[:, [1, 2, 0]])
    assert model.covariances_.shape == plain.covariances_.shape
    np.testing.assert_allclose(
        model.score_samples(table), plain.score_samples(np.c_[NOISE, VECTORS])
    )


def test_gaps_in_a_vector_are_filled():
    model = brief(pd.DataFrame({"v": list(VECTORS), "k": np.array(list("pqr"))[Y]}))
    filled = model.impute(pd.DataFrame({"v": [None, [np.nan, 7.5], [1.0, 2.0]], "k": list("pqr")}))
    np.testing.assert_allclose(filled.v.tolist(), [[8, 0], [0, 7.5], [1, 2]], atol=0.4)


def test_vectors_as_text_keep_one_entry():
    table = pd.DataFrame({"v": list(map(str, VECTORS.round(4).tolist())), "n": NOISE})
    with pytest.warns(UserWarning, match="vector of 2 numbers"):
        model = brief(table)
    assert ari(Y, model.labels_) == 1
    assert model.columns_["kind"].tolist() == ["vector", "number"]
    assert report(table).role["v"] == "ignored"


def test_the_clustering_explains_and_continues_with_both():
    table = FORMS["bars"]().assign(v=list(VECTORS / 4 + RNG.normal(size=(300, 2))), note=TAGS)
    model = ParallelDPClustering(ignore_features=["note"], warm_start=True, random_state=0)
    before = model.fit(table).labels_
    assert ari(Y, before) > 0.95
    assert model.cluster_centers_.shape == (3, 5)
    assert {"t: t0", "v[0]"} <= set(model.describe(9)["column"])
    assert len(model.rules(table)["rule"]) == 3
    assert not model.drift(table)["drifted"].any()
    assert "t: t" in model.report(table)._repr_html_()
    ProfileDisplay.from_estimator(model)
    display = ClusterDisplay.from_estimator(model, table, features=["v[1]", "n"])
    np.testing.assert_array_equal(display.points[:, 1], NOISE)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(table.drop(columns="t"))
    model.fit(table.assign(t=table.t.where(np.arange(300) % 5 > 0, "a|" + table.t)))
    assert model.mixture_.categories_[0][0] == "a"
    assert np.mean(model.labels_ == before) > 0.97
