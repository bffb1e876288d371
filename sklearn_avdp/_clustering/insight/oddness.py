"""Scores rows by their distance from the crowd, behind which no bunch of outliers can hide."""

from typing import NamedTuple, Self

import numpy as np

from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..sample import Sample, fixed_rng
from ..space import Space

# The crowd is this share of the rows, or half of the usual cluster if that is less.
_CROWD = 1 / 8
# It is stood for by anchors: as many as give this many distances in all, or so many in the crowd,
# but no more than this.
_DISTANCES, _LEAST_CROWD, _MOST_ANCHORS = 2**25, 4, 1024


class Crowd(NamedTuple):
    """Some rows that stand for all, in units of each coordinate's mean deviation."""

    space: Space
    anchors: Array
    n_nearest: int

    @classmethod
    def of(cls, sample: Sample, space: Space, weights: Array) -> Self:
        """Take anchors from each component in proportion. ``weights`` are the clusters'."""
        deviation = np.nanmean(abs(space.place(sample.rows)), axis=0) * space.unit
        # A level's mean deviation is its share. By that alone, a rare one would lie as far out
        # as a gross error. It lies as far as a number that is just as rare.
        rarity = np.sqrt(-2 * np.log(deviation.clip(1e-300, 0.5)))
        deviation = np.where(np.isnan(space.level), deviation, np.sqrt(2 / np.pi) / rarity)
        space = space._replace(unit=np.where(deviation > 0, deviation, space.unit))
        weights = np.sort(weights)[::-1] / weights.sum()
        share = min(_CROWD, weights[weights.cumsum().searchsorted(0.5)] / 2)
        affordable = _DISTANCES / (len(sample.rows) * sample.thinning)
        count = int(min(max(affordable, _LEAST_CROWD / share), _MOST_ANCHORS))
        order = np.lexsort(
            (fixed_rng("anchors").random(len(sample.rows)), sample.shares.argmax(axis=1))
        )
        running = sample.weight[order].cumsum()
        chosen = order[running.searchsorted((np.arange(count) + 0.5) * running[-1] / count)]
        anchors = np.nan_to_num(space.place(sample.rows[chosen])).astype(np.float32)
        return cls(space, anchors, max(round(share * count), 1))

    def distance(self, rows: Array, threads: Threads) -> Array:
        """Give the mean distance to the nearest anchors, over the entries that a row has."""
        parts = spans(len(rows), 1 + 2**19 // len(self.anchors))
        cost = 5.0 * len(rows) * len(self.anchors)
        return np.concatenate(threads.map(lambda at: self._distance(rows[slice(*at)]), parts, cost))

    def _distance(self, rows: Array) -> Array:
        points = self.space.place(rows).astype(np.float32)
        known = ~np.isnan(points)
        points[~known] = 0
        squared = points @ (-2 * self.anchors.T)
        squared += (self.anchors**2).sum(axis=1) if known.all() else known @ self.anchors.T**2
        squared.sort(axis=1)  # in vectors, and so quicker than a partition
        nearest = squared[:, : self.n_nearest] + (points**2).sum(axis=1, keepdims=True)
        return np.sqrt(nearest.clip(0)).mean(axis=1) / np.sqrt(known.sum(axis=1).clip(1))
