"""Spells out whole columns of numbers at once, four digits at a time from a table.

A column's cells come as *pieces*: arrays of bytes of a fixed width, padded with zeros, which make
the cell when they are put side by side and the padding is dropped.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Pieces = list[NDArray[np.bytes_]]

DECIMALS = 4
LARGEST = 1e11
"""Below this, a number with that many decimals is within a float's fifteen digits."""
_GROUP = 10**DECIMALS


@cache
def _tables() -> tuple[Any, Any]:
    """Groups with leading zeros, then without, then a blank; and what may follow the whole part."""
    padded = [b"%04d" % number for number in range(_GROUP)]
    groups = np.array([*padded, *(group.lstrip(b"0") or b"0" for group in padded), b""])
    # A whole number keeps its point, or the column could be read back as integers.
    return groups, np.array([b"." + (group.rstrip(b"0") or b"0") for group in padded])


def _signed(negative: Any, size: Any) -> Pieces:
    pieces: Pieces = []
    while not pieces or size.any():
        rest = size // _GROUP
        row = size - (rest - (rest == 0)) * _GROUP
        pieces.insert(0, _tables()[0].take(row + (size == 0) * _GROUP if pieces else row))
        size = rest
    return [np.where(negative, b"-", b""), *pieces] if negative.any() else pieces


def whole_numbers(values: NDArray[Any]) -> Pieces:
    """For values below `LARGEST`."""
    return _signed(values < 0, np.abs(values.astype(np.int64)))


def decimals(values: NDArray[np.float64], missing: bytes) -> Pieces:
    """For values below `LARGEST`, rounded to `DECIMALS`. `missing` stands for NaN."""
    absent = np.isnan(values)
    scaled = np.rint(np.where(absent, 0.0, values) * _GROUP).astype(np.int64)
    size = np.abs(scaled)
    whole = size // _GROUP
    pieces = [
        *_signed(np.signbit(values) & ~absent, whole),
        _tables()[1].take(size - whole * _GROUP),
    ]
    pieces[-2][absent], pieces[-1][absent] = b"", missing
    return pieces
