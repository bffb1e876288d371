"""Holds BLAS to one thread, so that its rounding never varies and it takes no core from ours.

threadpoolctl's limiters cannot do this for calls that overlap. Each restores what it found,
which may be another's limit, and from version 3.8 only the thread that first limited OpenBLAS
is obeyed. So threadpoolctl finds the libraries, and the limits are kept here.
"""

import os
import threading
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, ClassVar

from threadpoolctl import ThreadpoolController


class _Library:
    """One loaded BLAS. Its limit holds for the process, or for the thread that sets it."""

    def __init__(self, controller: Any) -> None:
        self.get: Callable[[], int] = controller.get_num_threads
        self.set: Callable[[int], Any] = controller.set_num_threads
        self._per_thread: bool | None = None
        if controller.internal_api == "openblas" and controller.threading_layer != "openmp":
            self._per_thread = False
            for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
                name = f"{prefix}openblas_set_num_threads{suffix}"
                self.set = getattr(controller.dynlib, name, self.set)

    def limit(self) -> Callable[[], Any] | None:
        """Set one thread, and give the way back unless there was only one."""
        before = self.get()
        if not before or before == 1:
            return None
        self.set(1)
        return partial(self.set, before)

    def is_per_thread(self) -> bool:
        """Say whether other threads are blind to the limit that has just been set."""
        if self._per_thread is None:
            seen: list[int] = []
            other = threading.Thread(target=lambda: seen.append(self.get()))
            try:
                other.start()
            except RuntimeError:  # Python 3.12 starts none once the main thread has finished
                return False
            other.join()
            self._per_thread = seen != [1]
        return self._per_thread


@cache
def _libraries() -> list[_Library]:
    """Find them once: the scan takes longer than a small fit."""
    found = ThreadpoolController().select(user_api="blas")
    return [_Library(controller) for controller in found.lib_controllers]


class OneBlasThread:
    """A context for any thread. Of those that overlap, the last lifts a process-wide limit."""

    _lock = threading.Lock()
    _open: ClassVar[set["OneBlasThread"]] = set()
    _lift_shared: ClassVar[dict[_Library, Callable[[], Any]]] = {}

    def __enter__(self) -> None:
        self._lift_own = []
        with self._lock:
            for library in _libraries():
                if lift := library.limit():
                    if library.is_per_thread():
                        self._lift_own.append(lift)
                    else:
                        self._lift_shared[library] = lift
            self._open.add(self)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._open.discard(self)
            for lift in self._lift_own:
                lift()
            while self._lift_shared and not self._open:
                self._lift_shared.popitem()[1]()


def limit_new_thread() -> None:
    """Extend an open ``OneBlasThread`` to the calling thread, which must end before it does."""
    for library in _libraries():
        library.limit()


def _forget_other_threads() -> None:
    OneBlasThread._lock = threading.Lock()
    OneBlasThread._open.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
