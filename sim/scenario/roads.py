"""The general form of a road network: nodes, links, lanes, connections, meters and detectors.

Lanes are numbered from the kerb, starting at 0, whichever side traffic drives on.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from sliproad.sim import units
from sliproad.sim.scenario.fields import (
    MOST_LANES,
    Coordinate,
    Distance,
    Duration,
    Flow,
    Interval,
    LaneIndex,
    Length,
    Shape,
    Speed,
    Table,
    quantity,
)

LANE_WIDTH = 3.5
SIDEWAYS = 3.7
"""The acceleration that drivers accept in a tight bend, in m/s²."""
FREEWAY_LIMIT = 70 * units.KM_H
"""Above this speed limit, a road counts as a freeway."""
SATURATION_FLOW = 1900 * units.VEH_H
TURN_FACTORS = {"through": 1.0, "far": 0.95, "near": 0.85, "back": 0.8}
"""The Highway Capacity Manual's base saturation flow of a lane, and the share of it for a turn."""
ROUNDABOUT_GAPS = {
    (1, 1): [(5.0, 2.6)],
    (1, 2): [(4.33, 2.54)],
    (2, 1): [(4.54, 2.54), (4.54, 2.54)],
    (2, 2): [(4.33, 2.54), (4.65, 2.67)],
}
"""Critical gap and follow-up time of each entry lane from the kerb, by the lanes that enter and
that circulate. They give the Highway Capacity Manual's capacities (chapter 22)."""
SaturationFlow = Annotated[float, quantity(units.FLOW, 600 * units.VEH_H, 2400 * units.VEH_H)]
TimeGapFactor = Annotated[float, quantity(units.FACTOR, 0.3, 3)]
CarsPerGreen = Annotated[int, Field(ge=1, le=2, strict=True)]
Gradient = Annotated[float, quantity(units.SHARE, -0.3, 0.3)]


class Node(Table):
    """Where links meet. The coordinates, in metres, serve the map and default lengths."""

    x: Coordinate
    y: Coordinate
    radius: Annotated[float, quantity(units.LENGTH, 0, 200)] = 0.0
    """Makes it a junction: its links stop this far short of it, and curved paths join them."""
    priority: Literal["first", "right"] = "first"
    """Between streams of equal rank: whoever comes first, or traffic from the right."""


class Restricted(Table):
    """A part of the road that may be closed to some vehicle classes."""

    allow: list[str] | None = None
    """The only vehicle classes that may use it."""
    deny: list[str] = []
    """Vehicle classes that may not."""

    def admits(self, vehicle_class: str) -> bool:
        """Whether vehicles of this class may use it."""
        allowed = self.allow is None or vehicle_class in self.allow
        return allowed and vehicle_class not in self.deny


class Lane(Restricted):
    """One lane of a link, where it differs from the link."""

    speed_limit: Speed | None = None
    change_to_kerb: list[str] | None = None
    """The only classes that may leave the lane towards the kerb. An empty list is a solid line."""
    change_to_median: list[str] | None = None
    """The same, away from the kerb."""
    shape: Shape | None = None
    """The lane's centre line, for the map."""


def _count_as_lanes(given: object) -> object:
    if isinstance(given, int) and not isinstance(given, bool):
        if not 1 <= given <= MOST_LANES:
            raise ValueError(f"a link has 1 to {MOST_LANES} lanes, not {given}")
        return [{}] * given
    return given


class Link(Table):
    """A one-way road between two nodes."""

    from_node: str = Field(alias="from")
    to_node: str = Field(alias="to")
    speed_limit: Speed
    lanes: Annotated[
        list[Lane],
        Field(min_length=1, max_length=MOST_LANES),
        BeforeValidator(_count_as_lanes, json_schema_input_type=int | list[Lane]),
    ] = [Lane()]
    """A number of lanes, or a table for each, from the kerb outwards."""
    length: Length | None = None
    """By default the length of the shape, or the distance between the nodes."""
    shape: Shape | None = None
    """The median edge of the road, for the map."""
    class_speed_limits: dict[str, Speed] = {}
    """Lower limits for some vehicle classes."""
    time_gap_factor: TimeGapFactor = 1.0
    """Multiplies every driver's `time_gap` here, and so sets the link's own capacity."""
    gradient: Gradient = 0.0
    """Its rise, such as 4%. Uphill, a vehicle's `power` limits its speed."""
    lane_change_distance: Length | None = None
    """How far ahead the mean driver starts to line up for this link, for each lane to cross."""
    chainage: Distance | None = None
    """Where the link starts along the main road, if it is part of it. Plots follow that road."""


