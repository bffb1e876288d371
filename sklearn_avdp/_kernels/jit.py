"""Decorators that compile lazily and cache safely."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import binding as llvm
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features
from numba.extending import overload
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Not the whole of fastmath: kernels rely on NaN and infinity behaving.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL: dict[str, Any] = {"nogil": True}
_HELPER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
#: Whether ``linking.py`` and ``pointers.py`` were checked with this numba. Else neither is used.
IS_CHECKED_NUMBA = numba.version_info.short <= (0, 68)  # type: ignore[attr-defined]
if IS_CHECKED_NUMBA:
    from .linking import CACHED, HelperCompiler, KernelCompiler

    _KERNEL["pipeline_class"], _HELPER["pipeline_class"] = KernelCompiler, HelperCompiler
_njit: Any = numba.njit  # its stubs list only some of the options
#: Casts for a literal that one kernel passes to another, which would else be compiled once more.
as_int: Any = np.int64
as_bool: Any = np.bool_
_RELATIVE_IMPORT = re.compile(r"^ *from (\.+)([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    It must not return an array inside a tuple: numba would turn a Ctrl-C during the call into
    SystemError, or lose it.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refusal(function)
    return _with_cache(_njit(function, **_KERNEL, **_OPTIONS))


def helper(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that only kernels call. It cannot allocate or return arrays.

    In exchange it counts no references, which threads would otherwise contend for.
    """
    return _njit(function, **_HELPER, **_OPTIONS)


def routine(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a large helper to machine code of its own, which all of its callers share."""
    if not IS_CHECKED_NUMBA or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return helper(function)
    return _with_cache(_njit(function, **_HELPER | _KERNEL | {"nogil": False}, **_OPTIONS))


def in_kernels(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Say what kernels are to run where they call a Python function. That may allocate."""

    def register(twin: Function) -> Function:
        options: Any = _HELPER | _OPTIONS | {"_nrt": True}
        overload(function, jit_options=options, strict=False)(lambda *types: twin)
        return twin

    return register


def either(function: Function) -> Function:
    """Let Python interpret a function, and kernels compile it."""
    return in_kernels(function)(function)


def inline(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a helper into each of its callers, for the innermost loops."""
    return _njit(function, **_HELPER, forceinline=True, **_OPTIONS)


def as_plain(value: Any) -> Any:
    """Make arrays, also inside containers, the one type that kernels take: writable, in C order."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "W", "A", "E"])
    if isinstance(value, dict):
        return {name: as_plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(map(as_plain, value))
    return value


def _with_cache(compiled: Any) -> Any:
    function = compiled.py_func
    # There may be no source to read, or no folder to write to.
    with suppress(OSError, RuntimeError, ValueError):
        # numba checks only the function's own file for changes, but names the cache file after
        # the function. With this digest in the name, a change to a callee is never missed.
        module = Path(function.__globals__["__file__"]).with_suffix("")
        function.__qualname__ += "_" + _digest(module)
        if IS_CHECKED_NUMBA:
            CACHED[function.__module__, function.__qualname__] = compiled
        compiled._cache = _ForgivingCache(function)
    return compiled


class _ForgivingCache(FunctionCache):
    """A cache whose disk may be full, or gone. The code is then compiled and not kept."""

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(*arguments)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


def _refusal(function: Function) -> Any:
    """Stand in for a kernel, so that the package can still be imported."""

    @wraps(function)
    def refuse(*args: Any, **kwargs: Any) -> None:
        raise RuntimeError(
            "sklearn_avdp cannot run with NUMBA_DISABLE_JIT set: its samplers use vector "
            "instructions that exist only in compiled code. Unset it before Python starts."
        )

    return refuse


@cache
def _target() -> str:
    """Describe what the machine code is for, so that different ones never share a cache file.

    numba tells them apart within one index, but writes that without a lock. Processes on a
    shared folder could then pair one processor's entry with another's code.
    """
    options = "BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"
    config = [getattr(numba.config, name) for name in options]  # type: ignore[attr-defined]
    host = llvm.get_process_triple(), llvm.get_host_cpu_name(), get_host_cpu_features()
    return repr((numba.__version__, config, host))


@cache
def _digest(module: Path) -> str:
    """Hash a module, given without a suffix, with every module of the package that it imports."""
    read: Any = __spec__.loader.get_data  # type: ignore[union-attr]  # also reads inside a zip file
    try:
        path = module.with_suffix(".py")
        source = read(str(path)).decode()
    except OSError:
        path = module / "__init__.py"
        source = read(str(path)).decode()
    parts = [source, _target()]
    for dots, name in _RELATIVE_IMPORT.findall(source):
        parts.append(_digest(path.parents[len(dots) - 1].joinpath(*name.split("."))))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]
