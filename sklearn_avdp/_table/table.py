"""The record of every decision about a table, which whoever needs one of them reads."""

from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._kernels.jit import Array
from .columns.schema import UNSEEN, Schema
from .layout import Layout


class Table(NamedTuple):
    """What each column holds, and which part it plays. An estimator keeps it as ``_table``."""

    schema: Schema
    layout: Layout

    @classmethod
    def plain(cls, n_columns: int) -> Self:
        """Use every column, as a number."""
        return cls(Schema.plain(n_columns), Layout.plain(n_columns))

    @classmethod
    def of(cls, estimator: Any) -> Self:
        """Give the table that an estimator was fitted on."""
        if not hasattr(estimator, "_table"):  # scikit-learn's check costs more than a row does
            check_is_fitted(estimator, "_table")
        saved = estimator._table
        return cls(Schema(**saved["schema"]), Layout.restore(saved["layout"]))

    def save(self) -> dict[str, Any]:
        """Give plain containers and arrays."""
        return {"schema": self.schema._asdict(), "layout": self.layout.save()}

    def encode(self, estimator: Any, X: Any) -> Array:
        """Check new rows against the estimator's columns, and give a float per entry."""
        return self.schema.encode_table(estimator, X)

    def points(self, encoded: Array) -> Array:
        """Give rows to measure distances between: numbers, codes, and NaN for what is neither.

        Those of a wide table are its working rows.
        """
        if self.layout.subspace:
            return self.layout.working(encoded)
        return np.where(
            self.point_columns()[0] & (encoded == UNSEEN), np.nan, encoded.astype(float)
        )

    def point_columns(self) -> tuple[Array, Array]:
        """Say which columns of ``points`` hold codes, and which are clustered on."""
        layout = self.layout
        if layout.subspace:
            columns = np.arange(layout.n_numeric + len(layout.categories))
            return columns >= layout.n_numeric, columns >= 0
        return np.isin(np.arange(layout.n_columns), list(self.schema.levels)), layout.used
