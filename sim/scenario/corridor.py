"""The `[corridor]` shorthand: one direction of a freeway, or a two-way street, by chainage."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ModelWrapValidatorHandler, model_validator

from sliproad.sim import units
from sliproad.sim.scenario.cameras import Recording
from sliproad.sim.scenario.compass import Bound, Point
from sliproad.sim.scenario.demand import Arrivals
from sliproad.sim.scenario.disruptions import Disruption
from sliproad.sim.scenario.fields import (
    LONGEST_ROAD,
    MOST_DETECTORS,
    Distance,
    FlowProfile,
    Interval,
    LaneCount,
    LaneIndex,
    Length,
    ShareProfile,
    Shares,
    Speed,
    Table,
    is_bare,
    quantity,
)
from sliproad.sim.scenario.junctions import BusLine, BusStop, Junction
from sliproad.sim.scenario.roads import CarsPerGreen, Gradient, TimeGapFactor
from sliproad.sim.scenario.validation import dotted

_OF_STREETS = ("heading", "cycle", "balance", "stops", "bus_lines")
_DIRECTED = ("detectors", "cameras", "incidents")
_BY_CHAINAGE = ("segments", "on_ramps", "off_ramps", "junctions", "stops", *_DIRECTED)
_RampLength = Annotated[float, quantity(units.LENGTH, 20, LONGEST_ROAD)]


class Segment(Table):
    """A stretch of the main line that differs from the rest."""

    start: Distance = Field(0.0, alias="from")
    end: Distance | None = Field(None, alias="to")
    """By default the end of the corridor."""
    lanes: LaneCount | None = None
    speed_limit: Speed | None = None
    time_gap_factor: TimeGapFactor | None = None
    """Multiplies every driver's `time_gap` here, and so sets this stretch's own capacity."""
    gradient: Gradient | None = None
    """The rise in the direction of the chainage, such as 4%."""
    side: Literal["kerb", "median"] = "median"
    """The side on which lanes are dropped or gained."""
    merge: Literal["change", "zipper"] = "change"
    """Drivers leave a dropped lane by changing out of it, or by zipping at its end."""
    allow: dict[Annotated[int, Field(ge=0)], list[str]] = {}
    """For some lanes, the only vehicle classes that may use them. A lane has its number at `from`,
    and keeps the restriction for as long as it lasts, whatever is gained or lost beside it."""
    deny: dict[Annotated[int, Field(ge=0)], list[str]] = {}
    """For some lanes, the classes that may not."""


class OnRamp(Table):
    """An entry on the kerb side, with one lane at its nose."""

    at: Distance
    """The nose: where the acceleration lane begins."""
    acceleration_lane: Distance = 200.0
    """If it reaches the next exit, the two form a weave. With 0, the ramp gives way at the nose.
    Where a lane is gained at the kerb, the ramp feeds that, and by default has no other."""
    length: _RampLength = 400.0
    speed_limit: Speed | None = None
    """By default 80 km/h, or the main line's limit if that is lower."""
    time_gap_factor: TimeGapFactor = 1.0
    """Multiplies every driver's `time_gap` on the ramp."""
    flow: FlowProfile | None = None
    mix: Shares | None = None
    meter: bool = False
    """Whether the ramp has a meter, which takes the ramp's name."""
    meter_setback: Length = 100.0
    """How far before the nose the meter stands."""
    meter_lanes: Annotated[int, Field(ge=1, le=3, strict=True)] = 1
    """The lanes of the ramp at its meter, where they take turns. They zip before the nose."""
    cars_per_green: CarsPerGreen = 1
    """With 1, a lane of the meter passes up to 900 veh/h, and with 2, up to 1,200."""

    @model_validator(mode="after")
    def _meter_is_on_the_ramp(self) -> Self:
        if self.meter and self.meter_setback > self.length - 10:
            raise ValueError("meter_setback leaves under 10 m of the ramp's length to queue on")
        return self


class OffRamp(Table):
    """A one-lane exit on the kerb side."""

    at: Distance
    """The nose: where the ramp leaves the main line."""
    deceleration_lane: Distance = 150.0
    """Where a lane is dropped at the kerb, the ramp takes that, and by default has no other."""
    length: _RampLength = 300.0
    speed_limit: Speed | None = None
    """By default 80 km/h, or the main line's limit if that is lower."""
    lane_change_distance: Length | None = None
    """How far ahead the mean driver starts to line up for it, for each lane to cross."""
    share: ShareProfile | None = None
    """The share of the passing traffic that leaves here, of vehicles without a destination."""


