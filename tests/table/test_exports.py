"""Tables as other programs export them, and the report of how they were read."""

import datetime as dt
import io
import pickle
from decimal import Decimal
from pathlib import Path

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture
from sklearn_avdp._table.columns import containers, levels, readers, shapes
from sklearn_avdp._table.columns.strings import ArrowStrings

from ..support import assert_same_fit, blobs
from .support import report

X, y = blobs()
RNG = np.random.default_rng(0)
DAYS = pd.Timestamp("2024-03-01") + pd.to_timedelta((10 * X[:, 2]).round(), "D")
CLEAN = pd.DataFrame(
    {
        "spent": (1000 + 40 * X[:, 0]).round(2),
        "share": (30 + X[:, 1]).round(1),
        "joined": DAYS,
        "opens": pd.to_timedelta(540 + 120 * y + RNG.integers(40, size=300), "min"),
    }
)
EXPORT = pd.DataFrame(
    {
        "row": np.arange(1, 301),
        "customer": [f"C{7 * i:05}" for i in range(300)],
        "spent": CLEAN.spent.map("${:,.2f}".format),
        "share": CLEAN.share.map("{} %".format).str.replace(".", ","),
        "joined": DAYS.strftime("%d.%m.%Y"),
        "opens": (pd.Timestamp(0) + CLEAN.opens).dt.strftime("%I:%M %p"),
        "remark": [" ".join(RNG.choice(["to", "be", "or", "not"], 9)) for _ in range(300)],
    }
).assign(remark=lambda frame: frame.remark.mask(np.arange(300) % 2 == 0, "fine"))
left_out = pytest.mark.filterwarnings("ignore:.*hold identifiers")


def fit(X, **params):
    return ParallelDPGaussianMixture(random_state=0, burn_in=20, max_iter=30, **params).fit(X)


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_an_export_gives_the_fit_of_the_clean_table(container):
    with pytest.warns(UserWarning, match=r"\['row', 'customer', 'remark'\]") as caught:
        model = fit(table := container(EXPORT))
    assert len(caught) == 1
    clean, columns = fit(CLEAN), pd.DataFrame(model.columns_)
    np.testing.assert_array_equal(model.means_[:, 2:6], clean.means_)
    np.testing.assert_array_equal(model.score_samples(table), clean.score_samples(CLEAN))
    assert list(columns) == ["name", "kind", "role", "step", "warp", "reason"]
    assert columns.name.tolist() == list(EXPORT)
    assert " ".join(columns.kind) == "number text number number date duration text"
    assert " ".join(columns.role) == "ignored ignored used used used used ignored"
    np.testing.assert_allclose(columns.step, [0, 0, 0.01, 0.1, 86_400, 60, 0])
    assert all(columns.reason) and not any(clean.columns_["reason"])
    assert model.predict(model.sample(50)[0]).shape == (50,)


@left_out
def test_ignored_columns_may_hold_anything_later():
    model = ParallelDPClustering(5, random_state=0).fit(EXPORT)
    later = EXPORT.assign(row=np.inf, customer=3, remark=None)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(later), model.labels_)


@pytest.mark.parametrize("names", [["customer"], ["row"], ["row", "remark"]])
def test_identifiers_alone_are_refused(names):
    with pytest.raises(ValueError, match="identifiers or free text, and X has no other"):
        report(EXPORT[names])


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("separator", ";\t|")
def test_a_file_read_with_the_wrong_separator_is_refused(read, separator):
    text = pd.DataFrame({"a": y, "b": y == 1}).to_csv(sep=separator, index=False)
    with pytest.raises(ValueError, match=r"not split into columns.*sep="):
        report(read(io.StringIO(text)))


def test_a_file_read_in_the_wrong_encoding_or_from_the_wrong_line_is_refused():
    text = CLEAN.to_csv(index=False)
    with pytest.raises(ValueError, match="utf-16"):
        report(pl.read_csv(io.StringIO(text.encode("utf-16-le").decode())))
    with pytest.raises(ValueError, match="skiprows=1"):
        report(pd.read_csv(io.StringIO("sep=,\n" + text)))


