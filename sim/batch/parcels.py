"""Turns jobs and their outcomes into bytes, and back.

Installed code travels by name. A user's own code, from a script, a notebook or a module beside
them, travels by value with cloudpickle, because a worker may have no file to import it from.
"""

import functools
import io
import marshal
import pickle
import site
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from sliproad.sim.batch.store import keeping
from sliproad.sim.errors import InputError

CACHED_FUNCTION = type(functools.cache(len))
_REGISTRY = threading.Lock()  # cloudpickle has one list of modules for the whole process


class WorkerError(InputError):
    """The workers that were asked for cannot be reached, or keep dying."""


class WorkerTraceback(Exception):
    """Where an exception was raised in a worker. It becomes that exception's cause."""


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is a user's own Python file, as opposed to something installed."""
    if module is None or module.__name__.partition(".")[0] == "sliproad":
        return False
    file = getattr(module, "__file__", None)
    return isinstance(file, str) and _is_loose(file)


@functools.cache
def _is_loose(file: str) -> bool:
    path = Path(file).resolve()
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages()]
    installed = {"site-packages", "dist-packages"} & set(path.parts) or any(
        path.is_relative_to(Path(folder).resolve()) for folder in libraries
    )
    return path.suffix == ".py" and not installed


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Any:
    return functools.lru_cache(**settings)(function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    afterwards: ExitStack

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which errors cite
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, type | FunctionType | ModuleType | CACHED_FUNCTION):
            name = value.__name__ if isinstance(value, ModuleType) else value.__module__
            module = sys.modules.get(name)
            if isinstance(value, CACHED_FUNCTION) and (name == "__main__" or is_users(module)):
                return _cached, (value.__wrapped__, value.cache_parameters())
            if is_users(module) and name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self.afterwards.callback(cloudpickle.unregister_pickle_by_value, module)
        return super().reducer_override(value)


def _by_value(value: object) -> bytes:
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    with _REGISTRY, ExitStack() as pickler.afterwards:
        pickler.dump(value)
    return buffer.getvalue()


def parcel(function: Callable[[Any], Any], job: object) -> bytes:
    """A job, ready to send."""
    try:
        try:
            return _by_value((function, job))
        except (pickle.PicklingError, TypeError):
            # A module that holds a lock or an open file may still be one that workers can import.
            return bytes(cloudpickle.dumps((function, job)))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"a job cannot be sent to the workers ({error}). Keep a controller's settings and "
            "state to plain data, or use one worker."
        ) from error


def perform(sent: bytes) -> bytes:
    """Do a job in a worker. Its exception is an outcome too, so that a pool's own stand apart."""
    try:
        try:
            function, job = pickle.loads(sent)
        except ImportError as error:
            raise InputError(f"a worker lacks what the job needs: {error}.") from error
        with keeping(None):  # a forked worker must not write to its parent's store
            return bytes(cloudpickle.dumps((function(job), None)))
    except (Exception, SystemExit) as error:
        where = "\n" + "".join(traceback.format_exception(error))
        try:
            failure = bytes(cloudpickle.dumps((error, where)))
            pickle.loads(failure)
        except Exception:
            return pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), where))
        return failure


def outcome(returned: bytes) -> tuple[Any, BaseException | None]:
    """What a job gave, or else what it raised."""
    value, where = pickle.loads(returned)
    if where is None:
        return value, None
    value.__cause__ = WorkerTraceback(where)
    return None, value
