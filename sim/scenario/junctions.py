"""The tables of a `[corridor]` that make it a street: junctions, bus stops and bus lines."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from sliproad.sim import units
from sliproad.sim.errors import unknown
from sliproad.sim.scenario.compass import BOUNDS, TURNS, Bound, Turn
from sliproad.sim.scenario.demand import Occupancy
from sliproad.sim.scenario.fields import (
    LONGEST_ROAD,
    LONGEST_RUN,
    MOST_LANES,
    Distance,
    Duration,
    FlowProfile,
    Length,
    Shares,
    Speed,
    Steps,
    Table,
    Time,
    quantity,
)
from sliproad.sim.scenario.roads import SaturationFlow

Control = Literal["signal", "give-way", "stop", "all-way-stop", "priority-to-right", "roundabout"]
FarTurns = Literal["permitted", "protected", "protected-permitted", "split"]

_Pocket = Annotated[float, quantity(units.LENGTH, 10, LONGEST_ROAD)]
_OneOrByTurn = SaturationFlow | dict[Turn, SaturationFlow]
_Gap = Annotated[float, quantity(units.DURATION, 0, 30)]


def _names_turns(use: str) -> str:
    for word in use.split("+"):
        if word not in TURNS:
            raise ValueError(f'{unknown("turn", word, TURNS)} A shared lane is "through+right"')
    return use


class Approach(Table):
    """The traffic that comes to a junction heading one way, and its lanes."""

    left: FlowProfile | None = None
    through: FlowProfile | None = None
    """On the street, by default what comes from the junction before, less the turns."""
    right: FlowProfile | None = None
    left_pocket: _Pocket | None = None
    right_pocket: _Pocket | None = None
    """The length of an extra lane on that side."""
    lane_use: list[Annotated[str, AfterValidator(_names_turns)]] | None = None
    """The turns made from each lane at the line, from the kerb outwards and pockets included, as
    in `["through+right", "through", "left"]`. A turn without a lane is banned."""
    bypass: Literal["give-way", "free"] | None = None
    """At a roundabout, the kerb-side pocket leads past the ring to the next exit. There it gives
    way, or has a lane of its own."""
    lanes: Annotated[int, Field(ge=1, le=MOST_LANES - 2, strict=True)] = 1
    """Of a side road, each way and without pockets. Its exit has more if more lanes feed it."""
    length: Annotated[float, quantity(units.LENGTH, 40, LONGEST_ROAD)] = 200.0
    """Of a side road."""
    speed_limit: Speed | None = None
    """Of a side road. By default the street's."""
    saturation_flow: dict[Turn, SaturationFlow] = {}
    """The cars an hour of green that a lane passes at a signal: one flow, or a table by turn."""

    @field_validator("saturation_flow", mode="before", json_schema_input_type=_OneOrByTurn)
    @classmethod
    def _one_holds_for_every_turn(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else dict.fromkeys(TURNS, given)

    def count(self, turn: Turn) -> Steps | None:
        """The flow counted making a turn."""
        return {"left": self.left, "through": self.through, "right": self.right}[turn]

    def pocket(self, turn: Turn) -> float:
        """The length of a turn's pocket, or 0."""
        return {"left": self.left_pocket, "right": self.right_pocket}.get(turn) or 0.0


class CountsFile(Table):
    """Turning counts in a workbook or a CSV file, with a row a period and a column a movement."""

    file: str
    """Relative to the scenario file."""
    sheet: str | None = None
    """By default the totals, or else the sum of the classes of motor vehicles."""
    date: str | None = None
    """One day of several, as the file writes it."""
    approaches: dict[str, Bound] = {}
    """The way that traffic is heading under each label that does not say."""
    encoding: str | None = None
    clock: Literal[12, 24] | None = None
    """Needed only where the file leaves it open."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_a_name_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Junction(Table):
    """Where side roads meet the street: those that traffic comes from or goes to."""

    at: Distance
    """Its middle."""
    control: Control = "signal"
    """With `give-way` and `stop`, the street has priority."""
    counts: CountsFile | None = None
    """Gives the turns that the approaches do not state."""
    eastbound: Approach | None = None
    northbound: Approach | None = None
    westbound: Approach | None = None
    southbound: Approach | None = None
    main_turns: FarTurns = "permitted"
    """How a signal serves the street's turns across oncoming traffic: in its gaps, in a stage of
    their own, both, or with a stage for each approach."""
    side_turns: FarTurns = "permitted"
    """The same for the side roads."""
    signal: dict[str, Any] = {}
    """Settings as in `[signals.NAME]`, in place of those worked out from the counts."""
    critical_gap: _Gap | None = None
    follow_up: _Gap | None = None
    """For the streams that give way or stop."""
    circulating_lanes: Annotated[int, Field(ge=1, le=2, strict=True)] = 1
    """Of a roundabout. Its entries have at most as many."""
    diameter: Annotated[float, quantity(units.LENGTH, 24, 150)] | None = None
    """Of a roundabout's outer edge. By default 32 m with one lane, and 50 m with two."""

    def approach(self, bound: int) -> Approach | None:
        """The one that is heading this way, if it is given."""
        given: Approach | None = getattr(self, BOUNDS[bound])
        return given

    @model_validator(mode="after")
    def _has_a_side_road(self) -> Self:
        if self.counts is None and not any(map(self.approach, range(4))):
            raise ValueError(f"give the counts of an approach: {', '.join(BOUNDS)}")
        return self


class BusStop(Table):
    """A stop in the through lane by the kerb."""

    at: Distance
    """Where the front of a bus stands."""
    direction: Bound | None = None
    """By default there is one on each side of the street."""
    length: Length = 20.0
    dwell: Duration = 20.0
    dwell_sd: Duration = 0.0


class BusLine(Table):
    """Buses from one end of the street to the other, on top of the counts."""

    headway: Annotated[float, quantity(units.DURATION, 10, LONGEST_RUN)]
    direction: Bound | None = None
    """By default both."""
    stops: list[str] | None = None
    """By default all."""
    begin: Time | None = None
    end: Time | None = None
    mix: Shares = {"bus": 1.0}
    occupancy: Occupancy | None = None
