"""Fits of Dask arrays on single-threaded worker processes on this machine."""

import os
from contextlib import contextmanager
from unittest import mock

import dask
import dask.array as da
import numpy as np
from distributed import Client, LocalCluster
from scipy import sparse

from sklearn_avdp import ParallelDPGaussianMixture, ParallelHDPTopicModel
from sklearn_avdp._fitting import driver
from sklearn_avdp.datasets import make_topic_corpus
from sklearn_avdp.metrics import completion_perplexity, pair_f1_score

from .data import load_corpus, load_points, lopsided
from .mixture_speed import iteration_seconds


@contextmanager
def workers(count, **options):
    options |= {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # LocalCluster leaves OMP_NUM_THREADS=1 behind, which would hold later fits to one thread.
    with (
        mock.patch.dict(os.environ),
        LocalCluster(n_workers=count, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _stack(blocks, n_rows, n_columns, meta):
    return da.concatenate(
        [da.from_delayed(block, (n_rows, n_columns), meta=meta) for block in blocks]
    )


def _points(n_blocks, n_rows):
    return _stack(
        [dask.delayed(lopsided)(n_rows, seed) for seed in range(n_blocks)],
        n_rows,
        8,
        np.empty((0, 0)),
    )


def _loopback_bytes():
    import psutil

    counters = psutil.net_io_counters(pernic=True)
    return next(each.bytes_sent for name, each in counters.items() if name.startswith("lo"))


def _per_iteration(estimator, X):
    """Give the mean seconds and loopback bytes of the iterations from the third on."""
    sent, plain = [], driver.iterate
    driver.iterate = lambda chain: (plain(chain), sent.append(_loopback_bytes()))[0]
    try:
        estimator.fit(X)
    finally:
        driver.iterate = plain
    return iteration_seconds(estimator)[2:].mean(), np.diff(sent[1:]).mean()


def speed(context):
    n_rows, n_documents = context.size(2_500_000, 500), context.size(10_000, 20)
    counts = make_topic_corpus(
        4 * n_documents,
        n_words=context.size(10_000, 50),
        n_topics=50,
        document_length=500,
        random_state=0,
    )[0]
    lazy_counts = da.from_array(counts, (n_documents, -1), asarray=False)
    same = {
        "n_shards": 1,
        "burn_in": 0,
        "max_iter": context.size(12, 4),
        "n_draws": 1,
        "random_state": 0,
    }
    rows = []
    for label, estimator, lazy in (
        (
            f"{4 * n_rows:,} rows of 8 columns, 20 components",
            ParallelDPGaussianMixture(n_components_init=20, **same),
            _points(4, n_rows),
        ),
        (
            f"{counts.sum():,} tokens, 100 topics",
            ParallelHDPTopicModel(n_components_init=100, **same),
            lazy_counts,
        ),
    ):
        X = counts if lazy is lazy_counts else lazy.compute()
        local = _per_iteration(estimator, X)[0]
        del X
        results = []
        for count in context.size((1, 2), (1,)):
            with workers(count):
                results.append(_per_iteration(estimator, lazy))
        (one, _), (two, sent) = results[0], results[-1]
        rows.append(
            {
                "data": label,
                "in memory, s": f"{local:.3f}",
                "one worker, s": f"{one:.3f}",
                "two, s": f"{two:.3f}",
                "speed-up": f"{one / two:.2f}",
                "over in memory": f"{two / local:.2f}",
                "MB moved": f"{sent / 1e6:.2f}",
            }
        )
    for n_blocks in context.size((4, 64), ()):
        with workers(2):
            seconds, sent = _per_iteration(
                ParallelDPGaussianMixture(n_components_init=20, **same), _points(n_blocks, 100)
            )
        rows.append(
            {
                "data": f"overhead: {n_blocks} blocks of 100 rows",
                "two, s": f"{seconds:.3f}",
                "MB moved": f"{sent / 1e6:.2f}",
            }
        )
    context.table("dask_speed", rows)


def _larger_than_a_worker(n_blocks, n_rows, limit):
    with workers(3, memory_limit=limit):
        return (
            ParallelDPGaussianMixture(random_state=0).fit(_points(n_blocks, n_rows)).n_components_
        )


def answers(context):
    rows = []
    for name in context.size(("a3", "birch1"), ("a3",)):
        X, y = load_points(context.data, name)
        X, y = X[y.argsort(kind="stable")], np.sort(y)
        found = [
            ParallelDPGaussianMixture(random_state=0).fit(each).predict(X)
            for each in (X, da.from_array(X, (len(X) // 6, -1)))
        ]
        rows.append(
            {
                "case": f"{name} sorted by class: pair-F1",
                "in memory": f"{pair_f1_score(y, found[0]):.3f}",
                "Dask": f"{pair_f1_score(y, found[1]):.3f}",
            }
        )
    train, test = load_corpus(context.data, "ap")
    model = ParallelHDPTopicModel(random_state=0).fit(train)
    ordered = sparse.csr_matrix(train[model.predict(train).argsort(kind="stable")])
    expected = completion_perplexity(model.components_, test)
    model.fit(da.from_array(ordered, (-(-train.shape[0] // 4), -1), asarray=False))
    rows.append(
        {
            "case": "ap sorted by leading topic: perplexity",
            "in memory": f"{expected:.0f}",
            "Dask": f"{completion_perplexity(model.components_, test):.0f}",
        }
    )
    if not context.quick:
        rare = np.random.default_rng(0).normal(np.full(8, 8.0), 1, (200, 8))
        with workers(2):
            model = ParallelDPGaussianMixture(random_state=0).fit(
                da.concatenate([_points(4, 1_250_000), rare])
            )
            own = model.predict(rare)
            size = int((model.labels_ == own[0]).sum())
        rows.append(
            {
                "case": "200 separate rows among 5 million",
                "Dask": f"{(own == own[0]).sum()} in a component of {size}",
            }
        )
        count, memory = context.with_peak(_larger_than_a_worker, 36, 500_000, "1GB")
        rows.append(
            {
                "case": "1.15 GB in 11 clusters, three workers of 1 GB",
                "Dask": f"{count} components; client and scheduler peak at {memory:.0f} MB",
            }
        )
    context.table("dask_answers", rows)
