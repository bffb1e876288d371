"""Saved models. The files in ``saved`` must open in every later release: never rewrite them."""

import pickle
import pickletools
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import sparse

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


@pytest.mark.parametrize("name", ["mixture-format-1", "topics-format-1"])
def test_models_of_every_format_open(name):
    saved = pickle.loads((Path(__file__).parent / "saved" / f"{name}.pickle").read_bytes())
    model, X = saved["model"], saved["X"]
    np.testing.assert_allclose(model.transform(X), saved["transform"], atol=1e-6)  # float32 sums
    assert model.score(X) == pytest.approx(saved["score"])
    settled = model.trace_["log_joint"][0, model.burn_in_ :]
    model.set_params(warm_start=True, burn_in=0, max_iter=3).fit(X)
    assert abs(model.trace_["log_joint"][0, 0] - settled.mean()) < 6 * settled.std()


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
    assert len(saved) < X.data.nbytes / (1 if sparse.issparse(X) else 5)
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
