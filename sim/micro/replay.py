"""One follower behind leaders whose paths are given, driven by the kernel's own functions.

Calibration replays observed leaders so, and the analysis of stability slightly disturbed ones.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.jit.compiler import (
    announcing_compilation,
    entry_point,
    inner,
    out_of_line,
    specialised,
)
from sliproad.sim.micro.following import FIRST_SPEED_LAW, LAWS
from sliproad.sim.micro.following.history import remember
from sliproad.sim.micro.kernel.acceleration import follow
from sliproad.sim.micro.kernel.entry import prepare
from sliproad.sim.micro.kernel.motion import count_on_leader, integrate
from sliproad.sim.micro.kinematics import room_behind
from sliproad.sim.micro.model import MicroModel
from sliproad.sim.micro.state import FAR, NOBODY, World
from sliproad.sim.micro.state.drivers import Past
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network
from sliproad.sim.records import dtype_of
from sliproad.sim.scenario.schema import Scenario
from sliproad.sim.scenario.vehicles import MORE_FLOORS, SPREAD_FLOORS, VehicleType
from sliproad.sim.units import SI


class Platoon(NamedTuple):
    """Rows are steps, and columns the follower and then its leaders. Positions are of fronts."""

    positions: Floats
    speeds: Floats
    lengths: Floats
    """The length of each column's vehicle."""


class Replayer:
    """Replays the mean driver of a type. `values` has every parameter that a replay may change."""

    def __init__(
        self,
        kind: VehicleType,
        step: float,
        speed_limit: float,
        like: Scenario | None = None,
        name: str = "car",
    ) -> None:
        road = {"from": "a", "to": "b", "length": 1000, "speed_limit": SI(speed_limit)}
        document = {"format": 1, "time": {"step": step}, "links": {"road": road}, "safety": {}}
        scenario = Scenario.model_validate(
            document | {"trips": {"one": {"origin": "road", "depart": 0, "mix": name}}}
        )
        scenario.vehicle_types = {
            name: kind.model_copy(update={"imperfection": 0.0, "share": None})
        }
        if like is not None:
            scenario._source, scenario._folder = like._source, like._folder
        network = Network(scenario)
        self._model = model = MicroModel(network, Cells(network), draw_departures(network, 0))
        self._world = model.world
        self._code: dict[Any, Any] = {}
        plug = model.laws.plugs[model.departures.vehicle_type[0]]
        self.parameters = list(plug.defaults if plug else ())
        self.plugged, self.step = plug is not None, step
        self.sets_speed = LAWS.get(kind.law, 0) >= FIRST_SPEED_LAW
        self.values = {name: getattr(kind, name).mean for name in SPREAD_FLOORS | MORE_FLOORS}
        self.desired_speed = min(kind.max_speed.mean, kind.speed_factor.mean * speed_limit)
        self.values |= plug.defaults if plug else {}
        self.values |= {name: spread.mean for name, spread in kind.parameters.items()}

    def run(
        self,
        platoon: Platoon,
        changed: Mapping[str, Any] | None = None,
        *,
        first: int = 0,
        guarded: bool = True,
    ) -> tuple[Floats, Floats]:
        """The follower's positions and speeds from a step on, for each of the `changed` values.

        Up to that step it went as the platoon has it. Raises InputError if its law fails.
        """
        values = self.values | dict(changed or {})
        count = max(np.size(value) for value in values.values())
        trips, drivers = (
            table[:1].repeat(count) for table in (self._world.trips, self._world.drivers)
        )
        for name, value in values.items():
            if name in self.parameters:
                drivers["parameters"][:, self.parameters.index(name)] = value
            else:
                (trips if name in SPREAD_FLOORS else drivers)[name] = value
        lag = (drivers["reaction_time"] + drivers["information_delay"]).max()
        depth = int(max(lag, trips["time_gap"].max()) / self.step) + 3
        world = self._world._replace(
            trips=trips, drivers=drivers, history=np.zeros((6, depth), dtype=dtype_of(Past))
        )
        found = np.empty((2, count, len(platoon.positions) - first))
        self._call(world, platoon, first, guarded, found)
        if world.run[0].law_failed:
            world.run[0].law_failed = 1
            error = self._model.laws.failure(world)
            world.run[0].law_failed = 0
            raise error
        return found[0], found[1]

    def _call(self, world: World, platoon: Platoon, *rest: Any) -> None:
        """Only the platoon's arrays can differ in type or layout from one call to the next."""
        layout = tuple((array.dtype, array.flags.num) for array in platoon)
        if layout not in self._code:
            self._code[layout] = specialised(_replay, world, platoon, *rest)
        self._code[layout](world, platoon, *rest)

    def compile(self) -> None:
        """Compile the replay, or load it from the cache."""
        with announcing_compilation("the replay of drivers"):
            self.run(Platoon(np.array([[0.0, 50.0]] * 2), np.full((2, 2), 10.0), np.full(2, 5.0)))


