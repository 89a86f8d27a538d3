"""The stamp of a compiled function: a hash of all that its machine code is made from.

numba's cache looks only at the function's own file, so it would miss an edit to a callee or a
constant in another. The stamp follows the names in the bytecode to wherever they lead. Comments
and line numbers are no part of it, so editing them compiles nothing again.
"""

import hashlib
from collections.abc import Iterator
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np


def stamp_of(function: FunctionType) -> str:
    """Call it once the function's module has been imported to its end."""
    parts = [_own_sources(), numba.config.BOUNDSCHECK, *_parts(function, [], set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def _own_sources() -> str:
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


def _parts(thing: Any, names: list[str], seen: set[object]) -> Iterator[object]:
    """Plain values that describe a thing. `names` are those in the code that refers to it."""
    if isinstance(thing, bool | int | float | str | bytes | np.generic):
        yield thing
    elif isinstance(thing, np.ndarray):
        yield thing.dtype, thing.shape, thing.tobytes()
    elif isinstance(thing, tuple):
        for item in thing:
            yield from _parts(item, names, seen)
    elif isinstance(thing, EnumType):
        yield repr(thing.__members__)
    elif isinstance(thing, ModuleType) and thing.__name__.startswith("sliproad."):
        if (thing, *names) not in seen:
            seen.add((thing, *names))
            yield from _parts(tuple(map(vars(thing).get, names)), names, seen)
    elif isinstance(thing, type) and issubclass(thing, tuple):  # a named one
        yield list(thing.__annotations__)
        yield from _parts(tuple(thing.__annotations__.values()), names, seen)
    elif isinstance(thing, numba.core.dispatcher.Dispatcher):
        yield sorted(thing.targetoptions.items())
        yield from _parts(thing.py_func, names, seen)
    elif isinstance(thing, FunctionType) and thing not in seen:
        seen.add(thing)
        yield from _parts_of_function(thing, seen)


def _parts_of_function(function: FunctionType, seen: set[object]) -> Iterator[object]:
    names: list[str] = []
    codes = [function.__code__]
    for code in codes:  # with those of its comprehensions and nested functions
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        constants = tuple(c for c in code.co_consts if c is not function.__doc__)
        yield code.co_code, code.co_names, *_parts(constants, [], seen)
        names += code.co_names
    enclosed = (cell.cell_contents for cell in function.__closure__ or ())
    used = *map(function.__globals__.get, names), *enclosed, *function.__annotations__.values()
    yield from _parts((*used, function.__defaults__), names, seen)
