"""The kinds of value that options take, and their checks.

A check stands in an option's `Annotated`. It is given any value but None, and either returns it as
the command wants it, with quantities in SI, or raises ValueError with the cause.
"""

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, TypeVar, get_args, get_origin

import numpy as np
import pandas as pd

from sliproad.sim import units
from sliproad.sim.errors import InputError, unknown
from sliproad.sim.scenario.fields import Table

_Item = TypeVar("_Item")
_SINGLE = str, Mapping, Table, pd.DataFrame

Check = Callable[[Any], Any]
PathLike = str | os.PathLike[str]
Progress = Callable[[float], None]
"""Is told the share of the work that is done."""
Many: TypeAlias = _Item | Iterable[_Item]
"""One or several. Its flag can be repeated."""
Quantity: TypeAlias = Any
"""Text with a unit, such as "90 s", or a number in SI. Once checked, it is that number."""
PYTHON_ONLY = "has no flag"


class Default(NamedTuple):
    """That of a shared option. Without one it is None, or False for a switch."""

    value: object


def checked_option(flag: str, annotation: Any, value: Any) -> Any:
    """A value that has passed its option's checks, and is one of any `Literal`."""
    kind, *marks = get_args(annotation) if get_origin(annotation) is Annotated else [annotation]
    try:
        for each in (kind, *get_args(kind)):
            if get_origin(each) is Literal and value not in get_args(each):
                raise ValueError(unknown("choice", str(value), get_args(each)))
        if kind is bool and not isinstance(value, bool | np.bool_):
            raise ValueError(f"expected True or False, not {value!r}")
        for check in filter(callable, marks):
            value = check(value)
    except InputError:
        raise
    except ValueError as error:
        stop = "" if str(error).endswith((".", "?")) else "."
        raise InputError(f"{flag}: {error}{stop}") from None
    return value


def whole(least: int, most: int = 2**63 - 1) -> Check:
    """A whole number in a range."""

    def check(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
            raise ValueError(f"expected a whole number from {least} up, not {value!r}")
        if int(value) > most:
            raise ValueError(f"{value} is too large. The most is {most:,}")
        return int(value)

    return check


def number(least: float = 0, most: float = 1e12) -> Check:
    """A number in a range."""

    def check(value: Any) -> float:
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if not (real and least <= value <= most):
            raise ValueError(f"expected a number from {least:g} to {most:g}, not {value!r}")
        return float(value)

    return check


def within(kind: units.Dimension, least: str, most: str) -> Check:
    """A quantity in a range."""

    def check(value: Any) -> float:
        amount = kind.parse(value)
        if not kind.parse(least) <= amount <= kind.parse(most):
            raise ValueError(f"expected {kind.name} from {least} to {most}, not {value}")
        return amount

    return check


def time_of_day(value: Any) -> float:
    """Seconds after midnight."""
    return units.parse_time(value)


def pairs(given: Any) -> dict[str, Any]:
    """A mapping, or the texts NAME=VALUE of a repeated flag."""
    if isinstance(given, Mapping):
        return dict(given)
    parts = [str(text).partition("=") for text in as_list(given)]
    for name in (name for name, equals, _ in parts if not equals):
        raise ValueError(f"expected two names with = between them, not '{name}'")
    return {name.strip(): value.strip() for name, _, value in parts}


def as_list(given: Any) -> list[Any]:
    """None, one thing or several. Text, a table and a scenario's dict each count as one."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, _SINGLE)
    return list(given) if several else [given]


def names_in(given: Many[str]) -> list[str]:
    """Names in lower case, each once, from text with commas or from several such texts."""
    names = (name.strip().lower() for text in as_list(given) for name in str(text).split(","))
    return list(dict.fromkeys(filter(None, names)))


def refuse(cause: str, **given: Any) -> None:
    """Refuse the first of some options that is given, for they do not go with the others."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {cause}.")
