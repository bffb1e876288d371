"""Spares numba the optimising and assembling that no kernel's speed depends on.

numba makes machine code of each function that it compiles, callees included, although only
kernels ever run. Here a helper stays LLVM IR until a kernel links it in, and the code that unpacks
Python's arguments is not optimised. What has machine code in the cache is not linked in at all, but
called where it lies. This overrides private methods, so ``jit.py`` imports it only for versions of
numba that it was checked with.
"""

from functools import partial
from typing import Any

from llvmlite.binding import Linkage, add_symbol
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_IDLE_PASSES = "inline_closure_likes", "nopython_rewrites"
#: The functions that have a cache, by their module and the name that holds their digest.
CACHED: dict[tuple[str, str], Any] = {}


def _bind(symbol: str, key: tuple[str, str], arguments: tuple[Any, ...]) -> None:
    """Load or compile a callee, and give its address to the name by which a caller knows it."""
    CACHED[key].compile(arguments)
    result = CACHED[key].overloads[arguments]
    add_symbol(symbol, result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


class _WithoutEnvironments:
    """A code generator for code that has no address yet."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """A helper makes no Python objects, so it never reads its environment."""


class _KernelLibrary(JITCodeLibrary):
    #: numba saves these with the code, and calls them before it loads that.
    bindings: list[Any]

    def add_linking_library(self, library: Any) -> None:
        for key, function in CACHED.items():
            for arguments, result in function.overloads.items():
                if result.library is library:
                    self.bindings.append(partial(_bind, result.fndesc.mangled_name, key, arguments))
                    return self.bindings[-1]()
        self.bindings.extend(getattr(library, "bindings", ()))
        return super().add_linking_library(library)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The passes on the kernel's whole module repeat these."""


class _HelperLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        """The kernel's own passes will see this code."""

    def _finalize_final_module(self) -> None:
        for function in self._final_module.functions:  # numba would do this to a copy
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._finalized = True


class KernelCompiler(Compiler):
    """numba's usual passes, into a library that is optimised once."""

    _library: type[JITCodeLibrary] = _KernelLibrary

    def define_pipelines(self) -> Any:
        """Choose the library, and leave out the passes for closures and array expressions."""
        state, pipelines = self.state, super().define_pipelines()
        state.library = self._library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library.bindings = state.reload_init
        for each in pipelines:
            each.passes = [step for step in each.passes if step[0].name() not in _IDLE_PASSES]
        return pipelines


class HelperCompiler(KernelCompiler):
    """numba's usual passes, into a library that is only ever linked."""

    _library = _HelperLibrary
