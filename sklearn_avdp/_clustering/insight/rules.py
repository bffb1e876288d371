"""Finds a few conditions that pick out each cluster, and writes them as SQL.

Trees propose the conditions. As in SQL, a missing value meets no comparison.
"""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
from sklearn.tree import DecisionTreeClassifier

from ..._conventions import SKETCHED
from ..._kernels.jit import Array
from ..._table.columns.entries import NUMBER
from ..._table.columns.readers import Ignored
from ..._table.columns.schema import Schema
from ..._table.derived.formulas import MOST_VALUES
from ..._table.sample import sample_index
from .profile import decode

_MOST_CONDITIONS = 4
# A condition must add this much to the F1 score.
_WORTH = 0.005
# A tree learns from so many features.
_TREE_FEATURES = 60


class Condition(NamedTuple):
    """A comparison of an encoded column."""

    column: int
    operator: str
    value: float

    def holds(self, columns: Array) -> Array:
        """Mark the rows that meet it."""
        values = columns[self.column]
        if self.operator.endswith("null"):
            return np.isnan(values) == (self.operator == "is null")
        compare = {"<=": np.less_equal, ">": np.greater, "=": np.equal, "<>": np.not_equal}
        return compare[self.operator](values, self.value) & ~np.isnan(values)


_OPPOSITE = {">": "<=", "=": "<>", "is null": "is not null"}


def find_rules(
    schema: Schema, names: Array, encoded: Array, labels: Array, live: Array
) -> dict[str, Array]:
    """Give the public table, for the ``live`` clusters."""
    columns = np.array(encoded.T, float, order="C")
    features, values = _features(schema, columns)
    rules, measures = [], []
    for k in live.tolist():
        own = labels == k
        found = _best_rule(schema, columns, features, values, own) if own.any() else None
        chosen = own if found is None else _apply(found, columns)
        text = " and ".join(_write(schema, names, each) for each in found or ())
        rules.append(text or ("false" if found is None else "true"))
        hits = (chosen & own).sum()
        measures.append([hits / max(chosen.sum(), 1), hits / max(own.sum(), 1)])
    precision, recall = np.array(measures).T.copy()
    return {
        "cluster": live,
        "rule": np.array(rules, object),
        "precision": precision,
        "recall": recall,
    }


def _features(schema: Schema, columns: Array) -> tuple[list[Condition], Array]:
    """Give what a high value of each feature means, and the features by row."""
    features, values, levels = [], [], schema.levels
    for j, column in enumerate(columns):
        blank = np.isnan(column)
        if isinstance(schema.reader(j), Ignored) or blank.all():
            continue
        tests = [Condition(j, "is null", 0)] * bool(blank.any())
        if j in levels:
            counts = (column[:, None] == np.arange(len(levels[j]))).sum(axis=0)
            common = np.argsort(-counts, kind="stable")[:MOST_VALUES].tolist()
            tests += [Condition(j, "=", code) for code in common]
        else:  # as ranks, which float32 holds whatever the unit
            features.append(Condition(j, ">", np.nan))
            filled = np.where(blank, np.median(column[~blank]), column)
            values.append(np.unique(filled, return_inverse=True)[1])
        features += tests
        values += [each.holds(columns) for each in tests]
    return features, np.array(values, np.float32).reshape(len(values), columns.shape[1]).T


def _best_rule(
    schema: Schema, columns: Array, features: list[Condition], values: Array, own: Array
) -> list[Condition]:
    """Take the best way down some trees, then drop what adds nothing and round what is left."""

    def merit(rule: list[Condition]) -> float:
        chosen = _apply(rule, columns)
        f1 = 2 * np.count_nonzero(chosen & own) / (np.count_nonzero(chosen) + n_own)
        return f1 - _WORTH * len(rule)

    n_own = np.count_nonzero(own)
    ways = _propose(columns, features, values, own) if features and not own.all() else ()
    rule: list[Condition] = max([[], *ways], key=merit)
    while True:
        shorter = [rule[:at] + rule[at + 1 :] for at in range(len(rule))]
        if (best := max([rule, *shorter], key=merit)) is rule:
            break
        rule = best
    for at, condition in enumerate(rule):
        least = merit(rule) - _WORTH / _MOST_CONDITIONS
        options = ([*rule[:at], x, *rule[at + 1 :]] for x in _rounded(schema, columns, condition))
        rule = next((each for each in options if merit(each) >= least), rule)
    return rule


