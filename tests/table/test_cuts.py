"""A column that was cut from another adds no fact, and stands in for it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering

from .support import brief, groups, report

RNG = np.random.default_rng(0)
X, Y = groups(RNG)
EXACT = RNG.normal(45, 12, 600).clip(18, 90)
AGE, EDGES = pd.Series(EXACT.round()), [0, 35, 50, 199]
DAYS = pd.Timestamp("2021-01-01") + pd.to_timedelta(RNG.integers(1000, size=600), "D")
PLAN = pd.Series(RNG.choice(list("pqrs"), 600))
CUTS = {
    "text": (AGE, pd.cut(AGE, EDGES, labels=list("lmh")).astype(str)),
    "ordered": (AGE, pd.cut(AGE, EDGES)),
    "before rounding": (AGE, pd.cut(EXACT, EDGES)),
    "a flag": (AGE, AGE >= 50),
    "a rare flag": (AGE, (AGE >= 68).astype(int)),
    "two pieces": (AGE, AGE.between(35, 55)),
    "decades": (AGE, AGE // 10 * 10),
    "with gaps": (AGE.mask(Y + AGE % 7 == 3), AGE.mask(Y + AGE % 7 == 3) >= 50),
    "a year": (DAYS, DAYS.year),
    "a quarter": (DAYS, DAYS.quarter),
    "a rating": (AGE % 5, AGE % 5 > 2),
    "a plan's price": (PLAN, PLAN.map({"p": 5, "q": 12, "r": 12, "s": 30})),
}


@pytest.mark.parametrize("kind", CUTS)
def test_the_fit_is_that_of_the_other_columns(kind):
    source, cut = CUTS[kind]
    with pytest.warns(UserWarning, match=r"\['cut'\] follow from others"):
        model = brief(table := X.assign(source=source, cut=cut))
    assert model.columns_["reason"][3].endswith("It follows from ['source'].")
    without = brief(table.drop(columns="cut"))
    assert ari(model.labels_, without.labels_) == 1
    assert -0.5 < model.score(table) - without.score(table.drop(columns="cut")) <= 0
    assert "follows from" not in report(table).reason["cut"]


@pytest.mark.parametrize("write", [np.log1p, lambda x: -x.rank(pct=True), lambda x: x.clip(0, 40)])
def test_a_curve_of_a_number_adds_no_fact_and_stands_in(write):
    amount = pd.Series(RNG.gamma(9 + 12 * Y))
    with pytest.warns(UserWarning, match=r"\['curve'\] follow from others"):
        model = brief(table := X.assign(amount=amount, curve=write(amount)))
    assert ari(model.labels_, Y) == 1
    np.testing.assert_allclose(model.weights_ @ model.means_[:, 3], table.curve.mean(), rtol=0.05)
    filled = model.impute(table.assign(amount=np.nan)).amount
    assert (filled - amount).abs().median() < 0.1
    assert (model.impute(table.assign(curve=np.nan)).curve - table.curve).abs().median() < 0.3
    assert (
        "follows"
        not in report(table.assign(amount=amount + X.a / 9), guesses="auto").reason["curve"]
    )


def test_each_column_of_a_one_hot_band_follows():
    table = X.assign(age=AGE).join(pd.get_dummies(CUTS["text"][1]))
    model = brief(table)
    assert model.feature_importances_[3:].sum() == 0
    np.testing.assert_allclose(
        model.weights_ @ model.means_[:, 3:], table.iloc[:, 3:].mean(), atol=0.06
    )


@pytest.mark.parametrize(
    "other",
    [Y == 0, EXACT + RNG.normal(0, 3, 600) > 50, AGE > 80, RNG.random(600) < 0.5, 10 * (Y == 1)],
    ids=["the groups themselves", "blurred", "too rare", "unrelated", "a number per group"],
)
@pytest.mark.parametrize("copies", [1, 12])
def test_other_columns_are_no_cuts(other, copies):
    table = X.assign(age=AGE, other=other)
    table = table if copies == 1 else table[:60].loc[np.arange(60).repeat(copies)]
    assert "follows from" not in report(table, guesses="auto").reason["other"]


def test_the_band_stands_in_for_the_age():
    age = pd.Series(RNG.normal(30 + 12 * Y, 7).round())
    table = pd.DataFrame({"age": age, "z": RNG.normal(4 * Y), "decade": age // 10 * 10})
    model = brief(table)
    holed = table.assign(age=np.nan, z=np.nan)
    assert ari(Y, model.predict(holed)) > 0.25
    filled = model.impute(holed).age
    assert (filled // 10 * 10 == table.decade).all()
    assert (filled - age).abs().mean() < 2.7
    np.testing.assert_array_equal(model.impute(table.assign(decade=np.nan)).decade, table.decade)
    drawn = model.sample(500)[0]
    assert np.mean(drawn[:, 0] // 10 * 10 == drawn[:, 2]) > 0.95


def test_the_probabilities_of_a_cut_sum_to_one():
    model = brief(table := X.assign(age=AGE, decade=AGE // 10 * 10))
    rows = table.loc[[0] * table.decade.nunique()].assign(decade=table.decade.unique())
    total = np.exp(
        model.score_samples(rows) - model.score_samples(rows.assign(decade=np.nan))
    ).sum()
    assert total == pytest.approx(1)


@pytest.mark.parametrize("kind", ["text", "a flag", "decades"])
def test_the_clustering_finds_the_groups(kind):
    table = X.assign(age=AGE, cut=CUTS[kind][1])
    assert ari(Y, ParallelDPClustering(random_state=0).fit_predict(table)) == 1
