"""Entries that stand for something else: no answer, a date, an account or a total."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._table.columns.packed import PATTERNS, pack, unpack
from sklearn_avdp._table.guesses.choice import GUESSES

from .support import brief, groups, report

RNG = np.random.default_rng(0)
X, Y = groups(RNG)
SOME, OTHERS = np.arange(600) % 17 == 0, np.arange(600) % 23 == 1
RATING, AGE = RNG.integers(1, 6, 600), RNG.integers(18, 85, 600)
PRICE = RNG.lognormal(4.5, 0.8, 600).round(2).clip(0, 600)
DAYS = pd.Timestamp("2019-01-01") + pd.to_timedelta(RNG.integers(1460, size=600), "D")
ACCOUNTS = 7 * 10**8 + RNG.choice(10**7, 600, replace=False) + 7 * 10**7 * (RNG.random(600) < 0.4)


def reason(values, name="x", **params):
    return report(X.assign(**{name: values}), **{"guesses": "auto"} | params).reason[name]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (RATING, 99),
        (RATING, 9),
        (np.r_[RATING[1:], 55], 99),
        (RATING, -1),
        (RATING > 3, 9),
        (AGE, 999),
        (AGE, -1),
        (AGE + 1930, 9999),
        (RNG.normal(12, 9, 600), -999),
        (RNG.normal(12, 9, 600).astype(np.float32), -999.9),
        (RNG.lognormal(10, 1, 600), -9),
        (RNG.normal(size=600), 32767),
        (DAYS.strftime("%d.%m.%Y"), "31.12.9999"),
        (DAYS.strftime("%Y-%m-%d"), "1900-01-01"),
        (DAYS.strftime("%Y%m%d").astype(int), 99991231),
        ([f"${each:.2f}" for each in PRICE], "$-999.00"),
    ],
)
def test_a_code_is_missing_in_fit_and_later(values, code):
    values = pd.Series(values)
    values = values.astype(int) if values.dtype == bool else values
    coded, holed = X.assign(x=values.mask(SOME, code)), X.assign(x=values.mask(SOME))
    with pytest.warns(UserWarning, match=r"\['x'\] hold codes for no answer"):
        model = pickle.loads(pickle.dumps(brief(coded)))
    assert "is taken for no answer" in model.columns_["reason"][2]
    np.testing.assert_array_equal(model.score_samples(coded), model.score_samples(holed))
    np.testing.assert_allclose(model.means_, brief(holed).means_, rtol=1e-6)
    assert not (model.impute(coded).x == code).any()


@pytest.mark.parametrize(
    "values",
    [
        np.where(SOME, 999, PRICE),
        np.where(SOME, 999, 3 * PRICE),
        np.where(SOME, 99, AGE),
        np.where(SOME, 999, RNG.choice([49, 79, 129], 600)),
        np.where(SOME, 99.99, RNG.choice([4.99, 7.99, 12.99], 600)),
        np.where(SOME, 500, RATING),
        np.where(SOME, 88, RATING),
        np.r_[999, RATING[1:]],
        RATING - 2,
        RNG.choice([-1, 1], 600),
        RNG.choice([1, 2, 3, 9, 9], 600),
        RNG.poisson(2.5, 600),
        np.r_[7, 8, 9, 9, 9, RATING[5:]],
    ],
)
def test_a_real_pile_stays(values):
    assert "no answer" not in reason(values)


def test_a_code_brings_its_neighbours_and_holds_in_other_columns():
    table = X.assign(x=np.select([SOME, OTHERS], [99, 98], RATING), z=np.r_[99, RATING[1:]])
    reasons = report(table, guesses=["codes"]).reason
    assert "98 or 99 is taken" in reasons["x"]
    assert "99 is taken" in reasons["z"]


def test_the_mixture_only_points_a_code_out():
    table = X.assign(x=np.where(SOME, -999, X.a + RNG.normal(size=600)))
    with pytest.warns(UserWarning, match="seem to hold codes.*missing_values"):
        model = brief(table, guesses=False)
    assert model.means_[:, 2].min() < -900


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_users_name_their_own_codes(frame):
    size = np.array(["small", "medium", "large"], object)[Y]
    columns = {**X.to_dict("list"), "ok": (Y > 0).tolist()}
    coded = {"x": np.where(SOME, 0, RATING + Y), "size": np.where(OTHERS, "Unknown", size).tolist()}
    holed = {"x": np.where(SOME, np.nan, RATING + Y), "size": np.where(OTHERS, None, size).tolist()}
    coded, holed = frame(columns | coded), frame(columns | holed)
    for named in [0, "unknown"], {"x": 0, 4: ["unknown"]}:
        model = brief(coded, guesses=False, missing_values=named)
        assert model.columns_["reason"][3].startswith("36 of its entries")
        assert model.categories_[4].tolist() == ["large", "medium", "small"]
        np.testing.assert_array_equal(model.means_, brief(holed).means_)
        np.testing.assert_array_equal(model.score_samples(coded), model.score_samples(holed))


def test_a_named_code_is_no_level_and_no_code_of_a_level():
    rows = np.c_[X, np.where(SOME, 1, 10 * Y)]
    model = brief(rows, missing_values={2: 1}, categorical_features=[2])
    assert model.categories_[2].tolist() == [0, 10, 20]
    np.testing.assert_array_equal(model.impute(rows)[:, 2], 10 * Y)
    assert (rows[SOME, 2] == 1).all()


def test_dask_arrays_and_weights_are_read_alike():
    rows = np.c_[
        X, np.where(SOME, -999, Y + RNG.normal(size=600)), DAYS.strftime("%Y%m%d").astype(int)
    ]
    lazy, held = brief(da.from_array(rows, chunks=(200, -1))), brief(rows)
    np.testing.assert_array_equal(lazy.columns_["reason"], held.columns_["reason"])
    assert lazy.means_[:, 2].min() > -1
    once = np.c_[X, np.r_[99, RATING[1:]]]
    model = ParallelDPGaussianMixture(guesses="auto", max_iter=9, burn_in=5)
    assert "no answer" in model.fit(once, sample_weight=np.r_[30, [1] * 599]).columns_["reason"][2]


@pytest.mark.parametrize("pattern", ["%Y%m", "%Y%m%d", "%Y%m%d%H%M%S"])
@pytest.mark.parametrize("kind", [int, str])
def test_digits_are_a_date(pattern, kind):
    days = DAYS.to_period("M").to_timestamp() if pattern == "%Y%m" else DAYS
    table = X.assign(x=days.strftime(pattern).astype(kind))
    with pytest.warns(UserWarning, match="are read as dates"):
        model = brief(table)
    assert model.columns_["kind"][2] == "date"
    np.testing.assert_allclose(model.means_, brief(X.assign(x=days)).means_)
    filled = model.impute(table.assign(x=table.x.mask(SOME, kind(0)))).x
    drawn = model.sample(50)[0][:, 2].astype(np.int64)
    for numbers in filled.astype(np.int64), drawn:
        assert pd.to_datetime(numbers.astype(str), format=pattern).min().year > 2010
    assert report(table).kind["x"] == "number"


@given(st.lists(st.datetimes(pd.Timestamp("1800"), pd.Timestamp("2199")), min_size=1))
def test_digits_mean_what_python_says(moments):
    numbers = np.array([int(f"{each:%Y%m%d%H%M%S}") for each in moments], float)
    seconds = np.array(moments, "M8[s]").astype(float)
    np.testing.assert_array_equal(unpack(numbers, 14), seconds)
    for digits in PATTERNS:
        np.testing.assert_array_equal(pack(seconds, digits), numbers // 10 ** (14 - digits))


def test_other_digits_are_no_date():
    assert np.isnan(unpack(np.array([20210229, 20211301, 20210100, 20210101.5, 1e300]), 8)).all()
    assert "dates" not in reason(20210000 + RNG.integers(9999, size=600))
    assert "dates" not in reason(RNG.integers(190_000, 210_000, 600))
    model = brief(table := X.assign(x=DAYS.strftime("%Y%m%d").astype(int)))
    with pytest.warns(UserWarning, match="dates as YYYYMMDD.*20211341"):
        model.predict(table.assign(x=table.x.mask(SOME, 20211341)))


@pytest.mark.parametrize("name", ["customer_id", "CLIENTNUM", "account no", "x"])
def test_account_numbers_are_left_out(name):
    with pytest.warns(UserWarning, match="hold identifiers, and are left out"):
        assert report(X.assign(**{name: ACCOUNTS}), guesses="auto").role[name] == "ignored"
    assert report(X.assign(**{name: ACCOUNTS})).role[name] == "used"


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("price", ACCOUNTS),
        ("x", ACCOUNTS + 10**9),
        ("x", (4e7 + 1e5 * X.a).round()),
        ("population", RNG.lognormal(15, 2, 600).round()),
        ("paid", RNG.lognormal(15, 2, 600).round()),
    ],
)
def test_long_measurements_stay(name, values):
    assert "identifier" not in reason(values, name)


def test_a_row_of_totals_is_pointed_out():
    table = (X + 20).round(2).assign(name=np.array(["p", "q", "r"])[Y])
    totals = pd.concat([table, table[["a", "b"]].sum().to_frame().T.assign(name="Total")])
    with pytest.warns(UserWarning, match=r"\['a', 'b'\] end in the sum"):
        assert "total" in report(totals).reason["a"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report(pd.concat([table, table[:1].assign(a=5000.0)]))


def test_the_clustering_guesses_and_a_warm_fit_keeps_to_it():
    joined = DAYS.strftime("%Y%m%d").astype(int)
    table = X.assign(
        x=np.where(SOME, 99, RATING), joined=joined, id=ACCOUNTS, z=np.where(OTHERS, 0, AGE)
    )
    model = ParallelDPClustering(missing_values={"z": 0}, warm_start=True, random_state=0).fit(
        table
    )
    assert ari(Y, model.labels_) == 1
    assert model.cluster_centers_[:, 2].max() < 4
    assert not model.drift(table)["drifted"].any()
    before, read = model.labels_, model.mixture_.columns_
    model.fit(table[:300].assign(x=np.r_[99, RATING[1:300]]))
    np.testing.assert_array_equal(model.labels_, before[:300])
    for key in "kind", "role":
        np.testing.assert_array_equal(model.mixture_.columns_[key], read[key])
    assert "99 is taken" in model.mixture_.columns_["reason"][2]
    model.set_params(mixture__guesses=["codes", "identifiers"]).fit(table)
    assert model.mixture_.columns_["kind"][3] == "number"
    assert (pd.crosstab(model.labels_, before) > 0).sum(axis=1).max() == 1


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"guesses": "codes"}, "a list of some of"),
        ({"guesses": ["code"]}, GUESSES[-1]),
        ({"missing_values": {"c": 9}}, "'c', which is no column"),
        ({"missing_values": [[9]]}, "a list of entries"),
    ],
)
def test_wrong_parameters_are_explained(params, words):
    with pytest.raises(ValueError, match=words):
        brief(X, **params)


def test_a_frozen_mixture_takes_no_codes():
    with pytest.raises(ValueError, match="missing_values cannot change a frozen"):
        ParallelDPClustering(mixture=FrozenEstimator(brief(X)), missing_values=9).fit(X)
