"""The format in which estimators are pickled."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from .._dask.blocks import is_dask

State = dict[str, Any]


class SavedFormatMixin:
    """Marks a pickle with its format. It goes before ``BaseEstimator`` among the bases.

    An estimator holds only plain containers, arrays and other estimators, so that no private
    class is part of the format. Lazy results are left out.
    """

    #: Raise this whenever what the estimator holds changes.
    _format: ClassVar[int] = 1
    #: By a format, what changes a state of it into one of the next. The state may be unfitted.
    _migrations: ClassVar[Mapping[int, Callable[[State], None]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        whole: Any = super().__getstate__()
        state = {name: value for name, value in whole.items() if not is_dask(value)}
        return {**state, "_format_version": self._format}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > self._format:
            raise ValueError(
                f"This model was saved in format {version}, but the installed sklearn_avdp reads "
                f"formats up to {self._format}. Upgrade sklearn_avdp to open it."
            )
        for step in range(version, self._format):
            if step in self._migrations:
                self._migrations[step](state)
        super().__setstate__(state)  # type: ignore[misc]
