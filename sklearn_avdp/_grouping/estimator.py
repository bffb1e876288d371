"""What ``fit`` does for both estimators that group a sampler's components."""

import copy
import warnings
from abc import ABC, abstractmethod
from time import perf_counter
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._fitting.checks import check_choice
from .._fitting.saving import SavedFormatMixin
from .._fitting.settings import generators
from .._kernels.jit import Array
from .._kernels.threads import Threads, open_threads
from .answer import AnswerMixin
from .cuts import Counts
from .lineage import Lineage


class GroupingEstimator(
    SavedFormatMixin,
    AnswerMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
    BaseEstimator,
    ABC,
):
    """An estimator that fits a sampler, or takes a frozen one, and groups its components.

    Its ``n_jobs`` and ``random_state`` replace the sampler's, unless they are at their defaults.
    """

    n_jobs: int | None
    random_state: Any
    warm_start: bool
    #: What the pieces had before this fit, if anything, and the request that the cut answers.
    _lineage: tuple[Any, ...] | None
    _asked: Counts

    #: The sampler's class, and the parameter that holds it.
    _sampler_class: ClassVar[type]
    _sampler_parameter: ClassVar[str]

    @abstractmethod
    def _group(
        self,
        X: Any,
        count: Any,
        rng: np.random.Generator,
        threads: Threads,
        started: float,
        earlier: Any,
    ) -> None:
        """Set ``weights_``, ``linkage_``, ``leaf_labels_`` and the estimator's own attributes.

        X is as the user gave it, and a frozen sampler has not checked it. ``count`` comes from
        ``_check_request``, and the fit ``started`` at that reading of ``perf_counter``. It
        continues the ``earlier`` estimator, unless that is None.
        """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the sampler, unless it is frozen, and group its components.

        If the fit fails or is interrupted, the estimator stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, in any form that the sampler takes. It is never changed.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y)

    def _fit(self, X: Any, y: Any, **per_row: Any) -> Self:
        return self._fit_as(X, y, per_row)

    def _fit_as(self, X: Any, y: Any, per_row: dict[str, Any], **attributes: Any) -> Self:
        count, started, earlier = self._check_request(), perf_counter(), self._earlier()
        sampler = self._fit_sampler(X, y, per_row)
        fitted: Any = object.__new__(type(self))
        vars(fitted).update({k: v for k, v in vars(self).items() if not k.endswith("_")})
        vars(fitted).update(attributes, **{f"{self._sampler_parameter}_": sampler})
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(sampler, name):
                setattr(fitted, name, getattr(sampler, name))
        seed = sampler.random_state if self.random_state is None else self.random_state
        (rng,) = generators(copy.deepcopy(seed), 1)  # a frozen sampler's generator stays as it is
        with open_threads(fitted._sampler().n_jobs) as threads:
            fitted._group(X, count, rng, threads, started, earlier, **per_row)
        fitted._keep_names(earlier or fitted, len(earlier.weights_) if earlier else 0)
        self.__dict__ = fitted.__dict__
        return self

    def _earlier(self) -> Self | None:
        """Give the fit that the next one continues, if any."""
        check_choice("warm_start", self.warm_start, (True, False))
        return self if self.warm_start and "weights_" in vars(self) else None

    def _finish_recut(self, source: Self) -> Self:
        """The groups that have a past keep their names."""
        lineage = Lineage.restore(self._lineage)
        self.__dict__.pop("changes_", None)
        self._keep_names(source, lineage.n_places if lineage and lineage.n_live else 0)
        return self

    def fit_predict(self, X: Any, y: Any = None, **fit_params: Any) -> Array:
        """Fit, then give each row's leading group: ``fit(X).predict(X)``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : None
            Ignored.
        **fit_params : dict
            Passed to ``fit``.

        Returns
        -------
        ndarray of shape (n_samples,)
            Indices into ``weights_``.
        """
        return self.fit(X, y, **fit_params).predict(X)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the sampler can be set while it is None, too.

        Parameters
        ----------
        **params : dict
            The new values, by name.

        Returns
        -------
        self
            The estimator.
        """
        name = self._sampler_parameter
        if any(key.startswith(f"{name}__") for key in params):
            given = params.get(name, getattr(self, name))
            params[name] = self._default_sampler() if given is None else given
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(self._sampler_class()).input_tags
        return tags

    @abstractmethod
    def _check_request(self) -> Any:
        """Check the parameters before the long part, and give the counts. None is "auto"."""

    def _copy_with(self, parameters: dict[str, Any], allowed: tuple[str, ...]) -> Self:
        """Give a copy with other parameters, which shares what is fitted."""
        check_is_fitted(self)
        if others := sorted(parameters.keys() - set(allowed)):
            raise ValueError(
                f"recut can change only {', '.join(allowed)}. For {', '.join(others)}, fit again."
            )
        model = clone(self).set_params(**parameters)
        model.__dict__ = vars(self) | vars(model)
        return model

    def _default_sampler(self) -> Any:
        """Give what None stands for."""
        return self._sampler_class()

    def _fit_sampler(self, X: Any, y: Any, per_row: dict[str, Any]) -> Any:
        given = getattr(self, self._sampler_parameter)
        frozen = isinstance(given, FrozenEstimator)
        sampler = given.estimator if frozen else self._default_sampler() if given is None else given
        if not isinstance(sampler, self._sampler_class):
            raise TypeError(
                f"{self._sampler_parameter} must be a {self._sampler_class.__name__}, a fitted "
                f"one in a FrozenEstimator, or None. Got {given!r}."
            )
        if frozen:
            check_is_fitted(sampler)
            return sampler
        if vars(sampler)["warm_start"] and not self.warm_start and "weights_" in vars(self):
            warnings.warn(
                f"warm_start=True on the {self._sampler_parameter} has no effect, since every fit "
                f"clones it. To continue the last fit, set it on the {type(self).__name__}.",
                stacklevel=5,
            )
        sampler = clone(sampler)
        if self.n_jobs != -1:
            sampler.set_params(n_jobs=self.n_jobs)
        if self.random_state is not None:
            sampler.set_params(random_state=self.random_state)
        return self._train(sampler, X, y, per_row)

    def _train(self, sampler: Any, X: Any, y: Any, per_row: dict[str, Any]) -> Any:
        # A subclass may have a ``fit`` that takes none of these.
        given = {name: x for name, x in per_row.items() if x is not None}
        if self._needs_only_a_summary():
            sampler._samples_on = False
        vars(sampler := sampler.fit(X, y, **given)).pop("_samples_on", None)
        return sampler

    def _needs_only_a_summary(self) -> bool:
        """A sampler that the user gave runs as it would alone."""
        return getattr(self, self._sampler_parameter) is None

    def _sampler(self) -> Any:
        """Give the fitted sampler, on as many threads as ``n_jobs`` now allows."""
        check_is_fitted(self)
        sampler = getattr(self, f"{self._sampler_parameter}_")
        if self.n_jobs in (-1, sampler.n_jobs):
            return sampler
        limited = object.__new__(type(sampler))
        vars(limited).update(vars(sampler), n_jobs=self.n_jobs)
        return limited

    @property
    def _n_features_out(self) -> int:
        return len(self.weights_)
