"""The format in which estimators are pickled."""

from typing import Any, ClassVar

from .._dask.blocks import is_dask


class SavedFormatMixin:
    """Marks a pickle with its format. It goes before ``BaseEstimator`` among the bases.

    An estimator holds only plain containers, arrays and other estimators, so that no private
    class is part of the format. Lazy results are left out.
    """

    #: Raise this, and extend ``_migrate``, whenever what the estimator holds changes.
    _format: ClassVar[int] = 1

    def _migrate(self, state: dict[str, Any], version: int) -> None:
        """Bring the state of an earlier format up to date, in place. It may be unfitted."""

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
        if version < self._format:
            self._migrate(state, version)
        super().__setstate__(state)  # type: ignore[misc]
