"""The wait of a first fit: a line that explains it, and a second process that shortens it."""

import gc
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_NOTICE = "sklearn_avdp is compiling for this machine, once. Later fits load the code from a cache."
# In seconds. After this long, the other process is taken to be stuck.
_PATIENCE = 300
# By the name of the kernel that each is compiling.
_processes: dict[str, tuple[Any, subprocess.Popen[bytes]]] = {}
# The package's ``__init__`` is not run there: it imports scikit-learn, which no kernel needs.
_PACKAGE = __name__.partition(".")[0]
_PROGRAM = f"""
import sys
from importlib.util import find_spec, module_from_spec
sys.modules["{_PACKAGE}"] = module_from_spec(find_spec("{_PACKAGE}"))
from {__name__} import _serve
_serve()
"""

#: A kernel, and a function that gives arguments of the types that it will be called with.
Order = tuple[Any, Callable[[], tuple[Any, ...]]]


class _Watch(event.Listener):
    """Hears of every compilation, under numba's lock."""

    def __init__(self) -> None:
        self.announced, self.n_verbose = False, 0
        self._depth, self._collecting = 0, False

    def on_start(self, compilation: Any) -> None:
        if not _is_ours(compilation):
            return
        if not self.announced and (self.n_verbose or _is_watched()):
            from tqdm import tqdm

            self.announced = True
            with suppress(AttributeError, OSError, ValueError):
                tqdm.write(_NOTICE, file=sys.stderr)
        if not self._depth:  # numba makes millions of objects, and looking them over frees few
            self._collecting = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            self._depth = max(self._depth - 1, 0)
            if not self._depth and self._collecting:
                gc.enable()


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


def compile_ahead(orders: Sequence[Order], stack: ExitStack) -> None:
    """Have another process put kernels into the cache, in turn.

    Threads cannot, as numba compiles under one lock. If that process fails, the first call compiles
    as usual. It ends with the stack.
    """
    orders = [order for order in orders if _is_wanted(order[0])]
    if not orders or not _can_start_python():
        return
    tasks = [
        (kernel.py_func.__module__, kernel.py_func.__name__, tuple(map(numba.typeof, arguments())))
        for kernel, arguments in orders
    ]
    paths = os.pathsep.join(os.path.abspath(each) for each in sys.path)
    cache = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            env=os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": cache},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        ahead = {kernel.py_func.__qualname__: (kernel, process) for kernel, _ in orders}
        _processes.update(ahead)
        stack.callback(_end, ahead, process)
        assert process.stdin
        with process.stdin:
            pickle.dump(tasks, process.stdin)


def wait_for(name: str) -> None:
    """Let any process that is compiling this kernel finish it."""
    if found := _processes.get(name):
        (kernel, process), deadline = found, time.monotonic() + _PATIENCE
        while process.poll() is None and not _is_cached(kernel) and time.monotonic() < deadline:
            time.sleep(0.02)


def _is_wanted(kernel: Any) -> bool:
    if getattr(kernel, "signatures", True) or not kernel.stats.cache_path:
        return False
    return kernel.py_func.__qualname__ not in _processes and not _is_cached(kernel)


def _is_cached(kernel: Any) -> bool:
    """numba writes the code after its index, and both at one stroke."""
    return any(Path(kernel.stats.cache_path).glob(f"*.{kernel.py_func.__qualname__}-*.nbc"))


def _can_start_python() -> bool:
    """In a frozen or embedded Python, the executable is the application."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


def _end(names: Iterable[str], process: subprocess.Popen[bytes]) -> None:
    for name in names:
        _processes.pop(name, None)
    process.kill()
    process.wait()


def _serve() -> None:
    gc.disable()
    for module, name, signature in pickle.load(sys.stdin.buffer):
        getattr(import_module(module), name).compile(signature)
    os._exit(0)  # tidying up would take a second
