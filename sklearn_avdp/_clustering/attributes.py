"""Sets the attributes that depend on the cut, for a fit or a recut."""

from functools import partial
from typing import Any

import numpy as np

from .._dask.blocks import by_rows, is_dask
from .._dask.lazy import portable
from .._grouping.cuts import Counts, in_rows
from .._grouping.levels import Levels, warn_if_unstable
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._table.columns.containers import row_blocks
from .._table.values.weights import check_weights
from .cutting import cut_rule, describe_cut, place_sample
from .insight.oddness import Crowd
from .rule import Rule
from .sample import BLOCK_ROWS, Sample, count_all, encode


def set_answer(
    model: Any, X: Any, sample_weight: Any, sample: Sample, counts: Counts, threads: Threads
) -> None:
    """``model`` is a copy of the estimator, which nobody sees if this fails."""
    mixture, levels = model._sampler(), Levels.restore(model._levels)
    tree, n_pieces = levels.tree, len(levels.tree.links)
    weights = None
    if sample_weight is not None and model.min_cluster_size is not None:
        weights = check_weights(sample_weight, count_all(X))
    least = _least_rows(model, sample.n_rows if weights is None else weights.sum(), counts)
    rule = Rule.restore(model._rule)
    rule, placed = place_sample(mixture, rule, tree, sample, model.allow_noise, threads)

    def count_rows(labels: Any, count: int) -> Array:
        return np.bincount(np.asarray(labels) + 1, weights, count + 1)[1:].astype(float)

    sizes, shares = (placed.sizes(n_pieces, with_noise) for with_noise in (False, True))
    if least:  # an estimate would not do
        model._rule = rule.save()
        sizes = count_rows(model.predict(X), n_pieces)
    count = levels.choose(counts, sizes, max(least, 1e-9))
    rule, model.stability_ = cut_rule(mixture, rule, levels, placed, count, sizes, max(least, 1e-9))
    vars(model).update(describe_cut(mixture, rule, tree, placed, count is None, threads))
    model._rule, model.levels_ = rule.save(), levels.table(shares)
    model.labels_ = model.predict(X)
    too_few = model.n_clusters_ < (count or 1)
    if too_few or (least and count_rows(model.labels_, model.n_clusters_).min() < least):
        raise ValueError(_why_not(model, count, least, sample))

    crowd = Crowd.of(sample, rule.space, np.bincount(tree.level(tree.n_found), shares))
    model.outlier_scores_ = _outlier_scores(crowd, mixture, X, threads)
    if rule.leaves.voters:
        warn_if_unstable(model.stability_, model.weights_, model.levels_, "n_clusters")


def _least_rows(model: Any, n_rows: float, counts: Counts) -> int:
    least, count = in_rows(model.min_cluster_size, n_rows), counts[0] if counts else 1
    if least * count > n_rows:
        clusters = f"n_clusters={count} clusters" if counts else "one cluster"
        raise ValueError(
            f"min_cluster_size={model.min_cluster_size} needs {least * count:,} rows for "
            f"{clusters}, but X has n_samples={n_rows:,.0f}. Ask for fewer or smaller ones."
        )
    return least


def _why_not(model: Any, count: int | None, least: int, sample: Sample) -> str:
    if not least:
        return (
            f"n_clusters={count} is more than the {model.n_clusters_} distinct rows found among "
            f"n_samples={len(sample.rows)}. Lower n_clusters."
        )
    return (
        f"The rows cannot be divided into {count or 'any'} clusters of {least:,} or more: too many "
        f"are equal{' or noise' * bool(model.allow_noise)}, or too few to spare. Lower "
        "min_cluster_size or n_clusters."
    )


def _outlier_scores(crowd: Crowd, mixture: Any, X: Any, threads: Threads) -> Any:
    if is_dask(X):
        of_block = partial(_of_block, crowd)
        return by_rows(X).map_blocks(of_block, portable(mixture), drop_axis=1, meta=np.empty(0))
    blocks = row_blocks(X, 8 * BLOCK_ROWS)
    return np.concatenate([crowd.distance(encode(mixture, each), threads) for each in blocks])


def _of_block(crowd: Crowd, block: Any, mixture: Any) -> Array:
    with open_threads(1) as threads:
        return crowd.distance(encode(mixture, block), threads) if len(block) else np.empty(0)
