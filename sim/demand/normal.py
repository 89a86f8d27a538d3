"""scipy's standard normal distribution, without the rest of `scipy.special`.

Importing that package takes a tenth of a short run, and its compiled functions a twentieth of that.
No other source of them will do: in a jam, a difference in the last digit grows until it shows.
"""

import importlib
import importlib.util
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import Any

from numpy.typing import ArrayLike

_PACKAGE = "scipy.special"


def ranks_of(deviations: ArrayLike) -> Any:
    """The share of the distribution below each."""
    return _functions().ndtr(deviations)


def deviations_at(ranks: ArrayLike) -> Any:
    """The inverse of `ranks_of`."""
    return _functions().ndtri(ranks)


@cache
def _functions() -> Any:
    """If scipy moves them, or another thread might see the package half made, it loads as usual."""
    alone = _PACKAGE not in sys.modules and threading.active_count() == 1
    if alone and (spec := importlib.util.find_spec(_PACKAGE)):
        sys.modules[_PACKAGE] = importlib.util.module_from_spec(spec)
        try:
            with suppress(ImportError):
                compiled = importlib.import_module(f"{_PACKAGE}._ufuncs")
                if {"ndtr", "ndtri"} <= vars(compiled).keys():
                    return compiled
        finally:
            del sys.modules[_PACKAGE]
    return importlib.import_module(_PACKAGE)
