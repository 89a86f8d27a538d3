"""The kinds of value that a scenario holds: quantities with units, profiles and spreads."""

import ast
import inspect
import math
import textwrap
from collections import ChainMap
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from sliproad.sim import units
from sliproad.sim.errors import suggest

Steps = tuple[tuple[float, float], ...]
"""A value over time: (from when, value) in order of time. Before the first step it is zero."""

_TYPED_BY_HAND = WithJsonSchema({"type": ["string", "number"]})


class Table(BaseModel):
    """A table of a scenario file. It refuses unknown keys and suggests the nearest known one."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        schema = handler(core)
        keys = handler.resolve_ref_schema(schema).get("properties", {})
        texts = ChainMap(*map(_descriptions, cls.__mro__))
        for name, field in cls.model_fields.items():
            if name in texts:
                keys.get(field.alias or name, {}).setdefault("description", texts[name])
        return schema

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise ValueError(f"unknown key '{key}'. {suggest(str(key), known)}")
        return given


def is_bare(value: object) -> bool:
    """Whether a value was typed as a number without a unit."""
    return isinstance(value, int | float) and not isinstance(value, bool | units.SI)


def within(low: float, high: float, write: Callable[[float], str]) -> Callable[[float], float]:
    """A check that a value lies in a range, whose message speaks the user's units."""

    def check(value: float) -> float:
        if value < 0 <= low:
            raise ValueError(f"{write(value)} is negative")
        if not low <= value <= high:
            raise ValueError(f"{write(value)} is outside the range {write(low)} to {write(high)}")
        return value

    return check


def quantity(dimension: units.Dimension, low: float, high: float) -> Any:
    """Annotation for a float that is typed with a unit and kept in SI."""
    check = within(low, high, dimension.write)
    return _read_and_written(lambda value: check(dimension.parse(value)), dimension.write)


def _read_and_written(
    read: Callable[[Any], Any], write: Callable[[Any], Any], schema: Any = _TYPED_BY_HAND
) -> Any:
    field = Field()
    field.metadata += [PlainValidator(read), PlainSerializer(write), schema]
    return field


def word_or(words: tuple[str, ...], dimension: units.Dimension, high: float) -> Any:
    """Annotation for a quantity that may also be one of a few words."""
    check = within(0, high, dimension.write)

    def read(value: object) -> float | str:
        if isinstance(value, str) and value[:1].isalpha():
            if value not in words:
                raise ValueError(f"'{value}' is not {dimension.name}. {suggest(value, words)}")
            return value
        return check(dimension.parse(value))

    return _read_and_written(read, lambda v: v if isinstance(v, str) else dimension.write(v))


def _read_time(value: object) -> float:
    return within(0, LATEST_TIME, units.DURATION.write)(units.parse_time(value))


def _profile(dimension: units.Dimension, high: float) -> Any:
    check = within(0, high, dimension.write)

    def read(given: object) -> Steps:
        table = given if isinstance(given, dict) else {0: given}
        hours = [at for at in table if str(at).isdecimal() and 0 < int(at) <= 24]
        if hours and any(":" in str(at) for at in table):
            raise ValueError(f'write {hours[0]} as "{hours[0]}:00", or as "{hours[0]} s"')
        steps = {_read_time(at): check(dimension.parse(v)) for at, v in table.items()}
        if not steps or len(steps) < len(table):
            raise ValueError("a profile needs at least one time, and each time only once")
        return tuple(sorted(steps.items()))

    def write(steps: Steps) -> str | dict[str, str]:
        if len(steps) == 1 and steps[0][0] == 0:
            return dimension.write(steps[0][1])
        return {units.write_time(at): dimension.write(value) for at, value in steps}

    return _read_and_written(read, write, WithJsonSchema({"type": ["string", "number", "object"]}))


LONGEST_RUN = 31 * 24 * units.HOUR
LATEST_TIME = 12 * LONGEST_RUN
LONGEST_ROAD = 5e6
TOP_SPEED = 400 * units.KM_H
TOP_FLOW = 100_000 * units.VEH_H
MOST_LANES = 16
MOST_LINKS, MOST_DETECTORS = 500_000, 100_000


