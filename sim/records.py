"""Record arrays declared as classes, so that their fields have names, types and comments."""

from functools import cache
from typing import Annotated, Any, Protocol, TypeVar, cast, overload

import numpy as np

Row = TypeVar("Row", covariant=True)

Five = Annotated[Any, 5]
Ten = Annotated[Any, 10]
"""Fields that hold so many numbers."""
Slot = Annotated[int, "slot"]
"""A field that keeps the slot of a vehicle from one step to the next, so that it has to be changed
when the slots are renumbered."""

_STORED_AS: dict[Any, Any] = {
    float: np.float64,
    int: np.int64,
    Slot: np.int64,
    bool: np.bool_,
    np.uint64: np.uint64,
}
_STORED_AS |= {Five: (np.float64, 5), Ten: (np.float64, 10)}


class Rows(Protocol[Row]):
    """A numpy record array: a number gives a row, and a field's name gives a column."""

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: str | slice) -> Any: ...
    def __setitem__(self, index: Any, value: Any) -> None: ...
    def __len__(self) -> int: ...


@cache
def dtype_of(row: type) -> np.dtype[Any]:
    """The record type whose fields are the class's annotations."""
    fields = [(name, _STORED_AS[kind]) for name, kind in row.__annotations__.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)), align=True)


def rows(row: type[Row], count: int, **columns: Any) -> Rows[Row]:
    """`count` records, all zero but for `columns`."""
    array = np.zeros(count, dtype=dtype_of(cast(type, row)))
    for name, values in columns.items():
        array[name] = values
    return cast(Rows[Row], array)


def table_of(row: type[Row], records: list[dict[str, Any]]) -> Rows[Row]:
    """Records from their fields. Those left out are zero."""
    names = {name for record in records for name in record}
    return rows(row, len(records), **{n: [r.get(n, 0) for r in records] for n in names})