class Connection(Restricted):
    """A way from a lane at the end of one link to a lane at the start of the next."""

    from_link: str = Field(alias="from")
    to_link: str = Field(alias="to")
    from_lane: LaneIndex | None = None
    to_lane: LaneIndex | None = None
    """Leave out both lanes to join the links lane by lane from the kerb."""
    length: Distance = 0.0
    """Of the path inside the junction. At a node with a radius, by default that of its shape."""
    speed_limit: Speed | None = None
    """On that path. By default the lower limit of the two lanes."""
    shape: Shape | None = None
    give_way: bool = False
    """Wait for a gap in the streams that it crosses or joins. Joining streams of equal rank zip."""
    stop: bool = False
    """Come to rest at the line, then give way."""
    id: str | None = None
    gives_way_to: list[str] | None = None
    """The ids of the connections that have priority over it, in place of the usual rules."""
    wait_inside: bool | Length | None = None
    """Whether, or how far in, it waits inside the junction. By default, a turn across oncoming
    traffic does, unless it comes from a road that gives way."""
    keep_clear: bool = True
    """Enter only if there is room to leave."""
    visibility: Length = 30.0
    """How near the line a driver who gives way must be, to see that the way is clear."""
    critical_gap: Annotated[float, quantity(units.DURATION, 0, 30)] | None = None
    follow_up: Annotated[float, quantity(units.DURATION, 0, 30)] | None = None
    """The least gap taken in the priority traffic, and the least headway of those who take one."""
    saturation_flow: SaturationFlow | None = None
    """The cars an hour that leave a queue in each lane. By default 1,900 straight on, 1,805 in a
    turn across the road and 1,615 in one to the kerb side."""
    signal: str | None = None
    group: str | None = None
    """Its group, at a signal with stages."""
    signal_index: Annotated[int, Field(ge=0)] = 0
    """Which letter of the states it obeys, at a signal with phases."""

    @model_validator(mode="after")
    def _both_lanes_or_neither(self) -> Self:
        if (self.from_lane is None) != (self.to_lane is None):
            raise ValueError("give both from_lane and to_lane, or neither")
        if self.group is not None and self.signal is None:
            raise ValueError("a group needs a signal")
        return self


class Meter(Table):
    """A ramp meter's light, across the end of a link."""

    link: str
    rate: Flow | None = None
    """The rate until a controller sets another. Without one the light is dark."""
    cars_per_green: CarsPerGreen = 1
    """With 1, a lane passes up to 900 veh/h, and with 2, up to 1,200."""


class Stop(Table):
    """A bus stop, or a place to park."""

    link: str
    position: Distance
    """Of its far end."""
    length: Length = 20.0
    """A bus that is held up within this distance of that end dwells where it is."""
    lane: LaneIndex = 0
    dwell: Duration = 20.0
    dwell_sd: Duration = 0.0
    """Dwell times are lognormal."""
    bay: bool = False
    """Vehicles dwell off the road, and then wait for a gap. Otherwise they stand in the lane."""


class Detector(Table):
    """Induction loops side by side."""

    link: str
    position: Distance
    lanes: Annotated[list[LaneIndex], Field(min_length=1)] | None = None
    """By default every lane."""
    length: Annotated[float, quantity(units.LENGTH, 0, 10)] = 0.0
    """The length of the loops, which adds to occupancy."""
    interval: Interval | None = None
    """By default the interval of the other tables."""

    def model_post_init(self, context: Any) -> None:
        if self.lanes is not None:
            self.lanes = sorted(set(self.lanes))


class Across(Table):
    """Some lanes of a link."""

    link: str
    lanes: Annotated[list[LaneIndex], Field(min_length=1)] | None = None
    """By default every lane."""


class AreaStretch(Across):
    """A part of an area detector."""

    from_position: Distance = Field(0.0, alias="from")
    to_position: Distance | None = Field(None, alias="to")
    """By default the link's end."""


class SectionLine(Across):
    """An entry or an exit of a section detector."""

    position: Distance


class AreaDetector(Table):
    """Measures the vehicles, their speed and their queue on stretches of road."""

    stretches: Annotated[list[AreaStretch], Field(min_length=1)]
    """In the order of driving, if a queue may reach from one to the next."""
    interval: Interval | None = None
    """By default the interval of the other tables."""


class SectionDetector(Table):
    """Times every vehicle from one of its entries to one of its exits."""

    entries: Annotated[list[SectionLine], Field(min_length=1)]
    exits: Annotated[list[SectionLine], Field(min_length=1)]
    interval: Interval | None = None
    """By default the interval of the other tables."""
