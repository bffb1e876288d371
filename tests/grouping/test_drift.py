"""``drift`` names what has changed, and is quiet about rows like the training ones."""

import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

from sklearn_avdp import ParallelDPClustering, ParallelHDPThemes
from sklearn_avdp._grouping.drift import Histogram, compare_histograms, compare_shares

from ..themes.test_texts import SUBJECTS, TEXTS, Y, write

pytestmark = pytest.mark.filterwarnings("ignore:.*(identifier|left out|ignored)")


def customers(seed, n_rows, shares=(0.5, 0.3, 0.2)):
    rng = np.random.default_rng(seed)
    y = rng.choice(3, n_rows, p=shares)
    table = {
        "key": [f"customer {seed}-{k}" for k in range(n_rows)],
        "age": rng.normal(25 + 20 * y, 3).round(),
        "spend": rng.lognormal(3 + y, 0.3),
        "warmth": rng.normal(10, 5, n_rows),
        "plan": np.array(["basic", "plus", "pro"])[y * (rng.random(n_rows) < 0.9)],
        "app": rng.random(n_rows) < 0.3,
        "since": pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(700, size=n_rows), "D"),
    }
    return pd.DataFrame(table)


X, NEW = customers(0, 800), customers(1, 500)


def fit(X, **fit_params):
    return ParallelDPClustering(n_voters=3, random_state=0).fit(X, **fit_params)


def reasons(table):
    assert list(table) == ["name", "shift", "drifted", "reason"]
    assert ((table["shift"] >= 0) & (table["shift"] <= 1)).all()
    np.testing.assert_array_equal(table["reason"] != "", table["drifted"])
    return dict(
        zip(table["name"][table["drifted"]], table["reason"][table["drifted"]], strict=True)
    )


@pytest.fixture(scope="module")
def clusters():
    return pickle.loads(pickle.dumps(fit(X)))


@pytest.fixture(scope="module")
def themes():
    return pickle.loads(pickle.dumps(ParallelHDPThemes(random_state=0).fit(TEXTS)))


def test_shares_are_compared_as_fisher_did():
    old, new = np.array([0, 3, 40, 100]), np.array([9, 0, 10, 20])
    tables = [[[a, 100 - a], [b, 20 - b]] for a, b in zip(old, new, strict=True)]
    sides = [[stats.fisher_exact(x, side).pvalue for side in ("less", "greater")] for x in tables]
    expected = np.minimum(2 * np.min(sides, axis=1), 1)
    np.testing.assert_allclose(compare_shares(old, 100, new, 20), expected)


@pytest.mark.parametrize("sizes", [(30, 2000), (2000, 30)])
@pytest.mark.parametrize("zeros", [0, 0.45, 0.98])
def test_like_samples_seldom_give_a_small_p_value(sizes, zeros):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(300):
        old, new = (rng.lognormal(size=n) * (rng.random(n) >= zeros) for n in sizes)
        old = Histogram.of(old, np.ones(len(old)))
        new = Histogram.of(new, np.ones(len(new)), old.edges)
        p_values.append(compare_histograms(old.counts, new.counts))
    assert np.sum(np.array(p_values) < 0.05) <= stats.binom.isf(0.01, 300, 0.05)


def test_the_training_rows_have_no_shift(clusters):
    table = clusters.drift(X)
    assert table["name"].tolist() == [*X.columns, *clusters.names_]
    assert not table["shift"].any() and not reasons(table)
    assert len(clusters.recut(X, n_clusters=5).drift(NEW)["name"]) == X.shape[1] + 5


def test_like_batches_are_seldom_marked(clusters):
    sizes = [1, 30_000, *[50, 500] * 9]
    marked = [bool(reasons(clusters.drift(customers(*each)))) for each in enumerate(sizes, 2)]
    assert sum(marked) <= 3


@pytest.mark.parametrize(
    ("name", "values", "words"),
    [
        ("age", np.nan, "blank in 100% of the rows, against 0%"),
        ("plan", None, "blank in 100%"),
        ("spend", NEW.spend * 100, "another unit"),
        ("warmth", NEW.warmth * 1.8 + 32, "another unit"),
        ("warmth", NEW.warmth + 5 / 3, "It is (above|below) "),
        ("plan", NEW.plan.mask(NEW.index % 10 == 0, "gold"), "10.0% .* new levels, such as 'gold'"),
        ("app", True, "It is (True|False) in"),
        ("since", NEW.since + pd.Timedelta(days=200), "It is (after|before) 202"),
    ],
)
def test_a_changed_column_gets_its_reason(clusters, name, values, words):
    found = reasons(clusters.drift(NEW.assign(**{name: values})))
    assert found.keys() & set(X.columns) == {name}
    assert pd.Series(found[name]).str.count(words).item() == 1


