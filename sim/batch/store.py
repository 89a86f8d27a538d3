"""Finished jobs, kept in a file so that interrupted work resumes.

The file has a line for each job: its key, a tab, and its value as JSON. Lines are only ever added,
so a crash can spoil the last one at worst, and that job is done again. Reading it runs no code.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from sliproad.sim.batch.encoding import decoded, encoded
from sliproad.sim.errors import InputError

OPEN_STORE: ContextVar["Store | None"] = ContextVar("store", default=None)


class Store:
    """Values that `encoding.py` takes, by key. The `earlier` files are read but not written."""

    def __init__(self, path: Path, *earlier: Path) -> None:
        self.path = path
        self._places: dict[str, tuple[Path, int]] = {}
        self._used: dict[str, None] = {}
        for file in (*earlier, path):
            with suppress(OSError), file.open("rb") as lines:
                offset = 0
                for line in lines:
                    with suppress(ValueError):
                        self._places[_parsed(line)[0]] = file, offset
                    offset += len(line)

    def __len__(self) -> int:
        """The number of values that have been put or got."""
        return len(self._used)

    def get(self, key: str) -> Any:
        """The value of a finished job. Raises KeyError if there is none."""
        try:
            value = json.loads(_parsed(self._line(key))[1], object_hook=decoded)
        except (ValueError, TypeError, OSError, EOFError):  # a damaged job is done again
            raise KeyError(key) from None
        self._used[key] = None
        return value

    def put(self, key: str, value: object) -> None:
        """Keep a value. One that cannot be encoded is left to be computed again."""
        try:
            text = json.dumps(encoded(value), separators=(",", ":"))
        except (TypeError, ValueError):
            return
        # The line break in front closes any line that a crash left unfinished.
        line = f"\n{key}\t{text}".encode()
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(line + b"\t")
                file.flush()
                self._places[key] = self.path, file.tell() - len(line)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from error
        self._used[key] = None

    def export(self, path: Path) -> None:
        """Write the values that were used as a file that a later store can take as `earlier`."""
        with path.open("wb") as file:
            for key in sorted(self._used):
                with suppress(KeyError):
                    file.write(self._line(key) + b"\n")

    def _line(self, key: str) -> bytes:
        path, offset = self._places[key]
        # Another run may have replaced or removed the file since it was listed.
        with suppress(OSError, ValueError), path.open("rb") as file:
            file.seek(offset)
            line = file.readline().rstrip(b"\n")
            if _parsed(line)[0] == key:
                return line
        raise KeyError(key)


def _parsed(line: bytes) -> tuple[str, str]:
    key, value, _ = line.decode().split("\t")  # a second tab shows that the line is whole
    return key, value


@contextmanager
def keeping(store: Store | None) -> Iterator[None]:
    """In the block, every runner's jobs and all that is `kept` go through a store."""
    token = OPEN_STORE.set(store)
    try:
        yield
    finally:
        OPEN_STORE.reset(token)
