"""Cuts the tree as the parameters ask, and describes the themes of that cut."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._grouping.cuts import Counts, Tree, cut_tree, halve_group, regraft
from .._grouping.levels import Levels
from .._grouping.lineage import Lineage
from .._grouping.tree import Merges, largest_first
from .._kernels.jit import Array
from .._kernels.threads import Threads
from .._topics.reading import by_word
from .rule import Placed, Rule, restore_rows
from .splits import find_members, split_further, split_piece
from .vectors import sum_groups
from .words import Shared, Words


class Corpus(NamedTuple):
    """The distinct documents, in the words and among the roots of what a fit has ``found``."""

    found: dict[str, Any]
    counts: sparse.csr_array
    copies: Array
    placed: Placed

    @classmethod
    def of(
        cls, found: dict[str, Any], counts: sparse.csr_array, copies: Array, threads: Threads
    ) -> Self:
        """Take counts in the columns of X."""
        rule = Rule.restore(found["rule"])
        counts = rule.widen(by_word(counts, rule.table))
        return cls(found, counts, copies, rule.place(counts, rule.fold_in(counts, threads)))


class Choice(NamedTuple):
    """A tree's pieces, and the theme of each: in the cut, and then after each edit."""

    rule: Rule
    merges: Merges
    stages: list[Array]
    n_themes: int


class Answer(NamedTuple):
    """The themes of a choice."""

    #: With only the splits that it needs.
    rule: Rule
    stages: list[Array]
    words: Words
    weights: Array
    seed_themes: Array
    #: The order in which the tree merges them, and the theme that leads each document.
    merges: Merges
    labels: Array


def cut_themes(
    corpus: Corpus, levels: Levels, lineage: Lineage | None, request: Counts, least: float
) -> tuple[Choice, Array, dict[str, Array]]:
    """Also give the themes' stability, and the table of the levels.

    ``least`` is the fewest documents that a theme must lead. Seeded themes may lead fewer.
    """
    (found, _, copies, placed), tree = corpus, levels.tree
    if lineage:
        tree, request = lineage.follow(tree, request)
        levels = levels._replace(tree=tree)
    rule = Rule.restore(found["rule"])
    sizes = _sizes(rule, placed, copies)
    spared = np.isin(np.arange(len(sizes)), _seed_pieces(rule, placed, found["seeds"]))
    count = levels.choose(request, sizes + least * spared, least)
    groups = cut_tree(tree, count, sizes + least * spared, least).groups
    stability = levels.stability(groups, count, sizes, least)
    if count and count > len(groups) and not least:  # a part is then rated as its whole is
        rule = split_further(rule, placed, count, found["plane_seed"])
        stability = _inherit(stability, rule)
        groups = np.arange(len(stability))
    if count and len(stability) < count:
        raise ValueError(_why_not(count, len(stability), least))

    if lineage:
        pieces, weights = _inherit(np.arange(len(sizes)), rule), _sizes(rule, placed, copies)
        number = lineage.number(groups, pieces, weights, len(stability))
    else:
        needed, (own,) = _needed(rule, [groups])
        number = largest_first(
            np.arange(len(stability)), np.bincount(own, _divide_roots(needed, corpus)[1])
        )
    n_themes = max(number.max() + 1, lineage.n_places if lineage else 0)
    choice = Choice(rule, _deepen(tree, rule), [number[groups]], n_themes)
    return choice, np.bincount(number, stability, n_themes), levels.table(sizes)


def edit_themes(
    corpus: Corpus, tree: Tree, cut: Rule, stages: list[Array], n_themes: int, numbers: list[int]
) -> Choice:
    """Merge several themes of a cut, or split one."""
    rule = max(Rule.restore(corpus.found["rule"]), cut, key=lambda each: len(each.parents))
    themes = _inherit(stages[-1], rule)
    if len(numbers) > 1:
        themes[np.isin(themes, numbers)] = numbers[0]
    else:
        if len(own := np.flatnonzero(themes == numbers[0])) == 1:
            rule = split_piece(rule, corpus.placed, own[0], corpus.found["plane_seed"])
            themes = _inherit(themes, rule)
        if (own := themes == numbers[0]).sum() == 1:
            raise ValueError(
                f"Theme {numbers[0]} cannot be split: X has no two documents of it that their "
                "words tell apart. Pass the training documents, or choose another theme."
            )
        side, sizes = (
            halve_group(_deepen(tree, rule), own),
            _sizes(rule, corpus.placed, corpus.copies),
        )
        themes[own & ~side if sizes @ side > sizes @ own / 2 else side] = n_themes
        n_themes += 1
    stages = [*(_inherit(each, rule) for each in stages), themes]
    return Choice(rule, _deepen(tree, rule), stages, n_themes)


def describe_themes(corpus: Corpus, choice: Choice) -> Answer:
    """A theme that has gone has no words and no weight."""
    (found, _, _, placed), groups = corpus, choice.stages[-1]
    rule, stages = _needed(choice.rule, choice.stages)
    words, weights = _divide_roots(rule, corpus)
    live, themes = np.unique(stages[-1], return_inverse=True)
    shared, order = Shared(*found["words"]["shared"]), regraft(choice.merges, groups)
    words = sum_groups(words, themes).toarray()
    return Answer(
        rule,
        stages,
        Words.of(words, shared, rule.table.columns, np.isin(np.arange(choice.n_themes), live)),
        np.bincount(stages[-1], weights, choice.n_themes),
        stages[-1][_seed_pieces(rule, placed, found["seeds"])],
        [(groups[a], groups[b]) for a, b in order[len(groups) - len(live) :]],
        rule.pool(placed.shares, placed if len(rule.parents) else None, stages, choice.n_themes)[1],
    )


def _needed(rule: Rule, stages: list[Array]) -> tuple[Rule, list[Array]]:
    """Leave out the splits after the last that parts two themes."""
    count = len(rule.weights)
    divides = np.any([each[count:] != each[rule.parents] for each in stages], axis=0)
    depth = int(np.flatnonzero(divides).max(initial=-1)) + 1
    return rule.first(depth), [each[: count + depth] for each in stages]


def _inherit(values: Array, rule: Rule) -> Array:
    """Give each further piece of the rule the value of its parent."""
    result = values.tolist()
    for parent in rule.parents[len(values) - len(rule.weights) :]:
        result.append(result[parent])
    return np.array(result)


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


def _deepen(tree: Tree, rule: Rule) -> Merges:
    """Hang the rule's further splits below the tree."""
    splits = [(parent, new) for new, parent in enumerate(rule.parents.tolist(), len(rule.weights))]
    return splits[len(tree.links) - len(rule.weights) :][::-1] + tree.merges


def _divide_roots(rule: Rule, corpus: Corpus) -> tuple[sparse.csr_array, Array]:
    """Share each root's words and weight among its pieces, as their documents have them."""
    found, counts, copies, placed = corpus
    words, roots, members = (
        restore_rows(found["words"]["counts"]),
        rule.roots(),
        find_members(rule, placed),
    )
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
