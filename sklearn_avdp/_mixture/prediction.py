"""What a fitted mixture does with rows: assigns, scores, completes and draws them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin

from .._dask.blocks import is_dask
from .._dask.lazy import for_output, map_rows
from .._fitting.checks import check_integer
from .._fitting.settings import generators
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .._table.columns.entries import NUMBER
from .._table.columns.readers import Ignored, Measures
from .._table.scoring import find_boxes
from .._table.table import Table
from .._table.values.weights import check_weights
from .stand_ins import StandIns, reweighed
from .summary import between
from .summary.fitted import Fitted


class PredictionMixin(TransformerMixin):
    """The methods of the mixture that need a fit. It goes first among the bases."""

    n_jobs: int | None
    random_state: Any
    _model: dict[str, Any]
    _stand_ins: tuple[Any, ...]

    def predict(self, X: Any) -> Array:
        """Give each row's most probable component.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``.
        """
        if is_dask(X):
            return map_rows(self, "predict", X, np.intp)
        return self._answer(self._labels, X)

    def predict_proba(self, X: Any) -> Array:
        """Give each component's probability for each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        if is_dask(X):
            return map_rows(self, "predict_proba", X, np.float64, wide=True)
        return self._answer(self._probabilities, X)

    def transform(self, X: Any) -> Array:
        """Give ``predict_proba``, for use in a pipeline.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        return for_output(self, self.predict_proba(X))

    def score_samples(self, X: Any) -> Array:
        """Give the log posterior predictive probability of each row, as it was recorded.

        A level, a rounded value, a floor or a ceiling counts by its probability, and a finely
        measured value by its density, in the units of X. Which it is depends on the training rows
        alone, so the scores of two models compare.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. The score of a row with NaN is that of its other entries.

        Returns
        -------
        ndarray of shape (n_samples,)
            Logs. Where every number is finely measured, they are correct to 1e-6.
        """
        if is_dask(X):
            return map_rows(self, "score_samples", X, np.float64)
        return self._answer(self._log_density, X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Give the mean of ``score_samples``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's weight in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        scores = self.score_samples(X)
        if sample_weight is None:
            return float(scores.mean())
        weights = check_weights(sample_weight, len(scores := np.asarray(scores)))
        return float(np.average(scores, weights=weights / weights.max()))

    def impute(self, X: Any) -> Any:
        """Fill each missing entry with its predictive mean, or its most probable category.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows. They are not changed.

        Returns
        -------
        array-like of shape (n_samples, n_features)
            A copy of X, in the same kind of container. Text is filled with text in the same
            spelling, and an ignored column stays as it is.
        """
        table = Table.of(self)
        if is_dask(X):
            return map_rows(self, "impute", X, np.result_type(X.dtype, "f4"), wide=X.shape[1])
        rows = table.encode(self, X)
        with open_threads(self.n_jobs) as threads:
            incomplete, guesses = self._guesses(rows, threads)
        return table.schema.fill(X, incomplete, guesses)

    def co_clustering(self, X: Any) -> Array:
        """Give the posterior probability that two rows come from one component.

        This averages over the draws, so it shows doubt about the clusters themselves, which
        ``predict_proba`` does not. The rows are treated as new, and independently of each other.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows of interest, 20,000 at most.

        Returns
        -------
        ndarray of shape (n_samples, n_samples)
            Symmetric, with ones on the diagonal.
        """
        model, table = self._restore()
        return model.co_clustering(table.working(table.encode(self, X)))

    def sample(self, n_samples: int = 1) -> tuple[Any, Array]:
        """Draw rows from the law that ``score_samples`` gives, using ``random_state``.

        Parameters
        ----------
        n_samples : int, default=1
            The number of rows.

        Returns
        -------
        X : ndarray or DataFrame of shape (n_samples, n_features)
            The rows, in random order. They are floats, unless some columns hold text or dates;
            then they come in the kind of container that ``fit`` was given. An ignored column is
            missing throughout, except that a running number is drawn from its range.
        y : ndarray of shape (n_samples,)
            For each, a component drawn from ``predict_proba``.
        """
        model, table = self._restore()
        (rng,) = generators(self.random_state, 1)
        with open_threads(self.n_jobs) as threads:
            working, labels = model.sample(rng, check_integer("n_samples", n_samples), threads)
            rows = table.sample(working, rng)
        return table.schema.decode(rows), labels

    def _restore(self) -> tuple[Fitted, Table]:
        table = Table.of(self)
        return Fitted.restore(self._model), table

    def _working(self, X: Any) -> Array:
        """Give what the sampler sees of X: numbers, and then a column of codes per category."""
        table = Table.of(self)
        return table.working(table.encode(self, X))

    def _as_numbers(self, X: Any, columns: list[int]) -> Array | None:
        """Give some columns of ``means_`` as they are read, unless one is no number."""
        table = Table.of(self)
        own = table.schema.shown[columns]
        if not all(
            isinstance(x, Measures) and x.kind == NUMBER for x in map(table.schema.reader, own)
        ):
            return None
        return table.encode(self, X)[:, own]

    def _beside_working(self, X: Any) -> Array:
        """Give the log density of what the sampler does not see."""
        table = Table.of(self)
        return table.log_density(table.encode(self, X)) + np.zeros(X.shape[0])

    def _answer(self, method: Callable[[Array, Threads], Array], X: Any) -> Array:
        """Apply a method of encoded rows."""
        table = Table.of(self)
        encoded = table.encode(self, X)
        with open_threads(self.n_jobs, table.layout.uses_blas) as threads:
            return method(encoded, threads)

    def _labels(self, encoded: Array, threads: Threads, working: Array | None = None) -> Array:
        labels = self._apply(Fitted.labels, between.labels, encoded, threads, working)
        if found := self._standing_in(encoded):
            labels[found[0]] = self._probabilities(encoded[found[0]], threads).argmax(axis=1)
        return labels

    def _probabilities(self, encoded: Array, threads: Threads) -> Array:
        shares = self._apply(Fitted.probabilities, between.probabilities, encoded, threads)
        if found := self._standing_in(encoded):
            shares[found[0]] = reweighed(shares[found[0]], found[1])
        return shares

    def _log_density(self, encoded: Array, threads: Threads) -> Array:
        model, table = self._restore()
        low, high, rest = find_boxes(table, encoded)
        if low is None or high is None:
            return self._apply(Fitted.log_density, between.log_density, encoded, threads) + rest
        result = model.log_probability(working := table.working(encoded), low, high, threads) + rest
        if found := table.between_levels(encoded):
            rows, on_levels = working[found[0]], model.log_density(working[found[0]], threads)
            result[found[0]] += between.log_density(model, rows, found[1]) - on_levels
        return result

    def _guesses(self, encoded: Array, threads: Threads) -> tuple[Array, Array]:
        """Give the rows with gaps, and for each its missing entries, with NaN for the others."""
        model, table = self._restore()
        incomplete = np.flatnonzero((np.isnan(encoded) & ~table.schema.marks(Ignored)).any(axis=1))
        known = rows = encoded[incomplete]
        if any(self._stand_ins) and len(rows):
            chances = self._probabilities(rows, threads)
            known = StandIns(*self._stand_ins).fill(table, rows, chances)
        guesses = table.complete(known, model.impute(table.working(known), threads))
        guesses[~np.isnan(rows)] = np.nan
        return incomplete, guesses

    def _filled(self, encoded: Array, threads: Threads) -> Array:
        """Give encoded rows with their gaps filled."""
        incomplete, guesses = self._guesses(encoded, threads)
        encoded = encoded.astype(float)
        encoded[incomplete] = np.where(np.isnan(guesses), encoded[incomplete], guesses)
        return encoded

    def _voters_probabilities(
        self, voters: list[dict[str, Any]], encoded: Array, threads: Threads
    ) -> list[Array]:
        """Give each saved voter's probabilities of its components."""
        table = Table.of(self)
        if voters and self._standing_in(encoded):
            chances = self._probabilities(encoded, threads)
            encoded = StandIns(*self._stand_ins).fill(table, encoded, chances)
        methods, working = (Fitted.probabilities, between.probabilities), table.working(encoded)
        return [self._apply(*methods, encoded, threads, working, voter) for voter in voters]

    def _standing_in(self, encoded: Array) -> tuple[Array, Array] | None:
        if not any(self._stand_ins):
            return None
        return StandIns(*self._stand_ins).log_likelihood(Table.of(self), encoded)

    def _apply(
        self,
        on_levels: Callable[[Fitted, Array, Threads], Array],
        between_levels: Callable[[Fitted, Array, Array], Array],
        encoded: Array,
        threads: Threads,
        working: Array | None = None,
        voter: dict[str, Any] | None = None,
    ) -> Array:
        """Apply a method of the fitted model, or of a voter, to the working rows."""
        table, model = Table.of(self), Fitted.restore(voter or self._model)
        working = table.working(encoded) if working is None else working
        result = on_levels(model, working, threads)
        if found := table.between_levels(encoded):
            result[found[0]] = between_levels(model, working[found[0]], found[1])
        return result
