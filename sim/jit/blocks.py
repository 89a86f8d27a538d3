"""A table of records that is laid out for vector instructions, as the vehicles are.

Slots come in *blocks* of 64. Within a block each field is a column, so a loop over a block's
*places* compiles to vector instructions, and yet `table[slot].speed` reads as a record does.

Such a loop also computes the free slots, whose figures mean nothing. It must not look anything up,
and it stores each field whatever the case. A row that needs more gets a bit in a *mask*, and is
then dealt with singly, in the order of slots. A slot is free if its first field is -1.
"""

import operator
from collections.abc import Iterable
from functools import cache
from typing import Any, Generic, TypeVar, cast, overload

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model
from numba.extending import typeof_impl as typeof
from numba.extending import unbox as unboxing
from numba.np.numpy_support import from_dtype
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import compile_as
from sliproad.sim.records import dtype_of

_SHIFT = 6
BLOCK = 1 << _SHIFT
_LINE = 8
"""Words in a cache line. Columns lie one line apart, or they would all compete for a few sets."""
_COLUMN = BLOCK + _LINE
_FREE = -1

Row = TypeVar("Row")


@cache
def _spread_out(row: type) -> Any:
    """The record type of a row whose fields each take a word, and lie a column apart."""
    fields = cast(Any, dtype_of(row).fields)
    spread = {
        name: (np.int64 if kind.kind == "b" else kind, 8 * _COLUMN * number)
        for number, (name, (kind, _)) in enumerate(fields.items())
    }
    return np.dtype((np.record, spread), align=True)


