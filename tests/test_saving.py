"""Saved models. The files in ``saved`` must open in every later release: never rewrite them."""

import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone

import sklearn_avdp
from sklearn_avdp.metrics import pair_f1_score

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.mark.parametrize(
    "name",
    [
        "mixture-format-1",
        "mixture-format-2",
        "wide-mixture-format-2",
        "topics-format-1",
        "topics-format-2",
    ],
)
def test_models_of_every_format_open(name):
    saved = pickle.loads((Path(__file__).parent / "saved" / f"{name}.pickle").read_bytes())
    model, X = saved["model"], saved["X"]
    np.testing.assert_allclose(model.transform(X), saved["transform"], atol=1e-6)  # float32 sums
    assert model.score(X) == pytest.approx(saved["score"])
    settled = model.trace_["log_joint"][0, model.burn_in_ :]
    model.set_params(warm_start=True, burn_in=0, max_iter=3).fit(X)
    # Another processor rounds the principal directions otherwise, and so warms up afresh.
    first = -1 if name.startswith("wide") else 0
    assert abs(model.trace_["log_joint"][0, first] - settled.mean()) < 6 * settled.std()


def as_table(saved):
    """Frames are saved as dicts of arrays, which every version of pandas opens."""
    return pd.DataFrame(saved) if isinstance(saved, dict) else saved


def assert_same_answer(found, expected):
    if not isinstance(expected, dict):
        return np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    assert list(found) == list(expected)
    for name, values in expected.items():
        if values.dtype.kind in "mM":
            assert abs(found[name].to_numpy() - values).max() < np.timedelta64(1, "s")
        elif values.dtype.kind == "f":
            np.testing.assert_allclose(found[name], values, rtol=1e-6)
        else:
            for entry, value in zip(found[name], values.tolist(), strict=True):
                if isinstance(value, float):  # 0.2.0 put numbers into a column of text
                    assert float(entry) == pytest.approx(value)
                else:
                    assert entry == value


@pytest.mark.parametrize("name", ["frame", "wide", "copies", "curves", "long-documents"])
@pytest.mark.filterwarnings("ignore:.*no value at all")
def test_models_of_release_0_2_0_keep_their_answers(name):
    """Each file has a sampler and then its groupings, with their answers for some new rows."""
    saved = pickle.loads((Path(__file__).parent / "saved" / f"0.2.0-{name}.pickle").read_bytes())
    for model, answers in saved["cases"]:
        for each in model, pickle.loads(pickle.dumps(model)):
            for method, expected in answers.items():
                assert_same_answer(getattr(each, method)(as_table(saved["new"])), expected)
    sampler, X = saved["cases"][0][0], as_table(saved["X"])
    if "sample" in saved:
        assert_same_answer(sampler.sample(6)[0], saved["sample"])
    for grouping, _ in saved["cases"][1:]:
        if hasattr(grouping, "mixture"):
            assert clone(grouping).fit(X).n_clusters_ == grouping.n_clusters_
    before = sampler.predict(X)
    sampler.set_params(warm_start=True, burn_in=0, max_iter=3).fit(X)
    assert pair_f1_score(before, sampler.predict(X)) > 0.9


@pytest.mark.parametrize(
    "name",
    [
        "mixture-format-3-clustering-format-2",
        "themes-format-3",
        "themes-format-4",
        "mixture-format-4-clustering-format-3",
    ],
)
def test_models_of_later_formats_keep_their_answers(name):
    saved = pickle.loads((Path(__file__).parent / "saved" / f"{name}.pickle").read_bytes())
    for model, answers in saved["cases"]:
        for method, expected in answers.items():
            assert_same_answer(getattr(model, method)(as_table(saved["new"])), expected)
    if "shifts" in saved:
        assert_same_answer(model.drift(as_table(saved["new"]))["shift"], saved["shifts"])
    if "described" in saved:
        assert_same_answer(saved["cases"][1][0].describe()["strength"], saved["described"])