class Placed(Table):
    """Something at a chainage of the main line."""

    at: Distance
    direction: Bound | None = None
    """On a street. By default that in which the chainage rises."""


class LoopStation(Placed):
    """Loops across the through lanes of the main line."""

    lanes: Annotated[list[LaneIndex], Field(min_length=1)] | None = None
    length: Annotated[float, quantity(units.LENGTH, 0, 10)] = 0.0
    interval: Interval | None = None


class Gantry(Placed, Recording):
    """A plate camera over every lane of the main line, with any acceleration or exit lane."""


class Blockage(Placed, Disruption):
    """An incident or roadworks on the main line. Its lanes are the through lanes."""

    length: Length = 50.0


class Corridor(Table):
    """A main line with ramps, or a street with junctions, from the place `start` to `end`."""

    length: _RampLength
    lanes: LaneCount
    """On a street, each way."""
    speed_limit: Speed
    flow: FlowProfile | None = None
    """The traffic that enters at the start."""
    mix: Shares | None = None
    """Of the main line, and of ramps, flows, trips and OD tables that name none."""
    arrivals: Arrivals = "random"
    segments: dict[str, Segment] = {}
    """Where segments overlap, the later one wins."""
    on_ramps: dict[str, OnRamp] = {}
    off_ramps: dict[str, OffRamp] = {}
    detectors: dict[str, LoopStation] = {}
    cameras: dict[str, Gantry] = {}
    incidents: dict[str, Blockage] = {}
    detector_spacing: Annotated[float, quantity(units.LENGTH, 10, LONGEST_ROAD)] | None = None
    """Adds a detector at every multiple of this distance."""
    junctions: dict[str, Junction] = {}
    """With any, the corridor is a two-way street, whose traffic comes from their counts."""
    heading: Point = "east"
    """The way in which a street's chainage rises."""
    cycle: Annotated[float, quantity(units.DURATION, 10, 600)] | None = None
    """Of the signals whose greens are not given. By default Webster's, for the busiest."""
    balance: Literal["mid-block", "shares"] = "mid-block"
    """Where neighbouring junctions' counts disagree, the difference joins or leaves between them,
    or else the counts serve only as turning shares."""
    stops: dict[str, BusStop] = {}
    bus_lines: dict[str, BusLine] = {}

    @model_validator(mode="after")
    def _has_not_too_many_detectors(self) -> Self:
        if self.detector_spacing and self.length > MOST_DETECTORS * self.detector_spacing:
            raise ValueError(f"detector_spacing would give more than {MOST_DETECTORS:,} detectors")
        return self

    @model_validator(mode="after")
    def _is_a_freeway_or_a_street(self) -> Self:
        if self.junctions and (self.on_ramps or self.off_ramps):
            raise ValueError(
                "ramps belong to a one-way freeway, and junctions to a two-way street. For a road "
                "with both, write one out with `sliproad convert` and add the other as links"
            )
        if self.junctions and self.flow is not None:
            raise ValueError("a street's traffic comes from its junctions' counts. Remove flow")
        keys = [key for key in _OF_STREETS if key in self.model_fields_set]
        for table in _DIRECTED:
            parts = getattr(self, table).items()
            keys += [dotted([table, name, "direction"]) for name, part in parts if part.direction]
        if keys and not self.junctions:
            raise ValueError(f"{keys[0]} is for a street, and this corridor has no junctions")
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _chainages_are_not_bare_kilometres(
        cls, given: Any, handler: ModelWrapValidatorHandler[Self]
    ) -> Self:
        corridor = handler(given)
        if not isinstance(given, dict) or is_bare(given["length"]):
            return corridor  # whoever gives the length in bare metres means them throughout
        for table in _BY_CHAINAGE:
            for name, part in given.get(table, {}).items():
                for key in ("at", "from", "to") if isinstance(part, dict) else ():
                    if is_bare(at := part.get(key)) and 0 < 1000 * at <= corridor.length:
                        raise ValueError(
                            f"{dotted([table, name, key])} = {at} would be metres. "
                            f'Write "{at} km" or "{at} mi", or "{at} m" if that is meant'
                        )
        return corridor
