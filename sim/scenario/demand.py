"""Demand as a scenario states it: flows, single trips and origin-destination tables."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, PlainValidator, model_validator

from sliproad.sim import units
from sliproad.sim.errors import suggest
from sliproad.sim.scenario.fields import (
    LONGEST_ROAD,
    MOST_LANES,
    TOP_SPEED,
    Distance,
    Duration,
    FlowProfile,
    Interval,
    Share,
    ShareProfile,
    Shares,
    SpeedProfile,
    Table,
    Time,
    quantity,
    word_or,
)

Occupancy = Annotated[float, Field(ge=0, le=10_000)]
"""The mean number of people in a vehicle, with its driver."""
SpeedFactor = Annotated[float, quantity(units.FACTOR, 0.05, 10)]
Arrivals = Literal["random", "regular"]
LaneChoice = Literal["usual", "free", "best", "random", "kerb"]


def _entry_lane(given: object) -> int | str:
    if isinstance(given, int) and not isinstance(given, bool) and 0 <= given < MOST_LANES:
        return given
    if isinstance(given, str) and given in get_args(LaneChoice):
        return given
    raise ValueError(f"'{given}' is not a lane number. {suggest(str(given), get_args(LaneChoice))}")


class Journey(Table):
    """Who travels which way. Give an `origin`, or else `links` or `route`."""

    origin: str | None = None
    """A link or a place."""
    destination: str | None = None
    """A link or a place, reached the fastest way. Without one, vehicles follow the `turns`."""
    via: list[str] = []
    """Links to pass on the way to the destination."""
    routing: Literal["free-flow", "current"] = "free-flow"
    """The times on which the fastest way is judged. In the micro model they may be the current
    ones, at departure."""
    links: Annotated[list[str], Field(min_length=1)] | None = None
    """The whole route, link by link."""
    route: Shares | None = None
    """One of the scenario's `routes`, or several with their shares."""
    mix: Shares | None = None
    """A vehicle type or a mix, or several with their shares. By default the corridor's, or else
    the mix `default`."""
    entry_lane: Annotated[
        int | str, PlainValidator(_entry_lane, json_schema_input_type=int | LaneChoice)
    ] = "usual"
    """A number; `free`, the lane with most room; `usual`, the same, but on a freeway slow drivers
    prefer the kerb side and fast ones the median; `best`, the most room among the lanes that go on
    furthest without a change; `random`; or `kerb`, the permitted lane nearest the kerb."""
    entry_position: Annotated[
        float | str, word_or(("random", "last"), units.LENGTH, LONGEST_ROAD)
    ] = 0.0
    """Where on the first link the vehicle's front appears; or `random`; or `last`, which is as far
    on as the last vehicle in the lane allows."""
    entry_speed: Annotated[float | str, word_or(("traffic", "desired"), units.SPEED, TOP_SPEED)] = (
        "traffic"
    )
    """`traffic` matches the traffic ahead. With `desired` or a speed, the vehicle waits until it
    can enter that fast."""
    stops: list[str] = []
    """Those of the scenario's `stops` at which it dwells, in order."""
    timetable: list[Duration] = []
    """For each of its stops, how long after setting out it may leave there, at the earliest."""
    rerouting: Share = 0.0
    """The share of its drivers who take the fastest route on current times as they set out."""
    rerouting_interval: Interval | None = None
    """How often they choose again on the way. By default never."""
    speed_factor: SpeedFactor | None = None
    """In place of the one that its type gives each driver."""
    min_speed_factor: SpeedFactor | None = None
    """A floor under that one."""
    occupancy: Occupancy | None = None
    """People in each vehicle. By default that of its type."""
    exit_position: Distance | None = None
    """Where on the last link the trip ends. By default at its end."""

    @model_validator(mode="after")
    def _one_way_of_routing(self) -> Self:
        if sum(given is not None for given in (self.origin, self.links, self.route)) != 1:
            raise ValueError("give exactly one of origin, links and route")
        if self.origin is None and self.destination is not None:
            raise ValueError("a destination goes with an origin, not with links or a route")
        if self.via and self.destination is None:
            raise ValueError("via needs a destination")
        if self.timetable and len(self.timetable) != len(self.stops):
            raise ValueError("a timetable has one time for each of the stops. Write 0 for none")
        if self.rerouting_interval and "rerouting" not in self.model_fields_set:
            raise ValueError('rerouting_interval needs a share, such as rerouting = "100%"')
        return self


class Stream(Journey):
    """Vehicles that set out at a rate."""

    flow: FlowProfile
    """One rate, or a table of times and the rates that hold from then on."""
    begin: Time | None = None
    end: Time | None = None
    """By default the flow lasts the whole run."""
    arrivals: Arrivals | Literal["bunched"] = "random"
    """`random` is a Poisson process; `regular` keeps even headways from `begin`; `bunched` has the
    next two keys."""
    min_headway: Duration = 3.0
    bunched_share: Annotated[float, quantity(units.SHARE, 0, 0.99)] = 0.5
    """Of the vehicles, those that come at `min_headway`. The others come at random after it."""
    count: Annotated[int, Field(ge=0)] | None = None
    """Stop after this many vehicles."""

    @model_validator(mode="after")
    def _ends_after_it_begins(self) -> Self:
        if self.begin is not None and self.end is not None and self.end < self.begin:
            raise ValueError("end is before begin")
        return self


class Trip(Journey):
    """One vehicle."""

    depart: Time
    speeds: SpeedProfile | None = None
    """For a crash study: times from which it goes at a speed, changing at once."""


class OdTable(Table):
    """Flows between origins and destinations, in a CSV or spreadsheet file."""

    file: str
    """Relative to the scenario file."""
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    clock: Literal[12, 24] | None = None
    """Needed only where the file leaves it open."""
    columns: dict[str, str] = {}
    """Our name for a column, such as `origin`, to the file's header."""
    begin: Time | None = None
    end: Time | None = None
    """For rows that give no times of their own."""
    mix: Shares | None = None
    arrivals: Arrivals = "random"
    scale: Annotated[float, Field(ge=0, le=1000)] = 1.0


class ChosenRoute(Table):
    """A route, and how much it takes of the traffic from its first link to its last."""

    links: Annotated[list[str], Field(min_length=1)]
    share: ShareProfile = ((0.0, 1.0),)
    """By time of departure. Shares between the same ends are scaled to add up to 100%."""
    vehicle_class: str | None = Field(None, alias="class")
    """By default every class that can drive it."""


class RouteChoice(Table):
    """Routes that take the place of the fastest at free flow. `sliproad assign` writes these."""

    overrule: bool = False
    """Whether journeys that state their `links` or `route` choose too."""
    routes: list[ChosenRoute] = []
