"""What the responsive metering laws share: bounds on the rate, and settings for several meters."""

from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from sliproad.controllers.settings import ONE_OR_MORE
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow
from sliproad.sim.units import VEH_H

MAX_RATE = 1800 * VEH_H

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
    """A law whose rate is kept within bounds."""

    min_rate: Flow = 200 * VEH_H
    max_rate: Flow = MAX_RATE

    @model_validator(mode="after")
    def _rates_are_in_order(self) -> Self:
        if self.min_rate > self.max_rate:
            raise ValueError("min_rate is above max_rate")
        return self

    def _bounded(self, rate: float) -> float:
        return min(max(rate, self.min_rate), self.max_rate)

    def _last_rate(self, road: Road, meter: str) -> float:
        """What the meter has been running at, whoever set it."""
        rate = road.meter_rate(meter)
        return self.max_rate if rate is None else rate
