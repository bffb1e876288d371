"""Kinds of input that programs pass. The records depend on them: add kinds, and change none."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
from scipy import sparse

N_ROWS = 150
GROUP = np.arange(N_ROWS) % 3
SIZES = np.array(["small", "medium", "large"])


def noise(seed, *shape):
    """RandomState's streams are the same in every version of NumPy."""
    return np.random.RandomState(seed).standard_normal((N_ROWS, *shape))


def numbers():
    return np.array([[20.0, 20], [28, 20], [20, 28]])[GROUP] + noise(0, 2)


def frame(**columns):
    return pd.DataFrame(numbers(), columns=["a", "b"]).assign(**columns)


def beside(*columns):
    return np.column_stack([numbers(), *columns])


def holed(X):
    gaps = (noise(1, X.shape[1]) > 1.3) & (np.arange(X.shape[1]) > 0)
    return X.mask(gaps) if hasattr(X, "mask") else np.where(gaps, np.nan, X)


def days():
    return pd.Timestamp("2023-01-01") + pd.to_timedelta((99 * GROUP + 9 * noise(2)).round(), "D")


def amounts():
    return np.exp(3 + 2 * GROUP + 0.5 * noise(3)).round(2)


def arrow(ordered):
    size = pa.DictionaryArray.from_arrays(GROUP.astype(np.int8), SIZES.tolist(), ordered=ordered)
    return pa.table({"a": numbers()[:, 0], "b": numbers()[:, 1], "size": size})


def counts():
    rates = np.kron(np.eye(3), np.ones(12))[GROUP] + 0.02
    return np.random.RandomState(4).poisson(rates)


TABLES = {
    "array": numbers,
    "float32": lambda: numbers().astype(np.float32),
    "integers": lambda: (3 * numbers()).astype(int),
    "lists": lambda: numbers().tolist(),
    "sparse": lambda: sparse.csr_matrix(numbers()),
    "masked": lambda: np.ma.masked_invalid(holed(numbers())),
    "wide": lambda: noise(5, 110) + np.tile(numbers(), 55) / 4,
    "frame": frame,
    "polars": lambda: pl.DataFrame({**frame().to_dict("list"), "size": SIZES[GROUP].tolist()}),
    "arrow": lambda: arrow(False),
    "ordered arrow": lambda: arrow(True),
    "gaps": lambda: holed(beside(noise(6) + GROUP)),
    "gaps in a frame": lambda: holed(frame(c=noise(6) + GROUP, size=SIZES[GROUP])),
    "blank rows": lambda: frame().reindex(range(N_ROWS + 40)),
    "an empty column": lambda: frame(empty=np.nan),
    "a constant": lambda: beside(np.full(N_ROWS, 7.0)),
    "an idle column": lambda: beside(noise(7)),
    "copies": lambda: np.tile(numbers(), (2, 1)),
    "row numbers": lambda: beside(np.arange(N_ROWS)),
    "ids": lambda: frame(customer_id=1001 + np.arange(N_ROWS)),
    "ids as text": lambda: frame(key=[f"C{i:04}" for i in range(N_ROWS)]),
    "years": lambda: holed(frame(year=1871 + GROUP * 50 + np.arange(N_ROWS) // 3)[["year", "a"]]),
    "years in an array": lambda: beside(1871 + np.arange(N_ROWS)),
    "day numbers": lambda: pd.DataFrame({"day": 200 * GROUP + np.arange(N_ROWS) // 3}),
    "postal codes": lambda: frame(zip=np.array([10115, 20095, 80331, 50667, 60311] * 30)),
    "flags": lambda: beside(noise(8) + GROUP > 1),
    "booleans": lambda: frame(member=noise(8) + GROUP > 1),
    "one-hot": lambda: beside(np.eye(3)[GROUP]),
    "ratings": lambda: (2 + GROUP[:, None] + noise(9, 4)).round().clip(1, 5),
    "money": lambda: frame(spent=amounts()),
    "money with zeros": lambda: frame(spent=amounts() * (noise(10) > -0.5)),
    "money as text": lambda: frame(spent=[f"${each:,.2f}" for each in amounts()]),
    "a few prices": lambda: frame(plan=np.array(["$5", "$10", "$20"])[GROUP]),
    "dates": lambda: frame(joined=days()),
    "dates as text": lambda: frame(joined=days().strftime("%Y-%m-%d")),
    "durations": lambda: frame(waited=days() - days().min()),
    "levels": lambda: frame(size=SIZES[GROUP]),
    "categorical levels": lambda: frame(size=pd.Categorical(SIZES[GROUP])),
    "ordered levels": lambda: frame(size=pd.Categorical(SIZES[GROUP], SIZES, ordered=True)),
    "a multiple": lambda: frame(gross=1.2 * numbers()[:, 0]),
    "a total": lambda: beside(numbers().sum(axis=1)),
    "codes": lambda: frame(sensor=np.where(noise(11) > 1, -999, noise(12) + GROUP)),
    "dates as digits": lambda: beside(days().strftime("%Y%m%d").astype(int)),
    "tags as text": lambda: frame(tags=[f"t{k + i % 2}|t{k + 2}" for i, k in enumerate(GROUP)]),
    "vectors as text": lambda: frame(place=list(map(str, noise(13, 2).round(3).tolist()))),
    "account numbers": lambda: frame(account=(7e8 + 1e7 * noise(14)).astype(int)),
    "a band": lambda: frame(age=(45 + 9 * noise(15)).round(), senior=noise(15) > 0.5),
    "a log": lambda: frame(spent=amounts(), log_spent=np.log(amounts())),
    "sign bits": lambda: noise(16, 110) + noise(17, 110)[GROUP] > 0,
    "unequal lengths": lambda: (noise(16, 110) + noise(17, 110)[GROUP]) * np.exp(noise(18, 1)),
    "a city's country": lambda: frame(
        city=[f"{k}{'pq'[i % 2]}x" for i, k in enumerate(GROUP)], country=SIZES[GROUP]
    ),
}

CORPORA = {
    "counts": counts,
    "sparse counts": lambda: sparse.csr_matrix(counts()),
    "counts in a frame": lambda: pd.DataFrame(counts()).add_prefix("word"),
}
