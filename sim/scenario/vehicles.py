"""Vehicle types: the vehicle, its driver, and how drivers of one type differ."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ModelWrapValidatorHandler, model_validator

from sliproad.sim import units
from sliproad.sim.errors import unknown
from sliproad.sim.scenario.demand import Occupancy
from sliproad.sim.scenario.fields import TOP_SPEED, Share, Spread, Table, quantity
from sliproad.sim.scenario.laws import LAW_DEFAULTS, Law

_Rate = Annotated[float, quantity(units.ACCELERATION, 0, 100)]
LaneDiscipline = Literal["keep-lane", "keep-to-kerb"]
_FRUSTRATION = 1.13
KERB_BIAS = 0.35
"""Of drivers who keep to the kerb, in m/s²."""


# Named classes, because pickle cannot find a parametrised one, and scenarios go between processes.
class Lengths(Spread[Annotated[float, quantity(units.LENGTH, 0, 500)]]):
    """A length that may differ between vehicles."""


class Durations(Spread[Annotated[float, quantity(units.DURATION, 0, 10)]]):
    """A time that may differ between drivers."""


class Speeds(Spread[Annotated[float, quantity(units.SPEED, 0, TOP_SPEED)]]):
    """A speed that may differ between vehicles."""


class Rates(Spread[_Rate]):
    """An acceleration that may differ between drivers."""


class Factors(Spread[Annotated[float, quantity(units.FACTOR, 0, 10)]]):
    """A multiple that may differ between drivers."""


class Powers(Spread[Annotated[float, quantity(units.POWER, 0, 1000)]]):
    """A power at the wheels, over the mass, that may differ between vehicles."""


class Numbers(Spread[float]):
    """A law's own parameter, in SI units, that may differ between drivers."""


_Correlation = Annotated[float, Field(gt=-1, lt=1)]
MORE_FLOORS = {"reaction_time": 0.0, "information_delay": 0.0, "power": 0.5}
"""As `SPREAD_FLOORS`, for those that are drawn only where they matter."""

# The parameters that may differ between drivers, each with the least that a driver may draw.
SPREAD_FLOORS = {
    "length": 0.2,
    "max_speed": 0.1,
    "speed_factor": 0.05,
    "acceleration": 0.05,
    "deceleration": 0.1,
    "time_gap": 0.05,
    "min_gap": 0.0,
}

BUILT_IN_TYPES: dict[str, dict[str, Any]] = {
    "car": {
        "class": "car",
        "length": {"mean": "4.5 m", "sd": "0.3 m"},
        "max_speed": "180 km/h",
        "speed_factor": {"mean": 1.0, "sd": 0.11},
        "acceleration": {"mean": "2 m/s2", "sd": "0.15 m/s2"},
        "deceleration": "3 m/s2",
        "time_gap": {"mean": "1.24 s", "sd": "0.15 s"},
        "min_gap": "2 m",
        "occupancy": 1.2,
        "power": "55 kW/t",
    },
    "truck": {
        "class": "truck",
        "length": {"mean": "14 m", "sd": "2 m"},
        "max_speed": {"mean": "88 km/h", "sd": "2 km/h"},
        "speed_factor": {"mean": 1.0, "sd": 0.04},
        "acceleration": {"mean": "1 m/s2", "sd": "0.1 m/s2"},
        "deceleration": "2.5 m/s2",
        "emergency_deceleration": "7 m/s2",
        "time_gap": {"mean": "2 s", "sd": "0.15 s"},
        "min_gap": "3 m",
        "occupancy": 1.0,
        "power": {"mean": "9 kW/t", "sd": "1.5 kW/t"},
    },
    "bus": {
        "class": "bus",
        "length": "12 m",
        "max_speed": "100 km/h",
        "speed_factor": {"mean": 1.0, "sd": 0.04},
        "acceleration": "1.2 m/s2",
        "deceleration": "2.5 m/s2",
        "emergency_deceleration": "7 m/s2",
        "time_gap": "1.5 s",
        "min_gap": "2.5 m",
        "occupancy": 30.0,
        "power": "11 kW/t",
    },
}


class VehicleClass(Table):
    """What a class's time and distance cost, and the capacity it takes. Money is in any one unit.

    The defaults are for cars. A class whose first type is like a truck or a bus has `HEAVY_CLASS`.
    """

    value_of_time: Annotated[float, Field(ge=1e-6, le=1e9)] = 20.0
    """Money for an hour of a vehicle's time. By default 20, or 40 for trucks and buses."""
    cost_per_km: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    """The money that drivers count for a kilometre when they choose a route."""
    car_equivalent: Annotated[float, Field(ge=0.05, le=20)] = 1.0
    """The cars whose capacity a vehicle takes in assignment. By default 1, or 2 for trucks and
    buses, as the Highway Capacity Manual has it for level roads."""


HEAVY_CLASS = {"value_of_time": 40.0, "car_equivalent": 2.0}


