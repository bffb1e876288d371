"""Cuts the tree as the parameters ask, and describes the themes of that cut."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._grouping.cuts import Counts, Tree, cut_tree, regraft
from .._grouping.levels import Levels
from .._grouping.tree import Merges, largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.reading import by_word
from .rule import Placed, Rule, restore_rows
from .splits import find_members, split_further
from .vectors import sum_groups
from .words import Shared, Words


class Answer(NamedTuple):
    """The themes of a cut, the largest first."""

    #: The rule with the splits that the cut needs, and the theme of each of its pieces.
    rule: Rule
    themes: Array
    words: Words
    weights: Array
    stability: Array
    seed_themes: Array
    #: The order in which the tree merges them.
    merges: Merges
    table: dict[str, Array]


def cut_themes(
    found: dict[str, Any],
    levels: Levels,
    counts: sparse.csr_array,
    copies: Array,
    request: Counts,
    least: float,
    threads: Threads,
) -> Answer:
    """``least`` is the fewest documents that a theme must lead. Seeded themes may lead fewer."""
    rule, tree = Rule.restore(found["rule"]), levels.tree
    counts = by_word(counts, rule.table)
    counts.resize(len(copies), len(rule.vector_weights))
    placed = rule.place(counts, rule.fold_in(counts, threads))
    sizes = _sizes(rule, placed, copies)
    table = levels.table(sizes)
    spared = np.isin(np.arange(len(sizes)), _seed_pieces(rule, placed, found["seeds"]))
    count = levels.choose(request, sizes + least * spared, least)
    groups = cut_tree(tree, count, sizes + least * spared, least).groups
    stability = levels.stability(groups, count, sizes, least)
    if count and count > len(groups) and not least:  # a part is then rated as its whole is
        rule = split_further(rule, placed, count, found["plane_seed"])
        tree, stability = _deepen(tree, rule, stability)
        groups = np.arange(len(stability))
    if count and len(stability) < count:
        raise ValueError(_why_not(count, len(stability), least))

    order = regraft(tree.merges, groups)[len(groups) - len(stability) :]
    divides = np.flatnonzero(groups[len(rule.weights) :] != groups[rule.parents])
    rule = rule.first(divides.max(initial=-1) + 1)
    own = groups[: len(rule.weights) + len(rule.parents)]
    words, weights = _divide_roots(rule, placed, counts, copies, found["words"]["counts"])
    number = largest_first(np.arange(len(stability)), np.bincount(own, weights))
    themes, shared = number[own], Shared(*found["words"]["shared"])
    return Answer(
        rule,
        themes,
        Words.of(sum_groups(words, themes).toarray(), shared, rule.table.columns),
        np.bincount(themes, weights),
        stability[np.argsort(number)],
        themes[_seed_pieces(rule, placed, found["seeds"])],
        [(number[groups[a]], number[groups[b]]) for a, b in order],
        table,
    )


def _sizes(rule: Rule, placed: Placed, copies: Array) -> Array:
    shares, labels = rule.divide(placed.shares, placed)
    return np.bincount(labels, copies, shares.shape[1])


def _seed_pieces(rule: Rule, placed: Placed, seeds: list[tuple[int, Array]]) -> Array:
    """Follow each seed down from its root, to the side with more uses of its words."""
    pieces, members = [], find_members(rule, placed) if seeds else []
    for piece, words in seeds:
        uses = (placed.scaled[:, words] > 0).sum(axis=1)
        held = np.array([uses[rows].sum() for rows in members])
        splits = list(enumerate(rule.parents, len(rule.weights)))
        beyond = {}
        for new, parent in splits[::-1]:
            beyond[new] = held[new] > held[parent]
            held[parent] += held[new]
        for new, parent in splits:
            piece = new if parent == piece and beyond[new] else piece
        pieces.append(piece)
    return np.array(pieces, np.intp)


def _deepen(tree: Tree, rule: Rule, stability: Array) -> tuple[Tree, Array]:
    """Hang further splits below the tree."""
    further = list(enumerate(rule.parents.tolist(), len(rule.weights)))[
        len(stability) - tree.n_found :
    ]
    rated = stability.tolist()
    for _, parent in further:
        rated.append(rated[parent])
    merges = [(parent, new) for new, parent in further[::-1]] + tree.merges
    return tree._replace(merges=merges), np.array(rated)


def _divide_roots(
    rule: Rule, placed: Placed, counts: sparse.csr_array, copies: Array, saved: Any
) -> tuple[sparse.csr_array, Array]:
    """Share each root's words and weight among its pieces, as their documents have them."""
    words, roots, members = restore_rows(saved), rule.roots(), find_members(rule, placed)
    rows, weights = [words[[root]] for root in roots], rule.weights[roots]
    for root in np.unique(roots[len(rule.weights) :]):
        pieces = np.flatnonzero(roots == root)
        amounts = [
            (members[k], copies[members[k]] * placed.shares[members[k], root]) for k in pieces
        ]
        size = np.array([each.sum() for _, each in amounts]) + 1e-12
        used = np.array([each @ counts[own] for own, each in amounts])[:, :-1]
        used += 1e-12 * size[:, None] * ~used.any(axis=0)
        weights[pieces] *= size / size.sum()
        for piece, share in zip(pieces, used / used.sum(axis=0), strict=True):
            rows[piece] = sparse.csr_array(rows[piece].toarray() * share)
    return sparse.vstack(rows, "csr"), weights


def _why_not(count: int, found: int, least: float) -> str:
    if least:
        return (
            f"The tree has no {count} themes that each lead {least:,} documents or more, but only "
            f"{found}. Lower min_theme_size or n_themes."
        )
    return (
        f"n_themes={count} is more than the {found} kinds of document that their words tell apart. "
        "Lower n_themes, or pass more documents."
    )