@inner
def _place(world: World, platoon: Platoon, slot: int, step: int) -> None:
    """Where it was seen, or before the first step where it would have been at a steady speed."""
    vehicle, row, dt = world.vehicles[slot], max(step, 0), world.run[0].dt
    vehicle.speed = platoon.speeds[row, slot]
    vehicle.acceleration = (vehicle.speed - platoon.speeds[max(row - 1, 0), slot]) / dt
    vehicle.position = platoon.positions[row, slot] + (step - row) * dt * vehicle.speed
    vehicle.odometer = vehicle.position
    remember(world.history[slot, step % world.history.shape[1]], vehicle, 0.0)


@out_of_line
def _replay_one(
    world: World, trip: int, platoon: Platoon, first: int, guarded: bool, found: Floats
) -> None:
    """Drive a trip's vehicle from a step on, with or without the safety layer.

    Slot 0 is the follower, and the next ones its leaders, in one lane.
    """
    run, depth, count = world.run[0], world.history.shape[1], len(platoon.lengths)
    run.now = first * run.dt
    for slot in range(count):
        vehicle = world.vehicles[slot]
        prepare(world, vehicle, world.trips[trip])
        vehicle.trip, vehicle.length = trip, platoon.lengths[slot]
        vehicle.route_lane = world.trips[trip].first_route_lane
        vehicle.speed_limit = world.route_lanes[vehicle.route_lane].speed_limit
        vehicle.ahead = slot + 1 if slot + 1 < count else NOBODY
        for step in range(first - depth + 1, first + 1):
            _place(world, platoon, slot, step)
    follower, leader = world.vehicles[0], world.vehicles[1]
    positions, speeds = found[0, trip], found[1, trip]
    positions[0], speeds[0] = follower.position, follower.speed
    for step in range(first, len(platoon.speeds) - 1):
        run.step, run.now = step, step * run.dt
        gap = leader.position - leader.length - follower.position
        follower.wanted = follow(world, 0, 1, gap, leader.speed)
        follower.room = room_behind(follower, leader, gap) if guarded else FAR
        if follower.room < follower.speed * (follower.speed / follower.deceleration + 2 * run.dt):
            follower.leader, follower.gap, follower.other_room = 1, gap, FAR
            leader.wanted, leader.room = (platoon.speeds[step + 1, 1] - leader.speed) / run.dt, FAR
            count_on_leader(world, follower, run.dt)
        integrate(follower, run.dt)
        remember(world.history[0, (step + 1) % depth], follower, 0.0)
        positions[step + 1 - first], speeds[step + 1 - first] = follower.position, follower.speed
        for slot in range(1, count):
            _place(world, platoon, slot, step + 1)


@entry_point
def _replay(world: World, platoon: Platoon, first: int, guarded: bool, found: Floats) -> None:
    for trip in range(found.shape[1]):
        _replay_one(world, trip, platoon, first, guarded, found)
