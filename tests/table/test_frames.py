"""Tables as people have them: categories, dates, gaps, and what spreadsheets do to them."""

import io
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._clustering.sample import encode

from ..support import assert_same_fit, blobs

X, y = blobs()
START = pd.Timestamp("2024-03-01")


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, **params).fit(X)


def mixed_frame(seed=0):
    """Every column tells the three groups apart, nine times in ten or better."""
    rng = np.random.default_rng(seed)
    X, y = blobs(seed=seed)
    noisy = [np.where(rng.random(300) < 0.1, rng.integers(3, size=300), y) for _ in range(3)]
    columns = {
        "size": X[:, 0].round(2),
        "weight": X[:, 1].round(2),
        "region": np.array(["north", "south", "west"])[noisy[0]],
        "grade": pd.Categorical(np.array([5, 7, 9])[noisy[1]]),
        "member": noisy[2] == 1,
        "joined": START + pd.to_timedelta((10 * X[:, 2]).round(), "D"),
        "waited": pd.to_timedelta((600 * y + rng.normal(600, 60, 300)).round(), "s"),
    }
    return pd.DataFrame(columns), y


def with_gaps(frame, seed=0):
    gaps = np.random.default_rng(seed).random(frame.shape) < 0.1
    return frame.astype({"member": "boolean"}).mask(gaps), gaps


def answers(seed=0, n_rows=300, n_columns=8):
    """Three classes, told apart by yes-or-no answers alone."""
    rng, y = np.random.default_rng(seed), np.arange(n_rows) % 3
    pattern = np.arange(n_columns) % 3 == y[:, None]
    return pattern ^ (rng.random(pattern.shape) < 0.04), y


FRAME, _ = mixed_frame()


@pytest.fixture(scope="module")
def model():
    return fit(FRAME)


def test_a_mixed_frame_is_described_by_its_columns(model):
    assert ari(y, model.labels_) == 1
    assert model.is_categorical_.tolist() == [False, False, True, True, True, False, False]
    assert [None if each is None else each.tolist() for each in model.categories_[1:5]] == [
        None,
        ["north", "south", "west"],
        [5, 7, 9],
        [False, True],
    ]
    assert model.covariances_.shape == (3, 7, 7)
    for k in range(3):
        rows = FRAME[model.labels_ == k]
        shares = [(rows.region == level).mean() for level in model.categories_[2]]
        np.testing.assert_allclose(model.category_probabilities_[2][k], shares, atol=0.03)
        member = model.means_[k, 4]
        assert member == pytest.approx(rows.member.mean(), abs=0.03)
        assert model.covariances_[k, 4, 4] == pytest.approx(member * (1 - member))
        assert model.means_[k, 5] == pytest.approx(rows.joined.mean().timestamp(), abs=86_400)
        assert model.means_[k, 6] == pytest.approx(rows.waited.mean().total_seconds(), abs=10)
    assert np.isnan(model.means_[:, 2:4]).all()
    assert model.feature_importances_.min() > 0
    assert model.feature_importances_.sum() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
