"""How the solver's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numpy.typing import NDArray

from sliproad.sim.compiling import Function

Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
Flags = NDArray[np.bool_]

wide = cast(Callable[[Any], int], np.int64)
"""Makes a stored index a full integer, so that a function is compiled for one type only."""

_CALLED_ACROSS_FILES = ("arcs", "bpr", "webster", "loads", "shortest", "contests")
_STAMP = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _CALLED_ACROSS_FILES)
).hexdigest()[:8]


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python calls, or that allocates.

    numba's cache misses edits to a callee in another file, so its name there holds their hash.
    """
    function.__qualname__ += f"_{_STAMP}"
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
