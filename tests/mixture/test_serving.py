"""The shortcuts of prediction, against sums over every term with SciPy's densities."""

import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._kernels.threads import Threads
from sklearn_avdp._mixture.model.units import Units
from sklearn_avdp._mixture.summary import density
from sklearn_avdp._mixture.summary.fitted import Fitted
from sklearn_avdp._mixture.summary.predictive import Mixture

from ..support import blobs

THREADS = Threads()
# The tails, whether the matrices are full, the numeric columns, and the levels of the others.
CASES = [
    ("t", True, 2, []),
    ("t", True, 17, [3, 2]),
    ("normal", True, 12, []),
    ("normal", False, 3, [4]),
    ("t", False, 1, []),
    ("t", False, 0, [5, 5, 4]),
    ("t by column", False, 11, [2]),
]


def invent(tails, full, n_numeric, n_levels, n_draws=6):
    """Give draws that vary about some components, near and far; and rows of every kind."""
    rng, count, n_levels = np.random.default_rng(0), 8, np.array(n_levels, np.int64)
    starts = np.append(0, n_levels.cumsum())
    mean = rng.normal(size=(count, n_numeric)) * np.geomspace(0.3, 30, count)[:, None]
    shape = count, n_numeric, n_numeric if full else 1
    whiten = rng.uniform(0.5, 2, shape)
    if full:
        whiten = whiten * np.eye(n_numeric) + np.tril(rng.normal(0, 0.2, shape), -1)
    logits, dof = (
        rng.normal(0, 4, (count, starts[-1])),
        rng.permutation(np.geomspace(3, 5e3, count)),
    )
    draws = []
    for index in range(n_draws):
        kept = np.delete(np.arange(count), index % count if index % 2 else [])
        parts = np.split(logits + rng.normal(0, 0.3, logits.shape), starts[1:], axis=1)[:-1]
        draw = Mixture(
            np.log(rng.dirichlet(np.full(count, 0.5))),
            mean + rng.normal(0, 0.3 / max(n_numeric, 1) ** 0.5, mean.shape),
            whiten * rng.uniform(0.9, 1.1, shape),
            None if tails == "normal" else dof * rng.uniform(0.9, 1.1, count),
            tails == "t by column",
            np.hstack([logits[:, :0], *(special.log_softmax(each, axis=1) for each in parts)]),
            starts,
        )
        draws.append(draw.take(kept))
    centre = np.append(np.zeros(n_numeric), -starts[:-1])
    fitted = Fitted(Units(centre, np.ones(len(centre)), n_levels), draws[0], draws, 1)
    X = fitted.sample(rng, 400, THREADS)[0]
    X[:200, :n_numeric] += rng.normal(size=(200, n_numeric)) * np.geomspace(0.1, 1e3, 200)[:, None]
    X[:, n_numeric:][::7, :1] = np.nan
    return fitted, X


def reference_terms(mixture, X):
    n_numeric, columns = mixture.mean.shape[1], []
    for k, (mean, whiten) in enumerate(zip(mixture.mean, mixture.whiten, strict=True)):
        matrix = whiten if whiten.shape[1] > 1 else np.diag(whiten[:, 0])
        z = (X[:, :n_numeric] - mean) @ matrix.T
        if mixture.dof is None or not n_numeric:
            term = stats.norm.logpdf(z).sum(axis=1)
        elif mixture.by_column:
            term = stats.t(mixture.dof[k]).logpdf(z).sum(axis=1)
        else:
            term = stats.multivariate_t(np.zeros(n_numeric), df=mixture.dof[k]).logpdf(z)
        for codes, start in zip(X.T[n_numeric:], mixture.level_start, strict=False):
            seen = ~np.isnan(codes)
            term[seen] += mixture.log_level[k, start + codes[seen].astype(int)]
        columns.append(term + np.log(matrix.diagonal()).sum() + mixture.log_weight[k])
    return np.transpose(columns)


def reference_density(fitted, X):
    terms = np.hstack([reference_terms(draw, X) for draw in fitted.draws])
    return special.logsumexp(terms, axis=1) - np.log(len(fitted.draws))


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    return invent(*request.param)


