"""The kinds of argument that many functions take, and their checks."""

import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar

import pandas as pd
from pydantic import Field

from sliproad.sim import units
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.checking import checked
from sliproad.sim.scenario.fields import Table
from sliproad.sim.scenario.overrides import plain

PathLike = str | os.PathLike[str]
Progress = Callable[[float], None]
"""Is told the share of the work that is done."""
Amount = Annotated[float, Field(ge=0, le=1e12)]
_Asked = TypeVar("_Asked", bound=Table)
_SEEDS = 2**63
_SINGLE = str, Mapping, Table, pd.DataFrame


def accepted(model: type[_Asked], /, **given: Any) -> _Asked:
    """Arguments, checked and in SI as a scenario's values would be."""
    return checked(model, plain(given), "")


def within(flag: str, kind: units.Dimension, value: float | str, least: str, most: str) -> float:
    """The SI value of an argument."""
    try:
        number = kind.parse(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    if not kind.parse(least) <= number <= kind.parse(most):
        raise InputError(f"{flag}: expected {kind.name} from {least} to {most}, not {value}.")
    return number


def time_of_day(flag: str, value: float | str) -> float:
    """Seconds after midnight."""
    try:
        return units.parse_time(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None


def whole(flag: str, value: Any, least: int, usual: int | None = None) -> int:
    """A whole number from `least` up. None stands for the `usual` one, if there is one."""
    if value is None and usual is not None:
        return usual
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{flag}: expected a whole number from {least} up, not {value!r}.")
    return int(value)


def seed_or(seed: int | None, usual: int = 1) -> int:
    """The seed to use, within the range that a scenario's own may have."""
    if (chosen := whole("--seed", seed, 0, usual)) >= _SEEDS:
        raise InputError(f"--seed: {chosen} is too large. The most is {_SEEDS - 1}.")
    return chosen


def as_list(given: Any) -> list[Any]:
    """None, one thing or several. Text, a table and a scenario's dict each count as one."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, _SINGLE)
    return list(given) if several else [given]


def names_in(given: str | Iterable[str]) -> list[str]:
    """Names in lower case, each once, from text with commas or from several such texts."""
    names = (name.strip().lower() for text in as_list(given) for name in str(text).split(","))
    return list(dict.fromkeys(filter(None, names)))


def part_of(progress: Progress | None, begin: float, end: float) -> Progress:
    """Reports one part of the work."""
    return lambda done: progress(begin + (end - begin) * done) if progress else None
