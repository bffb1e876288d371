"""Amounts, dates and times written as text."""

import datetime as dt
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_avdp._table.columns import amounts, dates, shapes
from sklearn_avdp._table.sample import SAMPLE_SIZE, sample_index

from .support import column, learn

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EPOCH = dt.datetime(1970, 1, 1)


def marks(text, thousands, decimal):
    return text.translate({ord(","): thousands, ord("."): decimal})


def indian(x):
    whole, cents = f"{abs(x):.2f}".split(".")
    pairs = [whole[max(at - 2, 0) : at] for at in range(len(whole) - 3, 0, -2)]
    return "-" * (x < 0) + ",".join([*pairs[::-1], whole[-3:]]) + "." + cents


AMOUNTS = {
    "plain": str,
    "exponent": lambda x: f"{x:.12E}",
    "padded": lambda x: f"{x:+16.2f} ",
    "thousands": lambda x: f"{x:,.2f}",
    "decimal comma": lambda x: marks(f"{x:.2f}", "", ","),
    "german": lambda x: marks(f"{x:,.2f} €", ".", ","),
    "french": lambda x: marks(f"{x:,.2f}\xa0€", "\u202f", ","),
    "swiss": lambda x: marks(f"CHF {x:,.2f}", "'", "."),
    "brazilian": lambda x: marks(f"R$ {x:,.2f}", ".", ","),
    "indian": lambda x: "₹" + indian(x),
    "dollars": lambda x: f"{'-' * (x < 0)}${abs(x):,.2f}",
    "brackets": lambda x: f"(£{-x:,.2f})" if x < 0 else f"£{x:,.2f}",
    "minus behind": lambda x: f"{abs(x):.2f}{'-' * (x < 0)}",
    "true minus": lambda x: f"{x:.2f} °C".replace("-", "\u2212"),
    "percent": lambda x: f"{x:.2f}%",
    "unit": lambda x: f"{x:.2f} km/h",
}
DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.000Z",
    "%d/%m/%Y",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%Y %H:%M:%S",
    "%m-%d-%Y",
    "%d-%b-%y",
    "%d %B %Y",
    "%b %d, %Y",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%Y年%m月%d日",
]
CENTS = st.lists(st.integers(-(10**11), 10**11), min_size=15, max_size=40, unique=True)
MOMENTS = st.lists(st.datetimes(dt.datetime(1969, 1, 1), dt.datetime(2068, 1, 1)), max_size=20)


def assert_round_trip(texts, expected, kind):
    reader, values, reason = learn(texts)
    assert reader.kind == kind and reason
    np.testing.assert_array_equal(values, expected)
    written = reader.write(values, column(texts))
    assert {type(each) for each in written} == {str}
    np.testing.assert_array_equal(reader.read(column(written)), expected)


@pytest.mark.parametrize("style", AMOUNTS)
@given(cents=CENTS)
def test_amounts_are_read_back(style, cents):
    values = [each / 100 for each in cents]
    assert_round_trip([AMOUNTS[style](x) for x in values], values, "number")


@pytest.mark.parametrize("pattern", DATES)
@given(moments=MOMENTS, pad=st.booleans())
def test_dates_are_read_back(pattern, moments, pad):
    texts = [each.strftime(pattern) for each in [*moments, dt.datetime(2020, 2, 29, 12)]]
    expected = [(dt.datetime.strptime(text, pattern) - EPOCH).total_seconds() for text in texts]
    if not pad and "/" in pattern:
        texts = [text.replace("/0", "/").lstrip("0") for text in texts]
    assert_round_trip(texts, expected, "date")


@pytest.mark.parametrize("pattern", ["%H:%M", "%H:%M:%S", "%I:%M %p"])
@given(times=st.lists(st.times(), min_size=1, max_size=20))
def test_times_of_day_are_read_back(pattern, times):
    texts = [each.strftime(pattern) for each in times]
    midnight = dt.datetime(1900, 1, 1)
    expected = [(dt.datetime.strptime(text, pattern) - midnight).seconds for text in texts]
    assert_round_trip(texts, expected, "duration")


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["$1,234", "$950", "0"], [1234, 950, 0]),
        (["1.234", "2.500"], [1.234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1 year", "2 Years", "n/a"], [1, 2, np.nan]),
        (["1 days 02:00:00", "0 days 00:00:30.5"], [93_600, 30.5]),
        (["3. März 1970", "1 de enero de 1970", "January 2nd, 1970"], [61 * 86_400, 0, 86_400]),
        (["1970-01-01 09:00+09:00", "1970-01-01 00:00 -0130"], [0, 5400]),
        (["70-01-02", "70-01-30"], [86_400, 29 * 86_400]),
        (["02/01/70", "30/01/70"], [86_400, 29 * 86_400]),
    ],
)
def test_particular_spellings(texts, expected):
    np.testing.assert_array_equal(learn(texts).values, expected)


