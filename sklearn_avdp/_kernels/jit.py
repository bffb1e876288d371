"""Decorators that compile lazily and cache safely."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Not the whole of fastmath: kernels rely on NaN and infinity behaving.
_OPTIONS = {"fastmath": {"contract", "reassoc"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_njit: Any = numba.njit  # its stubs list only some of the options
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk.

    It must not return an array inside a tuple: numba would turn a Ctrl-C during the call into
    SystemError, or lose it.
    """
    # numba checks only the function's own file for changes, but names the cache file after
    # the function. With this digest in the name, a change to a callee is never missed.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename))
    try:
        return _njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # no directory is writable
        return _njit(function, nogil=True, **_OPTIONS)


def helper(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a function that only kernels call. It cannot allocate or return arrays.

    In exchange it counts no references, which threads would otherwise contend for.
    """
    return _njit(function, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)


def inline(function: Callable[..., Result]) -> Callable[..., Result]:
    """Compile a helper into each of its callers, for the innermost loops."""
    return _njit(function, _nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def as_plain(value: Any) -> Any:
    """Make arrays, also inside containers, the one type that kernels take: writable, in C order."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "W", "A", "E"])
    if isinstance(value, dict):
        return {name: as_plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return getattr(value, "_make", type(value))(map(as_plain, value))
    return value


@cache
def _digest(path: Path) -> str:
    """Hash a module together with every module of the package that it imports."""
    source = path.read_text(encoding="utf-8")
    parts = [source, str(numba.config.BOUNDSCHECK)]  # type: ignore[attr-defined]
    for dots, module in _RELATIVE_IMPORT.findall(source):
        imported = path.parents[len(dots) - 1].joinpath(*module.split("."))
        parts.append(_digest(imported.with_suffix(".py")))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12]
