"""Counts the themes by what other documents confirm.

Themes are fitted to a part of the corpus, without the topic model, which has seen all of it. Half
of the words of each other document then choose its themes, and those predict the other half. The
*gain* is the log probability per word, beyond that without themes. A single word, a phrase or an
accident of some documents gains nothing.
"""

import math
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special, stats

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._topics.model.fold_in import fold_in
from ..corpus import Documents, Unit
from ..vectors import damp, sum_groups
from ..words import SCORING_CONCENTRATION
from . import documents as whole
from . import tokens

#: Each trial holds out one document in so many. As many other sets of themes rate the answer.
FOLDS = 4
# A larger corpus is sampled down to these. It would confirm ever finer themes, which nobody reads.
_MOST_DOCUMENTS, _MOST_ENTRIES = 8000, 400_000
# Trials start from so many groups, which is more themes than people read unasked.
_FIRST_GROUPS = 100
# Of a held-out word's probability, this share comes from the themes and the rest from the corpus.
_TRUST = 0.7
# Documents have one subject each, and are sorted more cleanly whole, if they then reach this share
# of the tokens' gain with as many themes, or this multiple with fewer.
_CLOSE, _FAR_AHEAD = 0.8, 2


class Level(NamedTuple):
    """Themes that some documents shaped."""

    words: sparse.csr_array  # (n_themes, n_words)
    gain: float
    #: Of the themes' shares.
    entropy: float


#: The levels of one descent, by their numbers of themes.
Trial = dict[int, Level]


def try_both(
    documents: Documents, implied: Array, rng: np.random.Generator, threads: Threads
) -> tuple[Unit, list[Trial]]:
    """Choose what to group, and give its trials. Words that others imply confirm nothing."""
    sample, held_out = _deal_folds(documents, rng)
    run, half = partial(_run, sample, implied, rng, threads), len(held_out) // 2
    by_tokens, by_documents = run("tokens", held_out[:half]), run("documents", held_out[:half])
    is_mixed = _is_mixed(by_tokens, by_documents)
    if is_mixed and confirmed_count(by_tokens := by_tokens + run("tokens", held_out[half:])) > 1:
        return "tokens", by_tokens
    return "documents", by_documents + run("documents", held_out[half:])


