"""What the metering laws share: their bounds, the queue at a meter, and what a meter can do.

The queue is everyone on the meter's link or waiting to enter it. It is counted exactly, where a
real meter would estimate it from loops.

A meter cycles at up to its capacity, or is dark. Nothing lies between the two. A dark meter passes

    open flow = min(what the ramp carries, arrivals + queue / interval)

So a law that asks for more than the capacity gets the capacity, until it asks for the open flow
too, and the meter goes dark. It stays dark until the law asks for less than the capacity or the
arrivals. A ramp that needs no metering is then not held up, and a long queue is not let go all at
once into a merge that has only a little room.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from sliproad.controllers.settings import ONE_OR_MORE
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Flow
from sliproad.sim.units import VEH_H

Value = TypeVar("Value")
_SPACING = 10.0
"""Metres of lane for each vehicle in a queue that creeps forward."""
_SMOOTHING = 120.0
"""The time constant of the estimate of arrivals. One minute's count alone is mostly chance."""
_LANE_FLOW = 1800 * VEH_H
"""What a lane of a ramp carries from a queue."""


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


class RampQueue:
    """`length` and `storage` are in vehicles. The storage is by default what the link holds."""

    def __init__(self, road: Road, meter: str, storage: float | None) -> None:
        self._meter, self._link = meter, road._meter(meter).link
        self.storage = storage or len(self._link.lanes) * self._link.length / _SPACING
        self.length = road.queue(meter)
        self.arrivals = 0.0
        """The smoothed flow that joins the queue."""
        self._began = road.time
        self._read_at, self._arrived = road.time, self._arrived_so_far(road)

    def read(self, road: Road) -> None:
        """Bring the length and the flow of arrivals up to date."""
        if (period := road.time - self._read_at) <= 0:
            return
        self.length = road.queue(self._meter)
        arrived = self._arrived_so_far(road)
        flow = (arrived - self._arrived) / period
        before = flow if self._read_at == self._began else self.arrivals
        self.arrivals = flow + (before - flow) * math.exp(-period / _SMOOTHING)
        self._read_at, self._arrived = road.time, arrived

    def rate_to_reach(self, length: float, within: float) -> float:
        """The rate at which the queue will be that long after that time, if arrivals keep up."""
        return self.arrivals + (self.length - length) / within

    def _arrived_so_far(self, road: Road) -> float:
        _, released = road._model.totals().links[self._link.index]
        return float(released) + self.length


class MeterOutput:
    """One meter, as one law runs it. Call `read` at the start of each interval."""

    def __init__(
        self, road: Road, meter: str, law: MeteringLaw, storage: float | None = None
    ) -> None:
        self._meter, self._interval = meter, law.interval
        self.queue, self.capacity = RampQueue(road, meter, storage), road.meter_capacity(meter)
        self._least = road._within_capacity(meter, law.min_rate)
        self._most = math.inf if law.max_rate is None else law.max_rate
        lanes_after = {(join.target, join.to_lane) for join in road._meter(meter).link.joins}
        self._carries = len(lanes_after) * _LANE_FLOW
        self.open(road)

    @property
    def _ceiling(self) -> float:
        """The most that the law can ask for, so that its integral does not wind up."""
        open_flow = min(self._carries, self.queue.rate_to_reach(0.0, self._interval))
        return min(max(self.capacity, open_flow), self._most)

    def read(self, road: Road) -> float:
        """The rate to go on from: the law's last, unless another controller has set one since."""
        self.queue.read(road)
        rate = road.meter_rate(self._meter)
        last = self._asked if rate == self._set else math.inf if rate is None else rate
        return min(last, self._ceiling)

    def ask(self, road: Road, rate: float) -> None:
        """Run the meter as near to a rate as the bounds and the meter allow."""
        enough = self._ceiling
        if road.meter_rate(self._meter) is None:
            enough = min(max(self.capacity, self.queue.arrivals), enough)
        rate = max(rate, self._least)
        self._asked = rate if rate < self._ceiling else math.inf  # which follows a rising ceiling
        dark = rate >= enough and self._most > self.capacity
        self._set = None if dark else min(rate, self.capacity, self._most)
        road.set_meter_rate(self._meter, self._set)

    def open(self, road: Road) -> None:
        """Let all traffic go, unless the law's `max_rate` forbids it."""
        self.ask(road, math.inf)