@pytest.mark.parametrize("raised", [0, 1])
@pytest.mark.parametrize("name", ["export", "curves", "corpus"])
def test_every_feature_of_0_3_0_survives_a_raised_format(name, raised, monkeypatch):
    for each in map(vars(sklearn_avdp).get, sklearn_avdp.__all__):
        monkeypatch.setattr(each, "_format", each._format + raised)
    saved = pickle.loads((Path(__file__).parent / "saved" / f"0.3.0-{name}.pickle").read_bytes())
    for opened, params, attributes, answers in saved["cases"]:
        for model in opened, pickle.loads(pickle.dumps(opened)):
            assert params.items() <= model.get_params().items()
            for key, expected in attributes.items():
                if key == "roles":
                    assert model.columns_["role"].tolist() == expected
                else:
                    found = model.describe()["strength"] if key == "described" else None
                    np.testing.assert_array_equal(getattr(model, key, found), expected)
            for method, expected in answers.items():
                assert_same_answer(getattr(model, method)(as_table(saved["new"])), expected)


def test_a_mixture_of_format_1_reads_and_refits_as_it_did():
    saved = pickle.loads((Path(__file__).parent / "saved" / "mixture-format-1.pickle").read_bytes())
    model, X = saved["model"], saved["X"]
    assert model.covariance_type_ == model.covariance_type == "full"
    assert not model.is_categorical_.any()
    assert model.feature_importances_.sum() == pytest.approx(1)
    assert model.score(np.ma.array(X, mask=True)) == model.score(X)
    assert not np.isnan(model.impute(np.where(np.eye(*X.shape), np.nan, X))).any()
    assert model.sample(3)[0].shape == (3, X.shape[1])
    refitted = clone(model).fit(np.c_[X, np.arange(len(X)) % 2])
    assert not refitted.is_categorical_.any() and refitted.feature_importances_.all()


@pytest.mark.parametrize("change", ["copies", "flag"])
def test_a_mixture_of_format_1_warms_up_on_changed_rows(change):
    saved = pickle.loads((Path(__file__).parent / "saved" / "mixture-format-1.pickle").read_bytes())
    model, X = saved["model"], saved["X"]
    before = model.predict(X)
    X = np.tile(X, (3, 1)) if change == "copies" else np.c_[X[:, :-1], before % 2]
    model.set_params(warm_start=True, max_iter=1000, burn_in="auto").fit(X)
    assert len(model.labels_) == len(X)
    assert pair_f1_score(before, model.labels_[: len(before)]) > 0.9


def test_a_newer_format_is_refused(estimator, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(type(estimator), "_format", estimator._format + 1)
        saved = pickle.dumps(estimator)
    with pytest.raises(ValueError, match="Upgrade sklearn_avdp"):
        pickle.loads(saved)


def test_holds_no_data_and_no_private_class_but_its_own(estimator, X):
    X = (
        sparse.vstack([X] * 5)
        if sparse.issparse(X)
        else np.random.default_rng(0).normal(size=(20_000, 10))
    )
    saved = pickle.dumps(estimator.set_params(max_iter=30, burn_in=25).fit(X))
    scores = getattr(estimator, "outlier_scores_", np.empty(0))
    assert len(saved) - scores.nbytes < X.data.nbytes / (1 if sparse.issparse(X) else 5)
    names = {
        text
        for _, text, _ in pickletools.genops(saved)
        if isinstance(text, str) and "sklearn_avdp" in text
    }
    assert names == {type(estimator).__module__}


def test_memory_mapped_model_predicts_and_continues(estimator, X, tmp_path):
    joblib.dump(estimator.set_params(warm_start=True).fit(X), tmp_path / "model")
    mapped = joblib.load(tmp_path / "model", mmap_mode="r")
    np.testing.assert_array_equal(mapped.transform(X), estimator.transform(X))
    assert mapped.fit(X).score(X) == estimator.fit(X).score(X)


def test_themes_of_texts_can_be_cut_again_after_saving():
    saved = pickle.loads((Path(__file__).parent / "saved/themes-format-4.pickle").read_bytes())
    (model, _), (_, answers), *_ = saved["cases"]
    finer = model.recut(saved["X"], n_themes=7)
    assert_same_answer(finer.transform(saved["new"]), answers["transform"])


def test_older_themes_say_what_needs_a_refit():
    saved = pickle.loads((Path(__file__).parent / "saved/themes-format-2.pickle").read_bytes())
    model = saved["model"]
    for use in lambda: model.stability_, lambda: model.levels_, lambda: model.recut(saved["X"]):
        with pytest.raises(AttributeError, match="Refit it"):
            use()
