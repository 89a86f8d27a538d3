"""The decorators that compile a function, and ways to call the result.

Inner functions are inlined and compiled without numba's runtime, which would otherwise count
references to every array in every call. So they cannot allocate. Only functions that Python calls
are cached.
"""

import gc
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event, registry
from numba.extending import overload, register_jitable

from sliproad.sim.jit.bundles import Bundle
from sliproad.sim.jit.cache import Cache
from sliproad.sim.jit.pipeline import ForLinking

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_ON = not numba.config.DISABLE_JIT
OPTIONS = {"error_model": "numpy", "_nrt": False}

_INNER = OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": ForLinking,
}


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only other compiled code calls, into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER, **options)(function))


def out_of_line(function: Function) -> Function:
    """Like `inner`, for a function that is called too seldom to be worth inlining."""
    return cast(Function, numba.njit(**_INNER)(function))


def fused(function: Function) -> Function:
    """Like `inner`, for a thin layer over much code, which would otherwise be compiled again."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def jitable(function: Function) -> Function:
    """Let compiled code call a function, which stays a plain one for Python."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def cached(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep its code on disk. It may allocate."""
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
    if JIT_IS_ON:
        compiled._cache = Cache(function)
    return cast(Function, compiled)


def entry_point(function: Function, **options: Any) -> Function:
    """Like `cached`, but without numba's runtime, so the function cannot allocate."""
    return cached(function, no_cfunc_wrapper=True, **OPTIONS, **options)


def compile_as(function: Any, compiled: Any) -> None:
    """Have compiled code that calls a function get another in its place, inlined."""
    options = {"forceinline": True} | OPTIONS
    overload(function, jit_options=options, strict=False, prefer_literal=True)(lambda *_: compiled)


def specialised(compiled: Function, *examples: Any) -> Function:
    """A function's machine code for arguments like these. Calling it skips numba's look-up of their
    types, which takes longer than a short call."""
    if not JIT_IS_ON:
        return compiled
    return cast(Function, cast(Any, compiled).compile(tuple(map(numba.typeof, examples))))


def machine_code(kernel: Function, *examples: Any) -> Function:
    """Like `specialised`, for an entry point that no compiled code calls, and whose arguments are
    named tuples of arrays. It gets each of them as one pointer."""
    if not JIT_IS_ON:
        return np.errstate(over="ignore")(kernel)  # random keys wrap round
    compiled = cast(Any, kernel)
    compiled._cache.needs_runtime = compiled._cache.has_compiled_callers = False
    return cast(Function, compiled.compile(tuple(map(Bundle, examples))))


@contextmanager
def announcing_compilation(what: str) -> Iterator[None]:
    """Tell the user once if the block compiles anything rather than loading it from the cache."""

    class Listener(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                notice = "Compiling %s. This takes up to a minute, and happens only once."
                logging.getLogger("sliproad").warning(notice, what)

        def on_end(self, _: object) -> None:
            pass

    listener = Listener()
    with event.install_listener("numba:compile", listener):
        yield
    if listener.told:
        gc.collect()  # the compiler leaves much garbage in cycles


def take_turns_to_compile(turn: Any) -> None:
    """Stretch numba's compiler lock over all the processes that share the lock `turn`.

    numba looks in its cache under that lock, so the first compiles and the rest load what it made.
    """
    registry.cpu_target.target_context.refresh()  # most of a first load, and it needs no turn
    held = threading.local()

    class Turns(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            held.depth = getattr(held, "depth", 0) + 1
            if held.depth == 1:
                turn.acquire()

        def on_end(self, _: object) -> None:
            held.depth -= 1
            if held.depth == 0:
                turn.release()

    event.register("numba:compiler_lock", Turns())
