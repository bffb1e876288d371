"""From a fitted topic model to the tree: documents, a search, roots, pieces and replicas."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._grouping.continuing import allows_joins
from .._grouping.cuts import Counts
from .._grouping.levels import Levels
from .._grouping.lineage import Lineage
from .._kernels.jit import Array
from .._kernels.streams import new_seed
from .._kernels.threads import Threads
from .._topics.model.corpus import drop_empty_columns
from . import fillers
from .boilerplate import remove_boilerplate
from .continuing import add_cells, continue_themes
from .corpus import Documents, Topics, Unit
from .hierarchy import grow, place, replicate, root_rule
from .past import Past
from .phrases import find_echoes
from .rule import Rule, save_rows
from .search.choice import find_themes
from .seeds import honour_seeds, locate_seeds
from .words import Shared


class Found(NamedTuple):
    """All that a cut needs beside the documents. In a first fit, the request has no part."""

    unit: Unit
    rule: Rule
    levels: Levels
    #: The roots' counts with the background in them, and what ``Words.of`` takes with those.
    words: dict[str, Any]
    #: The root and the words of each list of seed words.
    seeds: list[tuple[int, Array]]
    plane_seed: int
    lineage: Lineage | None


def find_tree(
    model: Any,
    counts: sparse.csr_array,
    copies: Array,
    seeds: list[Array],
    names: Array | None,
    past: Past | None,
    request: Counts,
    rng: np.random.Generator,
    threads: Threads,
) -> Found:
    """Take a topic model, its distinct documents, and the columns of each list of seed words.

    The ``names`` of the columns are given if they are the words of raw texts.
    """
    given, (counts, columns), unit = counts, drop_empty_columns(counts), None
    if past:  # the themes remember words that these documents lack
        columns = np.union1d(columns, past.columns)
        shape, words = (len(copies), len(columns)), columns.searchsorted(given.indices)
        counts = sparse.csr_array(
            (given.data, words.astype(counts.indices.dtype), given.indptr), shape
        )
        unit = past.model.grouped_by_ if np.count_nonzero(past.model.weights_) > 1 else None
    seeds, table = locate_seeds(seeds, columns), model._words()
    cleaned = remove_boilerplate(counts, table.counts_of(columns))
    in_phrase, implied = find_echoes(cleaned)
    is_filler = fillers.find_fillers(cleaned, None if names is None else names[columns])
    documents = Documents.of(cleaned, copies, np.where(is_filler, fillers.WEIGHT, 1) * ~in_phrase)
    topics = Topics.of(table, model._prior(), columns, documents, rng, threads)
    themes, others = find_themes(documents, topics, implied, unit, rng, threads)
    if past:
        may_join = allows_joins(past.model, request, len(copies))
        old, found = past.translate(given), [themes, *others]
        themes, cells = continue_themes(
            past, old, documents, columns, found, may_join, rng, threads
        )
    themes, seeded = honour_seeds(themes, documents, seeds)

    shared = Shared.of(themes.background + copies @ (counts - cleaned), cleaned, is_filler)
    rule, seed = root_rule(themes, documents, shared, columns), new_seed(rng)
    whole = grow(rule, place(rule, counts, threads), documents, seeded, seed)
    replicas = threads.map(
        lambda task: replicate(whole, task[0], topics.sample, topics.rows, shared, seeds, task[1]),
        [(each, new_seed(rng)) for each in others],
        topics.sample.counts.nnz,
    )
    words = {"counts": save_rows(sparse.csr_array(themes.words)), "shared": tuple(shared)}
    seeded_words = list(zip(seeded.tolist(), seeds, strict=True))
    lineage = None
    if past:  # a theme that a seed has added is a newcomer beside the largest
        origins, added = themes.origins.copy(), themes.origins < 0
        origins[added] = len(cells.roots) + np.arange(added.sum())
        cells = add_cells(
            cells, np.full(added.sum(), cells.numbers[themes.origins[~added][0]]), True
        )
        lineage = Lineage.of(cells, origins[whole.rule.roots()], past.model, request)
    return Found(
        themes.unit, whole.rule, Levels(whole.tree, replicas), words, seeded_words, seed, lineage
    )