class Blocks(Generic[Row]):
    """A number gives a row, slots give a view of those rows, and a field's name gives a copy."""

    def __init__(self, row: type[Row], words: Any, starts: Any) -> None:
        self._row, self.words, self._starts = row, words, starts
        self.dtype = _spread_out(cast(type, row))

    @classmethod
    def empty(cls, row: type[Row], slots: int) -> "Blocks[Row]":
        """With at least so many slots, all free."""
        count, size = blocks_for(slots), len(row.__annotations__) * _COLUMN
        memory = np.zeros(count * size + _LINE, dtype=np.int64)
        words = memory[-memory.ctypes.data // 8 % _LINE :][: count * size]
        starts = (np.arange(count)[:, None] * size + np.arange(BLOCK)).ravel()
        words[starts] = _FREE
        return cls(row, words, starts)

    def doubled(self) -> "Blocks[Row]":
        """With as many free slots again."""
        larger = Blocks.empty(self._row, 2 * len(self))
        larger.words[: len(self.words)] = self.words
        return larger

    def permute(self, order: Any) -> None:
        """Put the row of slot `order[n]` into slot n."""
        count, fields = blocks_for(len(order)), len(self.dtype)
        order = np.append(order, np.arange(len(order), count * BLOCK))
        columns = self.words.reshape(-1, fields, _COLUMN)[:count, :, :BLOCK]
        starts = self._starts[order].reshape(count, BLOCK)
        for number in range(fields):
            columns[:, number] = self.words[number * _COLUMN :].take(starts)

    def __len__(self) -> int:
        return len(self._starts)

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: str | slice | NDArray[Any]) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            column = self._column(index).take(self._starts)
            column.flags.writeable = False
            return column
        if isinstance(index, int | np.integer):
            return np.ndarray(1, self.dtype, self.words, 8 * self._starts[index])[0]
        return Blocks(self._row, self.words, self._starts[index])

    def __setitem__(self, name: str, values: Any) -> None:
        self._column(name)[self._starts] = values

    def _column(self, name: str) -> Any:
        kind, offset = self.dtype.fields[name]
        return self.words[offset // 8 :].view(kind)


def blocks_for(slots: int) -> int:
    """The number of blocks that hold the first so many slots."""
    return (slots + BLOCK - 1) >> _SHIFT


def places(table: Blocks[Row], block: int) -> Iterable[int]:
    """All of a block's places. Without the compiler, only those in use."""
    return map(int, np.flatnonzero(table[block * BLOCK :][:BLOCK][table.dtype.names[0]] != _FREE))


def placed(table: Blocks[Row], block: int, place: int) -> Row:
    """The row there. Unlike `table[slot]`, this lets a loop be vectorised."""
    return table[block * BLOCK + place]


def bit(place: int, condition: Any) -> int:
    """A place's part of a mask, which is a signed number."""
    return -(1 << place) if condition and place == BLOCK - 1 else bool(condition) << place


def first_of(block: int, mask: int) -> tuple[int, int]:
    """The first slot in a mask, and the mask without it."""
    lowest = int(mask) & -int(mask)
    rest = 0 if lowest >> (BLOCK - 1) else int(mask) ^ lowest
    return block * BLOCK + lowest.bit_length() - 1, rest


class _BlocksType(types.Array):  # type: ignore[misc]
    """To numba it is an array of rows that overlap, with a rule of its own for finding one."""

    def __init__(self, dtype: Any) -> None:
        record, self.block_words = from_dtype(dtype), len(dtype) * _COLUMN
        super().__init__(record, 1, "A", name=f"Blocks({record})")


def _unbox(kind: Any, blocks: Any, call: Any) -> Any:
    words = call.pyapi.object_getattr_string(blocks, "words")
    plain = types.int64[::1]
    native = call.unbox(plain, words)
    call.pyapi.decref(words)
    given = call.context.make_array(plain)(call.context, call.builder, native.value)
    table = call.context.make_array(kind)(call.context, call.builder)
    count = given.nitems.type
    in_all = call.builder.udiv(given.nitems, count(kind.block_words))
    table.nitems = call.builder.shl(in_all, count(_SHIFT))
    table.shape = cgutils.pack_array(call.builder, [table.nitems])
    table.data = call.builder.bitcast(given.data, table.data.type)
    native.value = table._getvalue()
    return native


def _row(context: Any, builder: Any, kind: Any, blocks: Any, block: Any, place: Any) -> Any:
    table, number = context.make_array(kind)(context, builder, blocks), block.type
    if context.enable_boundscheck:
        slot = builder.add(builder.shl(block, number(_SHIFT)), place)
        cgutils.do_boundscheck(context, builder, slot, table.nitems, 0)
    words = builder.bitcast(table.data, number.as_pointer())
    for offset in (builder.mul(block, number(kind.block_words)), place):
        words = builder.gep(words, [offset], inbounds=True)
    return builder.bitcast(words, table.data.type)


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slot = context.cast(builder, arguments[1], signature.args[1], types.intp)
    block, place = builder.ashr(slot, slot.type(_SHIFT)), builder.and_(slot, slot.type(BLOCK - 1))
    return _row(context, builder, signature.args[0], arguments[0], block, place)


@intrinsic  # type: ignore[untyped-decorator]
def _placed(_: Any, table: Any, block: Any, place: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _row(context, builder, table, *arguments)

    return table.dtype(table, types.intp, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def _first_of(_: Any, block: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, mask = arguments
        place = builder.cttz(mask, cgutils.true_bit)
        slot = builder.add(builder.shl(block, block.type(_SHIFT)), place)
        rest = builder.and_(mask, builder.sub(mask, mask.type(1)))
        return context.make_tuple(builder, signature.return_type, [slot, rest])

    return types.UniTuple(types.int64, 2)(types.int64, types.int64), lower


register_model(_BlocksType)(models.ArrayModel)
typeof.register(Blocks)(lambda table, _: _BlocksType(table.dtype))
unboxing(_BlocksType)(_unbox)
lower_builtin(operator.getitem, _BlocksType, types.Integer)(_get)
compile_as(blocks_for, blocks_for)
compile_as(places, lambda table, block: range(BLOCK))
compile_as(placed, lambda table, block, place: _placed(table, block, place))
compile_as(bit, lambda place, condition: (1 << place) if condition else 0)
compile_as(first_of, lambda block, mask: _first_of(block, mask))
