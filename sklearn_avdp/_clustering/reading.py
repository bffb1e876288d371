"""The methods that say what a clustering has found."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._dask.blocks import by_rows, check_columns, is_dask
from .._dask.lazy import portable
from .._fitting.checks import check_integer
from .._grouping.answer import AnswerMixin
from .._grouping.drift import drift_table
from .._grouping.rows import take_part
from .._kernels.jit import Array
from .._kernels.threads import open_threads
from .._report.content import Details
from .._table.columns.containers import row_blocks
from .._table.sample import SAMPLE_SIZE
from .._table.scoring import log_units
from .._table.table import Table
from .insight import further, profile, typical
from .insight.drift import compare_tables, count_sample
from .insight.page import find_details
from .insight.plane import Plane, find_plane
from .insight.rules import find_rules
from .insight.terms import PROFILED, find_terms
from .rule import Rule
from .sample import BLOCK_ROWS, draw_sample


class ClustersMixin(AnswerMixin, ABC):
    """Reads a fitted clustering."""

    _kind, _unit, _n_terms = "cluster", "row", 2
    labels_: Any
    _sampler: Callable[[], Any]
    _rule: dict[str, Any]
    _profile: profile.Profile
    _usual: dict[str, Any]
    #: The description of the ignored columns, if there are any.
    _further: list[profile.Profile]
    _sizes: tuple[Array, int]

    @abstractmethod
    def predict_proba(self, X: Any) -> Array: ...

    def describe(self, n_columns: int = 5, X: Any = None) -> dict[str, Array]:
        """Say what sets each cluster apart, for ``pd.DataFrame(model.describe())``.

        Parameters
        ----------
        n_columns : int, default=5
            The most columns for each cluster. As many again may come from ``ignore_features`` and
            from the further columns of X.
        X : array-like, default=None
            Rows to describe in place of the training ones, of which 20,000 are used at most. They
            may have further columns, such as an outcome. Those of an array come last.

        Returns
        -------
        dict of ndarray
            An entry per cluster and column, the strongest of each cluster first: "cluster";
            "column", its name; "value", the cluster's median, or the level that it has most in
            excess; "elsewhere", the median or the commonest level in the other clusters; and
            "strength", from 0 to 1. For levels that is the total variation distance. For numbers
            and dates it is Cliff's delta: how much likelier a member is to lie on that side of
            another row than on the other. A level also has its "share" in the cluster and its
            "share_elsewhere", and a number the cluster's quartiles, "low" and "high".
        """
        check_is_fitted(self)
        count = check_integer("n_columns", n_columns)
        if X is not None:
            rows = take_part(X, SAMPLE_SIZE).rows
            return self._describe_rows(rows, self.predict(self._own_columns(rows)), count)
        parts = [self._described(count), *vars(self).get("_further", [])]
        return profile.join_descriptions(parts, count)

    def rules(self, X: Any) -> dict[str, Array]:
        """Give a short rule for each cluster, for ``pd.DataFrame(model.rules(X))``.

        A rule is up to four conditions on X's own columns, as SQL writes them after ``where``. The
        rules may overlap and leave gaps. A missing value meets no comparison.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to learn from, of which 20,000 are used at most.

        Returns
        -------
        dict of ndarray
            An entry per cluster that has not gone: "cluster"; "rule"; "precision", the cluster's
            share of the rows that meet it; and "recall", the share of the cluster's rows that do.
        """
        rows = self._own_columns(take_part(X, SAMPLE_SIZE).rows)
        return self._find_rules(rows, self.predict(rows))

    def top_rows(self, X: Any, n_rows: int = 5) -> Array:
        """Give the most typical rows of each cluster: its members where it is densest.

        Rows with gaps and copies of a higher row come after the other members. If X has too few
        members, the nearest other rows follow.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to choose from.
        n_rows : int, default=5
            The number for each cluster, if X has as many.

        Returns
        -------
        ndarray of shape (n_clusters, n_rows)
            Row numbers of X, the most typical first. A cluster that has gone has -1.
        """
        check_is_fitted(self)
        count = check_integer("n_rows", n_rows)
        if not is_dask(X):
            return typical.top_rows(self._shortlists(X, count), count, self.weights_)
        import dask

        X, shared = check_columns(self, by_rows(X), reset=False), portable(self)
        task = dask.delayed(_shortlists)
        parts = dask.compute(*(task(shared, each, count) for each in X.to_delayed().ravel()))
        return typical.top_rows([each for part in parts for each in part], count, self.weights_)

    def drift(self, X: Any, *, sample_weight: Any = None) -> dict[str, Array]:
        """Say how new rows differ from the training rows, for ``pd.DataFrame(model.drift(X))``.

        Of batches that are like those, one in twenty at most has anything marked. Of a large X,
        about 12,000 rows are compared. Rows without any value are left out.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The new rows.
        sample_weight : array-like of shape (n_samples,), default=None
            How many times each occurred.

        Returns
        -------
        dict of ndarray
            An entry per column and then per cluster: its "name"; its "shift" from 0 to 1, which is
            the least share of the rows that have changed; whether it has "drifted" beyond
            chance; and if so the "reason".
        """
        mixture, usual, rule = self._sampler(), self._usual, Rule.restore(self._rule)
        with open_threads(mixture.n_jobs) as threads:
            sample = draw_sample(mixture, X, sample_weight, 1, threads)
            shares = rule.leaves.shares(mixture, sample.encoded, sample.shares)
        table, labels = Table.of(mixture), rule.labels(shares, sample.rows)
        new = count_sample(table, sample, labels, rule.n_clusters, usual)
        return drift_table(compare_tables(table, X, usual, new, self.names_))

    def _shortlists(self, X: Any, count: int) -> list[typical.Shortlist]:
        mixture, result = self._sampler(), []
        for block in row_blocks(X, BLOCK_ROWS):
            encoded = Table.of(mixture).encode(mixture, block)
            density = np.log(self.predict_proba(block) + 1e-300)
            density += (mixture.score_samples(block) + log_units(Table.of(mixture), encoded))[
                :, None
            ]
            result.append(typical.shortlist(encoded, self.predict(block), density, count))
        return result

    def _described(self, n_columns: int) -> profile.Profile:
        table = Table.of(self._sampler())
        return profile.describe(table.schema, table.report()["name"], self._profile, n_columns)

    def _describe_rows(self, rows: Any, labels: Array, n_columns: int) -> dict[str, Array]:
        with open_threads(self._sampler().n_jobs) as threads:
            parts = further.describe_rows(self, rows, labels, n_columns, threads)
        return profile.join_descriptions(parts, n_columns)

    def _find_rules(self, rows: Any, labels: Array) -> dict[str, Array]:
        table, live = Table.of(mixture := self._sampler()), np.flatnonzero(self.weights_)
        return find_rules(
            table.schema, table.report()["name"], table.encode(mixture, rows), labels, live
        )

    def _terms(self) -> list[list[str]]:
        if "_profile" not in vars(self):
            return [[] for _ in self.weights_]
        return find_terms(self._described(PROFILED), self.weights_)

    def _count_rows(self) -> tuple[Array, int]:
        if "_sizes" in vars(self) or "labels_" not in vars(self):
            return self._sizes
        sizes = np.bincount(self.labels_ + 1, minlength=len(self.weights_) + 1)
        return sizes[1:], len(self.labels_)

    def _own_columns(self, X: Any) -> Any:
        return Table.of(self._sampler()).schema.own_columns(X)

    def _plane(self, X: Any, labels: Array) -> Plane:
        return find_plane(self._sampler(), X, labels)

    def _details(self, X: Any, labels: Array, n_examples: int) -> Details:
        return find_details(self, X, labels, n_examples)


def _shortlists(model: ClustersMixin, block: Any, count: int) -> list[typical.Shortlist]:
    return model._shortlists(block, count) if block.shape[0] else []