def try_one(
    unit: Unit, documents: Documents, implied: Array, rng: np.random.Generator, threads: Threads
) -> list[Trial]:
    """Give half as many trials, where it is known what to group."""
    sample, held_out = _deal_folds(documents, rng)
    return _run(sample, implied, rng, threads, unit, held_out[: len(held_out) // 2])


def confirmed_count(trials: list[Trial]) -> int:
    """Give the number of themes with the highest merit, or the median of those that may have it."""
    merits = _merits(trials)
    best = max(merits, key=merits.__getitem__)
    if best == 1:
        return 1
    counts, values = np.array(list(merits)[1:]), np.array(list(merits.values())[1:])
    own = np.array([list(_merits([each]).values())[1:] for each in trials])
    # One descent that went astray must not make every level plausible.
    scatter = stats.median_abs_deviation(own - own[:, counts == best], scale="normal")
    # Trials share most of their documents, which adds the second term (Nadeau and Bengio 2003).
    error = scatter * math.sqrt(1 / len(trials) + 1 / (FOLDS - 1)) + 1e-12
    chances = np.exp(-(((merits[best] - values) / error) ** 2) / 2).cumsum()
    return int(counts[chances.searchsorted(chances[-1] / 2)])


def gain_rate(trials: list[Trial], count: int) -> float:
    """Give what so many themes gain per nat of their entropy."""
    gain, entropy = _means(trials, count)
    return gain / entropy


def _is_mixed(by_tokens: list[Trial], by_documents: list[Trial]) -> bool:
    if (count := confirmed_count(by_tokens)) == 1:
        return False
    gains = [_means(by_documents, k)[0] for k in sorted(by_documents[0]) if k <= count]
    gain = _means(by_tokens, count)[0]
    return gains[-1] < _CLOSE * gain and max(gains) < _FAR_AHEAD * gain


def _merits(trials: list[Trial]) -> dict[int, float]:
    """The *merit* is the gain over the root of the entropy, and 0 for one theme.

    So a split pays if it gains half as much for its entropy as the themes so far do.
    """
    means = {k: _means(trials, k) for k in sorted(trials[0])} if trials else {}
    return {1: 0.0} | {k: gain / math.sqrt(entropy) for k, (gain, entropy) in means.items()}


def _means(trials: list[Trial], count: int) -> tuple[float, float]:
    gain, entropy = np.mean([each[count][1:] for each in trials], axis=0)
    return round(gain, 9), max(entropy, 1e-9)


def _deal_folds(documents: Documents, rng: np.random.Generator) -> tuple[Documents, list[Array]]:
    """Give a sample, and mark what each trial holds out. A small corpus gets more trials."""
    rows = rng.permutation(len(documents.copies))
    most = max(len(rows) * _MOST_ENTRIES // documents.facts.nnz, _FIRST_GROUPS)
    sample = documents.take(rows[: min(_MOST_DOCUMENTS, most)])
    deals = [rng.permutation(len(sample.copies)) % FOLDS for _ in range(2)]
    held_out = [deal == fold for deal in deals for fold in range(FOLDS)]
    return sample, held_out[: max(_MOST_ENTRIES // sample.facts.nnz, 2) * (len(rows) >= FOLDS)]


def _run(
    sample: Documents,
    implied: Array,
    rng: np.random.Generator,
    threads: Threads,
    unit: Unit,
    held_out: list[Array],
) -> list[Trial]:
    tasks = zip(held_out, rng.spawn(len(held_out)), strict=True)
    return threads.map(lambda x: _try(sample, x[0], implied, unit, x[1]), tasks, sample.facts.nnz)


def _try(
    documents: Documents, held_out: Array, implied: Array, unit: Unit, rng: np.random.Generator
) -> Trial:
    seen = documents.take(np.flatnonzero(~held_out))
    halves = _Halves.of(documents.facts[np.flatnonzero(held_out)], implied, rng)
    first = min(_FIRST_GROUPS, max(len(documents.copies) // FOLDS, 2))
    if unit == "tokens":
        start = tokens.deal_words(seen.facts, first, rng)
        levels = (each.by_word(each.values).T for each in tokens.descend(seen, start, 2))
    else:
        labels, values = rng.permutation(len(seen.copies)) % first, damp(seen.facts)
        levels = (sum_groups(values, x).toarray() for x in whole.descend(seen.vectors, labels, 2))
    return {len(words): halves.judge(words, unit) for words in levels}


class _Halves(NamedTuple):
    """Held-out documents, each of them several times, with their words dealt out anew."""

    given: sparse.csr_array
    #: Each row sums to 1 or is empty.
    hidden: sparse.coo_array
    #: The words that the two have as columns, and those that count at all.
    columns: Array
    counted: Array

    @classmethod
    def of(cls, facts: sparse.csr_array, implied: Array, rng: np.random.Generator) -> Self:
        columns = np.setdiff1d(facts.indices, np.flatnonzero(implied))
        n_deals = int(np.clip(_MOST_DOCUMENTS // facts.nnz, 1, FOLDS))
        values = sparse.vstack([damp(facts)[:, columns]] * n_deals, "coo")
        side = np.argsort(np.lexsort((rng.random(values.nnz), values.row))) % 2
        n_rows, shape = values.shape[0], (2 * values.shape[0], len(columns))
        given = sparse.csr_array((values.data, (values.row + n_rows * side, values.col)), shape)
        rows = values.row + n_rows * (1 - side)
        shares = values.data / np.bincount(rows, values.data)[rows]
        return cls(given, sparse.coo_array((shares, (rows, values.col)), shape), columns, ~implied)

    def judge(self, words: Array, unit: Unit) -> Level:
        weights = words @ self.counted + 1e-9
        weights /= weights.sum()
        level = Level(sparse.csr_array(words.astype(np.float32)), 0.0, special.entr(weights).sum())
        if not self.hidden.nnz:
            return level
        own = words[:, self.columns].T.astype(np.float64)
        # A word's probability in a theme over that in the corpus, with one more use spread evenly.
        lift = (own / weights + 1) / (own.sum(axis=1, keepdims=True) + 1)
        lift = np.ascontiguousarray(1 + _TRUST * (lift - 1))
        if unit == "tokens":
            shares = fold_in(
                self.given, lift, SCORING_CONCENTRATION * weights, Threads(), collapsed=True
            )
        else:
            shares = special.softmax(self.given @ np.log(lift) + np.log(weights), axis=1)
        odds = np.einsum("ik,ik->i", shares[self.hidden.row], lift[self.hidden.col])
        return level._replace(gain=np.average(np.log(odds), weights=self.hidden.data))
