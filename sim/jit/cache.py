"""The files of numba's cache, each closed by a checksum.

numba runs whatever it finds there, so a file that a crash or a full disk has damaged would end
every later run. Here such a file counts as missing, and the function is compiled again.
"""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def with_checksums(compiled: Any) -> Any:
    """Have a cached function or `cfunc` keep its code in such files."""
    compiled._cache._cache_file.__class__ = _CheckedFiles
    return compiled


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
        return super()._load_index() if _is_whole(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_whole(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            # pickle reads no further than its own end, so numba never sees the checksum.
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())
