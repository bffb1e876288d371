"""What ``fit`` does for both estimators."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from time import perf_counter
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning

from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from ..diagnostics import effective_sample_size, rhat
from .driver import Deadline, Driver, Outcome, Run, Schedule
from .mixing import diagnosed, is_reliable
from .progress import CallbackSupportMixin, Tasks, callback_tasks, progress_bar, with_callbacks
from .saving import SavedFormatMixin
from .settings import Settings, check_settings, generators


class SamplingEstimator(
    SavedFormatMixin,
    CallbackSupportMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
    ABC,
):
    """An estimator that is fitted by running Markov chains."""

    n_jobs: int | None
    random_state: Any
    target_ess: float | None
    verbose: bool
    warm_start: bool
    n_components_: int
    _saved: dict[str, Any]

    #: The least cost of the summary, in iterations, which ``max_time`` must leave room for.
    _closing_iterations: float
    #: An estimator that needs only the summary turns this off for the length of one fit.
    _samples_on = True

    @abstractmethod
    def _start_chains(
        self,
        X: Any,
        settings: Settings,
        rngs: list[np.random.Generator],
        threads: Threads,
        stack: ExitStack,
    ) -> tuple[Sequence[Run], Callable[[Deadline], None]]:
        """Check X and the model's own parameters, and start a chain per generator.

        Also returns a function that sets the model's fitted attributes once the chains have run.
        What must be closed after that goes on the stack.
        """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Sample the posterior and summarise it.

        If the fit fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as the class describes. It is never changed.
        y : None
            Ignored, except that callbacks receive it.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y)

    @with_callbacks
    def _fit(self, X: Any, y: Any, **per_row: Any) -> Self:
        started = perf_counter()
        settings = check_settings(self)
        with callback_tasks(self, X, y) as tasks:
            fitted: Any = object.__new__(type(self))
            fitted.__dict__.update(vars(self))
            outcome = fitted._sample_posterior(X, settings, started, tasks, per_row)
            if shortfall := fitted._shortfall(outcome):
                warnings.warn(shortfall, ConvergenceWarning, stacklevel=4)
            self.__dict__ = fitted.__dict__
        return self

    def fit_predict(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, then give each row's leading component: ``fit(X).predict(X)``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored, except that callbacks receive it.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``.
        """
        return self.fit(X, y, **fit_params).predict(X)

    def _sample_posterior(
        self, X: Any, settings: Settings, started: float, tasks: Tasks, per_row: dict[str, Any]
    ) -> Outcome:
        rngs = generators(self.random_state, settings.n_chains)
        schedule = Schedule(
            settings.max_iter,
            settings.burn_in,
            settings.n_draws,
            started,
            settings.max_time,
            self._closing_iterations,
            settings.target_ess,
            self._samples_on,
        )
        with (
            open_threads(self.n_jobs) as threads,
            progress_bar(self.verbose) as show,
            ExitStack() as stack,
        ):
            runs, summarise = self._start_chains(X, settings, rngs, threads, stack, **per_row)
            driver = Driver(
                runs,
                schedule if self._samples_on else self._for_a_summary(schedule, runs),
                lambda *news: show(*news) | tasks.end_iteration(),
                tasks.begin_iteration,
            )
            outcome = driver.run()
            self._saved = {**self._saved, "chains": [run.save() for run in runs]}
            self._describe_run(outcome)
            summarise(driver.summary_overdue)
        return outcome._replace(
            cut_by=outcome.cut_by or ("summary" if driver.summary_cut else None)
        )

    def _for_a_summary(self, schedule: Schedule, runs: Sequence[Any]) -> Schedule:
        """Give the limits of a default run, for an estimator that only groups its components."""
        return schedule

    def _shortfall(self, outcome: Outcome) -> str | None:
        """Say what a limit has cost, if anything."""
        if outcome.cut_by in ("max_iter", "max_time"):
            limit = outcome.cut_by
            cost = (
                f"The fit stopped after {self.n_iter_} iterations, before the sampler had "
                "warmed up and kept its draws. The model is usable but may be poor."
            )
        elif outcome.unmixed_by in ("max_iter", "max_time"):
            limit, worst = outcome.unmixed_by, np.fmax.reduce([*self.rhat_.values()])
            cost = (
                f"The chains did not reach target_ess={self.target_ess} with an R-hat of at most "
                f"1.05: after {self.n_iter_} iterations the least ESS is "
                f"{min(self.ess_.values()):.0f}, and the largest R-hat {worst:.2f}."
            )
        elif outcome.cut_by == "summary":
            limit, cost = "max_time", "The summary was cut short, and may hold spare components."
        else:
            return None
        return f"{cost} Raise {limit} (now {getattr(self, limit)})."

    def _describe_run(self, outcome: Outcome) -> None:
        kept = {name: values[:, outcome.burn_in :] for name, values in outcome.trace.items()}
        series = diagnosed(kept)
        self.mixed_ = is_reliable(kept)
        counts = kept["n_components"].ravel()
        self.trace_, self.burn_in_, self.converged_ = (
            outcome.trace,
            outcome.burn_in,
            bool(outcome.converged),
        )
        self.n_iter_ = outcome.trace["alpha"].shape[1]
        self.n_components_posterior_ = np.bincount(counts) / len(counts)
        self.rhat_ = {name: rhat(values) for name, values in series.items()}
        self.ess_ = {name: effective_sample_size(values) for name, values in series.items()}
        for name in series.keys() - {"n_components", "log_joint"}:
            first = kept[name][0, 0]  # so that a fixed value comes back to the last bit
            setattr(self, f"{name}_", float(first + (kept[name] - first).mean()))

    def _is_warm(self) -> bool:
        """Say whether this fit builds on an earlier one."""
        return bool(self.warm_start) and hasattr(self, "_saved")

    def _chains_to_resume(
        self, fingerprint: str | None, n_chains: int
    ) -> list[dict[str, Any]] | None:
        """Note what is being fitted, and give the saved chains if they were fitting the same."""
        before = self._saved if self._is_warm() else {}
        self._saved = {"fingerprint": fingerprint}
        if (
            fingerprint
            and before.get("fingerprint") == fingerprint
            and len(before["chains"]) == n_chains
        ):
            return before["chains"]
        return None

    @property
    def _n_features_out(self) -> int:
        return self.n_components_
