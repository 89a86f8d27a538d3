"""Finished jobs, kept in a file so that interrupted work resumes.

The file has a line for each job: its key, a tab, and its value as JSON. Lines are only ever added,
so a crash can spoil the last one at worst, and that job is done again. Unlike a pickle, such text
can run no code when it is read.

Beside what JSON has, it keeps tuples, dates, dictionaries with any keys, arrays, tables, and
Sliproad's own named tuples, dataclasses and scenario tables. Each becomes an object with one key,
for its kind.
"""

import base64
import datetime
import io
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sliproad.sim.errors import InputError

OPEN_STORE: ContextVar["Store | None"] = ContextVar("store", default=None)


class Store:
    """Values by key. The `earlier` files are read but not written."""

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
            value = json.loads(_parsed(self._line(key))[1], object_hook=_decoded)
        except (ValueError, TypeError, OSError, EOFError):  # a damaged job is done again
            raise KeyError(key) from None
        self._used[key] = None
        return value

    def put(self, key: str, value: object) -> None:
        """Keep a value. One that cannot be encoded is left to be computed again."""
        try:
            text = json.dumps(_encoded(value), separators=(",", ":"))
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


def _encoded(value: Any) -> Any:
    """Data that `json.dumps` takes. Raises TypeError or ValueError for what cannot be kept."""
    if isinstance(value, np.ndarray | np.generic):
        np.save(buffer := io.BytesIO(), value, allow_pickle=False)
        return {"array": base64.b64encode(buffer.getvalue()).decode()}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, pd.DataFrame):
        return {"table": base64.b64encode(value.to_parquet()).decode()}
    if type(value) is datetime.date:
        return {"date": value.isoformat()}
    if _is_record(type(value)):
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {"record": _encoded([type(value).__module__, type(value).__name__, fields])}
    if isinstance(value, dict):
        return {"dict": [_encoded(list(item)) for item in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encoded(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    raise TypeError(f"a {type(value).__name__} cannot be kept in a store")


def _decoded(tagged: dict[str, Any]) -> Any:
    """The `object_hook` with which `json.loads` gives the value back. Raises ValueError."""
    match [*tagged.items()]:
        case [("array", text)]:
            return np.load(io.BytesIO(base64.b64decode(text)))[()]
        case [("table", text)]:
            return pd.read_parquet(io.BytesIO(base64.b64decode(text)))
        case [("date", text)]:
            return datetime.date.fromisoformat(text)
        case [("dict" | "tuple" as kind, items)]:
            return dict(items) if kind == "dict" else tuple(items)
        case [("record", [module, name, fields])]:
            record: Any = getattr(sys.modules.get(module), name, None)
            if _is_record(record):
                return getattr(record, "model_construct", record)(**fields)
    raise ValueError("this is no value of a store")


def _is_record(kind: Any) -> bool:
    ours = isinstance(kind, type) and kind.__module__.startswith("sliproad.")
    marks = "_fields", "__dataclass_fields__", "model_construct"
    return ours and any(hasattr(kind, mark) for mark in marks)