@left_out
@pytest.mark.filterwarnings("ignore:.*counts as missing")
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_long_columns_are_read_alike_from_arrows_buffers(container, monkeypatch):
    table = EXPORT.assign(shop=np.array(["Zürich", "Bern", None])[y])
    table.loc[::20, "spent"], table.loc[5, "share"] = None, "unknown"
    table = container(table.astype({name: "string" for name in table.columns[1:]}))[3:]
    plain = fit(table)
    monkeypatch.setattr(containers, "SAMPLE_SIZE", 10)
    monkeypatch.setattr(shapes, "_AT_ONCE", 64)
    assert isinstance(containers.take_columns(table, range(8))[2].values, ArrowStrings)
    for share in 0, 2:  # without a look for the distinct entries, and with it
        monkeypatch.setattr(readers, "_HARDLY", share)
        assert_same_fit(model := fit(table), plain)
        assert model.columns_["reason"].tolist() == plain.columns_["reason"].tolist()
    assert all(model.impute(table)["spent"].to_list())


@left_out
@pytest.mark.parametrize(
    ("values", "role"),
    [
        (RNG.permutation(300), "ignored"),
        (RNG.choice(1000, 300, replace=False) + 10**7, "ignored"),
        (np.r_[0:299, 5].astype(str), "ignored"),
        (RNG.integers(300, size=300), "idle"),
        (RNG.integers(10**6, size=300), "idle"),
    ],
)
def test_whole_numbers_that_avoid_repeats_are_identifiers(values, role):
    assert report(CLEAN.assign(n=values)).role["n"] == role


@pytest.mark.filterwarnings("error")
def test_what_the_user_asks_for_is_taken(monkeypatch):
    assert report(EXPORT[["row", "spent"]], select_features=False).role["row"] == "used"
    assert report(np.arange(300)[:, None]).role["x0"] == "used"
    table = EXPORT[["row", "customer", "spent"]]
    model = fit(table, categorical_features=["row", "customer"])
    assert [len(each) for each in model.categories_[:2]] == [300, 300]
    assert report(table.iloc[:, 1:].astype({"customer": "category"})).kind["customer"] == "category"
    monkeypatch.setattr(levels, "MOST_LEVELS", 100)
    with pytest.warns(UserWarning, match="Of 300 levels"):
        assert "100 most" in report(table.iloc[:, 1:], categorical_features=[0]).reason["customer"]


def test_codes_stay_numbers_and_are_pointed_out():
    codes = RNG.choice(RNG.integers(10_000, 99_999, 40), 300)
    columns = report(
        CLEAN.assign(area=codes, postCode=codes // 100, grams=codes // 10, salary=codes * 10),
        select_features=False,
    )
    assert columns.index[columns.reason.str.contains("codes")].tolist() == ["area", "postCode"]
    assert columns.kind["area"] == "number"


def test_every_guess_has_a_reason():
    table = CLEAN.assign(
        noise=RNG.random(300), flag=((y == 1) ^ (np.arange(300) < 9)) * 1, none=np.nan
    )
    table["size"] = pd.Categorical.from_codes(y, ["S", "M", "L"], ordered=True)
    with pytest.warns(UserWarning, match="no value"):
        columns = report(table)[4:]
    assert columns.role.tolist() == ["idle", "used", "ignored", "used"]
    assert columns.kind.tolist() == ["number", "category", "number", "ordered"]
    assert columns.reason.map(bool).tolist() == [True, True, True, False]
    assert "principal" in report(RNG.normal(size=(40, 200))).reason["x7"]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_saved_model_reports_what_it_kept():
    saved = pickle.loads((Path(__file__).parents[1] / "saved/0.2.0-frame.pickle").read_bytes())
    columns = pd.DataFrame(saved["cases"][0][0].columns_).set_index("name")
    assert columns.kind[["size", "left", "opened"]].tolist() == ["number", "date", "category"]
    assert columns.role[["size", "idle", "empty"]].tolist() == ["used", "idle", "ignored"]


@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.coo_array])
def test_sparse_matrices_are_their_dense_rows(container, monkeypatch):
    dense = np.c_[X, np.eye(3)[y]]
    dense[::9, 0] = np.nan
    model = fit(matrix := container(dense))
    assert_same_fit(model, fit(dense))
    filled = model.impute(matrix)
    assert type(filled) is container
    np.testing.assert_array_equal(filled.toarray(), model.impute(dense))
    many = container(np.tile(dense, (60, 1)))
    assert ari(np.tile(y, 60), ParallelDPClustering(random_state=0).fit_predict(many)) == 1
    monkeypatch.setattr(containers, "MOST_SPARSE_ENTRIES", 1000)
    with pytest.raises(ValueError, match=r"limit of 1,000 entries.*TruncatedSVD"):
        fit(matrix)


