"""Caching for compiled functions that call one another across files."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba

from sliproad.sim.compiling import Function


def cached_with(beside: str, *modules: str, **options: Any) -> Callable[[Function], Function]:
    """A decorator that compiles a function which Python calls, until one of the modules changes.

    numba's cache misses edits to a callee in another file, but it files a function under its name.
    """
    sources = b"".join(Path(beside).with_name(f"{name}.py").read_bytes() for name in modules)
    stamp = hashlib.sha256(sources + repr(options).encode()).hexdigest()[:12]
    settings = {"cache": True, "nogil": True, "error_model": "numpy"} | options

    def compiled(function: Function) -> Function:
        function.__qualname__ += f"_{stamp}"
        return cast(Function, numba.njit(**settings)(function))

    return compiled
