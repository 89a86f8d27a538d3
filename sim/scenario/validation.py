"""Checks plain data against a table's schema, and words the first fault for the user."""

import json
import re
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sliproad.sim.errors import InputError, suggest

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "dict": "a table",
    "model": "a table",
    "list": "a list in square brackets",
    "string": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
}


def dotted(path: Iterable[str | int]) -> str:
    """A path of keys as TOML writes it, with the items of lists counted from 1."""
    text = ""
    for part in path:
        if isinstance(part, int):
            text += f"[{part + 1}]"
        else:
            bare = re.fullmatch(r"[\w-]+", part)
            text += "." + (part if bare else json.dumps(part, ensure_ascii=False))
    return text.lstrip(".")


def checked(model: type[Model], data: Any, source: str, *within: str) -> Model:
    """`data` as a `model`. A fault raises InputError, naming `source` and the key."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        fault = error.errors()[0]
        key = dotted([*within, *(part for part in fault["loc"] if part != "[key]")])
        cause = _cause(fault)
        stop = "" if cause.endswith((".", "?")) else "."
        raise InputError(": ".join(filter(None, [source, key, cause + stop]))) from None


def _cause(fault: ErrorDetails) -> str:
    kind, given = fault["type"], fault["input"]
    shown = "a table" if isinstance(given, dict) else f"{given!r:.60}"
    if kind == "missing":
        return "is required, but missing"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "literal_error" and isinstance(given, str):
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return f"{shown} is not a choice here. {suggest(given, choices)}"
    if expected := _EXPECTED.get(re.sub("_(type|parsing)$", "", kind)):
        return f"expected {expected}, not {shown}"
    return f"{fault['msg'].replace('Input should', 'should')} (it is {shown})"
