"""The `[guideway]` table, which makes a scenario's links an automated guideway with stations."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sliproad.sim import units
from sliproad.sim.scenario.fields import Duration, Length, Speed, Table, quantity

_Rate = Annotated[float, quantity(units.ACCELERATION, 0.1, 20)]
_Count = Annotated[int, Field(ge=0, le=100_000, strict=True)]


class Station(Table):
    """An off-line station. Its links `NAME-in` and `NAME-out` run beside a link of the line."""

    beside: str
    """The link by which vehicles pass it."""
    berths: Annotated[int, Field(ge=1, le=100, strict=True)] = 1
    storage: _Count = 10
    """Places for vehicles besides the berths: empty ones, and those waiting for a berth."""
    dwell: Duration = 15.0
    """How long a vehicle holds a berth, to set down, to pick up, or to do both."""
    when_full: Literal["back-up", "wave-off"] = "back-up"
    """A vehicle that finds no place queues back onto the line, or passes and comes round again."""
    arrival_lane: Length | None = None
    """By default half as long again as a stop from the line's speed."""
    egress_lane: Length | None = None
    """By default long enough to reach the line's speed before the merge zone."""
    entry_speed: Speed = 4.0
    """At which vehicles leave the arrival lane for the berths and the storage."""


class Guideway(Table):
    """The vehicles, their spacing policy and the stations."""

    policy: Literal["time-headway", "constant-spacing", "safety-factor"] = "time-headway"
    headway: Annotated[float, quantity(units.DURATION, 0.01, 600)] = 3.0
    """For `time-headway`: the gap is this times the speed."""
    spacing: Length | None = None
    """For `constant-spacing`: from nose to nose."""
    safety_factor: Annotated[float, quantity(units.FACTOR, 0.01, 20)] = 1.0
    """For `safety-factor`: the gap over the distance of an emergency stop."""
    length: Annotated[float, quantity(units.LENGTH, 0.5, 200)] = 3.0
    acceleration: _Rate = 1.5
    """The service limit, for braking too."""
    jerk: Annotated[float, quantity(units.JERK, 0.1, 100)] = 2.0
    emergency_deceleration: _Rate = 4.0
    """Serves only to set the gaps of `safety-factor`."""
    gain: Annotated[float, Field(gt=0, le=100)] | None = None
    """Of the follower law, in 1/s². By default a quarter above the least that is string stable."""
    merge_zone: Length | None = None
    """How far before a merge vehicles take their turn. By default the length of an arrival lane."""
    fleet: _Count | None = None
    """The stations' vehicles, which start there. By default half as many as there are places."""
    look_ahead: Duration = 60.0
    """A station keeps a stock of empty vehicles for the parties expected in this time."""
    stations: dict[str, Station] = {}

    @model_validator(mode="after")
    def _has_its_spacing(self) -> Self:
        if self.policy == "constant-spacing" and self.spacing is None:
            raise ValueError("the policy constant-spacing needs a spacing")
        return self
