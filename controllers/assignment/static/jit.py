"""How the solver's functions are compiled and cached."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sliproad.sim.jit.compiler import cached

Integers = NDArray[np.int32]

wide = cast(Callable[[Any], int], np.int64)
"""Makes a stored index a full integer, so that a function is compiled for one type only."""

kernel = cached
"""Compiles a function that Python calls, or that allocates."""