@pytest.mark.parametrize(
    "levels",
    [
        ["1st", "2nd", "3rd"],
        ["4K", "8K"],
        ["36 months", "60 months"],
        ["0", "1", "2", "3+"],
        ["18-25", "26-35", "65+"],
        ["3-star", "5-star"],
        ["Q1", "Q2"],
        ["1.2.3", "1.10.0"],
    ],
)
def test_names_with_digits_stay_levels(levels):
    assert learn(levels * 20).reader.levels.tolist() == sorted(levels)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([f"{day}/3/2024" for day in range(1, 13)], "2024-03-01.*2024-01-03.*to_datetime"),
        ([f"{i},234" for i in range(1, 30)], r"is 1234;.*is 1\.234.*thousands="),
        ([f"{i}.250 €" for i in range(1, 30)], r"is 1\.25;.*is 1250.*decimal="),
        ([f"{d}/3/2024" for d in range(1, 17)] + ["3/25/2024", "3/26/2024"], "'13/3.*'3/25"),
    ],
)
def test_an_ambiguous_column_is_refused_with_both_readings(texts, message):
    with pytest.raises(ValueError, match=f"Column 'x' can be read in two ways.*{message}"):
        learn(texts)


def test_a_few_ambiguous_dates_stay_levels_aloud():
    with pytest.warns(UserWarning, match="two ways.*category"):
        assert learn(["01/02/2024", "01/03/2024"] * 9).reader.kind == "category"


def test_one_row_beyond_the_sample_settles_the_order():
    texts = np.array([f"{day}/3/{year}" for day in range(1, 13) for year in range(1970, 2020)] * 50)
    beyond = np.setdiff1d(np.arange(len(texts)), sample_index(len(texts), SAMPLE_SIZE))[0]
    texts[beyond] = "3/25/1970"
    _, values, reason = learn(texts)
    assert values[600] == 2 * 86_400 and "month first" in reason  # "1/3/1970"


def test_strays_are_missing_and_quoted():
    texts = [f"{i}.5" for i in range(40)] + ["<5", "unknown", "unknown", "?"]
    with pytest.warns(UserWarning, match="'x'.*'unknown', '<5' in 3 of its rows"):
        reader, values, reason = learn(texts)
    assert np.isnan(values).tolist() == [False] * 40 + [True] * 4 and "'<5'" in reason
    assert np.isnan(reader.read(column(["<5"]))).all()
    with pytest.warns(UserWarning, match="'>90'"):
        np.testing.assert_array_equal(reader.read(column([">90", "7"])), [np.nan, 7])


def test_two_units_are_not_mixed_up():
    with pytest.warns(UserWarning, match="'x' holds numbers.*one unit"):
        verdict = learn([f"{i} {'kg' if i % 2 else 'lb'}" for i in range(50)] * 3)
    assert verdict.reader.kind == "category"


@pytest.mark.parametrize(
    ("trained", "later", "expected"),
    [
        (["1,5", "2,25"], "1,234", 1.234),
        (["1,5", "2,25"], "1.234", 1234),
        (["1,000.5", "2.25"], "1,234", 1234),
        (["01/25/1970"], "01/02/1970", 86_400),
        (["25/01/1970"], "01/02/1970", 31 * 86_400),
        (["25/01/1970"], "1970-01-02", 86_400),
        (["72 kg", "73 kg"], "72.5 kg", 72.5),
        (["1,5", "2,25"], "1.5", None),
        (["15", "225"], "1,234", None),
        (["15 €", "225 €"], "1.234 €", None),
        ([1.5, 2.25], "1,5", None),
        (["25/01/1970"], "01/25/1970", None),
        (["1970-01-25"], "01/02/1970", None),
        (["72 kg", "73 kg"], "160 lb", None),
        (["$5", "$6"], "€5", None),
    ],
)
def test_a_later_batch_is_never_guessed_again(trained, later, expected):
    reader = learn(trained).reader
    if expected is None:
        with pytest.raises(ValueError, match="Column 'x' holds text such as"):
            reader.read(column([later]))
    else:
        assert reader.read(column([later])) == [expected]


PIECES = [*"0019,.-+()/: $€%eT'\0\n\u0663\ud800", "kg", "Mar", "PM", "12", "2024", "999", "inf"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=8)
SOUND = st.sampled_from([[], ["1,5"] * 30, ["$1.50"], ["25/01/1970"] * 30, ["9:30 PM"] * 30])


@settings(max_examples=300)
@given(texts=st.lists(TEXTS, min_size=1, max_size=6), sound=SOUND, later=TEXTS)
def test_any_text_is_read_or_refused_by_name(texts, sound, later):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        try:
            reader, values, _ = learn(texts + sound)
            np.testing.assert_array_equal(reader.read(column(texts + sound)), values)
            assert reader.read(column([later])).shape == (1,)
        except ValueError as error:
            assert str(error).startswith("Column 'x' ")


def test_no_pattern_meets_a_long_text(monkeypatch):
    """Only on those could matching take long."""
    lengths = []
    for module, name in (amounts, "_split"), (dates, "_date_fields"):
        right = getattr(module, name)
        monkeypatch.setattr(
            module,
            name,
            lambda shape, *rest, f=right: lengths.append(len(shape)) or f(shape, *rest),
        )
    long = [piece * 200_000 + "!" for piece in ("1", "1,", " ", "(", "1:", "a")]
    with pytest.warns(UserWarning, match="counts as missing") as caught:
        assert np.isnan(learn([f"{i},5" for i in range(50)] + long).values).sum() == len(long)
    assert 0 < max(lengths) <= shapes._LONGEST and len(str(caught[0].message)) < 500
