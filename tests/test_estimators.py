"""What both estimators promise."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_checks
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._fitting import driver
from sklearn_avdp._mixture.sampler.rows import Rows
from sklearn_avdp._mixture.search import greedy
from sklearn_avdp.datasets import make_topic_corpus

from .support import assert_same_fit, blobs, inapplicable_checks


@pytest.mark.slow
@parametrize_with_checks(
    [ParallelDPGaussianMixture(), ParallelHDPTopicModel()],
    expected_failed_checks=inapplicable_checks,
)
@pytest.mark.filterwarnings("ignore:X holds fractional counts")
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@parametrize_with_checks(
    [kind(max_iter=20, burn_in=10) for kind in (ParallelDPGaussianMixture, ParallelHDPTopicModel)],
    expected_failed_checks=inapplicable_checks,
)
@pytest.mark.filterwarnings("ignore:X holds fractional counts")
def test_scikit_learn_checks_on_short_runs(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_get_feature_names_out_error,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_feature_names_and_set_output(estimator, check):
    check(type(estimator).__name__, estimator.set_params(max_iter=20, burn_in=10))


@pytest.mark.parametrize("n_shards", ["auto", 3])
def test_threads_change_nothing(estimator, n_shards):
    if isinstance(estimator, ParallelDPGaussianMixture):
        X = blobs(10_000)[0]
        X[::50, 1] = np.nan
    else:
        X = make_topic_corpus(400, n_words=500, random_state=0)[0]
    estimator.set_params(n_shards=n_shards, max_iter=40, burn_in=20)
    first, *others = (clone(estimator).set_params(n_jobs=n).fit(X) for n in (1, 2, 5))
    for other in others:
        assert_same_fit(first, other)
        np.testing.assert_array_equal(first.transform(X[:300]), other.transform(X[:300]))
        assert first.score(X[:300]) == other.score(X[:300])


def test_seeds(estimator, X):
    first = clone(estimator).fit(X).trace_["log_joint"][0, :20]
    assert (first != estimator.set_params(random_state=1).fit(X).trace_["log_joint"][0, :20]).any()
    fits = [clone(estimator).set_params(random_state=np.random.default_rng(3)).fit(X) for _ in "ab"]
    assert_same_fit(*fits)


def test_rows_do_not_depend_on_their_batch(estimator, X):
    np.testing.assert_array_equal(clone(estimator).fit_predict(X), estimator.fit(X).predict(X))
    whole = estimator.transform(X)
    np.testing.assert_array_equal(estimator.transform(X[::-1]), whole[::-1])
    np.testing.assert_array_equal(estimator.transform(X[7:8]), whole[7:8])
    np.testing.assert_allclose(whole.sum(axis=1), 1)


def test_trace_and_posterior(estimator, X):
    estimator.set_params(n_chains=3, max_iter=50, burn_in=20, n_shards=4, alpha=0.7).fit(X)
    assert (estimator.n_iter_, estimator.burn_in_, estimator.alpha_) == (50, 20, 0.7)
    trace = estimator.trace_
    assert {values.shape for values in trace.values()} == {(3, 50)}
    assert len({*trace["log_joint"][:, -1]}) == 3
    assert ((trace["largest_shard"] >= 0.25) & (trace["largest_shard"] <= 1)).all()
    posterior = estimator.n_components_posterior_
    assert posterior @ np.arange(len(posterior)) == pytest.approx(
        trace["n_components"][:, 20:].mean()
    )
    assert (np.diff(estimator.weights_) <= 0).all()
    assert estimator.weights_.sum() == pytest.approx(1)


def test_stops_by_itself(estimator, X):
    with warnings.catch_warnings(action="error"):
        estimator.fit(X)
    assert estimator.converged_
    assert 0 < estimator.burn_in_ < estimator.n_iter_ < estimator.max_iter
    assert estimator.n_components_ == 3


@pytest.mark.parametrize(("name", "value"), [("max_iter", 1), ("max_iter", 12), ("max_time", 1e-6)])
def test_running_out_warns_and_leaves_a_usable_model(estimator, X, name, value):
    with pytest.warns(ConvergenceWarning, match=f"Raise {name}"):
        estimator.set_params(**{name: value}).fit(X)
    assert not estimator.converged_
    assert np.isfinite(estimator.score(X))


def test_max_time_is_kept_on_a_simulated_clock(estimator, X, monkeypatch):
    now, iterate = [0.0], driver.iterate

    def slow(chain):
        now[0] += 1
        return iterate(chain)

    monkeypatch.setattr(driver, "iterate", slow)
    for module in ("driver", "estimator"):
        monkeypatch.setattr(f"sklearn_avdp._fitting.{module}.perf_counter", lambda: now[0])
    with pytest.warns(ConvergenceWarning, match="max_time"):
        estimator.set_params(max_time=45).fit(X)
    assert 15 < now[0] <= 45


@pytest.mark.parametrize("n_sweeps", [1, 2, 3, 5, 9, 17, 40, 90, 150, 220, 300, 380, 430])
def test_max_time_stops_the_search_within_a_round(n_sweeps, monkeypatch):
    """Only sweeps take time here. Wherever the search stops, the labels and counts must agree.

    A compiled round is brief, and always ends.
    """
    data, now, sums = make_blobs(9000, centers=12, random_state=0)[0], [0.0], Rows.sums

    def slow(rows, plan):
        now[0] += 1
        assert rows.labels.max() < len(plan.relabel)
        return sums(rows, plan)

    def checked(chain):
        np.testing.assert_array_equal(np.bincount(chain.rows.labels), chain.stats.size)
        return iterate(chain)

    iterate = driver.iterate
    monkeypatch.setattr(Rows, "sums", slow)
    monkeypatch.setattr(greedy, "block_of", lambda rows: None)
    monkeypatch.setattr(driver, "iterate", checked)
    monkeypatch.setattr(driver.Driver, "_overdue", lambda self: now[0] >= n_sweeps)
    monkeypatch.setattr(driver.Driver, "summary_overdue", lambda self: True)
    with pytest.warns(ConvergenceWarning, match="max_time"):
        model = ParallelDPGaussianMixture(n_draws=1, n_jobs=1, random_state=0).fit(data)
    assert now[0] <= n_sweeps + 15
    assert np.isfinite(model.score(data))


def test_ample_max_time_changes_nothing(estimator, X):
    assert_same_fit(clone(estimator).fit(X), estimator.set_params(max_time=1e6).fit(X))


@pytest.mark.slow
@pytest.mark.parametrize("init", ["kmeans", "random", "labels"])
@pytest.mark.parametrize("n_shards", [2, 1000])
def test_starts(estimator, X, init, n_shards):
    if init == "labels":
        init = np.array(["a", "b", "c", "d"])[np.arange(X.shape[0]) % 4]
    estimator.set_params(init=init, n_shards=n_shards).fit(X)
    assert (estimator.weights_ > 0.05).sum() == 3


def test_without_warm_up_the_chain_starts_from_the_labels(estimator, X):
    estimator.set_params(init=np.arange(X.shape[0]) % 40, burn_in=0, max_iter=1).fit(X)
    assert 30 <= estimator.trace_["n_components"][0, 0] <= 45


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("alpha", 0),
        ("alpha", "learn"),
        ("alpha", np.nan),
        ("alpha", None),
        ("n_shards", 0),
        ("n_shards", 2.5),
        ("n_shards", 10**9),
        ("n_jobs", 0),
        ("n_jobs", "all"),
        ("init", "kmeans++"),
        ("init", [0, 1]),
        ("init", 3),
        ("n_components_init", 0),
        ("max_iter", 0),
        ("burn_in", -1),
        ("burn_in", 1000),
        ("n_draws", 0),
        ("n_chains", True),
        ("max_time", 0),
        ("warm_start", "yes"),
        ("random_state", -1),
        ("verbose", "yes"),
    ],
)
def test_bad_parameters_are_named(estimator, X, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        estimator.set_params(**{name: value}).fit(X)


def test_bad_input_is_named(estimator, X):
    with pytest.raises(ValueError, match="infinity"):
        estimator.fit([[1, np.inf], [2, 3]])
    with pytest.raises(ValueError, match=r"(?s)'city'.*(encode|identifiers)"):
        estimator.fit(pd.DataFrame({"city": list("ABCDEFGHIJKLMNOPQRST")}))
    with pytest.raises(ValueError, match="2 features, but"):
        estimator.fit(X).predict(X[:, :2])


@pytest.mark.parametrize("warm_start", [False, True])
def test_failed_fit_changes_nothing(estimator, X, monkeypatch, warm_start):
    estimator.set_params(warm_start=warm_start)
    before, calls, iterate = pickle.dumps(estimator.fit(X)), [], driver.iterate
    untouched = copy.deepcopy(X)

    def failing(chain):
        calls.append(None)
        if len(calls) > 3:
            raise MemoryError
        return iterate(chain)

    monkeypatch.setattr(driver, "iterate", failing)
    with pytest.raises(MemoryError):
        estimator.fit(X if warm_start else X[:50, :2])
    assert pickle.dumps(estimator) == before
    assert (untouched != X).sum() == 0


def test_warm_start_continues_also_after_unpickling(estimator, X):
    estimator.set_params(warm_start=True).fit(X)
    restored = pickle.loads(pickle.dumps(estimator))
    settled = estimator.trace_["log_joint"][0, -20:]
    for model in estimator, restored:
        model.set_params(burn_in=0, max_iter=5).fit(X)
    assert_same_fit(estimator, restored)
    cold = clone(estimator).set_params(init="random").fit(X)
    warm_gap, cold_gap = (
        abs(m.trace_["log_joint"][0, 0] - settled.mean()) for m in (estimator, cold)
    )
    assert warm_gap < cold_gap / 5


def test_warm_start_on_other_data_starts_from_the_fitted_components(estimator, X):
    estimator.set_params(warm_start=True).fit(X[:100])
    before = estimator.predict(X[100:])
    after = estimator.set_params(burn_in=0, max_iter=2).fit_predict(X[100:])
    assert len(set(zip(before, after, strict=True))) <= 6
    assert (estimator.weights_ > 0.05).sum() == 3
    with pytest.raises(ValueError, match="features"):
        estimator.fit(X[:, :2])


def test_verbose_shows_a_bar(estimator, X, capsys):
    clone(estimator).fit(X)
    assert capsys.readouterr().err == ""
    estimator.set_params(verbose=True).fit(X)
    shown = capsys.readouterr().err
    assert all(part in shown for part in ("100%", "components=", "log joint=", "<00:00"))


def test_callbacks_hear_each_iteration_and_can_stop_the_fit(estimator, X):
    callback = pytest.importorskip("sklearn.callback", reason="needs scikit-learn 1.9")

    class Stop(callback.FitCallback):
        def setup(self, estimator, context):
            self.heard = []

        def teardown(self, estimator, context):
            self.heard.append("teardown")

        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context):
            self.heard.append(context.task_name)
            return len(self.heard) >= 5

    stop = Stop()
    estimator.set_callbacks(stop).fit(X)
    assert estimator.n_iter_ == 6  # one more, for a draw
    assert stop.heard == ["iteration"] * 6 + ["fit", "teardown"]
    assert np.isfinite(estimator.score(X))
