"""Chooses what to group, and gives the themes that the corpus supports."""

import numpy as np
from scipy import sparse

from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..corpus import Documents, Themes, Topics, Unit
from .documents import as_themes, leading_topics, settle_documents, sort_documents
from .nested import divide, find_divisions
from .number import FOLDS, Trial, confirmed_count, gain_rate, try_both, try_one
from .tokens import group_tokens, settle_tokens
from .topics import group_topics


def find_themes(
    documents: Documents,
    topics: Topics,
    implied: Array,
    unit: Unit | None,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[Themes, list[Themes]]:
    """Also give others, which differ from those about as another seed's would.

    A warm fit knows the ``unit`` to group, and spares most of the trials.
    """
    sample = topics.sample
    if unit in (None, "topics") and (share_out := group_topics(topics, rng, threads)):
        halves = (rng.permutation(len(sample.copies))[::2] for _ in range(FOLDS))
        return share_out(documents), [share_out(sample.take(rows)) for rows in halves]
    if unit is None or unit == "topics":
        unit, trials = try_both(documents, implied, rng, threads)
    else:
        trials = try_one(unit, documents, implied, rng, threads)
    count, starts = confirmed_count(trials), _other_words(trials)
    if unit == "tokens":
        others = [settle_tokens(sample, each.T.toarray() + 1e-9, rng) for each in starts]
        return group_tokens(documents, topics, count, rng), others

    start = leading_topics(documents.vectors, topics.word_topic, threads)
    labels, divisions = sort_documents(documents.vectors, start, count, rng, threads), []
    if count > 1:
        rate = gain_rate(trials, count)
        divisions = find_divisions(documents, labels, implied, rate, rng, threads)

    def finish(documents: Documents, labels: Array) -> Themes:
        return as_themes(documents, divide(documents.vectors, labels, divisions, rng, threads))

    themes = finish(documents, labels)
    return themes, [finish(sample, settle_documents(sample, each)) for each in starts] or [themes]


def _other_words(trials: list[Trial]) -> list[sparse.csr_array]:
    """Give some trials' themes, each at the count that half of the trials confirm."""
    others, half = [], max(len(trials) // 2, 1)
    for k, trial in enumerate(trials[:FOLDS]):
        count = confirmed_count((trials * 2)[k * half // 2 :][:half])
        words = trial[max(count, 2)].words
        others.append(words if count > 1 else sparse.csr_array(words.sum(axis=0)[None]))
    return others
