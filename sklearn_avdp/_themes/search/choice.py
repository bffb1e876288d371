"""Chooses what to group: whole topics, tokens or whole documents."""

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._topics.model.fold_in import complete
from ..corpus import Documents, Themes, Topics
from ..noise import DECISIVE
from ..vectors import sum_groups
from . import documents as whole
from . import tokens
from .topics import group_topics

# The trial makes this many themes from at most about this many entries, to be quick.
_TRIAL_THEMES, _TRIAL_ENTRIES = 16, 400_000
# One document in this many is held out. A theme of the trial needs as many to learn from.
_FOLDS = 5
# Tokens are grouped for prediction and so often predict better. But where whole documents
# reach this share of their gain, documents have one subject, which is then sorted more cleanly.
_CLOSE = 0.8
# The share of a theme's probability that goes to the corpus's words, and the pseudo-counts tried.
_SMOOTHING, _CONCENTRATIONS = 0.2, (1.0, 4.0, 16.0)


def find_themes(
    documents: Documents,
    topics: Topics,
    count: int | None,
    rng: np.random.Generator,
    threads: Threads,
) -> Themes:
    """Give ``count`` themes, or as many as the corpus has."""
    if themes := group_topics(documents, topics, count, rng, threads):
        return themes
    mixed = _mix_subjects(documents, topics, rng, threads)
    search = tokens.group_tokens if mixed else whole.group_documents
    return search(documents, topics, count, rng, threads)


def _mix_subjects(
    documents: Documents, topics: Topics, rng: np.random.Generator, threads: Threads
) -> bool:
    """Try both searches at one number of themes, and compare them on held-out documents."""
    rows = rng.permutation(len(documents.copies))
    rows = rows[: max(_FOLDS * _TRIAL_THEMES, len(rows) * _TRIAL_ENTRIES // documents.counts.nnz)]
    held_out, seen = (documents.take(each) for each in np.split(rows, [len(rows) // _FOLDS]))
    count = min(_TRIAL_THEMES, len(seen.copies) // _FOLDS)
    if count < 2:
        return False
    present = seen.excess.sign()
    *_, assignment = tokens.descend(seen, tokens.first_groups(topics, 2 * count), count)
    *_, labels = whole.descend(seen.vectors, topics, count, rng, threads)
    by_tokens, by_documents = (
        _gain(words, held_out.excess.sign(), threads)
        for words in (
            assignment.by_word(np.ones(present.nnz)),
            sum_groups(present, labels).toarray().T,
        )
    )
    # Long documents come close by style alone, so decisive odds for each are enough too.
    allowed = np.clip((1 - _CLOSE) * by_tokens, 0, DECISIVE * len(held_out.copies))
    return bool(by_tokens - by_documents > allowed)


def _gain(words: Array, present: sparse.csr_array, threads: Threads) -> float:
    """Give the log probability of half of each document's words, less that without themes."""
    words = np.ascontiguousarray(words, np.float64) + 1e-12
    corpus = (words.sum(axis=1, keepdims=True) + 1) / (words.sum() + len(words))
    themes = (1 - _SMOOTHING) * words / words.sum(axis=0) + _SMOOTHING * corpus
    weights = words.sum(axis=0) / words.sum()
    best = max(
        complete(present, [(themes, each * weights)], 0, threads, True)[0]
        for each in _CONCENTRATIONS
    )
    return best - complete(present, [(themes @ weights[:, None], np.ones(1))], 0, threads, True)[0]
