"""Whole numbers that never repeat: row numbers and identifiers, or years and days."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture

from ..support import blobs
from .support import report

pytestmark = pytest.mark.filterwarnings("ignore:.*hold identifiers")


@pytest.mark.parametrize(
    ("name", "first", "ignored"),
    [
        ("Year", 1, False),
        ("dayOfYear", 1, False),
        ("depth_m", 0, False),
        ("t", 1700, False),
        ("t", 1, True),
        ("customer", 10_001, True),
        ("day_id", 1, True),
        ("OrderID", 1700, True),
        ("Unnamed: 0", 0, True),
        ("holiday_booking", 1, True),
    ],
)
def test_the_name_is_evidence(name, first, ignored):
    X = pd.DataFrame(blobs()[0]).add_prefix("x").assign(**{name: first + np.arange(300)})
    assert (report(X).role[name] == "ignored") == ignored


@pytest.mark.parametrize("container", [pd.DataFrame, np.asarray])
def test_impute_sees_the_year(container):
    year = np.arange(1871, 2021)
    flow = np.where(year < 1950, 10 + (year - 1871) * 0.1, 30 - (year - 1950) * 0.2)
    X = pd.DataFrame({"year": year, "flow": np.random.default_rng(0).normal(flow, 0.5)})
    model = ParallelDPGaussianMixture(random_state=0).fit(container(X))
    filled = np.asarray(model.impute(container(X.assign(flow=np.nan))))
    assert np.median(abs(filled[:, 1] - flow)) < 0.2  # the years at the jump lie in between


@pytest.mark.parametrize("name", ["day", "t"])
def test_a_table_of_days_is_clustered(name):
    X = pd.DataFrame({name: np.r_[0:60, 200:260, 500:560]})
    assert ari(np.arange(180) // 60, ParallelDPClustering(random_state=0).fit_predict(X)) == 1


@pytest.mark.parametrize("covariance_type", ["auto", "tied", "diag"])
def test_a_row_number_has_a_mean_and_makes_no_components(covariance_type):
    X, y = blobs()
    X, y = np.c_[np.arange(300), X[np.argsort(y)]], np.sort(y)
    model = ParallelDPGaussianMixture(covariance_type=covariance_type, random_state=0).fit(X)
    assert ari(y, model.labels_) == 1 and model.feature_importances_[0] == 0
    np.testing.assert_allclose(model.means_[:, 0], 149.5)
    assert np.isfinite(model.covariances_).all()
    assert model.covariances_.flat[0] == pytest.approx(X[:, 0].var())
    drawn = model.sample(2000)[0][:, 0]
    assert set(drawn) <= set(range(300)) and drawn.std() == pytest.approx(X[:, 0].std(), rel=0.05)
    assert model.score(X + np.array([1e6, 0, 0, 0])) == model.score(X)