@pytest.mark.parametrize("tolerance", [0.5, 1e-3, 1e-6])
def test_density_is_within_its_tolerance_of_the_plain_average(case, tolerance):
    fitted, X = case
    expected = reference_density(fitted, X)
    loss = expected - replace(fitted, tolerance=tolerance).log_density(X, THREADS)
    rounding = 1e-10 + 1e-13 * abs(expected)
    assert (-rounding <= loss).all()
    assert (loss <= tolerance + rounding).all()
    if tolerance == 0.5:
        assert loss.max() > 1e-6  # something was skipped


def test_alike_components_share_a_bundle(case):
    fitted, _ = case
    assert len(density.Density(fitted.draws, 1e-6)) < 2 * len(fitted.summary.mean)


def test_a_wrong_bound_is_caught():
    fitted, X = invent("normal", True, 12, [])
    prepared = density.Density(fitted.draws, 1e-6)
    prepared._bundles.stretch[:], prepared._bundles.shift[:] = 1, 0  # as if the draws were equal
    assert (reference_density(fitted, X) - prepared.log_density(X)).max() > 1e-6


def test_labels_and_probabilities_skip_nothing_that_matters(case):
    fitted, X = case
    terms = reference_terms(fitted.summary, X)
    np.testing.assert_array_equal(fitted.labels(X, THREADS), terms.argmax(axis=1))
    np.testing.assert_allclose(
        fitted.probabilities(X, THREADS), special.softmax(terms, axis=1), rtol=1e-6, atol=1e-300
    )


@pytest.mark.parametrize("name", ["log_density", "probabilities", "labels", "impute"])
def test_no_bit_of_a_result_depends_on_the_batch(case, name):
    fitted, X = case
    X, method = np.tile(X, (4, 1)), getattr(fitted, name)
    X[3::11, 0] = np.nan
    X[5, : fitted.units.n_numeric] = 1e200
    with Threads(2) as threads:
        whole = method(X, threads)
    assert np.isfinite(whole).all()
    order = np.random.default_rng(0).permutation(len(X))[:333]
    np.testing.assert_array_equal(method(X[order], THREADS), whole[order])
    for row in range(0, 400, 5):
        np.testing.assert_array_equal(method(X[[row]], THREADS)[0], whole[row])
    assert len(method(X[:0], THREADS)) == 0


@pytest.mark.parametrize("dependent", [False, True])
def test_saved_draws_are_small_and_keep_their_density(dependent):
    fitted, X = invent("t", True, 40, [], n_draws=12)
    if dependent:  # the last column is the sum of two others, to six digits
        for draw in fitted.draws:
            draw.mean[:, -1] = draw.mean[:, 0] + draw.mean[:, 1]
            draw.whiten[:, -1, [0, 1, -1]] += [-1e6, -1e6, 1e6]
        X = fitted.sample(np.random.default_rng(0), 100, THREADS)[0]
    saved = pickle.dumps(fitted.save())
    assert len(saved) < (0.7 if dependent else 0.42) * sum(d.whiten.nbytes for d in fitted.draws)
    found = Fitted.restore(pickle.loads(saved)).log_density(X, THREADS)
    np.testing.assert_allclose(found, reference_density(fitted, X), rtol=1e-6)


def test_a_model_is_prepared_once_outside_its_pickle_and_for_its_own_life():
    X = blobs()[0]
    model = ParallelDPGaussianMixture(random_state=0).fit(X)
    before = pickle.dumps(model)
    with ThreadPoolExecutor(4) as pool:
        scores = list(pool.map(model.score_samples, [X] * 8))
    assert pickle.dumps(model) == before
    np.testing.assert_array_equal(scores, [pickle.loads(before).score_samples(X)] * 8)
    prepared = weakref.ref(Fitted.restore(model._model))
    assert prepared() is Fitted.restore(model._model)
    assert model.fit(X + 100).score(X) < np.mean(scores) - 5
    gc.collect()
    assert prepared() is None
