"""``target_ess`` and ``mixed_``, and what a default fit spends on mixing."""

import warnings

import numpy as np
import pytest
from sklearn.datasets import load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning

from sklearn_avdp import ParallelDPGaussianMixture
from sklearn_avdp._fitting.mixing import has_mixed, is_reliable
from sklearn_avdp._mixture.run import MixtureRun
from sklearn_avdp.plotting import ComponentCountDisplay

from .support import blobs


@pytest.mark.slow
def test_samples_on_to_the_target(estimator):
    X = np.array([[3, 1, 0, 0], [2, 2, 0, 1], [0, 0, 3, 2], [0, 1, 1, 3]])
    with warnings.catch_warnings(action="error"):
        estimator.set_params(target_ess=120, max_iter=50_000, n_chains=2).fit(X)
    assert min(estimator.ess_.values()) >= 120
    assert not any(value > 1.05 for value in estimator.rhat_.values())
    assert estimator.burn_in_ + 50 < estimator.n_iter_ < 50_000


def test_a_wide_law_has_mixed_at_a_target_of_400_and_not_of_100():
    X = np.random.default_rng(0).normal(size=(30, 1))
    short, long = (
        ParallelDPGaussianMixture(alpha=5, target_ess=ess, max_iter=5000, random_state=0).fit(X)
        for ess in (100, 400)
    )
    assert min(short.ess_.values()) >= 100
    assert short.mixed_ is False and long.mixed_ is True


def test_a_missed_target_warns_and_leaves_converged_alone(estimator, X):
    with pytest.warns(ConvergenceWarning, match="target_ess=100000.*Raise max_iter"):
        estimator.set_params(target_ess=100_000, max_iter=250).fit(X)
    assert estimator.converged_
    assert estimator.n_iter_ == 250


def test_a_short_run_has_not_mixed_and_its_plot_says_so(estimator, X):
    assert estimator.set_params(max_iter=40, burn_in=20).fit(X).mixed_ is False
    assert "do not trust" in ComponentCountDisplay.from_estimator(estimator).ax_.get_title()


def test_chains_that_disagree_have_not_mixed():
    noise = np.random.default_rng(0).normal(size=(4, 1000))
    assert has_mixed({"log_joint": noise, "alpha": np.ones((4, 1000))}, 100)
    assert not has_mixed({"log_joint": noise * [[1], [1], [1], [4]]}, 100)


@pytest.mark.parametrize(
    ("n_draws", "mean", "reliable"),
    [(250, 9, False), (700, 9, True), (250, 0.1, True), (40, 0, False)],
)
def test_a_wide_law_of_the_count_needs_more_draws(n_draws, mean, reliable):
    rng = np.random.default_rng(0)
    trace = {"n_components": 1 + rng.poisson(mean, (1, n_draws))}
    assert has_mixed(trace, 100) == (n_draws > 100)
    assert is_reliable(trace) is reliable


def test_the_draws_of_an_extended_run_span_all_of_it(monkeypatch):
    chosen, choose = [], MixtureRun.choose_draws
    monkeypatch.setattr(MixtureRun, "choose_draws", lambda *a: (chosen.extend(a[1]), choose(*a)))
    ParallelDPGaussianMixture(target_ess=500, random_state=0).fit(blobs(20)[0])
    assert len(set(chosen)) == 25
    assert np.sum(np.array(chosen) < 25) <= 6  # those of the first hundred iterations


@pytest.mark.slow
def test_a_small_table_gets_the_same_posterior_from_any_seed():
    fits = [ParallelDPGaussianMixture(random_state=s).fit(load_iris().data) for s in range(6)]
    laws = np.array([np.pad(each.n_components_posterior_, (0, 20))[:20] for each in fits])
    assert abs(laws - laws.mean(axis=0)).sum(axis=1).max() / 2 < 0.08
    assert all(each.mixed_ and each.n_components_ == 3 for each in fits)


@pytest.mark.slow
def test_chains_on_wine_agree_and_claim_no_more_than_their_draws_allow():
    X = load_wine().data
    fits = [ParallelDPGaussianMixture(max_iter=500, random_state=s).fit(X) for s in range(24)]
    laws = np.array([np.pad(each.n_components_posterior_, (0, 30))[:30] for each in fits])
    distances = abs(laws - laws.mean(axis=0)).sum(axis=1) / 2
    # 400 independent draws would err by 0.05 on average, and by this about once in sixty.
    assert np.mean(distances < 0.085) > 0.8
    short = [each for each in fits if 100 < min(each.ess_.values()) < 200]
    assert short
    assert not any(each.mixed_ for each in short)
