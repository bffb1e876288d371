"""Applies a rule to rows in memory, a block at a time: all leaves' shares would dwarf X."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads, spans
from .._table.columns.containers import row_blocks
from .._table.table import Table
from .rule import Rule
from .sample import BLOCK_ROWS, log_density
from .saved import OldRule


def labels(mixture: Any, rule: Rule | OldRule, X: Any) -> Array:
    """Give each row's cluster, or -1."""

    def of_block(encoded: Array, own: Array, rows: Array) -> Array:
        density = None if rule.fences is None else log_density(mixture, encoded, Threads())
        if isinstance(rule, OldRule) or len(rule.needed()[0].piece):
            return rule.labels(rule.leaves.shares(mixture, encoded, own), rows, density)
        clusters = rule.shortcut(own)
        if (open_ := clusters < 0).any():
            shares = rule.leaves.shares(mixture, encoded[open_], own[open_])
            clusters[open_] = rule.chances(shares, rows[open_]).argmax(axis=1)
        return rule.descend(clusters, own, rows, density)

    return _by_blocks(of_block, mixture, X)


def probabilities(mixture: Any, rule: Rule | OldRule, X: Any) -> Array:
    """Give each cluster's probability for each row."""

    def of_block(encoded: Array, own: Array, rows: Array) -> Array:
        return rule.probabilities(rule.leaves.shares(mixture, encoded, own), rows)

    return _by_blocks(of_block, mixture, X)


def _by_blocks(function: Callable[[Array, Array, Array], Array], mixture: Any, X: Any) -> Array:
    """``function`` hears the encoded rows, the mixture's probabilities and the table's points."""
    table, results = Table.of(mixture), []

    def apply(encoded: Array) -> Array:
        return function(encoded, mixture._probabilities(encoded, Threads()), table.points(encoded))

    with open_threads(mixture.n_jobs) as threads:
        for block in row_blocks(X, 8 * BLOCK_ROWS):
            encoded = table.encode(mixture, block)
            parts = spans(len(encoded), BLOCK_ROWS // 4)
            results += threads.map(apply, (encoded[slice(*span)] for span in parts))
    return np.concatenate(results)
