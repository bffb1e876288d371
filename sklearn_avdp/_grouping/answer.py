"""What a user does with fitted groups of either kind: read them, correct them and send them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._fitting.checks import check_integer
from .._kernels.jit import Array
from .._report.content import Details
from .._report.page import Report, require_jinja
from .naming import check_names, make_names
from .sending import gather
from .shares import read_by, share_table


class AnswerMixin(ABC):
    """The methods that are the same for clusters and for themes."""

    weights_: Array
    stability_: Array
    #: The names, those that were made for the groups, and the origins that both belong to.
    _named: dict[str, Array]

    #: What a group and a row are called, and the terms in a usual name.
    _kind: ClassVar[str]
    _unit: ClassVar[str]
    _n_terms: ClassVar[int]

    @abstractmethod
    def predict(self, X: Any) -> Array: ...

    @abstractmethod
    def _copy_with(self, parameters: dict[str, Any], allowed: tuple[str, ...]) -> Self: ...

    @abstractmethod
    def _terms(self) -> list[list[str]]:
        """Give what each group is known by, the most telling first."""

    @abstractmethod
    def _count_rows(self) -> tuple[Array, int]:
        """Give the training rows of each fitted group, and of all with the noise."""

    @abstractmethod
    def _edit(self, X: Any, numbers: list[int], **fit_params: Any) -> None:
        """Merge several groups or split one, in a copy that nobody sees if that fails."""

    @abstractmethod
    def _details(self, X: Any, labels: Array, n_examples: int) -> Details:
        """Give what a page shows of this kind of group."""

    @property
    def names_(self) -> Array:
        check_is_fitted(self)
        if "_named" not in vars(self):  # it was saved before there were names
            self._name({})
        named, origins = self._named, self._origins()
        if not np.array_equal(named["origins"], origins):
            place = {origin: at for at, origin in enumerate(named["origins"]) if origin >= 0}
            self._name({k: place[origin] for k, origin in enumerate(origins) if origin in place})
        return self._named["names"]

    @names_.setter
    def names_(self, names: Any) -> None:
        checked = check_names(self._kind, names, len(self.names_))
        self._named = self._named | {"names": checked}

    def summary(self) -> dict[str, Array]:
        """List the groups, for ``pd.DataFrame(model.summary())``.

        Returns
        -------
        dict of ndarray
            An entry per group: its "number" and "name", its "size" in training rows, their
            "share" of all, and its "stability". A group that has gone has a size of 0.
        """
        names, origins, (sizes, n_rows) = self.names_, self._origins(), self._count_rows()
        sizes, stability = sizes[origins], self.stability_[origins]
        if (origins < 0).any():  # nothing is known of what a user has made
            sizes, stability = (np.where(origins < 0, np.nan, x) for x in (sizes, stability))
        return {
            "number": np.arange(len(names)),
            "name": names.copy(),
            "size": sizes,
            "share": sizes / n_rows,
            "stability": stability,
        }

    def shares_by(self, X: Any, by: Any) -> dict[str, Array]:
        """Give each group's share of the rows that have one value of ``by``.

        Parameters
        ----------
        X : array-like
            Rows or documents, as for ``predict``.
        by : array-like of shape (n_samples,) or str
            Such as a month or an outcome for each row, or the name of that column in a DataFrame.
            Missing values are a value of their own.

        Returns
        -------
        dict of ndarray
            An entry per value and group: "by"; the group's "number", or -1 for noise; its "share";
            and "low" and "high", the ends of a 95% interval.
        """
        check_is_fitted(self)
        values, labels = read_by(X, by), np.asarray(self.predict(self._own_columns(X)))
        return share_table(labels, values, len(self.weights_))

    def merge(self, X: Any, numbers: Any, **fit_params: Any) -> Self:
        """Give a fitted copy in which some groups are one, and no other row changes its group.

        That group has the lowest of the numbers. The others keep their places, with a weight of
        0. A warm fit keeps the merge, and ``recut`` does not.

        Parameters
        ----------
        X : array-like
            The training rows or documents.
        numbers : sequence of int
            Two or more groups.
        **fit_params : dict
            The clustering's ``sample_weight``, if ``fit`` had any.

        Returns
        -------
        estimator
            The copy. This model stays as it is.
        """
        is_list = isinstance(numbers, Iterable) and not isinstance(numbers, str)
        chosen = sorted({self._check_number(each) for each in numbers}) if is_list else []
        if len(chosen) < 2:
            raise ValueError(
                f"merge needs the numbers of two or more {self._kind}s, such as [1, 3]. Got "
                f"{numbers!r}."
            )
        return self._edited(X, chosen, fit_params)

    def split(self, X: Any, number: int, **fit_params: Any) -> Self:
        """Give a fitted copy in which one group is two, and no other row changes its group.

        It parts where the tree does. The larger part keeps the number, and the other gets a new
        one at the end. A warm fit keeps the split, and ``recut`` does not.

        Parameters
        ----------
        X : array-like
            The training rows or documents.
        number : int
            The group.
        **fit_params : dict
            The clustering's ``sample_weight``, if ``fit`` had any.

        Returns
        -------
        estimator
            The copy. This model stays as it is.
        """
        return self._edited(X, [self._check_number(number)], fit_params)

    def report(self, X: Any, by: Any = None, *, n_examples: int = 5) -> Report:
        """Make a page about the groups, which a notebook displays and ``write_html`` saves.

        It is one file that needs no server and no network. **It holds example rows or documents
        of X**, unless ``n_examples`` is 0. It needs the ``report`` extra.

        Parameters
        ----------
        X : array-like
            The rows or documents to show. Of more than 10,000, a random part is used. A DataFrame
            for the clustering may have further columns, which are described too.
        by : array-like of shape (n_samples,) or str, default=None
            Adds the shares by this, as in ``shares_by``.
        n_examples : int, default=5
            The typical rows or documents to show of each group.

        Returns
        -------
        object
            ``write_html(path)`` saves the page.
        """
        check_is_fitted(self)
        require_jinja()
        return Report(gather(self, X, by, check_integer("n_examples", n_examples, 0)))

    def _origins(self) -> Array:
        """Give the fitted group that each present one is, or -1."""
        return np.arange(len(self.weights_))

    def _as_rows(self, X: Any) -> Any:
        """Give X in a form that has a length, and of which rows can be taken."""
        return X

    def _own_columns(self, X: Any) -> Any:
        """Leave out the columns that ``fit`` did not have."""
        return X

    def _name(self, kept: Mapping[int, int], source: "AnswerMixin | None" = None) -> None:
        """Name the groups. Some are ``kept``, each from a place in the ``source`` or in this."""
        old = (source or self)._named if kept else {}
        texts = {k: old["names"][at] for k, at in kept.items()}
        names = make_names(self._kind, self._terms(), self._n_terms, texts)
        made = np.array(
            [old["made"][kept[k]] if k in kept else x for k, x in enumerate(names)], object
        )
        self._named = {"names": names, "made": made, "origins": self._origins()}

    def _keep_names(self, source: "AnswerMixin", count: int) -> None:
        """Name the groups, and the first ``count`` as the source does."""
        self._name({k: k for k in range(min(count, len(source.names_)) if count else 0)}, source)

    def _are_assigned(self) -> Array:
        return self.names_ != self._named["made"]

    def _check_number(self, number: Any) -> int:
        check_is_fitted(self)
        live = np.flatnonzero(self.weights_).tolist()
        if isinstance(number, bool) or not isinstance(number, Integral) or number not in live:
            raise ValueError(f"There is no {self._kind} {number!r}. Use a number from {live}.")
        return int(number)

    def _edited(self, X: Any, numbers: list[int], fit_params: dict[str, Any]) -> Self:
        if "_levels" not in vars(self):
            raise AttributeError(
                "This model has no merge and no split: it was saved before release 0.4.0. Refit it."
            )
        assigned, model = self._are_assigned(), self._copy_with({}, ())
        model._edit(X, numbers, **fit_params)
        model._name({k: k for k, given in enumerate(assigned) if given or k != numbers[0]}, self)
        return model


def edit_stability(stability: Array, weights: Array, numbers: list[int]) -> Array:
    """A merged group has the mean of its parts, and both parts of a split that of their whole."""
    if len(numbers) == 1:
        return np.append(stability, stability[numbers])
    result = stability.copy()
    result[numbers] = 0
    result[numbers[0]] = np.average(stability[numbers], weights=weights[numbers])
    return result
