"""One stable set of topics, out of the draws."""

from collections import defaultdict

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array

_MOST_IDENTITIES = 2**40
# A topic of fewer tokens comes and goes, unless it holds this share of a tiny corpus.
_LEAST_TOKENS, _LEAST_SHARE = 20, 0.05


class Average:
    """Running totals over draws. A topic is followed by its identity as it changes slots."""

    def __init__(self) -> None:
        self.counts: sparse.csr_array | None = None  # words by identities
        self.weights: dict[int, list[float]] = defaultdict(list)
        self.log_joints: list[float] = []

    def add(
        self,
        table: sparse.csr_array,
        slots: Array,
        identity: Array,
        weights: Array,
        log_joint: float,
    ) -> None:
        """Take in a draw."""
        drawn = sparse.csr_array(
            (table.data.astype(float), identity[table.indices], table.indptr),
            (table.shape[0], _MOST_IDENTITIES),
        )
        drawn.sort_indices()
        self.counts = drawn if self.counts is None else self.counts + drawn
        self.latest = np.sort(identity[slots])
        for slot in slots:
            self.weights[identity[slot]].append(weights[slot])
        self.log_joints.append(log_joint)

    def topics(self) -> tuple[sparse.csr_array, Array]:
        """Give the mean word counts and weights of the last draw's topics, heaviest first.

        Topics of a few tokens come and go, and are left out.
        """
        assert self.counts is not None
        cells = self.counts.tocoo()
        alive = np.isin(cells.col, self.latest)
        topic = self.latest.searchsorted(cells.col[alive])
        means = (
            cells.data[alive] / np.array([len(self.weights[each]) for each in self.latest])[topic]
        )
        counts = sparse.csr_array(
            (means, (topic, cells.row[alive])), (len(self.latest), cells.shape[0])
        )
        weights = np.array([np.mean(self.weights[each]) for each in self.latest])
        size = counts.sum(axis=1)
        kept = (size >= min(_LEAST_TOKENS, _LEAST_SHARE * size.sum(), size.max())).nonzero()[0]
        kept = kept[np.argsort(-weights[kept], kind="stable")]
        return counts[kept], weights[kept] / weights[kept].sum()
