"""How kernel functions are compiled and cached.

Inner functions are inlined and compiled without numba's runtime, which would otherwise count
references to every array in every call. So they cannot allocate. Only entry points are cached.
"""

import gc
import hashlib
import logging
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils, event
from numba.extending import lower_builtin, models, register_model

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_ON = not numba.config.DISABLE_JIT
OPTIONS = {"error_model": "numpy", "_nrt": False}

_SOURCES = {
    "micro": ("micro/*/*.py", "micro/kinematics.py"),
    "macro": ("macro/kernel/*.py", "macro/models/**/*.py", "macro/cell_grid.py", "macro/state.py"),
}
_SHARED_SOURCES = ("compiling.py", "records.py", "randomness.py", "micro/state.py")
_INNER = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inner(function: Function) -> Function:
    """Compile a function that only other compiled code calls, into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def out_of_line(function: Function) -> Function:
    """The same, for a function that is called too seldom to be worth inlining."""
    return cast(Function, numba.njit(**_INNER)(function))


class _Table(types.Array):  # type: ignore[misc]
    """An array that is never indexed from its end. Allowing for that costs a tenth of the time."""

    def __init__(self, dtype: Any) -> None:
        super().__init__(dtype, 1, "C", name=f"Table({dtype})")


register_model(_Table)(models.ArrayModel)


@lower_builtin(operator.getitem, _Table, types.Integer)  # type: ignore[untyped-decorator]
def _row_of_table(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, table.nitems, 0)
    return context.unpack_value(builder, kind.dtype, builder.gep(table.data, [index], True))


def machine_code(entry_point: Any, *examples: Any) -> Any:
    """For arguments like these named tuples of arrays. It is called without numba's dispatch."""
    if not JIT_IS_ON:
        return np.errstate(over="ignore")(entry_point)  # random keys wrap round
    signature = []
    for example in examples:
        kinds = [
            _Table(kind.dtype) if type(kind) is types.Array and kind.ndim == 1 else kind
            for kind in numba.typeof(example)
        ]
        signature.append(types.NamedTuple(kinds, type(example)))
    return entry_point.compile(tuple(signature))


@cache
def source_stamp(kernel: str = "micro") -> str:
    """A hash of a kernel's sources, and of the settings that change the code made from them.

    numba's cache misses edits to a callee in another file, but it does key on a closure's contents.
    So every cached function is a closure over this stamp.
    """
    here = Path(__file__).parent
    files = sorted(file for name in _SOURCES[kernel] + _SHARED_SOURCES for file in here.glob(name))
    sources = b"".join(file.read_bytes() for file in files)
    return hashlib.sha256(sources + repr(numba.config.BOUNDSCHECK).encode()).hexdigest()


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
