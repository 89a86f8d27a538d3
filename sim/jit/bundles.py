"""How a kernel gets its named tuple of arrays: as one pointer, and with plainer indexing.

numba would pass each array as seven arguments to every function, which doubles the time to compile.
"""

import operator
from typing import Any

import numba
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)


class _Table(types.Array):  # type: ignore[misc]
    """An array that is never indexed from its end, so a negative index is out of bounds."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"Table({dtype})")


class Bundle(types.Type):  # type: ignore[misc]
    """The type for named tuples like an example."""

    def __init__(self, example: Any) -> None:
        kinds = [
            _Table(kind.dtype) if type(kind) is types.Array and kind.ndim == 1 else kind
            for kind in numba.typeof(example)
        ]
        self.content = types.NamedTuple(kinds, type(example))
        super().__init__(f"Bundle({self.content})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.content.instance_class.__name__, ()


class _Members(AttributeTemplate):  # type: ignore[misc]
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:
        return dict(zip(bundle.content.fields, bundle.content, strict=True)).get(name)


def _unbox(bundle: Bundle, given: Any, call: Any) -> Any:
    native = call.unbox(bundle.content, given)
    pointer = cgutils.alloca_once_value(call.builder, native.value)
    address = call.builder.bitcast(pointer, cgutils.voidptr_t)
    return NativeValue(address, is_error=native.is_error, cleanup=native.cleanup)


def _member(context: Any, builder: Any, bundle: Bundle, address: Any, name: str) -> Any:
    content = builder.bitcast(address, context.get_value_type(bundle.content).as_pointer())
    place = cgutils.gep_inbounds(builder, content, 0, bundle.content.fields.index(name))
    member = builder.load(place)
    member.set_metadata("invariant.load", builder.module.add_metadata([]))
    return member


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, table.nitems, 0)
    return context.unpack_value(builder, kind.dtype, builder.gep(table.data, [index], True))


register_model(_Table)(models.ArrayModel)
register_model(Bundle)(models.OpaqueModel)
infer_getattr(_Members)
unbox(Bundle)(_unbox)
lower_getattr_generic(Bundle)(_member)
lower_builtin(operator.getitem, _Table, types.Integer)(_row)
