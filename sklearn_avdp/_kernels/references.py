"""Named tuples that helpers take by reference.

numba passes a tuple of arrays as all the fields of all its arrays, a hundred words or more.
Copying those at every call costs more than a small helper's work, and most of its compile time.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from .simd import intrinsic

Named = TypeVar("Named", bound=tuple[Any, ...])


class _ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"sklearn_avdp.reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return f"ref_{self.target.instance_class.__name__}", ()

    def field(self, name: str) -> Any:
        """Give the type of a field. One that is a named tuple is a reference too."""
        member = self.target[self.target.fields.index(name)]
        return _ReferenceType(member) if isinstance(member, types.BaseNamedTuple) else member


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _ReferenceType) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, reference: _ReferenceType, name: str) -> Any:  # type: ignore[override]
        return reference.field(name) if name in reference.target.fields else None


@lower_getattr_generic(_ReferenceType)
def _read(context: Any, builder: Any, reference: _ReferenceType, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))
    if isinstance(reference.field(name), _ReferenceType):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return impl_ret_borrowed(context, builder, reference.field(name), value)


def _refer(typing: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, args[0])
        # Reads are marked as unchanging, so LLVM may move them anywhere below the pointer that
        # they use. This empty instruction makes that pointer come after the write.
        barrier = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(barrier, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return _ReferenceType(target)(target), emit


#: Gives a reference with the same fields. Call it at the top of a kernel, and only on the
#: kernel's own arguments: a reference does not keep its arrays alive.
refer: Callable[[Named], Named] = intrinsic(_refer)
