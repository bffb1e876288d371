"""Fits of Dask arrays, on the local scheduler and on worker processes on loopback."""

import os
import pickle
import signal
import subprocess
import sys
import uuid
from contextlib import ExitStack, contextmanager
from itertools import pairwise

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from distributed import Client, LocalCluster
from scipy import sparse
from sklearn import config_context
from sklearn.base import clone

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._dask import blocks
from sklearn_avdp._fitting import driver
from sklearn_avdp._mixture import preparation
from sklearn_avdp._mixture.remote import rows as remote
from sklearn_avdp._topics.remote import worker
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import pair_f1_score

from . import reference
from .mixture import test_exactness as mixture
from .mixture import test_intervals as intervals
from .support import assert_same_fit, blobs, sample_states, start_chain
from .topics import test_exactness as topics


def in_blocks(X, *cuts):
    """Cut the rows at these places, which may repeat to give empty blocks."""
    edges, name = [0, *cuts, X.shape[0]], f"X-{uuid.uuid4().hex}"
    graph = {(name, i, 0): X[a:b] for i, (a, b) in enumerate(pairwise(edges))}
    return da.Array(graph, name, (tuple(np.diff(edges).tolist()), (X.shape[1],)), meta=X[:0, :0])


@contextmanager
def workers(count, folder):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        dask.config.set({"temporary-directory": str(folder)}),
        LocalCluster(n_workers=count, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def directly(monkeypatch):
    """Run the blocks' tasks in a plain loop: a scheduler is too slow for enumeration."""

    def compute(self, function, states, shared, prepare):
        shared = prepare(shared) if prepare else shared
        return [
            function(*call, shared)
            for call in zip(self.data, states.handles, range(len(self)), strict=True)
        ]

    monkeypatch.setattr(blocks.Blocks, "_run", compute)


def mixture_error(model, case=None, n_iterations=10_000):
    data, truth = case or (mixture.X, mixture.law(model))
    estimator = ParallelDPGaussianMixture(**mixture.PRIORS, **mixture.MODELS[model], n_shards=2)
    with ExitStack() as stack:
        chain = start_chain(estimator, in_blocks(data, 2, 2, 3), stack=stack)
        assert isinstance(chain.rows, remote.RemoteRows)
        assert chain.moves.n_attempts == 0
        chain.moves = mixture.MOSTLY_BLOCKED

        def read(chain):
            return [k for state in chain.rows.states.handles for k in state["labels"].tolist()]

        return reference.worst_z(sample_states(chain, read, n_iterations), truth)


def topics_error(n_shards, n_iterations=6000):
    estimator = ParallelHDPTopicModel(
        alpha=topics.ALPHA, gamma=3, topic_word_prior=topics.ETA, n_shards=n_shards
    )
    with ExitStack() as stack:
        chain = start_chain(estimator, in_blocks(sparse.csr_array(topics.X), 1, 1), stack=stack)
        chain.moves = chain.moves._replace(n_lead=3)
        read = lambda chain: np.concatenate(chain.tokens.states.handles).tolist()  # noqa: E731
        samples = sample_states(chain, read, n_iterations)
    truth = topics.law(
        (0, 0, 0, 2, 2, 3, 3), (0, 0, 1, 0, 2, 1, 2), topics.N_WORDS, topics.ALPHA, 3, topics.ETA
    )
    return reference.worst_z(samples, truth)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["full", "tied"])
def test_mixture_matches_enumeration(directly, model):
    assert mixture_error(model) < reference.Z_LIMIT


@pytest.mark.slow
def test_mixture_with_intervals_matches_enumeration(directly, monkeypatch):
    whole = intervals.chain_with_cells("known matrix").rows.intervals

    def with_cells(data, state, index, shared):
        return *data, whole.take(slice(*[0, 2, 2, 3, 5][index : index + 2]))

    monkeypatch.setattr(preparation, "latent_block", with_cells)
    monkeypatch.setattr(remote.Intervals, "of", lambda cells, cell: whole._replace(cell=cell))
    case = mixture.X, intervals.law("known matrix")
    assert mixture_error("known matrix", case) < reference.Z_LIMIT


@pytest.mark.slow
def test_mixture_with_missing_values_matches_enumeration(directly):
    data = mixture.X.copy()
    data[1, 1] = data[3, 0] = np.nan
    assert mixture_error("diag", (data, mixture.missing_case("diag")[1])) < reference.Z_LIMIT


@pytest.mark.slow
def test_rejects_blocks_that_ignore_their_rows(directly, monkeypatch):
    sums = remote.Rows.sums

    def blind(self, plan):
        flat = plan.components._replace(whiten=0 * plan.components.whiten)
        return sums(self, plan._replace(components=flat))

    monkeypatch.setattr(remote.Rows, "sums", blind)
    assert mixture_error("full", n_iterations=14_000) > reference.Z_LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("n_shards", [1, 2])
def test_topics_match_enumeration(directly, n_shards):
    assert topics_error(n_shards) < reference.Z_LIMIT


@pytest.mark.slow
def test_rejects_a_sweep_that_ignores_the_words(directly, monkeypatch):
    redraw = worker.redraw_tokens

    def blind(corpus, slots, layout, models, *rest):
        models = [model._replace(table=np.ones_like(model.table)) for model in models]
        redraw(corpus, slots, layout, models, *rest)

    monkeypatch.setattr(worker, "redraw_tokens", blind)
    assert topics_error(1) > reference.Z_LIMIT


