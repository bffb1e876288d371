"""A derived column is not clustered on, but it speaks for its sources where those are missing."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score as ari

from sklearn_avdp import ParallelDPClustering, ParallelDPGaussianMixture

Y = np.arange(450) % 3


def fit(X, **params):
    model = ParallelDPGaussianMixture(max_iter=40, burn_in=25, random_state=0, **params)
    return model.fit(X[:300]), X[300:].reset_index(drop=True)


def parts(seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.normal(20 + 10 * Y, 1.5), "b": rng.normal(9 + 4 * Y, 1.5)}).round(2)
    return X.assign(other=rng.normal(size=450))


@pytest.mark.parametrize("formula", ["1.2 * a", "a + b", "a * b"])
def test_one_missing_source_is_solved_for(formula):
    X = parts().assign(derived=lambda X: X.eval(formula).round(2))
    model, new = fit(X)
    assert "follows from" in model.columns_["reason"][-1]
    holed = new.assign(a=np.nan)
    np.testing.assert_allclose(model.predict_proba(holed), model.predict_proba(new), atol=0.01)
    np.testing.assert_allclose(model.impute(holed).a, new.a, atol=0.02)


def test_the_density_is_that_of_the_column_which_stands_in():
    model, new = fit(parts()[["a", "other"]].assign(gross=lambda X: 3 * X.a))
    truth = np.log(np.mean([norm(3 * m, 4.5).pdf(new.gross) for m in (20, 30, 40)], axis=0))
    holed = new.assign(a=np.nan, other=np.nan)
    assert model.score(holed) == pytest.approx(truth.mean(), abs=0.06)


@pytest.mark.parametrize("formula", ["a + b", "a * b"])
def test_a_total_speaks_for_all_its_parts(formula):
    model, new = fit(parts().assign(derived=lambda X: X.eval(formula).round(2)))
    holed = new.assign(a=np.nan, b=np.nan)
    shares, filled = model.predict_proba(holed), model.impute(holed)
    assert ari(Y[300:], model.predict(holed)) > 0.9
    np.testing.assert_array_equal(model.predict(holed), shares.argmax(axis=1))
    np.testing.assert_array_equal(model.predict_proba(holed[7:8]), shares[7:8])
    np.testing.assert_allclose(filled.eval(formula), new.derived, rtol=1e-3)
    assert (filled.a - new.a).abs().mean() < 1.5


def test_a_part_that_was_zero_is_zero_again():
    rng, X = np.random.default_rng(0), parts()
    X["b"] = rng.lognormal(1 + Y, 1.2).round(2) * (rng.random(450) < 0.7)
    model, new = fit(X.assign(total=X.a + X.b), warp="auto")
    assert "follows from" in model.columns_["reason"][-1]
    assert ((model.impute(new.assign(b=np.nan)).b == 0) == (new.b == 0)).all()


@pytest.mark.parametrize("city", ["new", None])
def test_a_country_speaks_for_its_city(city):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"country": np.array(["FR", "DE", "US"])[Y], "x": rng.normal(2.0 * Y)})
    X = X.assign(z=rng.normal(2.0 * (Y == 1)), city=X.country + rng.choice(list("abcd"), 450))
    model, new = fit(X)
    holed = new.assign(city=city)
    assert ari(Y[300:], model.predict(holed)) > 0.95
    filled = model.impute(holed).city
    assert (filled == "new").all() if city else (filled.str[:2] == new.country).all()


def test_the_clustering_follows():
    X = parts().drop(columns="b").assign(gross=lambda X: (1.2 * X.a).round(2))
    model = ParallelDPClustering(random_state=0).fit(X[:300])
    assert ari(Y[300:], model.predict(X[300:].assign(a=np.nan))) > 0.95
