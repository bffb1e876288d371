"""A line that explains the wait of a first fit."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

_NOTICE = "sklearn_avdp is compiling for this machine, once. Later fits load the code from a cache."
_PACKAGE = __name__.partition(".")[0]


class _Watch(event.Listener):
    """Hears of every compilation, under numba's lock."""

    def __init__(self) -> None:
        self.announced, self.n_verbose = False, 0

    def on_start(self, compilation: Any) -> None:
        if not self.announced and _is_ours(compilation) and (self.n_verbose or _is_watched()):
            from tqdm import tqdm

            self.announced = True
            with suppress(AttributeError, OSError, ValueError):
                tqdm.write(_NOTICE, file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        """Only the start matters."""


def _is_ours(compilation: Any) -> bool:
    module = compilation.data["dispatcher"].py_func.__module__ or ""
    return module.startswith(f"{_PACKAGE}.")


def _is_watched() -> bool:
    """Say whether errors go to a terminal or a notebook, and not to a log."""
    with suppress(AttributeError, ValueError):
        return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()
    return False


_watch = _Watch()
event.register("numba:compile", _watch)


@contextmanager
def announcing() -> Iterator[None]:
    """Give the notice wherever errors go."""
    _watch.n_verbose += 1
    try:
        yield
    finally:
        _watch.n_verbose -= 1
