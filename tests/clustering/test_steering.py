"""Known rows and ignored columns, and what describes a table: shares, further columns and rules."""

import sqlite3

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from sklearn.frozen import FrozenEstimator

from sklearn_avdp import ParallelDPClustering
from sklearn_avdp.plotting import ClusterDisplay, ProfileDisplay

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")
RNG = np.random.default_rng(0)
CORNER = np.arange(200) % 4
SQUARE = 9 * np.c_[CORNER % 2, CORNER // 2] + RNG.normal(size=(200, 2))


def fit(X, count="auto", known=None, **parameters):
    model = ParallelDPClustering(count, **{"n_voters": 2, "random_state": 0} | parameters)
    return model.fit(X, known_labels=known)


def first(labels, count):
    return np.where(np.arange(len(labels)) < count, labels, -1)


@pytest.mark.parametrize("wanted", [CORNER % 2, 1 - CORNER // 2, np.isin(CORNER, [1, 2]) * 1])
def test_known_rows_choose_among_the_groupings(wanted):
    np.testing.assert_array_equal(fit(SQUARE, 2, first(wanted, 4)).labels_, wanted)


def test_groups_without_known_rows_take_the_free_numbers():
    model = fit(SQUARE, "auto", first(np.array([2, 0, -1, -1])[CORNER], 8))
    assert model.labels_[:2].tolist() == [2, 0] and set(model.labels_[2:4]) == {1, 3}
    np.testing.assert_array_equal(model.labels_, model.labels_[CORNER])
    np.testing.assert_array_equal(model.mixture_.means_, fit(SQUARE).mixture_.means_)


def test_known_rows_divide_a_cloud_and_keep_their_numbers_in_any_cut():
    X = np.random.default_rng(1).normal(size=(200, 2))
    known = first(1 * (X[:, 0] > 0), 20)
    known[abs(X[:20, 0]).argmin()] ^= 1  # one lies on the wrong side
    model = fit(X, 2, known, allow_noise=True)
    assert np.mean(model.labels_ == (X[:, 0] > 0)) > 0.75
    for each in model, model.recut(X, n_clusters=4), model.recut(X, n_clusters="auto"):
        np.testing.assert_array_equal(each.predict(X[:20]), known[:20])
        np.testing.assert_array_equal(each.predict_proba(X[:20]).argmax(axis=1), known[:20])


def test_a_lone_known_row_amid_others_gets_its_cluster():
    known = first(CORNER, 40)
    known[40 + np.linalg.norm(SQUARE[40:], axis=1).argmin()] = 4
    model = fit(SQUARE, 5, known)
    np.testing.assert_array_equal(model.labels_[known >= 0], known[known >= 0])
    assert np.mean(model.labels_ == CORNER) > 0.9


def test_impossible_requests():
    twice = np.vstack([SQUARE[:1], SQUARE[:-1]])
    for X, count, known, words in [
        (SQUARE, 2, CORNER[1:], "each of the 200 rows"),
        (SQUARE, 2, CORNER, "4 different numbers"),
        (SQUARE, 4, CORNER / 2, "whole numbers"),
        (SQUARE, 4, CORNER.astype(str), "whole numbers"),
        (twice, 4, first(CORNER, 4), "rows that are equal"),
        (SQUARE, 5, CORNER, "allows from 4 to 4"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit(X, count, known, n_voters=1)


Y = np.arange(300) % 3
TABLE = pd.DataFrame(
    {
        "id": [f"C{k:04}" for k in range(300)],
        "noise": RNG.normal(size=300),
        "MonthlyChargesInEuros": np.where(
            RNG.random(300) < 0.05, np.nan, RNG.lognormal(2 * Y, 0.3)
        ),
        'the "visits"': RNG.normal(12 * (Y == 1), 1),
        "plan": np.where(RNG.random(300) < 0.2 + 0.7 * (Y == 2), "Jo's", "basic"),
        "churn": 1 * (RNG.random(300) < 0.1 + 0.3 * Y),
    }
)


@pytest.fixture(scope="module")
def model():
    return fit(TABLE, 3, ignore_features=["churn"])


def test_ignored_columns_play_no_part_and_may_be_absent(model):
    bare = TABLE.drop(columns=["id", "churn"])
    np.testing.assert_array_equal(fit(TABLE.drop(columns="churn"), 3).labels_, model.labels_)
    for X in bare, pl.from_pandas(bare), TABLE.assign(churn="?"):
        np.testing.assert_array_equal(model.predict(X), model.labels_)
    assert list(model.mixture_.impute(bare)) == list(bare)
    with pytest.raises(ValueError, match="plan"):
        model.predict(bare.drop(columns="plan"))
    for parameters, words in [
        ({"ignore_features": ["age"]}, "no column of X"),
        ({"ignore_features": list(TABLE)}, "every column"),
        ({"ignore_features": [0], "mixture": FrozenEstimator(model.mixture_)}, "frozen"),
    ]:
        with pytest.raises(ValueError, match=words):
            fit(TABLE, **parameters)


def test_shares_quartiles_and_further_columns(model):
    X = TABLE.assign(value=np.arange(300) + 500.0 * Y)
    assert set(model.describe(1)["column"]) >= {"churn"}
    for row in pd.DataFrame(model.describe(9, X)).itertuples():
        own, column = model.labels_ == row.cluster, X[row.column]
        if row.column in ("plan", "churn"):
            expected = [np.mean(column[rows] == row.value) for rows in (own, ~own)]
            assert [row.share, row.share_elsewhere] == pytest.approx(expected)
        else:
            expected = np.quantile(column[own].dropna(), [0.25, 0.75], method="inverted_cdf")
            assert [row.low, row.high] == pytest.approx(expected) and np.isnan(row.share)
    assert "value" in model.describe(1, X)["column"]
    shares = model.shares_by(X, "churn")["share"].reshape(2, 3)
    np.testing.assert_allclose(shares, pd.crosstab(X["churn"], model.labels_, normalize="index"))


def test_rules_do_in_sql_what_they_say(model):
    database = sqlite3.connect(":memory:")
    TABLE.assign(cluster=model.labels_).to_sql("rows", database)
    for each in model, model.recut(TABLE, n_clusters=8):
        for cluster, rule, precision, recall in pd.DataFrame(each.rules(TABLE)).itertuples(
            index=False
        ):
            chosen = pd.read_sql(f'select "index" from rows where {rule}', database)["index"]
            hits = np.sum(each.labels_[chosen] == cluster)
            assert (hits / len(chosen), hits / np.sum(each.labels_ == cluster)) == (
                precision,
                recall,
            )
            assert rule.count(" and ") < 4 and (each is not model or min(precision, recall) > 0.85)
    database.close()


def test_displays_of_an_export(model):
    display = ClusterDisplay.from_estimator(model, TABLE)
    assert set(display.names) == {"MonthlyChargesInEuros", 'the "visits"'}
    assert display.ax_.get_xscale() == "symlog" and display.ax_.get_xlim()[0] > -1
    texts = [each.get_text().replace("\n", " ") for each in display.ax_.get_legend().texts]
    assert texts == [f"{k}: {name}" for k, name in enumerate(model.names_)]
    headings = ProfileDisplay.from_estimator(model).ax_.get_xticklabels()
    assert "MonthlyCharges\nInEuros" in [each.get_text() for each in headings]
    pyplot.close("all")


def test_clusters_that_no_two_columns_part_are_shown_in_a_blend():
    X = np.random.default_rng(1).normal(size=(300, 20)) + 1.5 * (Y == 0)[:, None]
    display = ClusterDisplay.from_estimator(fit(X, 2), X)
    along = display.points[:, 0]
    assert "blend" in display.names[0]
    assert abs(along[Y == 0].mean() - along[Y > 0].mean()) > 5 * along[Y > 0].std()
    pyplot.close("all")
