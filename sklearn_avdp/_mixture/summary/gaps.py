"""A handful of rows, whose posterior is mostly the prior, but whose groups anyone can see."""

import numpy as np
from scipy.cluster.hierarchy import cut_tree, linkage

from ..._kernels.jit import Array
from ..model.posterior import posterior_components
from ..model.state import take, with_shared_whiten
from ..sampler.rows import Rows
from ..search.greedy import Search
from .predictive import Mixture, gaussians

# With more rows, a plain gap outweighs the prior by itself.
_HANDFUL = 30
# A gap is this many times the longest step within a group.
_PLAIN = 2.0


def part_at_gaps(search: Search, found: Mixture, sample: Array, scale: Array) -> Mixture | None:
    """Give round components for the groups that plain gaps separate in the units of X.

    Give None if there are none, or if the mixture that was found parts the rows itself.
    """
    prior, n_rows = search.prior, len(sample)
    if not 4 <= n_rows <= _HANDFUL or not search.learned.scale:
        return None
    if len(prior.level_prior) or np.isnan(sample).any() or np.ptp(found.labels(sample)):
        return None
    scale = scale / scale.max()
    tree = linkage(sample * scale, "single")
    steps = tree[:, 2]
    for count in range(n_rows // 2, 1, -1):
        within, gap = steps[-count], steps[1 - count]
        if gap > _PLAIN * within > 0:
            labels = cut_tree(tree, count)[:, 0].astype(np.int32)
            if np.bincount(labels).min() > 1:
                break
    else:
        return None
    stats = Rows(sample, None, labels, search.threads).statistics(prior)
    stats = take(stats, np.argsort(-stats.size, kind="stable"))
    whiten = np.maximum(scale, within / 2) / (within / 2)  # no wider than the column itself
    whiten = np.diag(whiten) if prior.whiten.shape[1] > 1 else whiten[:, None]
    alike = with_shared_whiten(prior._replace(shared=True), whiten)
    components, _ = posterior_components(alike, stats, search.threads)
    return gaussians(stats.size, components._replace(mean=stats.mean), prior)
