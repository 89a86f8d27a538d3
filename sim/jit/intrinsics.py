"""Instructions that numba has no words for: prefetching, shared words, calls by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sliproad.sim.jit.compiler import compile_as

_LINE = 64


def prefetch(table: Any, first: int, count: int) -> None:
    """Start bringing some rows into the cache. They need not exist."""


def prefetch_fields(row: Any, fields: str, rows: int) -> None:
    """Start bringing the named fields of so many rows of a block into the cache, from `row` on."""


def observe(words: Any, index: int) -> int:
    """Read a word, and with it all that its writer did before `publish`."""
    return int(words[index])


def publish(words: Any, index: int, value: int) -> int:
    """Raise a word to a value in one step, and return what it was."""
    before = int(words[index])
    words[index] = max(before, value)
    return before


def _fetch_line(builder: Any, pointer: Any, offset: int, *, soon: bool) -> None:
    """Emit a prefetch, so many bytes past a pointer. Only what is wanted `soon` comes nearest."""
    line = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [cgutils.intp_t(offset)])
    kind = ir.FunctionType(ir.VoidType(), [line.type, *[cgutils.int32_t] * 3])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    reading, nearness, data = (cgutils.int32_t(n) for n in (0, 3 if soon else 2, 1))
    builder.call(hint, [line, reading, nearness, data])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(table.data, [arguments[1]])


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, table: Any, first: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = _address(context, builder, signature, arguments)
        for offset in range(0, count.literal_value * table.dtype.size + _LINE - 1, _LINE):
            _fetch_line(builder, start, offset, soon=True)

    return types.void(table, types.intp, count), lower


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_fields(_: Any, row: Any, fields: Any, rows: Any) -> Any:
    if not (isinstance(fields, types.StringLiteral) and isinstance(rows, types.IntegerLiteral)):
        return None

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        # In the order of memory, which the processor then also reads ahead in.
        for column in sorted(map(row.offset, fields.literal_value.split())):
            for offset in range(column, column + 8 * rows.literal_value, _LINE):
                _fetch_line(builder, arguments[0], offset, soon=rows.literal_value == 1)

    return types.void(row, fields, rows), lower


@intrinsic  # type: ignore[untyped-decorator]
def _observe(_: Any, words: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(words, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def _publish(_: Any, words: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("max", word, arguments[2], "acq_rel")

    return types.int64(words, types.intp, types.int64), lower


@intrinsic  # type: ignore[untyped-decorator]
def c_call(_: Any, address: Any, given: Any) -> Any:
    """Call a C function that takes pointers to some records or arrays, and returns nothing."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(given, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), pointers)

    return types.void(types.int64, given), lower


compile_as(prefetch, lambda table, first, count: _prefetch(table, first, count))
compile_as(observe, lambda words, index: _observe(words, index))
compile_as(publish, lambda words, index, value: _publish(words, index, value))
compile_as(prefetch_fields, lambda row, fields, rows: _prefetch_fields(row, fields, rows))
