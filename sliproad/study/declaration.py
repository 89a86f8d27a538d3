"""Reads a command's options from its source: names, kinds and defaults from the signature, and
help from the `Args:` of the docstring. Importing it would take a second, which `--help` must not.

An option's flag is its name with hyphens, unless its `Annotated` holds another, such as "--set".
`**shared: Unpack[Group]` adds the options of a class in the same file or in `options.py`.
"""

import ast
import inspect
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

COMMANDS, _SHARED = "sliproad.commands", "sliproad.study.options"
REQUIRED = inspect.Parameter.empty


class Option(NamedTuple):
    """A parameter of the function, which is also an argument or a flag of the command."""

    name: str
    annotation: str
    default: Any
    help: str
    positional: bool = False

    @property
    def flag(self) -> str:
        """As it is typed."""
        other = re.search(r"'(--[\w-]+)'", self.annotation)
        return other[1] if other else f"--{self.name.replace('_', '-')}"


class Declaration(NamedTuple):
    """`about` is the docstring up to its `Args:`."""

    about: str
    own: list[Option]
    shared: list[Option]


@cache
def catalogue() -> dict[str, str]:
    """By each command's words, the name of its function, as `sliproad/__init__.pyi` lists them."""
    stub = (Path(__file__).parents[1] / "__init__.pyi").read_text(encoding="utf-8")
    lines = re.findall(r"^from \.commands\.(\S+) import (\w+)", stub, re.MULTILINE)
    return {path.replace(".", " "): function for path, function in lines}


def module_of(words: str) -> str:
    """The module of a command, or the package of a group of them."""
    return f"{COMMANDS}.{words.replace(' ', '.')}"


def declaration(module: str, function: str) -> Declaration:
    """Of a function. Its defaults must be literals."""
    node = _definitions(module)[function]
    given, helps = node.args, _helps(node)
    defaults = [None] * (len(given.args) - len(given.defaults)) + given.defaults + given.kw_defaults
    own = [
        Option(
            argument.arg,
            ast.unparse(argument.annotation),
            REQUIRED if default is None else ast.literal_eval(default),
            helps[argument.arg],
            argument in given.args,
        )
        for argument, default in zip(given.args + given.kwonlyargs, defaults, strict=True)
        if argument.arg != "study"
    ]
    shared = _shared(module, given.kwarg.annotation.slice.id) if given.kwarg else ()
    about = (ast.get_docstring(node) or "").partition("\nArgs:")[0].partition("\nReturns:")[0]
    return Declaration(about.strip(), own, list(dict.fromkeys(shared)))


def _shared(module: str, group: str) -> Iterator[Option]:
    node = (_definitions(_SHARED) | _definitions(module))[group]
    helps = _helps(node)
    for line in node.body:
        if isinstance(line, ast.AnnAssign):
            name, annotation = ast.unparse(line.target), ast.unparse(line.annotation)
            stated = re.search(r"Default\((.*?)\)", annotation)
            default = stated[1] if stated else "False" if annotation == "bool" else "None"
            yield Option(name, annotation, ast.literal_eval(default), helps[name])
    for base in node.bases:
        if base.id != "TypedDict":
            yield from _shared(module, base.id)


@cache
def _definitions(module: str) -> dict[str, Any]:
    spec: Any = find_spec(module)
    tree = ast.parse(Path(spec.origin).read_bytes())
    return {n.name: n for n in tree.body if isinstance(n, ast.FunctionDef | ast.ClassDef)}


def _helps(node: Any) -> dict[str, str]:
    section = (ast.get_docstring(node) or "").partition("\nArgs:\n")[2].partition("\n\n")[0]
    entries = re.findall(r"^ {4}(\w+): (.*(?:\n {5}.*)*)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}
