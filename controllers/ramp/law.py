"""What the responsive metering laws share: bounds on the rate, and settings for several meters."""

from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from sliproad.controllers.settings import ONE_OR_MORE
from sliproad.sim.engine.controller import Controller
from sliproad.sim.scenario.fields import Flow
from sliproad.sim.units import VEH_H

Value = TypeVar("Value")


def _each_once(names: list[str]) -> list[str]:
    if not names:
        raise ValueError("name at least one")
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"'{name}' is named twice")
    return names


OneOrMore = Annotated[list[Value], ONE_OR_MORE]
"""One value alone stands for a list of it."""
Names = Annotated[OneOrMore[str], AfterValidator(_each_once)]
Vehicles = Annotated[float, Field(gt=0, strict=True)]


def for_each(meters: Sequence[str], values: Sequence[Value], key: str) -> list[Value]:
    """A setting that is given once for all the meters, or for each in turn."""
    if len(values) not in (1, len(meters)):
        raise ValueError(
            f"{key} has {len(values)} values for {len(meters)} meter(s). Give one, or one for each"
        )
    return list(values) * (len(meters) // len(values))


class MeteringLaw(Controller):
    """A law whose rate is kept within bounds.

    Settings:
        min_rate: The least flow. By default 240 veh/h, one vehicle in 15 s.
        max_rate: The most. By default the meter goes dark when asked for more than it can pass.
    """

    min_rate: Flow = 240 * VEH_H
    max_rate: Flow | None = None

    @model_validator(mode="after")
    def _rates_are_in_order(self) -> Self:
        if self.max_rate is not None and self.min_rate > self.max_rate:
            raise ValueError("min_rate is above max_rate")
        return self
