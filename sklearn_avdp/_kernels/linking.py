"""Spares numba from optimising and assembling a helper once for every caller above it.

numba makes machine code of each function that it compiles, callees included, although only
kernels ever run. Here a helper stays LLVM IR until a kernel links it in, which saves a third of
the compile time. This overrides private methods, so it applies only to versions of numba that
it was checked with. Later ones compile in their usual way.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_NEWEST_CHECKED = (0, 68)


class _WithoutEnvironments:
    """A code generator for code that has no address yet."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """A helper makes no Python objects, so it never reads its environment."""


class _Unassembled(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        """The kernel's own passes will see this code."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperCompiler(Compiler):
    """numba's usual passes, into a library that is only ever linked."""

    def define_pipelines(self) -> Any:
        """Choose the library, and change nothing else."""
        state = self.state
        if numba.version_info.short <= _NEWEST_CHECKED:  # type: ignore[attr-defined]
            state.library = _Unassembled(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()
