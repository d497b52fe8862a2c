"""Named tuples that compiled functions pass by reference.

Numba passes a tuple as all the numbers that describe its arrays, some hundreds for a whole model.
That takes most of the time to compile a large kernel, and slows each call. A reference is one
pointer, whose fields are read as the tuple's are.
"""

import hashlib
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)


class Unwrapped(types.Array):
    """An array that is never indexed from its end, so no index is checked for being negative."""

    def __init__(self, plain: Any) -> None:
        self.plain = plain
        options = {"readonly": not plain.mutable, "aligned": plain.aligned}
        super().__init__(
            plain.dtype, plain.ndim, plain.layout, name=f"unwrapped {plain}", **options
        )

    def copy(self, *arguments: Any, **options: Any) -> "Unwrapped":  # type: ignore[override]
        return Unwrapped(self.plain.copy(*arguments, **options))


register_model(Unwrapped)(models.ArrayModel)


def _with_unsigned_index(operation: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, index, *others = signature.args
        unsigned: Any = types.uintp
        if isinstance(index, types.BaseTuple):
            unsigned = types.UniTuple(unsigned, len(index))
        plain = signature.replace(args=(array.plain, unsigned, *others))
        place = context.cast(builder, args[1], index, unsigned)
        return context.get_function(operation, plain)(builder, (args[0], place, *args[2:]))

    return emit


for _index in types.Integer, types.BaseTuple:
    lower_builtin(operator.getitem, Unwrapped, _index)(_with_unsigned_index(operator.getitem))
    lower_builtin(operator.setitem, Unwrapped, _index, types.Any)(
        _with_unsigned_index(operator.setitem)
    )


class Reference(types.Type):
    def __init__(self, target: Any, unwrapped: bool) -> None:
        self.target, self.unwrapped = target, unwrapped
        digest = hashlib.sha256(str((target, unwrapped)).encode()).hexdigest()[:12]
        super().__init__(f"{target.instance_class.__name__}_{digest}")

    def field(self, name: str) -> Any:
        """Its type. A named tuple within is given by reference too."""
        kind = self.target[self.target.fields.index(name)]
        if isinstance(kind, types.BaseNamedTuple):
            return Reference(kind, self.unwrapped)
        return Unwrapped(kind) if self.unwrapped and isinstance(kind, types.Array) else kind


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), Reference):
        return address
    return impl_ret_borrowed(context, builder, kind.field(name), builder.load(address))


def _on_the_stack(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


def _refer(_: Any, fields: Any) -> Any:
    return Reference(fields, False)(fields), _on_the_stack


def _refer_unwrapped(_: Any, fields: Any) -> Any:
    return Reference(fields, True)(fields), _on_the_stack


#: `by_reference(fields)` lasts until the kernel that called it returns.
by_reference: Any = intrinsic(_refer)
#: The same with `Unwrapped` arrays, which take whole numbers from 0 alone as indices.
by_unwrapped_reference: Any = intrinsic(_refer_unwrapped)