@pytest.mark.slow
@pytest.mark.parametrize("container", [sparse.csr_matrix, sparse.csr_array])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format_is_clustered(container, form):
    matrix = container(X[:60]).asformat(form)
    model = ParallelDPClustering(random_state=0).set_params(
        mixture__burn_in=9, mixture__max_iter=12
    )
    assert ari(y[:60], model.fit(matrix).predict(matrix)) == 1
    assert model.predict_proba(matrix).shape == model.mixture_.transform(matrix).shape == (60, 3)


STAMPS = pd.Series(DAYS.as_unit("ns") + pd.to_timedelta(RNG.integers(999, size=300), "ns"))
TYPED = {
    "arrow strings": pd.Series(np.array(["a", "b", "c"])[y], dtype=pd.ArrowDtype(pa.string())),
    "arrow dictionary": pd.Series(pd.arrays.ArrowExtensionArray(pa.array(y).dictionary_encode())),
    "amounts": EXPORT.spent,
    "arrow amounts": EXPORT.share.astype(pd.ArrowDtype(pa.string())),
    "dates as text": EXPORT.joined,
    "booleans as text": pd.Series(y == 1).astype(str),
    "nanoseconds": STAMPS,
    "zone": STAMPS.dt.tz_localize("America/Lima"),
    "arrow zone": STAMPS.dt.tz_localize("Asia/Tokyo").convert_dtypes(dtype_backend="pyarrow"),
    "short durations": pd.Series(pd.to_timedelta(300 * y + RNG.integers(50, size=300), "ns")),
    "date objects": STAMPS.dt.date,
    "time objects": (pd.Timestamp(0) + CLEAN.opens).dt.time,
    "decimals": CLEAN.spent.map("{:.2f}".format).map(Decimal),
    "periods": STAMPS.dt.to_period("D"),
    "float32": CLEAN.share.astype("f4"),
}


@pytest.mark.parametrize("kind", TYPED)
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_impute_keeps_a_column_its_one_type(kind, container):
    if container is not pd.DataFrame and kind in ("periods", "arrow dictionary"):
        pytest.skip("only pandas has this type")
    whole, gaps = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": TYPED[kind]}), np.r_[:300] % 9 == 0
    holed = whole.assign(c=TYPED[kind][~gaps].reindex(whole.index))
    model = fit(table := container(holed))
    filled = model.impute(table)
    if container is not pd.DataFrame:
        assert nw.from_native(filled).schema == nw.from_native(table).schema
        filled, holed = filled.to_pandas(), table.to_pandas()
    assert filled.c.dtype == holed.c.dtype and filled.c.notna().all()
    assert filled.c[~gaps].tolist() == holed.c[~gaps].tolist()
    assert len(set(map(type, filled.c))) == 1
    scores = (
        model.score_samples(container(filled))[gaps] - model.score_samples(container(whole))[gaps]
    )
    assert scores.mean() >= -1e-12  # values in one cell score alike


def test_arrow_dictionaries_are_categories():
    assert report(CLEAN.assign(c=TYPED["arrow dictionary"])).kind["c"] == "category"


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas])
def test_samples_keep_zones_and_nanoseconds(container):
    table = container(pd.DataFrame({name: TYPED[name] for name in ("zone", "short durations")}))
    drawn = fit(table).sample(500)[0]
    assert list(drawn.dtypes) == list(table.dtypes)
    assert 200 < drawn["short durations"].to_numpy().astype(int).std() < 300
    middle = sorted(drawn["zone"].to_list())[250] - sorted(table["zone"].to_list())[150]
    assert abs(middle) < dt.timedelta(days=5)
