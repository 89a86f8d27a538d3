"""How the solver's entry points are compiled and cached."""

import hashlib
from pathlib import Path
from typing import cast

import numba

from sliproad.sim.compiling import OPTIONS, Function

_COMPILED = ("adjoint", "flow", "pricing", "problem", "reach", "relaxation", "subproblems", "sweep")
_SOURCES = b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _COMPILED)
_STAMP = hashlib.sha256(_SOURCES + repr(OPTIONS).encode()).hexdigest()[:12]


def entry(function: Function) -> Function:
    """Compile a function that Python calls. It cannot allocate.

    numba's cache misses edits to a callee in another file, but it files a function under its name.
    """
    function.__qualname__ += f"_{_STAMP}"
    return cast(Function, numba.njit(cache=True, nogil=True, **OPTIONS)(function))