@pytest.mark.slow
def test_every_container_gives_the_same_fit():
    frame = with_gaps(FRAME)[0].astype({"grade": object}).assign(grade=lambda f: f.region.str[0])
    expected = fit(frame)
    zoned = frame.assign(joined=frame.joined.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
    for other in (
        pl.from_pandas(frame),
        pl.from_pandas(frame).cast({"region": pl.Categorical, "joined": pl.Date}),
        frame.convert_dtypes(dtype_backend="pyarrow"),
        frame.astype(object),
        frame.assign(joined=frame.joined.dt.strftime("%Y-%m-%d")),
        zoned,
        frame.to_numpy(),
        frame.to_numpy().tolist(),
    ):
        assert_same_fit(fit(other), expected)
        np.testing.assert_array_equal(expected.score_samples(other), expected.score_samples(frame))
        assert type(filled := expected.impute(other)) is type(other)
        assert not np.isnan(encode(expected, filled)).any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_categories_alone_are_clustered(seed):
    table, truth = answers(seed)
    model = fit(table)
    assert ari(truth, model.labels_) > 0.9
    for other in table.astype(float), np.where(table, "yes", "no"):
        assert ari(model.labels_, fit(other).labels_) > 0.97


def test_density_of_categories_sums_to_one():
    table = np.c_[answers(n_columns=6)[0], np.random.default_rng(0).random(300) < 0.3]
    model = fit(table)
    every = (np.arange(128)[:, None] >> np.arange(7)) % 2
    density = np.exp(model.score_samples(every))
    assert density.sum() == pytest.approx(1)
    drawn = np.bincount((model.sample(40_000)[0] @ 2 ** np.arange(7)).astype(int), minlength=128)
    assert abs((drawn - 40_000 * density) / np.sqrt(40_000 * density + 1)).max() < 5


@pytest.mark.parametrize("drop_first", [False, True])
@pytest.mark.slow
def test_a_one_hot_block_is_one_category(drop_first):
    frame = FRAME[["size", "member", "region"]]
    plain, spelt = fit(frame), pd.get_dummies(frame, drop_first=drop_first, dtype=int)
    model = fit(spelt)
    assert model.is_categorical_[1:].all()
    assert ari(plain.labels_, model.labels_) > 0.97
    np.testing.assert_allclose(model.score_samples(spelt), plain.score_samples(frame), atol=0.3)
    assert set(model.sample(500)[0][:, 2:].sum(axis=1)) == {1, 1 - drop_first}


def test_chosen_columns():
    frame = FRAME[["size", "weight", "grade"]].astype({"grade": int})
    expected = fit(FRAME[["size", "weight", "grade"]])
    for chosen in ["grade"], [2], [False, False, True]:
        assert_same_fit(fit(frame, categorical_features=chosen), expected)
    assert not fit(answers()[0], categorical_features=None).is_categorical_.any()
    for wrong in "auto", ["age"], [3], [True], [0.5], 2:
        with pytest.raises(ValueError, match="categorical_features"):
            fit(frame, categorical_features=wrong)
    with pytest.raises(ValueError, match=r"'region' holds text.*categorical_features"):
        fit(FRAME, categorical_features=["grade"])


def test_priors_keep_the_shape_of_the_table():
    frame = FRAME[["region", "size", "weight"]]
    model = fit(frame, mean_prior=[np.nan, 0, 10], known_covariance=np.diag([np.nan, 1, 2]))
    np.testing.assert_allclose(model.covariances_[0, 1:, 1:], np.diag([1, 2]), atol=1e-12)
    with pytest.raises(ValueError, match=r"mean_prior must have shape \(3,\)"):
        fit(frame, mean_prior=[0, 10])


def test_an_unseen_level_is_unlikely_and_says_nothing_of_the_component(model):
    unseen, missing = FRAME.assign(region="east"), FRAME.assign(region=None)
    np.testing.assert_array_equal(model.predict_proba(unseen), model.predict_proba(missing))
    cost = model.score_samples(missing) - model.score_samples(unseen)
    assert np.log(300) < cost.min() <= cost.max() < 10
    assert (model.impute(unseen).region == "east").all()


def test_samples_look_like_the_table(model):
    drawn, labels = model.sample(3000)
    assert [dtype.kind for dtype in drawn.dtypes] == list("ffOibMm")
    assert (drawn.region == "north").mean() == pytest.approx(1 / 3, abs=0.06)
    assert abs(drawn.joined.median() - FRAME.joined.median()) < pd.Timedelta(days=5)
    assert (model.predict(drawn) == labels).mean() > 0.99
    assert isinstance(fit(pl.from_pandas(FRAME.drop(columns="grade"))).sample()[0], pl.DataFrame)


def test_impute_fills_a_frame_and_keeps_its_types():
    holed, gaps = with_gaps(FRAME.set_axis(np.arange(300) // 2))
    before, model = holed.copy(), fit(holed)
    filled = model.impute(holed)
    pd.testing.assert_frame_equal(holed, before)
    pd.testing.assert_frame_equal(filled.mask(gaps), holed)
    assert not filled.isna().any(axis=None)
    filled = filled.reset_index(drop=True)
    assert (filled["size"] - FRAME["size"])[gaps[:, 0]].std() < 1.6
    assert (filled.region == FRAME.region)[gaps[:, 2]].mean() > 0.8
    assert (filled.joined - FRAME.joined).abs().max() < pd.Timedelta(days=45)


@pytest.mark.parametrize(
    "dtype", ["M8[s]", "M8[ns]", "datetime64[us, Asia/Tokyo]", "date32[pyarrow]"]
)
def test_impute_keeps_the_type_of_dates(dtype):
    dates = pd.Series(FRAME.joined.dt.date).astype(dtype)
    holed = FRAME[["size"]].assign(joined=dates.mask(np.arange(300) % 9 == 0))
    filled = fit(holed).impute(holed).joined
    assert filled.dtype == dates.dtype and filled.notna().all()
    assert all(abs((a - b).days) < 45 for a, b in zip(filled, dates, strict=True))


def test_a_mask_marks_missing_entries():
    mask = np.random.default_rng(0).random(X.shape) < 0.1
    masked = np.ma.array(np.where(mask, -999, X), mask=mask)
    model = fit(masked)
    assert_same_fit(model, fit(masked.filled(np.nan)))
    filled = model.impute(masked)
    assert np.ma.isMaskedArray(filled) and not filled.mask.any() and masked.mask.any()
    assert (filled - X)[mask].std() < 2
    assert model.impute(masked.filled(np.nan).astype("f4")).dtype == "f4"


def test_an_empty_column_is_named_and_gets_no_parameters(model):
    with pytest.warns(UserWarning, match=r"\['depth'\] have no value"):
        wider = fit(FRAME.assign(depth=np.nan))
    np.testing.assert_array_equal(wider.means_[:, :-1], model.means_)
    assert np.isnan([wider.means_[:, -1], wider.covariances_[:, -1, -1]]).all()
    assert wider.feature_importances_[-1] == 0
    assert wider.score(FRAME.assign(depth="deep")) == model.score(FRAME)
    assert wider.impute(FRAME.assign(depth=np.nan)).depth.isna().all()


CSV = FRAME[["size", "weight", "region", "member"]].to_csv(index=False)


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    "text",
    [
        CSV + ",,,\n" * 20,
        CSV.replace("\n", ",\n"),
        CSV.replace(",", " , ", 400),
        CSV.replace("north", "NORTH", 30).replace("True", "TRUE ", 30),
        CSV.replace("\n", "\n?,n/a, ,\n", 1),
    ],
    ids=["empty rows", "empty column", "spaces", "case", "markers"],
)
@pytest.mark.filterwarnings("ignore:.*(no value at all|letter case)")
@pytest.mark.slow
def test_spreadsheets_give_the_clean_answer(text, read):
    model = fit(table := read(io.StringIO(text)))
    assert model.is_categorical_.nonzero()[0].tolist() == [2, 3]
    assert [each.tolist() for each in model.categories_[2:4]] == [
        ["north", "south", "west"],
        [False, True],
    ]
    labels = model.labels_[~np.isnan(encode(model, table)[:, 0])]
    assert model.n_components_ == 3 and ari(y, labels) == 1


def test_spellings_are_merged_aloud_unless_they_are_declared():
    frame = FRAME.assign(region=np.array(["AA", "Aa", "aa"])[y])
    with pytest.warns(UserWarning, match="'region'.*letter case"):
        assert len(fit(frame).categories_[2]) == 1
    declared = fit(frame.astype({"region": "category"}))
    np.testing.assert_array_equal(encode(declared, frame)[:, 2], y)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([np.inf, *FRAME["size"][1:]], "finite value"),
        ([{"a": 1}] * 300, "column of its own"),
        ([[1.5, 2]] * 299 + [[1.5]], "one length"),
    ],
)
def test_a_bad_column_is_named_with_a_remedy(values, cause):
    with pytest.raises((ValueError, TypeError), match=f"olumn 'odd'.*{cause}"):
        fit(FRAME.assign(odd=values))


