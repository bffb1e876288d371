"""Asks the last fit about new rows, and holds the new table to its columns."""

from typing import Any

import numpy as np

from ..._conventions import BEYOND_CHANCE
from ..._grouping.continuing import Last
from ..._grouping.levels import Levels
from ..._grouping.lineage import Lineage
from ..._kernels.jit import Array
from ..._kernels.threads import Threads
from ..._table.columns.containers import as_frame, as_table
from ..._table.columns.precedent import Precedent, translate
from ..._table.table import Table
from ..sample import Sample
from ..splits import Splits
from ..vote import indicator

# With another value of one of these, the user asks for another reading.
_READING = (
    "categorical_features",
    "ignore_features",
    "missing_values",
    "guesses",
    "warp",
    "select_features",
)


def check_columns(earlier: Any, X: Any) -> Any:
    """Require the last fit's columns. Give X with an empty one for each ignored one it lacks."""
    schema = Table.of(earlier.mixture_).schema
    X, remedy = schema.with_ignored(X), "Pass the same columns, or set warm_start=False."
    old, frame = list(getattr(earlier, "feature_names_in_", [])), as_frame(X)
    if old and frame is not None and (new := list(frame.columns)) != old:
        missing, added = [x for x in old if x not in new], [x for x in new if x not in old]
        faults = [f"lacks {missing}"] * bool(missing) + [f"also has {added}"] * bool(added)
        raise ValueError(
            "A warm fit needs the columns of the last one, but X "
            f"{' and '.join(faults) or f'has them in another order than {old}'}. {remedy}"
        )
    shape: Any = getattr(X if hasattr(X, "shape") else as_table(X), "shape", ())
    if len(shape) == 2 and shape[1] != earlier.n_features_in_:
        raise ValueError(
            f"X has {shape[1]} features, but the last fit had {earlier.n_features_in_}, and a warm "
            f"fit needs the same columns. {remedy}"
        )
    return X


def find_precedent(last: Any, mixture: Any) -> Precedent | None:
    """Give how the ``last`` mixture read its columns, unless the new one is told otherwise."""
    table = Table.of(last)
    old, new = (
        [np.array(getattr(x, name), object).tolist() for name in _READING] for x in (last, mixture)
    )
    return table.as_precedent() if old == new and not table.reads_only_floats else None


def ask_last(
    earlier: Any, table: Table, sample: Sample, fresh: Array, threads: Threads
) -> tuple[Last, Array]:
    """Also mark the ``fresh`` clusters that are strange to it."""
    mixture, rule = earlier._sampler(), earlier._restore()
    old = Table.of(mixture)
    encoded = translate(sample.encoded, table.schema, old.schema)
    own, rows = mixture._probabilities(encoded, threads), old.points(encoded)
    shares = rule.leaves.shares(mixture, encoded, own)
    roots = numbers = rule.labels(shares, rows)
    if "_levels" in vars(earlier):
        lineage, tree = Lineage.restore(earlier._lineage), Levels.restore(earlier._levels).tree
        of_piece = lineage.roots if lineage else tree.level(tree.n_found)
        order = np.arange(of_piece.max() + 1)
        by_root = rule._replace(groups=of_piece, further=Splits(), order=order, pins=None)
        roots = by_root.labels(shares, rows)
    shown = old.schema.shown
    measured = old.layout.used[shown] & ~mixture.is_categorical_
    errors = encoded[:, shown[measured]] - own @ mixture.means_[:, measured]
    return Last(roots, numbers, earlier.weights_), _find_strange(np.nan_to_num(errors), fresh)


def _find_strange(errors: Array, fresh: Array) -> Array:
    """Measure along each cluster's mean error, with each column in units of its spread."""
    member, sizes = indicator(fresh).T, np.bincount(fresh)
    means = member @ errors / sizes[:, None]
    spread = (errors - means[fresh]).std(axis=0)
    direction = np.divide(means, spread**2, out=np.zeros_like(means), where=spread > 0)
    along = (errors * direction[fresh]).sum(axis=1)
    distance = member @ along / sizes
    variances = member @ (along - distance[fresh]) ** 2 / sizes
    # A cluster of a few rows has no spread of its own, and so takes that of all.
    return distance > BEYOND_CHANCE * np.sqrt(variances + distance / sizes)
