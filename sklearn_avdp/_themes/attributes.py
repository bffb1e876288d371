"""Sets the attributes that depend on the cut, for a fit, a recut or an edit, and follows the cut.

The ``model`` is a copy of the estimator, which nobody sees if that fails.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._grouping.answer import edit_stability
from .._grouping.cuts import Counts, in_rows
from .._grouping.levels import Levels
from .._grouping.lineage import Lineage
from .._kernels.jit import Array
from .._kernels.threads import Threads, spans
from .cutting import Choice, Corpus, cut_themes, describe_themes, edit_themes
from .drift import count_themes
from .rule import Rule
from .seeds import check_room
from .tree import build_tree

#: The shares of so many documents in all themes take a few megabytes.
BLOCK_DOCUMENTS = 4096


def set_answer(
    model: Any,
    counts: sparse.csr_array,
    copies: Array,
    n_documents: int,
    request: Counts,
    threads: Threads,
) -> None:
    """Cut the tree as the parameters ask."""
    least, n_seeds = in_rows(model.min_theme_size, n_documents), len(model._found["seeds"])
    check_room(n_seeds, request and request[1])
    model._asked = request = request and (max(request[0], n_seeds), request[1])
    if least * (request[0] if request else 1) > n_documents:
        raise ValueError(
            f"min_theme_size={model.min_theme_size} needs more than the {n_documents:,} "
            "documents of X. Ask for fewer or smaller themes."
        )
    corpus, levels = Corpus.of(model._found, counts, copies, threads), Levels.restore(model._levels)
    lineage, model._allows_noise = Lineage.restore(model._lineage), bool(model.allow_noise)
    choice, model.stability_, model.levels_ = cut_themes(corpus, levels, lineage, request, least)
    _describe(model, corpus, choice, n_documents, {"judge": None}, threads)


def edit_answer(
    model: Any,
    counts: sparse.csr_array,
    copies: Array,
    n_documents: int,
    order: Array,
    numbers: list[int],
    threads: Threads,
) -> None:
    """Merge several themes, or split one. ``order`` has the fitted theme of each present one."""
    corpus, tree, cut = (
        Corpus.of(model._found, counts, copies, threads),
        Levels.restore(model._levels).tree,
        model._cut,
    )
    if lineage := Lineage.restore(model._lineage):
        tree = lineage.follow(tree, model._asked)[0]
    present = np.argsort(order)
    stages, blank = [present[each] for each in cut["stages"]], present[cut["blank"]]
    choice = edit_themes(corpus, tree, Rule.restore(cut["rule"]), stages, len(order), numbers)
    model.stability_ = edit_stability(model.stability_[order], cut["weights"][order], numbers)
    kept = {
        "judge": (cut["judge"] or (model._table, cut["weights"])) if model._allows_noise else None,
        "blank": int(numbers[0] if blank in numbers else blank),
    }
    _describe(model, corpus, choice, n_documents, kept, threads)


def follow_cut(
    cut: dict[str, Any],
    present: Array,
    counts: sparse.csr_array,
    word_weights: Array,
    weights: Array,
    threads: Threads,
) -> tuple[Array, Array]:
    """Give shares and leading themes. ``present`` has the number that each fitted theme has now."""
    rule, stages = Rule.restore(cut["rule"]), [present[each] for each in cut["stages"]]
    counts = rule.widen(counts)
    blocks = (counts[slice(*span)] for span in spans(counts.shape[0], BLOCK_DOCUMENTS))
    found = (rule.assign(each, stages, len(present), threads) for each in blocks)
    shares, labels = map(np.concatenate, zip(*found, strict=True))
    is_blank = counts @ word_weights == 0
    shares[is_blank], labels[is_blank] = weights, present[cut["blank"]]
    return shares, labels


def _describe(
    model: Any,
    corpus: Corpus,
    choice: Choice,
    n_documents: int,
    kept: dict[str, Any],
    threads: Threads,
) -> None:
    """``kept`` is what an edit must not change: what judges noise, and the theme of a blank."""
    answer = describe_themes(corpus, choice)
    table, model._background_share, model._word_weights = answer.words
    model._keep_words(table)
    model._cut = {
        "rule": answer.rule.save(),
        "stages": answer.stages,
        "weights": answer.weights.copy(),
    }
    model._cut |= {"blank": int(answer.weights.argmax())} | kept
    model.weights_, model.seed_themes_ = answer.weights, answer.seed_themes

    by_topic = sparse.csr_array(model.topic_model_._words().counts_of(table.columns).T)
    model.topic_labels_ = model._follow(by_topic, table, threads)[1]
    scale, live = sparse.diags_array(answer.rule.vector_weights[:-1]), np.unique(answer.stages[-1])
    own = table.by_word()[:-1].T.tocsr()[live]
    merges = [(a, b) for a, b in live.searchsorted(np.reshape(answer.merges, (-1, 2))).tolist()]
    model.linkage_, leaves = build_tree(
        by_topic.sqrt() @ scale, own.sqrt() @ scale, live.searchsorted(model.topic_labels_), merges
    )
    model.leaf_labels_ = live[leaves]

    model._usual_sizes = count_themes(answer.labels, corpus.copies, choice.n_themes)
    labels = model._mark_noise(answer.labels, corpus.counts, table)
    sizes = np.bincount(labels + 1, corpus.copies, choice.n_themes + 1)[1:]
    sizes[model._cut["blank"]] += (n_documents - corpus.copies.sum()) * (not model._allows_noise)
    model._sizes = np.rint(sizes).astype(np.intp), n_documents