class VehicleType(Table):
    """A kind of vehicle and driver. What is not given comes from the built-in type it is `like`."""

    model_config = ConfigDict(json_schema_extra={"required": []})

    like: Literal["car", "truck", "bus"] = "car"
    vehicle_class: str = Field(alias="class")
    """The name by which lanes allow or deny it."""
    occupancy: Occupancy
    """The mean number of people on board, which weights the delay per person."""
    law: Law = "idm+"
    """The car-following law: one of ours, or `module:function`, which runs that module's code."""
    parameters: dict[str, Numbers] = {}
    """The law's own, by name."""
    reaction_time: Durations = Durations(mean=0.0)
    """Helly's, Lenz's and your own laws see the traffic as it was so long ago."""
    information_delay: Durations = Durations(mean=0.0)
    """The same for the leaders alone, as with sensors and radio."""
    leaders: Annotated[int, Field(ge=1, le=5, strict=True)] = 1
    """How many vehicles ahead such a law is shown."""
    connected: bool = False
    """Whether it tells those behind it how it is accelerating."""
    share: Share | None = None
    """It takes the place of this share of the vehicles of its class, in every mix."""
    correlations: dict[str, dict[str, _Correlation]] = {}
    """Between two parameters that are spread, by their names."""
    power: Powers
    """It matters only uphill."""
    length: Lengths
    max_speed: Speeds
    speed_factor: Factors
    """Desired speed as a multiple of the limit."""
    acceleration: Rates
    deceleration: Rates
    """Comfortable braking."""
    emergency_deceleration: Annotated[float, quantity(units.ACCELERATION, 0.5, 100)] = 9.0
    """The hardest that the vehicle can brake."""
    time_gap: Durations
    """Bumper to bumper in steady following, on top of `min_gap`."""
    min_gap: Lengths
    """Bumper to bumper at rest."""
    exponent: Annotated[float, Field(ge=1, le=100)] = 4.0
    """IDM and IDM+: how late acceleration fades on the way to the desired speed."""
    imperfection: Share = 0.5
    """Krauss: how much the driver dawdles."""
    politeness: Share = 0.2
    """How readily the driver moves over for one who needs their lane."""
    change_threshold: _Rate = 0.3
    """The least gain worth a lane change."""
    kerb_bias: _Rate | None = None
    """The pull towards the kerb lane. Above `change_threshold`, drivers return after passing. By
    default 0.35 m/s2, or 0 where they keep their lane and pass on either side."""
    kerb_passing: Share | None = None
    """The share of drivers who pass on the kerb side above 60 km/h. By default all or none, by the
    scenario's `lane_discipline`."""
    route_look_ahead: Annotated[float, quantity(units.DURATION, 5, 600)] = 40.0
    """How long before each lane change that the route needs the driver starts to seek it."""
    cooperation: Share = 0.8
    """The share of drivers who ease off for a neighbour who must change lanes."""
    accepted_time_gap: Annotated[float, quantity(units.SHARE, 0.05, 1)] = 0.35
    """The part of `time_gap` accepted in the most urgent lane change."""
    frustration: Annotated[float, quantity(units.FACTOR, 1, 3)] | None = None
    """Multiplies the spacing kept in a freeway queue and for three minutes after, which sets the
    capacity drop. By default 1.13 for a car under IDM+, and otherwise 1."""
    start_delay: Annotated[float, quantity(units.DURATION, 0, 10)] = 1.0
    """How long a driver who stands at a signal takes to react to green, or to amber."""
    caution: Annotated[float, quantity(units.SHARE, 0, 3)] = 1.0
    """Multiplies critical gaps and follow-up times at junctions. At 0, any gap that is long enough
    to get clear will do, except at a roundabout."""
    gap_margin: Annotated[float, quantity(units.DURATION, 0, 30)] = 0.0
    """The time to spare between getting clear of a priority vehicle's way and its coming."""
    impatience: Share = 0.0
    """From 0 for one who waits for a full gap, to 1 for one who makes priority traffic brake."""
    relaxation: Annotated[float, quantity(units.DURATION, 1, 300)] = 25.0
    """The time constant with which a short gap grows back to `time_gap`."""

    def under(self, discipline: LaneDiscipline) -> Self:
        """With the defaults filled in that depend on the discipline, or on the law."""
        keeps_lane = discipline == "keep-lane"
        passing = float(keeps_lane) if self.kerb_passing is None else self.kerb_passing
        usual = 0.0 if keeps_lane and passing == 1 else KERB_BIAS
        bias = usual if self.kerb_bias is None else self.kerb_bias
        usual_car = self.like == "car" and self.law == "idm+"
        frustration = self.frustration or (_FRUSTRATION if usual_car else 1.0)
        filled = {"kerb_passing": passing, "kerb_bias": bias, "frustration": frustration}
        return self.model_copy(update=filled)

    @model_validator(mode="wrap")
    @classmethod
    def _fill_from_built_in(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(given, dict):
            return handler(given)
        like = str(given.get("like", "car"))
        if like not in BUILT_IN_TYPES:
            raise ValueError(f"like: {unknown('built-in type', like, BUILT_IN_TYPES)}")
        built_in = BUILT_IN_TYPES[like] | LAW_DEFAULTS.get(str(given.get("law")), {})
        # A spread that gives no mean of its own spreads the built-in one.
        spreads = {
            name: {"mean": base["mean"] if isinstance(base, dict) else base} | given[name]
            for name, base in built_in.items()
            if name in SPREAD_FLOORS | MORE_FLOORS and isinstance(given.get(name), dict)
        }
        kind = handler(built_in | given | spreads)
        # What was filled in must not count as typed, or it would outlast a change of law or like.
        for name, field in cls.model_fields.items():
            if (field.alias or name) not in given:
                kind.model_fields_set.discard(name)
            elif name in spreads and "mean" not in given[name]:
                getattr(kind, name).model_fields_set.discard("mean")
        return kind

    @model_validator(mode="after")
    def _every_draw_is_drivable(self) -> Self:
        for name, floor in (SPREAD_FLOORS | MORE_FLOORS).items():
            if (low := getattr(self, name).low) < floor:
                raise ValueError(
                    f"{name} can be as low as {low:.3g} in SI units, and must be at least {floor}"
                )
        if self.deceleration.high > self.emergency_deceleration:
            raise ValueError("deceleration can exceed emergency_deceleration")
        return self
