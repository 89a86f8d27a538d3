"""The stamp of a compiled function: a hash of all that its machine code is made from.

numba's cache looks only at the function's own file, so it would miss an edit to a callee or a
constant in another. The stamp follows the names in the bytecode to wherever they lead. Comments
and line numbers are no part of it, so editing them compiles nothing again.
"""

import hashlib
import inspect
from collections.abc import Iterable
from enum import EnumType
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

_PLAIN = int, float, str, bytes, np.generic


def stamp_of(function: FunctionType) -> str:
    """Call it once the function's module has been imported to its end."""
    description = _Description()
    description.add([_own_sources(), numba.config.BOUNDSCHECK, function])
    return hashlib.sha256(repr(description.parts).encode()).hexdigest()


@cache
def _own_sources() -> str:
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()


class _Description:
    """Plain values that describe some things, and all that those refer to."""

    def __init__(self) -> None:
        self.parts: list[object] = []
        self._seen: dict[object, int] = {}

    def add(self, things: Iterable[Any], names: tuple[str, ...] = ()) -> None:
        """`names` are those of the code that uses the things, which it may look up in a module."""
        for thing in things:
            if isinstance(thing, _PLAIN):
                self.parts.append(thing)
            elif isinstance(thing, np.ndarray):
                self.parts.append((thing.dtype, thing.shape, thing.tobytes()))
            elif isinstance(thing, np.dtype):
                self.parts.append(repr(thing))
            elif isinstance(thing, tuple):
                self.add(thing)
            elif isinstance(thing, ModuleType):
                if thing.__name__.startswith("sliproad.") and self._is_new((thing, names)):
                    self.add((vars(thing)[name] for name in names if name in vars(thing)), names)
            elif callable(thing) and self._is_new(id(thing)):
                self._add_callable(thing)

    def _is_new(self, key: object) -> bool:
        """A thing is described once, and after that only its number is given."""
        is_new = key not in self._seen
        self.parts.append(self._seen.setdefault(key, len(self._seen)))
        return is_new

    def _add_callable(self, thing: Any) -> None:
        if isinstance(thing, Dispatcher):
            self.parts.append(sorted(thing.targetoptions.items()))
            self.add([thing.py_func])
        elif isinstance(thing, EnumType):
            self.parts.append(repr(thing.__members__))
        elif isinstance(thing, type) and issubclass(thing, tuple):
            self.add([getattr(thing, "_fields", ()), *inspect.get_annotations(thing).values()])
        elif isinstance(thing, FunctionType):
            self.parts.append(thing.__module__)  # which numba imports as it loads the code
            self._add_code(thing.__code__, thing)
            self.add(cell.cell_contents for cell in thing.__closure__ or ())
            self.add([thing.__defaults__, *thing.__annotations__.values()])

    def _add_code(self, code: CodeType, function: FunctionType) -> None:
        names, known = code.co_names, function.__globals__
        self.parts += code.co_code, names
        self.add((known[name] for name in names if name in known), names)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):  # a comprehension, or a nested function
                self._add_code(constant, function)
            elif constant is not function.__doc__:
                self.add([constant])