Distance = Annotated[float, quantity(units.LENGTH, 0, LONGEST_ROAD)]
Length = Annotated[float, quantity(units.LENGTH, 0.01, LONGEST_ROAD)]
Duration = Annotated[float, quantity(units.DURATION, 0, LONGEST_RUN)]
Interval = Annotated[float, quantity(units.DURATION, 0.01, LONGEST_RUN)]
Time = Annotated[float, _read_and_written(_read_time, units.write_time)]
Speed = Annotated[float, quantity(units.SPEED, 0.1 * units.KM_H, TOP_SPEED)]
Flow = Annotated[float, quantity(units.FLOW, 0, TOP_FLOW)]
Share = Annotated[float, quantity(units.SHARE, 0, 1)]
FlowProfile = Annotated[Steps, _profile(units.FLOW, TOP_FLOW)]
ShareProfile = Annotated[Steps, _profile(units.SHARE, 1)]
SpeedProfile = Annotated[Steps, _profile(units.SPEED, TOP_SPEED)]
LaneCount = Annotated[int, Field(ge=1, le=MOST_LANES, strict=True)]
LaneIndex = Annotated[int, Field(ge=0, lt=MOST_LANES, strict=True)]
Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Point = tuple[Coordinate, Coordinate]
Shape = Annotated[list[Point], Field(min_length=2)]


def _sum_to_one(shares: dict[str, float]) -> dict[str, float]:
    if abs(sum(shares.values()) - 1) > 0.005:
        raise ValueError(f"the shares add up to {100 * sum(shares.values()):.4g}%, not 100%")
    return shares


def _name_as_shares(given: object) -> object:
    return {given: 1} if isinstance(given, str) else given


Shares = Annotated[
    dict[str, Share],
    BeforeValidator(_name_as_shares),
    AfterValidator(_sum_to_one),
    WithJsonSchema({"type": ["string", "object"]}),
]
"""Names with shares that add up to 100%. One name alone stands for all of it."""

Value = TypeVar("Value", bound=float)


class Spread(Table, Generic[Value]):
    """A parameter that differs between drivers: normal, cut off at `min` and `max`.

    A plain value stands for no spread. The cut-offs default to two deviations from the mean.
    """

    mean: Value
    sd: Value | None = None
    min: Value | None = None
    max: Value | None = None
    shape: Literal["normal", "lognormal"] = "normal"
    """A lognormal has the same mean and deviation, and is never negative."""

    @model_validator(mode="before")
    @classmethod
    def _plain_value(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Spread) else {"mean": given}

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if (self.sd or 0) < 0:
            raise ValueError("sd is negative")
        if self.shape == "lognormal" and self.mean <= 0:
            raise ValueError("a lognormal needs a mean above zero")
        if self.low > self.high:
            raise ValueError("min is above max")
        return self

    def at(self, deviations: Any) -> Any:
        """The value so many normal deviations from the middle, before any cut-off."""
        if self.shape == "normal" or not self.sd:
            return self.mean + deviations * (self.sd or 0.0)
        width = self._log_width()
        return self.mean * math.e ** (width * (deviations - width / 2))

    def deviations(self, value: float) -> float:
        """The inverse of `at`."""
        if self.shape == "normal":
            return (value - self.mean) / (self.sd or 1.0)
        width = self._log_width()
        return math.log(value / self.mean) / width + width / 2 if value > 0 else -math.inf

    def _log_width(self) -> float:
        return math.sqrt(math.log1p(((self.sd or 0.0) / self.mean) ** 2))

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: Any) -> Any:
        # The mean may come from a built-in type.
        table = super().__get_pydantic_json_schema__(core, handler) | {"required": []}
        return {"anyOf": [{"type": ["string", "number"]}, table]}

    @property
    def low(self) -> float:
        """The least value that a driver can draw."""
        return self.min if self.min is not None and self.sd else float(self.at(-2))

    @property
    def high(self) -> float:
        """The greatest value that a driver can draw."""
        return self.max if self.max is not None and self.sd else float(self.at(2))


@cache
def _descriptions(table: type) -> dict[str, str]:
    """The docstrings of a class's own attributes, for the JSON Schema. Without source it has none.

    pydantic can read them, but as each class is made, which adds a third of a second to every run.
    """
    found: dict[str, str] = {}
    with suppress(OSError, TypeError, SyntaxError):
        definition = ast.parse(textwrap.dedent(inspect.getsource(table))).body[0]
        for one, after in pairwise(getattr(definition, "body", [])):
            match one, after:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[name] = inspect.cleandoc(text)
    return found