def test_rows_count_as_blank_unless_they_have_no_value_at_all(clusters):
    assert not reasons(clusters.drift(NEW.reindex(range(1000))))
    used = X.columns[clusters.mixture_.columns_["role"] == "used"]
    halved = NEW.assign(**{name: NEW[name].mask(NEW.index % 2 == 0) for name in used})
    assert reasons(clusters.drift(halved)).keys() == set(used)


def test_a_cluster_that_grows_is_marked_with_its_shift(clusters):
    table = clusters.drift(customers(1, 2000, (0.3, 0.3, 0.4)))
    assert table["drifted"][-3:].tolist() == [True, False, True]
    np.testing.assert_allclose(table["shift"][-3:], [0.2, 0, 0.2], atol=0.05)


def test_containers_types_and_weights_change_nothing(clusters):
    changed = NEW.assign(plan=NEW.plan.replace("pro", "gold"))
    expected = clusters.drift(changed)
    for other in pl.from_pandas(changed), changed.astype({"warmth": "float32"}):
        assert reasons(clusters.drift(other)) == reasons(expected)
    weights = np.where(NEW.age > 55, 3, 1)
    weighted = clusters.drift(NEW, sample_weight=weights)
    np.testing.assert_allclose(
        weighted["shift"], clusters.drift(NEW.loc[NEW.index.repeat(weights)])["shift"]
    )
    assert clusters.names_[2] in reasons(weighted)


def test_dask_arrays():
    old, new = (np.c_[x.age, x.spend, x.app].astype(float) for x in (X, NEW))
    new[::5, 2] = 7
    model = fit(old)
    found = reasons(model.drift(da.from_array(new, (200, -1))))
    assert found == reasons(model.drift(new)) and "such as 7.0" in found["x2"]


def test_a_missing_column_is_named(clusters):
    with pytest.raises(ValueError, match="spend"):
        clusters.drift(NEW.drop(columns="spend"))


def test_like_texts_are_seldom_marked(themes):
    batches = [TEXTS, *(write(np.random.default_rng(seed)) for seed in range(1, 20)), ["", None]]
    assert sum(bool(reasons(themes.drift(each))) for each in batches) <= 3


def test_unknown_words_are_quoted(themes):
    texts = [f"{text} crypto wallet" if k % 3 else text for k, text in enumerate(TEXTS)]
    found = reasons(themes.drift(texts))
    assert found.keys() == {"unknown words"} and "'crypto', 'wallet'" in found["unknown words"]
    assert "100%" in reasons(themes.drift(["lorem ipsum"] * 50))["unknown words"]


def test_words_that_are_new_by_chance_are_no_drift():
    def with_typos(seed):
        rng = np.random.default_rng(seed)
        return [f"{text} typo{rng.integers(10**9)}" for text in write(rng)]

    model = ParallelHDPThemes(random_state=0).fit(with_typos(0))
    assert not reasons(model.drift([text for seed in range(1, 9) for text in with_typos(seed)]))


def test_counts_name_their_unknown_columns(themes):
    counts = np.pad(themes.vectorizer_.transform(TEXTS).toarray(), [(0, 0), (0, 1)])
    model = ParallelHDPThemes(random_state=0).fit(counts)
    counts[:, -1] = 2
    for each in counts, da.from_array(counts, (60, -1)):
        assert f"columns {counts.shape[1] - 1}." in reasons(model.drift(each))["unknown words"]


def test_a_theme_that_has_gone_is_marked_in_any_order(themes):
    model, texts = pickle.loads(pickle.dumps(themes)), np.array(TEXTS)[Y > 0].tolist()
    for _ in range(3):
        assert "has 0%" in reasons(model.drift(texts))[model.names_[model.predict(SUBJECTS[:1])[0]]]
        model.components_, model.weights_ = model.components_[[1, 2, 0]], model.weights_[[1, 2, 0]]
    model.components_, model.weights_ = model.components_[:2], model.weights_[:2]
    with pytest.raises(ValueError, match="were edited"):
        model.drift(texts)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["mixture-format-3-clustering-format-2", "themes-format-3"])
def test_older_models_ask_for_a_refit(name):
    saved = pickle.loads((Path(__file__).parents[1] / f"saved/{name}.pickle").read_bytes())
    with pytest.raises(AttributeError, match=r"no drift.*Refit it"):
        saved["cases"][-1][0].drift(saved["new"])
