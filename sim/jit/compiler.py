"""How kernel functions are compiled and cached.

Inner functions are inlined and compiled without numba's runtime, which would otherwise count
references to every array in every call. So they cannot allocate. Only entry points are cached.
"""

import atexit
import gc
import hashlib
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import overload

from sliproad.sim.jit.bundles import Bundle
from sliproad.sim.jit.cache import with_checksums
from sliproad.sim.jit.pipeline import ForLinking

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_IS_ON = not numba.config.DISABLE_JIT
OPTIONS = {"error_model": "numpy", "_nrt": False}

_SOURCES = {
    "micro": ("micro/*/*.py", "micro/kinematics.py"),
    "macro": ("macro/kernel/*.py", "macro/models/**/*.py", "macro/cell_grid.py", "macro/state.py"),
}
_SHARED_SOURCES = ("jit/*.py", "records.py", "randomness.py", "micro/state.py")
_CALLBACKS: list[Any] = []
_INNER = OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": ForLinking,
}


def inner(function: Function) -> Function:
    """Compile a function that only other compiled code calls, into its callers."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def out_of_line(function: Function) -> Function:
    """The same, for a function that is called too seldom to be worth inlining."""
    return cast(Function, numba.njit(**_INNER)(function))


def fused(function: Function) -> Function:
    """For a thin layer over much code, all of which would otherwise be compiled again for it."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def cached(function: Function, stamp: str = "", **options: Any) -> Function:
    """Compile a function that Python calls, and keep its code on disk.

    numba's cache misses edits to a callee in another file, but it files a function under its name.
    So a function with such callees needs the `stamp` of their sources.
    """
    function.__qualname__ += stamp and f"_{stamp[:12]}"
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
    return cast(Function, _kept_on_disk(compiled) if JIT_IS_ON else compiled)


def cached_with(beside: str, *modules: str, **options: Any) -> Callable[[Function], Function]:
    """The same as a decorator, for functions whose callees are in some modules beside a file."""
    sources = b"".join(Path(beside).with_name(f"{name}.py").read_bytes() for name in modules)
    stamp = hashlib.sha256(sources + repr((options, numba.config.BOUNDSCHECK)).encode()).hexdigest()
    return lambda function: cached(function, stamp, **options)


def _kept_on_disk(compiled: Any) -> Any:
    try:
        compiled.enable_caching()
    except RuntimeError:  # neither the package nor the user's cache folder can be written to
        _cache_for_this_process()
        compiled.enable_caching()
    return with_checksums(compiled)


@cache
def _cache_for_this_process() -> None:
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="sliproad-")
    atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
    logging.getLogger("sliproad").warning(
        "Compiled code has nowhere to be kept. Set NUMBA_CACHE_DIR to a writable folder."
    )


def compile_as(function: Any, compiled: Any) -> None:
    """Have compiled code that calls a function get another in its place, inlined."""
    options = {"forceinline": True} | OPTIONS
    overload(function, jit_options=options, strict=False, prefer_literal=True)(lambda *_: compiled)


def machine_code(entry_point: Any, *examples: Any) -> Any:
    """For arguments like these named tuples of arrays. It is called without numba's dispatch.

    No compiled code may call the entry point.
    """
    if not JIT_IS_ON:
        return np.errstate(over="ignore")(entry_point)  # random keys wrap round
    return _loading_lightly(_saving_lightly(entry_point)).compile(tuple(map(Bundle, examples)))


def address_of(function: Any, signature: Any) -> int:
    """Of a cached `cfunc`, whose code lasts as long as the process."""
    callback = CFunc(function, (signature.args, signature.return_type), {}, dict(OPTIONS))
    _loading_lightly(_kept_on_disk(callback)).compile()
    _CALLBACKS.append(callback)
    return int(callback.address)


def _loading_lightly(compiled: Any) -> Any:
    """Before it reads its cache, numba imports all that compiling needs, which takes 0.3 s.

    Code without the runtime needs none of that.
    """
    store = compiled._cache

    def load(signature: Any, context: Any) -> Any:
        found = store._load_overload(signature, context)
        return found or type(store).load_overload(store, signature, context)

    store.load_overload = load
    return compiled


def _saving_lightly(compiled: Any) -> Any:
    """Beside the machine code numba keeps a copy for inlining, which takes 0.1 s to read.

    Of code that only Python calls, it needs just the names of that copy's functions.
    """
    store = compiled._cache

    def save(signature: Any, result: Any) -> None:
        names = [function.name for function in result.library.get_defined_functions()]
        empty = "\n".join(f'define void @"{name}"() {{ unreachable }}' for name in names)
        result.library._shared_module = llvmlite.binding.parse_assembly(empty)
        type(store).save_overload(store, signature, result)

    store.save_overload = save
    return compiled


@cache
def source_stamp(kernel: str = "micro") -> str:
    """A hash of a kernel's sources, and of the settings that change the code made from them."""
    here = Path(__file__).parents[1]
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