def test_new_rows_of_the_wrong_kind_are_named(model):
    with pytest.raises(ValueError, match="'size' holds text"):
        model.predict(FRAME.assign(size="large"))
    with pytest.raises(ValueError, match="'size' holds dates"):
        model.predict(FRAME.assign(size=START))


def test_rows_do_not_depend_on_their_batch(model):
    frame, restored = with_gaps(FRAME)[0], pickle.loads(pickle.dumps(model))
    whole = model.score_samples(frame)
    for i in range(20):
        assert restored.score_samples(frame[i : i + 1]) == whole[i]


def test_a_warm_start_takes_new_levels():
    model = fit(FRAME[y < 2].query("region != 'west'"), warm_start=True)
    assert ari(y, model.fit(FRAME).labels_) == 1
    assert len(model.categories_[2]) == 3


@pytest.mark.slow
def test_dask_arrays_take_the_same_columns():
    rng = np.random.default_rng(0)
    table = np.c_[X, 10 * y + 3, np.eye(3)[y], rng.random(300), np.full(300, np.nan)]
    table[::17, :4:3] = np.nan
    lazy, params = da.from_array(table, (70, -1)), {"categorical_features": [3, 4, 5, 6]}
    with pytest.warns(UserWarning, match="no value"):
        model = fit(lazy, **params)
    assert ari(y, model.labels_.compute()) == 1
    assert model.categories_[3].tolist() == [3, 13, 23]
    assert (model.feature_importances_ > 0).tolist() == [
        *[True] * 3,
        False,
        *[True] * 3,
        False,
        False,
    ]
    np.testing.assert_array_equal(model.impute(lazy).compute(), model.impute(table))
    np.testing.assert_array_equal(model.impute(table)[:, 3], 10 * y + 3)
    assert model.outlier_scores_.compute().mean() == pytest.approx(-model.score(table), abs=0.5)


@pytest.mark.parametrize(("seed", "n_columns"), [(0, 20), (1, 3), (2, 150)])
@pytest.mark.slow
def test_outliers_among_the_training_rows_rank_first(seed, n_columns):
    rng = np.random.default_rng(seed)
    table = rng.standard_normal((605, n_columns)) + 8 * (np.arange(605) % 2)[:, None]
    table[600:] = 30 * rng.standard_normal((5, n_columns))
    assert set(np.argsort(-fit(table).outlier_scores_)[:5]) == set(range(600, 605))
