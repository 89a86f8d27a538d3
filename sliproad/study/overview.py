"""The words of a command's `overview`, which yields lines of text and `Listing`s."""

import inspect
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from sliproad.report.page import Listing as Listing
from sliproad.study.declaration import module_of

Overview = Iterator[Listing | str]


def overview_of(command: str, result: Any, given: Mapping[str, Any]) -> list[Listing | str]:
    """What a command says of its result. It is given those options that it names."""
    overview = import_module(module_of(command)).overview
    _, *named = inspect.signature(overview).parameters
    return list(overview(result, **{name: given.get(name) for name in named}))


def figure(value: float | None, unit: str = "", decimals: int = 1) -> str:
    """A measured number, or a dash if there is none."""
    return "-" if value is None else f"{value:z,.{decimals}f} {unit}".rstrip()


def change(case: Mapping[str, Any], key: str = "change_pct") -> str:
    """A case's change in per cent with its interval, or nothing for the baseline."""
    known = case["outcome"] != "baseline" and case[key]["mean"] is not None
    return "{mean:+z.1f}% ({low:+z.1f} to {high:+z.1f})".format(**case[key]) if known else ""


def with_bounds(
    row: Mapping[str, Any], decimals: int, key: str = "mean", unit: str = "", sign: str = ""
) -> str:
    """An estimate with its `low` and `high`, as far as they are known."""
    value, low, high = (
        "?" if row[name] is None else f"{row[name]:{sign}z,.{decimals}f}"
        for name in (key, "low", "high")
    )
    return f"{value} {unit}".rstrip() + f" ({low} to {high})" * (low != "?" or high != "?")


def to_include(purpose: str, out: Path, *files: str) -> str:
    """The flag that makes a run take up some files of the results."""
    paths = [(out / file).as_posix() for file in files]
    return f'To {purpose}, add --set "include={paths[0] if len(paths) == 1 else paths}"'


def to_add(purpose: str, file: Path) -> str:
    """The line that makes a scenario take up a file."""
    return f'To {purpose}, add at the top of a scenario: include = "{file.as_posix()}"'
