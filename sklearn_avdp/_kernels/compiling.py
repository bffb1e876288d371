"""The wait of a first fit: a line that explains it, and a second process that shortens it."""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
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
_processes: dict[str, subprocess.Popen[bytes]] = {}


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
    return module.startswith(__name__.partition(".")[0] + ".")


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


def compile_ahead(kernel: Any, arguments: Callable[[], tuple[Any, ...]], stack: ExitStack) -> None:
    """Have another process put a kernel into the cache, for arguments of these types.

    Threads cannot, as numba compiles under one lock. If that process fails, the first call compiles
    as usual. It ends with the stack.
    """
    if getattr(kernel, "signatures", True) or not _can_start_python():
        return
    function, folder = kernel.py_func, kernel.stats.cache_path
    name = function.__qualname__
    if not folder or name in _processes or any(Path(folder).glob(f"*.{name}-*.nbi")):
        return
    order = function.__module__, function.__name__, tuple(map(numba.typeof, arguments()))
    paths = os.pathsep.join(os.path.abspath(each) for each in sys.path)
    cache = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    with suppress(OSError):
        process = _processes[name] = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            env=os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": cache},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        stack.callback(_end, name, process)
        assert process.stdin
        with process.stdin:
            pickle.dump(order, process.stdin)


def wait_for(name: str) -> None:
    """Let any process that is compiling this kernel finish."""
    if process := _processes.get(name):
        with suppress(subprocess.TimeoutExpired):
            process.wait(_PATIENCE)


def _can_start_python() -> bool:
    """In a frozen or embedded Python, the executable is the application."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and not getattr(sys, "frozen", False)


def _end(name: str, process: subprocess.Popen[bytes]) -> None:
    _processes.pop(name, None)
    process.kill()
    process.wait()


def _serve() -> None:
    module, name, signature = pickle.load(sys.stdin.buffer)
    getattr(import_module(module), name).compile(signature)
    os._exit(0)  # tidying up would take a second