def test_rows_sorted_by_class():
    X, y = blobs(3000)
    rare = np.random.default_rng(0).normal([20, -5, 5], 1, (8, 3))
    X, y = np.vstack([X[y.argsort()], rare]), np.append(np.sort(y), [3] * 8)
    model = ParallelDPGaussianMixture(random_state=0).fit(in_blocks(X, 100, 100, 4000))
    assert isinstance(model.labels_, da.Array)
    assert pair_f1_score(y, model.labels_.compute()) == 1


@pytest.mark.slow
def test_documents_sorted_by_topic():
    X, _, proportions = make_topic_corpus(400, n_words=300, n_topics=6, gamma=0.5, random_state=0)
    train, test = X[:300][proportions[:300].argmax(axis=1).argsort()], X[300:]
    model = ParallelHDPTopicModel(random_state=0)
    expected = clone(model).fit(train).perplexity(test)
    assert model.fit(in_blocks(train, 40, 40, 170)).perplexity(test) == pytest.approx(
        expected, rel=0.02
    )
    assert (model.weights_ > 0.02).sum() == 6


def test_lazy_results_match(estimator, X):
    lazy = in_blocks(X, 30, 30, 120)
    estimator.set_params(max_iter=12, burn_in=6).fit(lazy)
    for method in ("predict", "transform", "score_samples", "predict_proba"):
        if hasattr(estimator, method):
            result, expected = getattr(estimator, method)(lazy), getattr(estimator, method)(X)
            assert isinstance(result, da.Array)
            assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
            np.testing.assert_array_equal(result.compute(), expected)
    assert estimator.score(lazy) == pytest.approx(estimator.score(X))
    assert np.isfinite(estimator.set_params(warm_start=True).fit(lazy).score(X))


@pytest.mark.slow
def test_awkward_arrays(estimator, X):
    dense = X.toarray() if sparse.issparse(X) else X
    estimator.set_params(max_iter=4, burn_in=2)
    lazy = da.from_array(dense, (90, -1))
    expected = clone(estimator).fit(lazy)
    unknown = lazy[da.ones(len(dense), chunks=90, dtype=bool)]
    for variant in (
        lazy.rechunk({1: 2}),
        unknown,
        in_blocks(dense, 90, 180, *[270] * (len(dense) > 270)),
    ):
        assert_same_fit(estimator.fit(variant), expected)
        np.testing.assert_array_equal(estimator.predict(variant).compute(), expected.predict(dense))
    assert np.isfinite(estimator.fit(lazy.rechunk({0: 5})).score(dense))  # combined in a tree
    with pytest.raises(ValueError, match="infinity"):
        estimator.fit(lazy + np.inf)
    with pytest.raises(ValueError, match="init must be"):
        clone(estimator).set_params(init=np.zeros(len(dense))).fit(lazy)
    with pytest.raises(TypeError, match="to_dask_array"):
        estimator.fit(lazy.to_dask_dataframe())


@pytest.mark.slow
def test_saved_model_predicts_without_dask(estimator, X, tmp_path):
    estimator.set_params(max_iter=4, burn_in=2).fit(in_blocks(X, 100))
    (tmp_path / "saved").write_bytes(pickle.dumps((estimator, X, estimator.predict(X))))
    script = (
        "import pickle, sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "model, X, labels = pickle.load(open(sys.argv[1], 'rb'))\n"
        "assert (model.predict(X) == labels).all() and not hasattr(model, 'labels_')\n"
        "model.fit(X)"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "saved"], check=True)


@pytest.mark.slow
def test_worker_processes_change_nothing_even_when_one_is_killed(
    estimator, X, tmp_path, monkeypatch
):
    lazy = in_blocks(X, 50, 50, 120)
    estimator.set_params(max_iter=45, burn_in=4, n_shards=2)
    expected = clone(estimator).fit(lazy)
    with workers(1, tmp_path):
        assert_same_fit(estimator.fit(lazy), expected)

    with workers(2, tmp_path) as client:
        assert_same_fit(estimator.fit(lazy), expected)
        assert estimator.score(lazy) == pytest.approx(expected.score(X))
        n_tasks, iterate = [], driver.iterate

        def disturbed(chain):
            n_tasks.append(len(client.cluster.scheduler.tasks))
            if len(n_tasks) in (3, 23):
                holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]
                os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
            return iterate(chain)

        monkeypatch.setattr(driver, "iterate", disturbed)
        assert_same_fit(estimator.fit(lazy), expected)
    assert max(n_tasks[-11:]) <= 1.3 * max(n_tasks[8:19])
    assert not list(tmp_path.rglob("sklearn-avdp-*"))


@pytest.mark.slow
def test_xarray_in_memory_or_on_dask(estimator, X):
    dense = X.toarray() if sparse.issparse(X) else X
    estimator.set_params(max_iter=4, burn_in=2)
    for values in dense, da.from_array(dense, (90, -1)):
        expected, labelled = clone(estimator).fit(values), xarray.DataArray(values)
        assert_same_fit(estimator.fit(labelled), expected)
        assert type(estimator.predict(labelled)) is type(values)
        np.testing.assert_array_equal(estimator.predict(labelled), expected.predict(dense))


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_set_output_gives_a_data_frame(estimator, X, container):
    lazy = in_blocks(X, 100)
    estimator.set_params(max_iter=4, burn_in=2)
    with config_context(transform_output=container):
        frames = [estimator.fit_transform(lazy)]
    expected = estimator.transform(X)
    frames.append(estimator.set_output(transform=container).transform(lazy))
    for frame in frames:
        assert type(frame).__module__.startswith(container)
        assert list(frame.columns) == list(estimator.get_feature_names_out())
        np.testing.assert_array_equal(frame.to_numpy(), expected)
    assert isinstance(estimator.predict(lazy), da.Array)
