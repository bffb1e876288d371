"""Sets the attributes that depend on the cut, for a fit, a recut or an edit."""

from functools import partial
from typing import Any

import numpy as np

from .._dask.blocks import by_rows, is_dask
from .._dask.lazy import portable
from .._grouping.answer import edit_stability
from .._grouping.cuts import Counts, in_rows
from .._grouping.levels import Levels, warn_if_unstable
from .._grouping.lineage import Lineage
from .._grouping.rows import count_all
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._table.columns.containers import row_blocks
from .._table.values.weights import check_weights
from .borders import Pins
from .cutting import cut_rule, describe_cut, place_sample
from .insight.further import describe_ignored
from .insight.oddness import Crowd
from .rule import Rule
from .sample import BLOCK_ROWS, Sample, encode
from .steering.editing import merge_clusters, split_cluster


def set_answer(
    model: Any, X: Any, sample_weight: Any, sample: Sample, counts: Counts, threads: Threads
) -> None:
    """``model`` is a copy of the estimator, which nobody sees if this fails."""
    mixture, levels = model._sampler(), Levels.restore(model._levels)
    tree, n_pieces, lineage = levels.tree, len(levels.tree.links), Lineage.restore(model._lineage)
    model._asked = counts
    if lineage:
        grafted, counts = lineage.follow(tree, counts)
        levels, counts = levels._replace(tree=grafted), _leave_room(counts, lineage, model._pins)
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
    rule, model.stability_ = cut_rule(
        mixture, rule, levels, lineage, placed, count, sizes, max(least, 1e-9)
    )
    if model._pins:
        rule = rule._replace(pins=Pins(*model._pins))
        _check_known_clusters(model, rule)
    vars(model).update(describe_cut(mixture, rule, levels.tree, placed, count is None, threads))
    model.levels_ = levels.table(shares)
    _label(model, rule, X, sample_weight, sample, threads)
    too_few = len(rule.order) < (count or 1)
    if too_few or (least and count_rows(model.labels_, rule.n_clusters)[rule.order].min() < least):
        raise ValueError(_why_not(model, count, least, sample))

    crowd = Crowd.of(sample, rule.space, np.bincount(tree.level(tree.n_found), shares))
    model.outlier_scores_ = _outlier_scores(crowd, mixture, X, threads)
    if rule.leaves.voters and not lineage:  # what has a past does not depend on the seed alone
        warn_if_unstable(model.stability_, model.weights_, model.levels_, "n_clusters")


def edit_answer(
    model: Any, X: Any, sample_weight: Any, sample: Sample, numbers: list[int], threads: Threads
) -> None:
    """Merge several clusters, or split one."""
    mixture, tree, rule = model._sampler(), Levels.restore(model._levels).tree, model._restore()
    placed = place_sample(mixture, rule, tree, sample, rule.fences is not None, threads)[1]
    if lineage := Lineage.restore(model._lineage):
        tree = lineage.follow(tree, model._asked)[0]
    if len(numbers) > 1:
        rule = merge_clusters(rule, numbers)
    else:
        rule = split_cluster(rule, tree, placed, numbers[0])
    model.stability_ = edit_stability(model.stability_, model.weights_, numbers)
    vars(model).update(describe_cut(mixture, rule, tree, placed, False, threads))
    _label(model, rule, X, sample_weight, sample, threads)


def _label(
    model: Any, rule: Rule, X: Any, sample_weight: Any, sample: Sample, threads: Threads
) -> None:
    model._rule = rule.save()
    model.labels_ = model.predict(X)
    model._further = describe_ignored(model, X, sample_weight, threads)
    if is_dask(X):  # its labels stay lazy
        sizes = model.weights_ * sample.n_rows
    else:
        weights = None if sample_weight is None else check_weights(sample_weight, count_all(X))
        sizes = np.bincount(model.labels_ + 1, weights, rule.n_clusters + 1)
    model._sizes = np.rint(sizes[-rule.n_clusters :]).astype(np.intp), round(sizes.sum())


def _leave_room(counts: Counts, lineage: Lineage, pins: Any) -> Counts:
    """Narrow a request to the counts at which the known rows keep their numbers."""
    if not (counts and pins):
        return counts
    least = len(np.unique(pins[1])) if lineage.n_live else lineage.n_places
    low, high = max(counts[0], least), min(counts[1], len(np.unique(lineage.atoms)))
    if low > high:
        raise ValueError(
            f"known_labels allows from {least} to {len(np.unique(lineage.atoms))} clusters, if the "
            "rows of each number are to stay together. Set n_clusters in that range."
        )
    return low, high


def _check_known_clusters(model: Any, rule: Rule) -> None:
    if len(lost := np.setdiff1d(model._pins[1], rule.order)):
        raise ValueError(
            f"Cluster {lost[0]} of known_labels is too small for min_cluster_size="
            f"{model.min_cluster_size}, or has no place among n_clusters={model.n_clusters!r}. "
            "Lower the one, or raise the other."
        )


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
            f"n_clusters={count} is more than the {np.count_nonzero(model.weights_)} distinct rows "
            f"found among n_samples={len(sample.rows)}. Lower n_clusters."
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
