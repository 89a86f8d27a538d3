"""A hash of all that decides what a job gives, which is the same in every process.

Pickles will not do: they differ from run to run, and name code without holding it. Here a user's
code counts by its bytecode and by whatever that refers to, as it stands in memory. Installed code
counts by its name and its file, and Sliproad by all its sources. Files that code opens are missed.
"""

import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pydantic import BaseModel

from sliproad.sim.batch.parcels import CACHED_FUNCTION, is_users

_PACKAGES = ("sliproad", "sliproad.sim", "sliproad.controllers", "sliproad.calibration")
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...))
_BOOKKEEPING = (
    "__abstractmethods__", "__annot", "__class_vars__", "__dataclass_", "__dict__",
    "__firstlineno__", "__module__", "__pydantic", "__signature__", "__slotnames__", "__weakref__",
    "_abc_", "model_computed_fields", "model_fields",
)  # fmt: skip
"""The beginnings of the names of class attributes that decide nothing."""


class Fingerprinted:
    """Something large that many jobs hold, whose fingerprint was taken once."""

    key: str


def fingerprint(*things: object) -> str:
    """The hash. Anything that cannot be looked into makes it one that never comes again."""
    try:
        return _hash(_sliproad(), _Walk().digest(things))
    except Exception:
        return uuid.uuid4().hex


def _hash(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()[:32]


@cache
def _sliproad() -> str:
    # In a checkout the packages stand side by side. TOML holds the tables that detectors learnt.
    folders = [Path(folder) for name in _PACKAGES for folder in import_module(name).__path__]
    files = [_file(str(file)) for folder in folders for file in sorted(folder.rglob("*.*"))]
    return _hash(*filter(None, files), *map(version, ("sliproad", "numpy", "numba")), sys.version)


@cache
def _file(path: str) -> str:
    with suppress(OSError):
        if path.endswith((".py", ".toml")):
            return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    return ""


def _is_installed(name: str | None) -> bool:
    module = sys.modules.get(name or "")
    return module is not None and name != "__main__" and not is_users(module)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class _Walk:
    def __init__(self) -> None:
        # Holding each thing keeps its id from passing to another.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, thing: Any) -> str:
        if type(thing) in _ATOMS:
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "itself"
            parts = map(self.digest, self._parts(thing))
            ordered = sorted(parts) if isinstance(thing, set | frozenset) else parts
            self._seen[id(thing)] = thing, _hash(type(thing).__name__, *ordered)
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, list | tuple | set | frozenset):
            return list(thing)
        if isinstance(thing, Mapping):
            return list(thing.items())
        if isinstance(thing, BaseModel):
            return [type(thing), vars(thing), thing.model_extra, thing.__pydantic_private__]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, staticmethod | classmethod | CACHED_FUNCTION):
            return [thing.__wrapped__]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, cached_property):
            return [thing.func]
        if isinstance(thing, ModuleType):
            if _is_installed(thing.__name__):
                return self._installed(thing.__name__)
            return [item for item in vars(thing).items() if not item[0].startswith("__")]
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, type):
            return self._class(thing)
        if isinstance(thing, Fingerprinted):
            return [thing.key]
        if hasattr(thing, "py_func"):  # compiled by numba
            return [thing.py_func]
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _installed(self, name: str) -> list[Any]:
        package = vars(sys.modules.get(name.partition(".")[0], sys))
        file = getattr(sys.modules[name], "__file__", None) or ""
        return [name, _file(file), str(package.get("__version__"))]

    def _function(self, function: FunctionType) -> list[Any]:
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        known = function.__globals__
        if _is_installed(known.get("__name__")):
            return [function.__qualname__, *self._installed(known["__name__"]), closure]
        used = {name: known[name] for name in _names(function.__code__) if name in known}
        return [function.__code__, function.__defaults__, function.__kwdefaults__, closure, used]

    def _class(self, kind: type) -> list[Any]:
        if _is_installed(kind.__module__):
            return [kind.__qualname__, *self._installed(kind.__module__)]
        own = [
            (name, value)
            for name, value in vars(kind).items()
            if not name.startswith(_BOOKKEEPING) and type(value).__name__ != "member_descriptor"
        ]
        # A scenario names a class and leaves out the settings that have defaults.
        fields = kind.model_fields if issubclass(kind, BaseModel) else {}
        defaults = {name: (field.default, field.default_factory) for name, field in fields.items()}
        return [kind.__qualname__, kind.__bases__, own, defaults]
