"""The record of every decision about a table, which whoever needs one of them reads."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._fitting.checks import check_table
from .._kernels.jit import Array
from .columns.containers import FLOATS, open_table
from .columns.readers import UNSEEN, Ignored
from .columns.schema import Schema
from .layout import Layout
from .roles.categories import nearest


class Table(NamedTuple):
    """What each column holds, and which part it plays. An estimator keeps it as ``_table``."""

    schema: Schema
    layout: Layout
    #: What each column is rounded to, or 0.
    steps: Array
    #: By the column's number, whatever was guessed in reading it.
    reasons: dict[int, str]
    #: A model of release 0.1.0 reads X as scikit-learn does, and so sees no mask and no type.
    reads_only_floats: bool = False

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Give the table that an estimator was fitted on."""
        if not hasattr(estimator, "_table"):  # scikit-learn's check costs more than a row does
            check_is_fitted(estimator, "_table")
        saved = estimator._table
        parts = Schema.restore(saved["schema"]), Layout.restore(saved["layout"])
        return cls(*parts, saved["steps"], saved["reasons"], saved["reads_only_floats"])

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return self._asdict() | {"schema": self.schema.save(), "layout": self.layout.save()}

    def encode(self, estimator: Any, X: Any) -> Array:
        """Check new rows against the estimator's columns, and give a float per entry."""
        if self.reads_only_floats:
            return check_table(
                estimator, X, reset=False, dtype=FLOATS, ensure_all_finite="allow-nan"
            )
        return self.schema.encode(open_table(estimator, X, reset=False))

    def points(self, encoded: Array) -> Array:
        """Give rows to measure distances between: numbers, codes, and NaN for what is neither.

        Those of a wide table are its working rows.
        """
        if self.layout.subspace:
            return self.layout.working(encoded)
        points = encoded.astype(float)
        for j, levels in self.schema.levels.items():
            codes = nearest(points[:, j], len(levels) - 1)
            points[:, j] = np.where(codes == UNSEEN, np.nan, codes)
        return points

    def point_columns(self) -> tuple[Array, Array]:
        """Say which columns of ``points`` hold codes, and which are clustered on."""
        layout = self.layout
        if layout.subspace:
            columns = np.arange(layout.n_numeric + len(layout.categories))
            return columns >= layout.n_numeric, columns >= 0
        return np.isin(np.arange(layout.n_columns), list(self.schema.levels)), layout.used

    def report(self) -> dict[str, Array]:
        """Say how each column was read, as ``columns_`` does."""
        names, columns = self.schema.names, range(self.layout.n_columns)
        names = [f"x{j}" for j in columns] if isinstance(names, range) else names
        roles = np.where(self.layout.used, "used", "idle").astype(object)
        roles[self.schema.marks(Ignored)] = "ignored"
        of_roles = self.layout.reasons(names)
        reasons = [f"{self.reasons.get(j, '')} {of_roles.get(j, '')}".strip() for j in columns]
        return {
            "name": np.array(names, object),
            "kind": np.array([self.schema.reader(j).kind for j in columns], object),
            "role": roles,
            "step": self.steps.copy(),
            "warp": np.full(len(columns), "none", object),
            "reason": np.array(reasons, object),
        }
