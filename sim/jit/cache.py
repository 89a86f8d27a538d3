"""Keeps compiled code on disk, in files that are named by its stamp and closed by a checksum.

numba runs whatever it finds in its cache, so a file that a crash or a full disk has damaged would
end every later run. Here such a file counts as missing, and the function is compiled again.
"""

import atexit
import hashlib
import io
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from sliproad.sim.jit.stamps import stamp_of

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Cache(FunctionCache):  # type: ignore[misc]
    """One function's. It is the `_cache` of a compiled function or a `cfunc`."""

    needs_runtime = True
    """Otherwise it is loaded without the imports that compiling needs, which saves 0.3 s."""
    has_compiled_callers = True
    """Otherwise numba's second copy of the code, for inlining, is left out, which saves 0.1 s."""

    def __init__(self, function: Any) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # neither the package nor the user's cache folder can be written to
            _cache_for_this_process()
            super().__init__(function)
        del self._cache_file

    @cached_property
    def _cache_file(self) -> Any:
        stamp = stamp_of(self._py_func)
        return _CheckedFiles(self._cache_path, f"{self._impl.filename_base}.{stamp[:12]}", stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None if self.needs_runtime else self._load_overload(signature, context)
        return found or super().load_overload(signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self.has_compiled_callers:  # numba still needs the names of that copy's functions
            names = [function.name for function in result.library.get_defined_functions()]
            empty = "\n".join(f'define void @"{name}"() {{ unreachable }}' for name in names)
            result.library._shared_module = llvmlite.binding.parse_assembly(empty)
        super().save_overload(signature, result)


@cache
def _cache_for_this_process() -> None:
    numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="sliproad-")
    atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
    logging.getLogger("sliproad").warning(
        "Compiled code has nowhere to be kept. Set NUMBA_CACHE_DIR to a writable folder."
    )


def _is_whole(path: str) -> bool:
    with suppress(OSError):
        data = Path(path).read_bytes()
        return hashlib.sha256(data[:-_CHECKSUM_BYTES]).digest() == data[-_CHECKSUM_BYTES:]
    return False


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Code is stored with its key, since a new index may point at a file of the lost one."""

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[1] if found and found[0] == (self._source_stamp, key) else None

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # on a full disk the run goes on, and the next one compiles too
            super().save(key, ((self._source_stamp, key), data))

    def _load_index(self) -> Any:
        with suppress(ImportError, AttributeError):  # it may name a type that has since moved
            return super()._load_index() if _is_whole(self._index_path) else {}
        return {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            # pickle reads no further than its own end, so numba never sees the checksum.
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())
