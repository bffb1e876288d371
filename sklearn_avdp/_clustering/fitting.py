"""Sets the clustering's attributes, once its mixture is fitted."""

from functools import partial
from typing import Any

import numpy as np

from .._dask.blocks import by_rows, is_dask
from .._dask.lazy import portable
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._table.columns.containers import row_blocks
from .._table.table import Table
from .._table.values.weights import check_weights
from .grouping import Grouping, assign, cluster_shares, group_components
from .growth import Request
from .insight.oddness import Crowd
from .insight.profile import measure_centres, measure_profile
from .sample import BLOCK_ROWS, Sample, count_all, draw_sample, encode
from .shapes.pieces import TooSmall
from .sizes import least_rows

# A sample and soft borders can leave a cluster just short of its least size. Each try asks more.
_MOST_TRIES = 8


def fit_clusters(
    model: Any,
    X: Any,
    count: int | None,
    sample_weight: Any,
    rng: np.random.Generator,
    threads: Threads,
) -> None:
    """``model`` is a copy of the estimator, which nobody sees if this fails."""
    mixture = model._sampler()
    sample = draw_sample(mixture, X, sample_weight, count or 1, model.allow_noise, rng)
    grouping = _meet_request(model, X, sample, count, sample_weight, rng, threads)
    rule, shares, rows = grouping.rule, sample.shares, sample.rows
    model.stability_ = grouping.stability()
    model.cluster_centers_ = measure_centres(
        mixture,
        None if "space" in rule else grouping.leaf_labels,
        sample,
        cluster_shares(rule, shares, rows),
    )
    labels = assign(rule, shares, rows, sample.log_density)
    model._profile = measure_profile(Table.of(mixture), sample, labels, model.n_clusters_, threads)
    crowd = Crowd.of(sample, grouping.space, grouping.weights, rng)
    if is_dask(X):
        model.outlier_scores_ = by_rows(X).map_blocks(
            partial(_oddness, crowd), portable(mixture), drop_axis=1, meta=np.empty(0)
        )
    else:
        parts = [crowd.distance(encode(mixture, b), threads) for b in row_blocks(X, 8 * BLOCK_ROWS)]
        model.outlier_scores_ = np.concatenate(parts)


def _meet_request(
    model: Any,
    X: Any,
    sample: Sample,
    count: int | None,
    sample_weight: Any,
    rng: np.random.Generator,
    threads: Threads,
) -> Grouping:
    """Group and label the rows, and again while a cluster has too few of them."""
    n_rows, weights = sample.n_rows, None
    if sample_weight is not None and model.min_cluster_size is not None:
        weights = check_weights(sample_weight, count_all(X))
        n_rows = weights.sum()
    least = least_rows(model.min_cluster_size, n_rows, count)
    request = Request(count, least * sample.n_rows / n_rows, bool(model.allow_noise))
    for _ in range(_MOST_TRIES):
        try:
            grouping = group_components(model._sampler(), sample, request, rng, threads)
        except TooSmall:
            if request.by_planes:
                break
            request = request._replace(by_planes=True)
            continue
        model.linkage_, model.leaf_labels_, model.weights_, model._rule = grouping[:4]
        model.n_clusters_ = len(model.weights_)
        model.labels_ = model.predict(X)
        if not least:
            return grouping
        smallest = np.bincount(np.asarray(model.labels_) + 1, weights, model.n_clusters_ + 1)[
            1:
        ].min()
        if smallest >= least:
            return grouping
        error = np.sqrt((sample.thinning - 1) * request.least)  # of a size, from the sample
        wanted = request.least * (least + 1) / max(smallest, least / 2) + 2 * error
        request = request._replace(least=min(wanted, 0.999 * sample.n_rows / (count or 1)))
    raise ValueError(
        f"The rows cannot be divided into {count or 'any'} clusters of {least:,} or more: too many "
        f"are equal{' or noise' * request.noise}, or too few to spare. Lower "
        "min_cluster_size or n_clusters."
    )


def _oddness(crowd: Crowd, block: Any, mixture: Any) -> Array:
    with open_threads(1) as threads:
        return crowd.distance(encode(mixture, block), threads) if len(block) else np.empty(0)
