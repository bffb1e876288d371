"""A numba type that points to a named tuple. It needs numba's private modules."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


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
    return impl_ret_borrowed(context, builder, reference.field(name), builder.load(address))


def point_to(typing: Any, target: Any) -> Any:
    """Define an intrinsic that puts a named tuple on the stack, and gives its address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _ReferenceType(target)(target), emit


def read_whole(typing: Any, reference: Any) -> Any:
    """Define an intrinsic that gives the named tuple at an address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return impl_ret_borrowed(context, builder, reference.target, builder.load(args[0]))

    return reference.target(reference), emit
