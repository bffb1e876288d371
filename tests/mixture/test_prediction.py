import numpy as np
import pytest
from scipy import integrate, special, stats

from sklearn_avdp import ParallelDPGaussianMixture

from .. import reference
from ..support import blobs
from .test_exactness import ALPHA, EVIDENCES, MODELS, PRIORS
from .test_exactness import X as FIVE_ROWS

KINDS = [{"covariance_type": kind} for kind in ("full", "tied", "diag", "spherical")]
KINDS += [{"known_covariance": 1.2}, {"known_covariance": [[1, 0.3], [0.3, 2]]}]


@pytest.fixture(scope="module", params=KINDS, ids=str)
def model(request):
    X = blobs(40)[0][:, :2] @ [[1, 0.3], [0, 1.2]] / 2
    return ParallelDPGaussianMixture(random_state=0, **request.param).fit(X)


def full_covariances(model):
    if model.covariance_type in ("diag", "spherical"):
        return [np.eye(2) * each for each in model.covariances_]
    return np.broadcast_to(model.covariances_, (model.n_components_, 2, 2))


def test_density_integrates_to_one_and_sample_follows_it(model):
    grid = np.sinh(np.linspace(-9, 9, 701))
    density = np.exp(
        model.score_samples(np.dstack(np.meshgrid(grid, grid, indexing="ij")).reshape(-1, 2))
    )
    marginal = integrate.trapezoid(density.reshape(701, 701), grid)
    assert integrate.trapezoid(marginal, grid) == pytest.approx(1, abs=2e-3)

    with_a_hole = model.score_samples(np.column_stack([grid, np.full(701, np.nan)]))
    np.testing.assert_allclose(np.exp(with_a_hole), marginal, rtol=5e-3, atol=1e-5)

    rows, labels = model.sample(20_000)
    cumulative = integrate.cumulative_trapezoid(marginal, grid, initial=0)
    assert stats.kstest(rows[:, 0], lambda x: np.interp(x, grid, cumulative)).pvalue > 1e-3
    np.testing.assert_allclose(np.bincount(labels) / len(labels), model.weights_, atol=0.03)
    entropy = integrate.trapezoid(
        integrate.trapezoid(special.entr(density).reshape(701, 701), grid), grid
    )
    scores = model.score_samples(rows)
    assert abs(scores.mean() + entropy) < 4.5 * stats.sem(scores) + 0.01


@pytest.mark.parametrize("observed", [[0, 1], [0], [1]])
def test_probabilities_follow_from_the_public_attributes(model, observed):
    rows = np.full((50, 2), np.nan)
    rows[:, observed] = np.random.default_rng(0).uniform(-5, 10, (50, len(observed)))
    terms = [
        stats.multivariate_normal(mean[observed], covariance[np.ix_(observed, observed)]).logpdf(
            rows[:, observed]
        )
        for mean, covariance in zip(model.means_, full_covariances(model), strict=True)
    ]
    expected = special.softmax(np.transpose(terms) + np.log(model.weights_), axis=1)
    np.testing.assert_allclose(model.predict_proba(rows), expected, atol=1e-9)
    np.testing.assert_array_equal(model.predict(rows), expected.argmax(axis=1))


def test_far_and_empty_rows(model):
    rows = [[1e6, -1e6], [1e300, 1e300], [-1e308, np.nan], [np.nan, np.nan]]
    assert np.isfinite(model.score_samples(rows)).all()
    assert model.score_samples(rows)[-1] == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(model.predict_proba(rows).sum(axis=1), 1)
    np.testing.assert_allclose(model.predict_proba(rows)[-1], model.weights_)


def test_known_covariance_is_used_as_given(model):
    if model.known_covariance is None:
        shapes = {"full": (3, 2, 2), "tied": (2, 2), "diag": (3, 2), "spherical": (3,)}
        assert model.covariances_.shape == shapes[model.covariance_type]
    else:
        known = model.known_covariance if np.ndim(model.known_covariance) else 1.2 * np.eye(2)
        np.testing.assert_allclose(model.covariances_[0], known)


@pytest.mark.slow
@pytest.mark.parametrize("name", EVIDENCES)
def test_score_is_the_posterior_predictive(name):
    new = np.array([[0.5, -1.0]])
    before, after = (
        special.logsumexp(list(reference.mixture_log_joints(rows, ALPHA, EVIDENCES[name]).values()))
        for rows in (FIVE_ROWS, np.vstack([FIVE_ROWS, new]))
    )
    model = ParallelDPGaussianMixture(
        **PRIORS, **MODELS[name], burn_in=50, max_iter=2050, n_draws=1000, random_state=0
    )
    assert model.fit(FIVE_ROWS).score(new) == pytest.approx(after - before, abs=0.05)


def test_co_clustering():
    X, y = blobs()
    together = ParallelDPGaussianMixture(random_state=0).fit(X).co_clustering(X[:40])
    assert abs(together - np.equal.outer(y[:40], y[:40])).mean() < 0.02
    np.testing.assert_array_equal(together, together.T)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("covariance_type", "round"),
        ("sharding", "greedy"),
        ("known_covariance", 0),
        ("known_covariance", np.ones((3, 3))),
        ("known_covariance", [1, 2, 3]),
        ("mean_prior", [0, 0]),
        ("mean_prior", "zero"),
        ("mean_precision_prior", -1),
        ("degrees_of_freedom_prior", 2),
        ("covariance_prior", np.tri(3)),
        ("covariance_prior", np.full((3, 3), np.nan)),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ParallelDPGaussianMixture(**{name: value}).fit(blobs()[0])
