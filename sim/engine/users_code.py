"""The code that a scenario names as `module:name`. A run imports it, and a check only reads it."""

import ast
import importlib
import importlib.util
import logging
import symtable
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from sliproad.sim.scenario import fields
from sliproad.sim.scenario.schema import Scenario

_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, float, int, str)} | {
    name: getattr(fields, name) for name in ("Duration", "Flow", "Length", "Share", "Speed")
}
_OWN_RULES = ("validator", "model_config", "alias", "__init__")


@dataclass
class CodeRead:
    """What a check has read in place of running it."""

    files: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


_READING: ContextVar[CodeRead | None] = ContextVar("reading", default=None)
_FOUND_BESIDE: dict[str, Path] = {}
"""The modules that were imported from beside a scenario, and that scenario's folder."""


@contextmanager
def reading_only() -> Iterator[CodeRead]:
    """In the block, a scenario's code is not run. Nor may a simulation made there be."""
    token = _READING.set(reading := CodeRead())
    try:
        yield reading
    finally:
        _READING.reset(token)


def may_run() -> bool:
    """Whether to call `load_code`, rather than `read_code`."""
    return _READING.get() is None


def load_code(scenario: Scenario, name: str) -> object:
    """Import it, and say from which file. Raises whatever the import does."""
    assert may_run()
    module, _, attribute = name.partition(":")
    with _searching_beside(scenario._folder):
        top = module.partition(".")[0]
        if PathFinder.find_spec(top, [str(scenario._folder)]):
            _forget_namesake(top, scenario._folder)
        if module not in sys.modules and (spec := _spec(module)).has_location:
            logging.getLogger("sliproad.code").warning("Loading '%s' from %s.", name, spec.origin)
        return getattr(importlib.import_module(module), attribute)


def already_loaded(name: str) -> object:
    """What the name stands for if a library or the script has imported its module, or else None."""
    module, _, attribute = name.partition(":")
    known = module in sys.modules and module.partition(".")[0] not in _FOUND_BESIDE
    return vars(sys.modules[module]).get(attribute) if known else None


def read_code(scenario: Scenario, name: str, key: str) -> ast.stmt | None:
    """The one `class` or `def` statement that defines it, if it is as plain as that."""
    reading, (module, _, attribute) = _READING.get(), name.partition(":")
    assert reading is not None
    try:
        with _searching_beside(scenario._folder):
            file = _spec(module).origin
        if file and file not in reading.files:
            reading.files.append(file)
        if not (file and file.endswith(".py")):
            return None
        text = importlib.util.decode_source(Path(file).read_bytes())
        tree, names = ast.parse(text, file), symtable.symtable(text, file, "exec").get_identifiers()
    except (ImportError, OSError, SyntaxError, ValueError, RecursionError) as error:
        raise scenario.error(key, f"cannot load '{name}': {error}.") from error
    if not {attribute, "__getattr__"} & set(names) and "import *" not in text:
        reading.warnings.append(f"{key}: {file} does not seem to define '{attribute}'.")
    found = [node for node in tree.body if getattr(node, "name", None) == attribute]
    rebound = any(
        isinstance(node, ast.Name) and node.id == attribute and isinstance(node.ctx, ast.Store)
        for node in ast.walk(tree)
    )
    return found[-1] if found and not rebound else None


@contextmanager
def _searching_beside(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        importlib.invalidate_caches()
        yield
    finally:
        sys.path.remove(str(folder))


def _spec(module: str) -> ModuleSpec:
    """Where a module is. `importlib.util.find_spec` would run the packages above it."""
    if module in sys.modules and module.partition(".")[0] not in _FOUND_BESIDE:
        return getattr(sys.modules[module], "__spec__", None) or ModuleSpec(module, None)
    package = module.rpartition(".")[0]
    within = list(_spec(package).submodule_search_locations or ()) if package else None
    for finder in sys.meta_path if module else ():
        with suppress(KeyError):  # a folder with no __init__.py, in a package not yet imported
            if spec := finder.find_spec(module, within):
                return spec
    if folders := [
        str(f) for up in within or () if (f := Path(up, module.split(".")[-1])).is_dir()
    ]:
        spec = ModuleSpec(module, None)
        spec.submodule_search_locations = folders
        return spec
    raise ModuleNotFoundError(f"No module named '{module}'")


def _forget_namesake(module: str, folder: Path) -> None:
    """Two scenarios in one script may each have their own `mine.py`."""
    if _FOUND_BESIDE.get(module, folder) != folder:
        for name in [name for name in sys.modules if name.partition(".")[0] == module]:
            del sys.modules[name]
    if module not in sys.modules:
        _FOUND_BESIDE[module] = folder


def settings_of(node: ast.stmt | None) -> dict[str, Any] | None:
    """A plain subclass of `Controller` as pydantic's fields. None if only running can tell."""
    if not isinstance(node, ast.ClassDef) or node.decorator_list or node.keywords:
        return None
    inherits = [_last_name(base) for base in node.bases] != ["Controller"]
    if inherits or any(word in ast.unparse(node) for word in _OWN_RULES):
        return None
    return {
        name: (_TYPES.get(_last_name(line.annotation), Any), None if line.value else ...)
        for line in node.body
        if isinstance(line, ast.AnnAssign)
        and not (name := ast.unparse(line.target)).startswith("_")
        and "ClassVar" not in ast.unparse(line.annotation)
        and name not in ("interval", "when")
    }


def parameters_of(node: ast.stmt | None) -> list[str] | None:
    """A law's parameters after the situation, or None if only running its module can tell."""
    if isinstance(node, ast.FunctionDef) and all(
        "jit" in ast.unparse(decorator) for decorator in node.decorator_list
    ):
        return [argument.arg for argument in node.args.args[1:]]
    return None


def _last_name(node: ast.expr) -> str:
    return ast.unparse(node).removeprefix("sliproad.")
