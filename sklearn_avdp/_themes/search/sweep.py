"""Shares each word of each document out among groups of tokens.

A word goes to the groups that the rest of its document uses, and in which *other* documents have
it. Leaving the whole document out keeps a long one from holding a group of its own.
"""

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array, helper, inline, kernel
from ..._kernels.simd import LANES, cumulative_sum, last_lane, load, maximum, padded, splat, store
from ..._kernels.threads import spans
from ..vectors import damp
from .moves import WORK

# Every group gives all words this much probability, in equal parts, beside its own 1. So groups
# form around frequent words, and do not follow the rare ones, which are mostly noise.
_SMOOTHING = 0.7
# A document's pseudo-counts. With fewer, a document's main subject absorbs its other ones.
_CONCENTRATION = 8.0
# Passes over a document in each visit, and in its first, which starts from nothing.
_PASSES, _FIRST_PASSES = 2, 4


class Assignment:
    """The chance that each entry of a matrix of counts belongs to each group."""

    def __init__(self, counts: sparse.csr_array, words: Array) -> None:
        """Start from the groups' counts of words, a row per word."""
        self.shape = counts.shape
        self.starts, self.words = counts.indptr.astype(np.int64), counts.indices.astype(np.int32)
        self.values = damp(counts).data.astype(np.float32)
        self.n_groups = words.shape[1]
        self.chances = np.zeros((counts.nnz, padded(self.n_groups)), np.float32)
        sums = np.zeros((len(words), self.chances.shape[1]), np.float32)
        sums[:, : self.n_groups] = words * (self.values.sum() / words.sum())
        self._visit(sums, _FIRST_PASSES, learn=False)

    def refine(self, n_sweeps: int) -> None:
        """Visit every document some times."""
        sums = self._sums(self.values)
        for _ in range(n_sweeps):
            self._visit(sums, _PASSES, learn=True)

    def regroup(self, labels: Array) -> None:
        """Merge the groups that have one label."""
        self.n_groups = labels.max() + 1
        members = np.eye(padded(self.n_groups), dtype=np.float32)[labels]
        self.chances = self.chances[:, : len(labels)] @ members

    def by_word(self, values: Array) -> Array:
        """Share out a value per entry, and give the totals with a row per word."""
        return self._sums(values)[:, : self.n_groups].astype(np.float64)

    def shares(self) -> Array:
        """Give the groups' shares of each document."""
        entries = self.values, np.arange(len(self.values)), self.starts
        totals = sparse.csr_array(entries, (self.shape[0], len(self.values))) @ self.chances
        totals = totals[:, : self.n_groups].astype(np.float64) + 1e-12
        return totals / totals.sum(axis=1, keepdims=True)

    def _sums(self, values: Array) -> Array:
        entries = values.astype(np.float32), self.words, np.arange(len(values) + 1)
        return sparse.csc_array(entries, (self.shape[1], len(values))) @ self.chances

    def _visit(self, sums: Array, n_passes: int, learn: bool) -> None:
        sizes, prior = sums.sum(0, np.float64), np.zeros(sums.shape[1], np.float32)
        prior[: self.n_groups] = _CONCENTRATION / self.n_groups  # the padding gets no chance
        state = self.starts, self.words, self.values, self.chances, sums, sizes, prior
        for span in spans(self.shape[0], 1 + WORK * self.shape[0] // self.chances.size):
            _sweep(*state, n_passes, float(learn), *span)


@kernel
def _sweep(
    starts: Array,
    words: Array,
    values: Array,
    chances: Array,
    sums: Array,
    sizes: Array,
    prior: Array,
    n_passes: int,
    learn: float,
    first: int,
    last: int,
) -> None:
    """Update some documents' chances. If ``learn`` is 1, the sums hold them and follow them."""
    width, longest, floor = len(prior), 0, splat(_SMOOTHING / len(sums))
    for document in range(first, last):
        longest = max(longest, starts[document + 1] - starts[document])
    rates, used = np.empty((longest, width), np.float32), np.empty(width, np.float32)
    fresh, scales = np.empty(width, np.float32), np.empty(width, np.float32)
    for document in range(first, last):
        start, stop = starts[document], starts[document + 1]
        for k in range(width):
            used[k] = 0
        for entry in range(start, stop):
            _add_row(used, 0, chances, entry, values[entry], width)
            _add_row(sums, words[entry], chances, entry, -learn * values[entry], width)
        for k in range(width):
            sizes[k] -= learn * used[k]
            scales[k] = 1 / (max(sizes[k], 0.0) + 1)
        for row in range(stop - start):
            for k in range(0, width, LANES):
                others = maximum(load(sums, words[start + row] * width + k), splat(0))
                store(rates, row * width + k, others * load(scales, k) + floor)
        for _ in range(n_passes):
            _pass(values[start:stop], rates, prior, chances[start:stop], used, fresh)
        for entry in range(start, stop):
            _add_row(sums, words[entry], chances, entry, learn * values[entry], width)
        for k in range(width):
            sizes[k] += learn * used[k]


@inline
def _add_row(to: Array, to_row: int, rows: Array, row: int, scale: float, width: int) -> None:
    for k in range(0, width, LANES):
        at = to_row * width + k
        store(to, at, load(to, at) + splat(scale) * load(rows, row * width + k))


@helper
def _pass(
    values: Array, rates: Array, prior: Array, chances: Array, used: Array, fresh: Array
) -> None:
    """Update each word's chances from the rest of the document, as CVB0 does."""
    width = len(prior)
    for row in range(len(values)):
        at, total = row * width, splat(0)
        for k in range(0, width, LANES):
            others = maximum(load(used, k) + splat(-values[row]) * load(chances, at + k), splat(0))
            weight = (others + load(prior, k)) * load(rates, at + k)
            store(used, k, others)
            store(fresh, k, weight)
            total = total + weight
        scale = splat(1 / last_lane(cumulative_sum(total)))
        for k in range(0, width, LANES):
            chance = load(fresh, k) * scale
            store(chances, at + k, chance)
            store(used, k, load(used, k) + splat(values[row]) * chance)
