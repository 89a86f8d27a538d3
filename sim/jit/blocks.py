"""The table of vehicles, laid out for vector instructions.

Slots come in *blocks* of 64. Within a block each field is a column, so a loop over a block's
*places* compiles to vector instructions, and yet `vehicles[slot].speed` reads as a record does.

Such a loop also computes the free slots, whose figures mean nothing. It must not look anything up,
and it stores each field whatever the case. Whoever needs more gets a bit in a *mask*, and is then
dealt with singly, in the order of slots.
"""

import operator
from collections.abc import Iterable
from typing import Any, cast, overload

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model
from numba.extending import typeof_impl as typeof
from numba.extending import unbox as unboxing
from numba.np.numpy_support import from_dtype
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import compile_as
from sliproad.sim.micro.state import NOBODY, Vehicle
from sliproad.sim.records import dtype_of

_SHIFT = 6
BLOCK = 1 << _SHIFT
LINE = 8
"""Words in a cache line. Columns lie one line apart, or they would all compete for a few sets."""
_FIELDS = {
    name: (number * (BLOCK + LINE), np.dtype(np.int64) if kind.kind == "b" else kind)
    for number, (name, (kind, *_)) in enumerate(cast(Any, dtype_of(Vehicle).fields).items())
}
_WORDS = len(_FIELDS) * (BLOCK + LINE)
_ROW = np.dtype(
    (np.record, {name: (kind, 8 * word) for name, (word, kind) in _FIELDS.items()}), align=True
)


class Blocks:
    """A number gives a vehicle, slots give a view of those, and a field's name gives a copy."""

    def __init__(self, words: Any, starts: Any) -> None:
        self.words, self._starts = words, starts

    @classmethod
    def empty(cls, slots: int) -> "Blocks":
        """With at least so many slots, all free."""
        count = -(-slots // BLOCK)
        memory = np.zeros(count * _WORDS + LINE, dtype=np.int64)
        words = memory[-memory.ctypes.data // 8 % LINE :][: count * _WORDS]
        blocks = cls(words, (np.arange(count)[:, None] * _WORDS + np.arange(BLOCK)).ravel())
        blocks["trip"] = NOBODY
        return blocks

    def doubled(self) -> "Blocks":
        """With as many free slots again."""
        larger = Blocks.empty(2 * len(self))
        larger.words[: len(self.words)] = self.words
        return larger

    def permute(self, order: Any) -> None:
        """Put the vehicle of slot `order[n]` into slot n."""
        count = blocks_for(len(order))
        order = np.append(order, np.arange(len(order), count * BLOCK))
        columns = self.words.reshape(-1, len(_FIELDS), BLOCK + LINE)[:count, :, :BLOCK]
        starts = self._starts[order].reshape(count, BLOCK)
        for number, (word, _) in enumerate(_FIELDS.values()):
            columns[:, number] = self.words[word:].take(starts)

    def __len__(self) -> int:
        return len(self._starts)

    @overload
    def __getitem__(self, index: int) -> Vehicle: ...
    @overload
    def __getitem__(self, index: str | slice | NDArray[Any]) -> Any: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, str):
            column = self._column(index).take(self._starts)
            column.flags.writeable = False
            return column
        if isinstance(index, int | np.integer):
            return np.ndarray(1, _ROW, self.words, 8 * self._starts[index])[0]
        return Blocks(self.words, self._starts[index])

    def __setitem__(self, name: str, values: Any) -> None:
        self._column(name)[self._starts] = values

    def _column(self, name: str) -> Any:
        word, kind = _FIELDS[name]
        return self.words[word:].view(kind)


def blocks_for(slots: int) -> int:
    """The number of blocks that hold the first so many slots."""
    return (slots + BLOCK - 1) >> _SHIFT


def places(vehicles: Any, block: int) -> Iterable[int]:
    """All of a block's. Without the compiler, only those in use."""
    return map(int, np.flatnonzero(vehicles[block * BLOCK :][:BLOCK]["trip"] != NOBODY))


def placed(vehicles: Any, block: int, place: int) -> Vehicle:
    """The vehicle there. Unlike `vehicles[slot]`, this lets a loop be vectorised."""
    return cast(Vehicle, vehicles[block * BLOCK + place])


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

    def __init__(self) -> None:
        super().__init__(from_dtype(_ROW), 1, "A", name="Blocks")


_TYPE = _BlocksType()
register_model(_BlocksType)(models.ArrayModel)
typeof.register(Blocks)(lambda *_: _TYPE)


def _unbox(kind: Any, blocks: Any, call: Any) -> Any:
    words = call.pyapi.object_getattr_string(blocks, "words")
    plain = types.int64[::1]
    native = call.unbox(plain, words)
    call.pyapi.decref(words)
    given = call.context.make_array(plain)(call.context, call.builder, native.value)
    table = call.context.make_array(kind)(call.context, call.builder)
    count = given.nitems.type
    table.nitems = call.builder.shl(call.builder.udiv(given.nitems, count(_WORDS)), count(_SHIFT))
    table.shape = cgutils.pack_array(call.builder, [table.nitems])
    table.data = call.builder.bitcast(given.data, table.data.type)
    native.value = table._getvalue()
    return native


def _row(context: Any, builder: Any, blocks: Any, block: Any, place: Any) -> Any:
    table, number = context.make_array(_TYPE)(context, builder, blocks), block.type
    if context.enable_boundscheck:
        slot = builder.add(builder.shl(block, number(_SHIFT)), place)
        cgutils.do_boundscheck(context, builder, slot, table.nitems, 0)
    words = builder.bitcast(table.data, number.as_pointer())
    for offset in (builder.mul(block, number(_WORDS)), place):
        words = builder.gep(words, [offset], inbounds=True)
    return builder.bitcast(words, table.data.type)


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    slot = context.cast(builder, arguments[1], signature.args[1], types.intp)
    block, place = builder.ashr(slot, slot.type(_SHIFT)), builder.and_(slot, slot.type(BLOCK - 1))
    return _row(context, builder, arguments[0], block, place)


def _placed(_: Any, vehicles: Any, block: Any, place: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _row(context, builder, *arguments)

    return _TYPE.dtype(_TYPE, types.intp, types.intp), lower


def _first_of(_: Any, block: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, mask = arguments
        place = builder.cttz(mask, cgutils.true_bit)
        slot = builder.add(builder.shl(block, block.type(_SHIFT)), place)
        rest = builder.and_(mask, builder.sub(mask, mask.type(1)))
        return context.make_tuple(builder, signature.return_type, [slot, rest])

    return types.UniTuple(types.int64, 2)(types.int64, types.int64), lower


unboxing(_BlocksType)(_unbox)
lower_builtin(operator.getitem, _BlocksType, types.Integer)(_get)
_PLACED, _FIRST_OF = intrinsic(_placed), intrinsic(_first_of)
compile_as(blocks_for, blocks_for)
compile_as(places, lambda vehicles, block: range(BLOCK))
compile_as(placed, lambda vehicles, block, place: _PLACED(vehicles, block, place))
compile_as(bit, lambda place, condition: (1 << place) if condition else 0)
compile_as(first_of, lambda block, mask: _FIRST_OF(block, mask))
