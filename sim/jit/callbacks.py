"""Functions that are compiled by themselves, and that a kernel calls by their address.

So a new merge model or car-following law never has the kernel compiled again.
"""

import math
import re
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numba.np.unsafe.ndarray import to_fixed_tuple

from sliproad.sim.jit.cache import Cache
from sliproad.sim.jit.compiler import JIT_IS_ON, OPTIONS, compile_as, inner
from sliproad.sim.jit.intrinsics import c_call
from sliproad.sim.records import dtype_of

_INTERPRETED: dict[int, "Callback"] = {}


class Callback:
    """A function that takes one record of each of `rows`, and returns nothing.

    Its `address` holds for as long as this object lives. One that is not `cached` may allocate.
    """

    def __init__(self, function: Callable[..., None], *rows: type, cached: bool = True) -> None:
        self.function, self.dtypes = function, [dtype_of(row) for row in rows]
        if not JIT_IS_ON:
            self.address = id(self)
            _INTERPRETED[self.address] = self
            return
        signature = tuple(map(numba.from_dtype, self.dtypes)), numba.void
        self._code = CFunc(function, signature, {}, OPTIONS | {"_nrt": not cached})
        if cached:
            self._code._cache = Cache(function)
            self._code._cache.needs_runtime = False
        self._code.compile()
        self.address = int(self._code.address)


def call(address: int, records: tuple[Any, ...]) -> None:
    """Call a `Callback` or a C function. An array of bytes stands for the record that it holds."""
    callback = _INTERPRETED[address]  # this body runs only when compilation is switched off
    pairs = zip(records, callback.dtypes, strict=True)
    callback.function(*(r.view(dtype)[0] if isinstance(r, np.ndarray) else r for r, dtype in pairs))


compile_as(call, lambda address, records: c_call(address, records))


def users_callback(function: Callable[..., float], row: type, count: int) -> Callback:
    """A callback that sets `record.answer = function(record, *record.parameters[:count])`.

    Indices are checked, and an exception gives NaN. Raises ValueError if it does not compile.
    """
    if not JIT_IS_ON:
        return Callback(lambda r: setattr(r, "answer", function(r, *r.parameters[:count])), row)
    signature = numba.float64(numba.from_dtype(dtype_of(row)), *[numba.float64] * count)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            compiled = numba.njit(signature, error_model="numpy", boundscheck=True)(function)
    except Exception as error:
        raise ValueError(f"does not compile: {_cause(error, row)}") from error

    @inner
    def with_parameters(record: Any) -> Any:
        return compiled(*((record,) + to_fixed_tuple(record.parameters, count)))  # noqa: RUF005

    asked = with_parameters if count else compiled

    def answer(record: Any) -> None:
        try:
            record.answer = asked(record)
        except Exception:
            record.answer = math.nan

    return Callback(answer, row, cached=False)


def _cause(error: Exception, row: type) -> str:
    """The gist of numba's many lines, with the place in the user's file."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    gist = next((line for line in lines if not line.startswith("Failed in")), type(error).__name__)
    gist = re.sub(r"Record\(.*\)", f"the {row.__name__.lower()}", gist)[:200].rstrip(".:")
    place = re.search(r'File "(.*)", line (\d+)', text)
    return f"{gist} ({place[1]}, line {place[2]})" if place else gist
