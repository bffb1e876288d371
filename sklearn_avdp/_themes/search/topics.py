"""Themes as groups of whole topics, where those explain which words occur together.

Given the right themes, no words are correlated across documents any more. If some grouping of the
sampler's topics achieves that, and one merge more plainly spoils it, there is nothing to improve:
refining would only wear away the small themes. Natural text seldom allows it.
"""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import linalg, sparse

from ..._conventions import NEARLY_ALL
from ..._kernels.jit import Array
from ..._kernels.threads import Threads, spans
from ..._topics.model.fold_in import fold_in
from ..corpus import Documents, Themes, Topics
from ..words import shorten
from .merging import members, merge, overlaps

# The correlations cost the square of the words. This many give each topic its most frequent ones.
_MOST_WORDS = 512
# A theme is used by this many documents. A topic of fewer explains them by heart.
_FEWEST_USERS = 3
# The strongest correlation, over that of noise: at most this if the themes explain the words, and
# this many times greater after a merge that joins two of them.
_EXPLAINED, _SPOILED = 1.2, 1.3
# Parts of one theme have words with this Bhattacharyya coefficient, at least.
_ALIKE = 0.1
# A group is background if nearly all documents have this part of its mean share.
_PART = 0.25


def group_topics(
    topics: Topics, rng: np.random.Generator, threads: Threads
) -> Callable[[Documents], Themes] | None:
    """If two or more groups explain the words, give what shares documents out among the fewest.

    No theme may be spent on a phrase, and yet the themes must leave none.
    """
    labels = _fewest_groups(topics, _Residuals(topics, topics.sample.facts, rng))
    if (
        labels is None
        or _Residuals(topics, topics.sample.counts, rng).strongest(labels) > _EXPLAINED
    ):
        return None
    shared = _is_background(topics.tokens @ members(labels))
    labels = np.where(shared[labels], -1, (~shared).cumsum()[labels] - 1)
    return partial(_share_out, topics, labels, threads)


class _Residuals:
    """What groups of topics leave unexplained of the sampled documents' main words."""

    def __init__(self, topics: Topics, used: sparse.csr_array, rng: np.random.Generator) -> None:
        counts, self.topics = topics.sample.counts, topics
        frequency = np.bincount(used.indices, minlength=counts.shape[1])
        order = np.lexsort((-frequency, _best_ranks(topics.word_topic)))
        self.words = order[frequency[order] > 1][:_MOST_WORDS]
        lengths = counts.sum(axis=1)[:, None]
        self.roots = np.sqrt(lengths / lengths.mean()).astype(np.float32)
        self.rates = (counts[:, self.words].toarray() / lengths).astype(np.float32)
        self.signs = rng.integers(2, size=self.rates.shape, dtype=np.int8) * 2 - 1

    def strongest(self, labels: Array) -> float:
        """Give the largest eigenvalue of the correlations, over what random signs leave of it."""
        words = self.topics.words(labels)
        chances = (words[self.words] / words.sum(axis=0).clip(1e-300)).astype(np.float32)
        shares = self.topics.shares().astype(np.float32) @ members(labels)
        columns = self._standardise(self.rates - shares @ chances.T)
        real, noise = (_largest_eigenvalue(each) for each in (columns, columns * self.signs))
        return real / max(noise, 1e-30)

    def _standardise(self, rates: Array) -> Array:
        columns = (rates - np.average(rates, 0, self.roots[:, 0] ** 2)) * self.roots
        return columns / np.linalg.norm(columns, axis=0).clip(1e-12)


def _best_ranks(word_topic: sparse.csr_array) -> Array:
    """Give each word's best rank in any topic."""
    cells = word_topic.tocoo()
    order = np.lexsort((-cells.data, cells.col))
    topic, best = cells.col[order], np.full(cells.shape[0], cells.shape[0])
    np.minimum.at(best, cells.row[order], np.arange(len(order)) - topic.searchsorted(topic))
    return best


def _largest_eigenvalue(columns: Array) -> float:
    inner = columns.T @ columns if len(columns) > columns.shape[1] else columns @ columns.T
    return float(linalg.eigvalsh(inner, subset_by_index=[len(inner) - 1] * 2)[0])


def _fewest_groups(topics: Topics, residuals: _Residuals) -> Array | None:
    """Bisect the order of the merges for the last level that explains the words."""
    most = min(len(topics.prior), len(topics.tokens) // _FEWEST_USERS)
    if most < 2 or len(residuals.words) < 2:
        return None
    level: Callable[[int], Array]
    level = cache(partial(merge, overlaps(topics.sample.vectors, topics.shares())))
    strongest = cache(lambda count: residuals.strongest(level(count)))
    if strongest(most) > _EXPLAINED:
        return None
    count = bisect_left(range(most), True, lo=2, key=lambda count: strongest(count) <= _EXPLAINED)
    shares = topics.shares() @ members(level(count))
    n_users = shares.sum(axis=0) ** 2 / np.square(shares).sum(axis=0)
    if n_users.min() < _FEWEST_USERS or strongest(count - 1) < _SPOILED * strongest(count):
        return None
    # That order joins small themes before the parts of a large one, which may so be left over.
    labels = level(count)
    while labels.max() > 1 and (fewer := _join(topics, labels)) is not None:
        if residuals.strongest(fewer) > _EXPLAINED:
            break
        labels = fewer
    return labels


def _join(topics: Topics, labels: Array) -> Array | None:
    """Merge the two groups whose words are most alike, if they may be parts of one theme."""
    words = topics.words(labels)
    roots = np.sqrt(words / words.sum(axis=0).clip(1e-300))
    likeness = np.triu(roots.T @ roots, 1)
    if likeness.max() < _ALIKE:
        return None
    kept, gone = divmod(int(likeness.argmax()), len(likeness))
    return np.unique(np.where(labels == gone, kept, labels), return_inverse=True)[1]


def _is_background(tokens: Array) -> Array:
    """Say which groups are in nearly every document, and hardly ever the whole of one."""
    lengths = tokens.sum(axis=1, keepdims=True)
    shares = tokens / lengths
    everywhere = np.mean(shares >= _PART * shares.mean(axis=0), axis=0) >= NEARLY_ALL
    shared = everywhere & (np.mean(lengths - tokens >= 1, axis=0) >= NEARLY_ALL)
    # Two subjects that every document mixes look the same, and leave too little to be the themes.
    return shared & (shared.sum() < len(shared) / 2)


def _share_out(topics: Topics, labels: Array, threads: Threads, documents: Documents) -> Themes:
    """Give all documents' tokens to the groups of topics. Those labelled -1 are background."""
    count = labels.max() + 1
    labels = np.where(labels < 0, count, labels)
    chances, counts = topics.words(labels), shorten(documents.counts)
    chances = chances / chances.sum(axis=0).clip(1e-300) + 1e-12
    shares = fold_in(documents.counts, chances, np.bincount(labels, topics.prior) + 1e-9, threads)
    rows = np.arange(len(shares)).repeat(np.diff(counts.indptr))
    for part in (slice(*span) for span in spans(counts.nnz, 1 + 2**20 // shares.shape[1])):
        counts.data[part] /= np.einsum(
            "ik,ik->i", shares[rows[part]], chances[counts.indices[part]]
        )
    words, own = (chances * (counts.T @ shares)).T, shares[:, :count]
    own = own / own.sum(axis=1, keepdims=True)
    return Themes.of("topics", words[:count], documents, own, words[count:].sum(axis=0))
