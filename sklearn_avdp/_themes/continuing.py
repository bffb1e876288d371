"""Makes themes that continue the last fit's, from those of a fresh search."""

from typing import Any

import numpy as np
from scipy import sparse

from .._grouping.continuing import FADED, Cells, Last, continue_vote
from .._grouping.lineage import Lineage
from .._grouping.tree import crosstab
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.reading import by_word
from .corpus import Documents, Themes
from .past import Past
from .rule import Rule
from .search.documents import as_themes
from .search.merging import PASSES
from .search.tokens import settle_tokens
from .vectors import nearest_rows, sum_groups

# A theme's earlier counts of words go on counting this much.
_MEMORY = 0.5
# A word is new if it has so many times the uses that were expected, and two more.
_SURGE = 4


def continue_themes(
    past: Past,
    old_counts: sparse.csr_array,
    documents: Documents,
    columns: Array,
    found: list[Themes],
    may_join: bool,
    rng: np.random.Generator,
    threads: Threads,
) -> tuple[Themes, Cells]:
    """The first of those ``found`` is the search's answer. The origins of the result are cells."""
    search, old, weight = found[0], past.words(columns), documents.copies
    last, shares = _ask(past.model, old_counts, threads)
    votes = [nearest_rows(documents.vectors, each.centres) for each in found]
    present, fresh = np.unique(votes[0], return_inverse=True)
    is_strange = _find_strange(search.centres[present], weight @ documents.counts, old.sum(axis=0))
    is_whole, familiar = search.unit == "documents", weight * ~is_strange[fresh]
    kept = familiar @ shares >= FADED * familiar.sum() * last.weights
    if not is_whole:  # such a theme need lead no document, and so fades by its share of all
        last = last._replace(weights=~kept)
    cells = continue_vote(last, fresh, votes, is_strange, weight, may_join and is_whole)

    labels, count = cells.labels.copy(), len(cells.roots)
    is_open = labels < 0
    centres = sum_groups(documents.vectors[~is_open], labels[~is_open], count=count)
    labels[is_open] = nearest_rows(documents.vectors[is_open], centres)
    if not is_whole:
        unled = np.setdiff1d(
            np.flatnonzero(kept & (np.asarray(past.model.weights_) > 0)),
            cells.numbers[~cells.is_new],
        )
        cells = add_cells(cells, unled, False)
    memory = _share_words(old, cells, sum_groups(documents.counts, labels, count=len(cells.roots)))
    if is_whole:
        themes = as_themes(documents, labels)
    else:
        start = memory * (search.words.sum() / memory.sum())
        (new,) = cells.is_new.nonzero()
        start[new] = search.words[present[crosstab(labels, fresh, weight)[new].argmax(axis=1)]]
        # In more passes, the borders would wander.
        themes = settle_tokens(documents, start.T + 1e-9, rng, PASSES)._replace(unit=search.unit)
    return themes._replace(words=themes.words + _MEMORY * memory[themes.origins]), cells


def add_cells(cells: Cells, numbers: Array, is_new: bool) -> Cells:
    """Add a root without documents for each of some numbers."""
    roots = cells.roots.max() + 1 + np.arange(len(numbers))
    added = roots, numbers, np.full(len(numbers), is_new)
    return Cells(cells.labels, *map(np.append, cells[1:], added))


def _ask(earlier: Any, counts: sparse.csr_array, threads: Threads) -> tuple[Last, Array]:
    """Also give its themes' shares. A document's root is the largest within its theme."""
    table, weights = earlier._words(), np.array(earlier.weights_, float)
    counts = by_word(counts, table)
    shares, numbers = earlier._follow(counts, table, threads)
    if not earlier._cut or earlier._is_edited():
        return Last(numbers, numbers, weights), shares
    rule, lineage = Rule.restore(earlier._cut["rule"]), Lineage.restore(earlier._lineage)
    holds = crosstab(earlier._cut["stages"][-1], rule.roots(), np.ones(len(rule.roots()))) > 0
    roots = holds.argmax(axis=1)[numbers]
    if holds.sum(axis=1).max() > 1:
        roots = np.where(holds[numbers], rule.fold_in(rule.widen(counts), threads), -1).argmax(
            axis=1
        )
    return Last(lineage.roots[roots] if lineage else roots, numbers, weights), shares


def _find_strange(centres: sparse.csr_array, uses: Array, old_uses: Array) -> Array:
    """Mark the themes that are mostly made of words which were rare or unknown."""
    known = old_uses > 0
    expected = old_uses * (uses[known].sum() / max(old_uses.sum(), 1e-300))
    squares = centres.power(2)
    return squares @ (uses > _SURGE * (expected + 2)) > squares.sum(axis=1) / 2


def _share_words(old: Array, cells: Cells, used: sparse.csr_array) -> Array:
    """Share each number's old words among its cells, as their documents use them."""
    own = (used.toarray() + 1e-6) * ~cells.is_new[:, None]
    totals = sum_groups(own, cells.numbers)[cells.numbers]
    return old[cells.numbers] * own / totals.clip(1e-300)