def _propose(
    columns: Array, features: list[Condition], values: Array, own: Array
) -> Iterator[list[Condition]]:
    """Give the conditions on the way to each node that is mostly the cluster's."""
    sides = [np.flatnonzero(each) for each in (own, ~own)]
    rows = np.concatenate([each[sample_index(len(each), SKETCHED)] for each in sides])
    X, y = values[rows], own[rows]
    apart = abs(X[y].mean(axis=0) - X[~y].mean(axis=0)) / (X.std(axis=0) + 1e-9)
    used = np.sort(np.argsort(-apart, kind="stable")[:_TREE_FEATURES])
    inside, outside = (len(each) / min(len(each), SKETCHED) for each in sides)
    # The more the cluster's rows weigh, the more a tree peels the others off them.
    for criterion, boost in ("gini", 1), ("entropy", 1), ("gini", 3):
        model = DecisionTreeClassifier(
            criterion=criterion, max_depth=_MOST_CONDITIONS + 1, random_state=0
        )
        tree = model.fit(X[:, used], y, np.where(y, boost * inside, outside)).tree_
        ways: dict[int, list[Condition]] = {0: []}
        for node in np.flatnonzero(tree.children_left >= 0).tolist():
            at = used[tree.feature[node]]
            high = features[at]
            if high.operator == ">":
                column, is_low = columns[high.column], values[:, at] <= tree.threshold[node]
                high = high._replace(value=np.fmax.reduce(column[is_low]))
            low = high._replace(operator=_OPPOSITE[high.operator])
            if high.operator == "=" and (other := _other_level(features, high)):
                low = other
            for child, new in (tree.children_left[node], low), (tree.children_right[node], high):
                # A later bound on the same side of a column is the tighter one.
                way = [x for x in ways[node] if x[:2] != new[:2] or x.operator == "<>"]
                ways[child] = [*way, new]
                if len(way) < _MOST_CONDITIONS and tree.value[child, 0].argmax():
                    yield ways[child]


def _other_level(features: list[Condition], level: Condition) -> Condition | None:
    """Of two levels, "is the other" reads better than "is not this"."""
    others = [each for each in features if each[:2] == level[:2] and each != level]
    return others[0] if len(others) == 1 else None


def _rounded(schema: Schema, columns: Array, condition: Condition) -> list[Condition]:
    """Give bounds with ever more digits, from the middle of the gap above the present one."""
    if condition.operator not in ("<=", ">"):
        return []
    column = columns[condition.column]
    above = column[column > condition.value].min(initial=np.inf)
    middle = float(condition.value / 2 + above / 2 if np.isfinite(above) else condition.value)
    if schema.reader(condition.column).kind == NUMBER:
        bounds = [float(f"{middle:.{digits}g}") for digits in range(1, 16)]
    else:
        bounds = [round(middle / step) * step for step in (86_400, 3600, 60, 1)]
    return [condition._replace(value=each) for each in bounds]


def _apply(rule: list[Condition], columns: Array) -> Array:
    chosen = np.ones(columns.shape[1], bool)
    for condition in rule:
        chosen &= condition.holds(columns)
    return chosen


def _write(schema: Schema, names: Array, condition: Condition) -> str:
    name = str(names[condition.column])
    name = name if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) else _quoted(name, '"')
    if condition.operator.endswith("null"):
        return f"{name} {condition.operator}"
    value = decode(schema, condition.column, condition.value)
    return f"{name} {condition.operator} {_literal(value)}"


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    is_time = isinstance(value, date | timedelta)
    return _quoted(str(value).removesuffix(" 00:00:00") if is_time else str(value), "'")


def _quoted(text: str, mark: str) -> str:
    return f"{mark}{text.replace(mark, 2 * mark)}{mark}"
