"""Drivers who miss a turn, or give one up to get out of a jam, and go round another way.

The new route starts from the lane that the driver is in, and is the fastest to their next stop,
`via` link or destination, given the queues that stand now. One who cannot get into the lane for a
turn waits as long as the way round would cost, up to a minute. With no way round they go on
waiting, unless that has long kept a loop locked: then a bus skips its stop, and anyone else leaves
by the nearest exit, since the way back lies outside the network.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.demand.departures import Departures
from sliproad.sim.micro.kinematics import CLOSED_UP
from sliproad.sim.micro.routing.live import LiveRouteLanes
from sliproad.sim.micro.state import ARRIVAL, AT_REST, FAR, NOBODY, QUEUING, Vehicle, World
from sliproad.sim.network.network import Join
from sliproad.sim.network.routing import Route, Router

_EVENTS = ("missed_turns", "turns_given_up", "skipped_stops", "wrong_exits")
_MOST_PATIENCE = 60.0
_LAST_RESORT = 120.0
_HEADWAY = 4.0
"""What each queuing vehicle is taken to add to a lane's time, in seconds."""
_IN_SIGHT = 60.0
"""A driver leaves their route at a junction within this distance."""
_TRIES = 3


class _Way(NamedTuple):
    time: float
    extra: float
    """At free flow, over the route that it replaces."""
    route: Route


def _is_crossed(world: World, join: Join) -> bool:
    """Whether a vehicle stands on a path that crosses a join's."""
    if join.inner_lane is None:
        return False
    path = world.lanes[join.inner_lane]
    conflicts = world.conflicts[path.first_conflict : path.conflicts_end]
    standing = world.lanes["first"][conflicts["foe_path"][~conflicts["merge"]]].tolist()
    return any(slot != NOBODY and world.vehicles[slot].speed < AT_REST for slot in standing)


class Detours:
    """Call `serve` when the kernel has listed drivers who look for a way."""

    def __init__(self, route_lanes: LiveRouteLanes, departures: Departures) -> None:
        self._route_lanes, self._plan, self._departures = route_lanes, route_lanes.plan, departures
        self._model = model = route_lanes.model
        self._links, self._lanes = model.roadway.links, model.roadway.link_lanes
        self._routers: dict[str, Router] = {}
        self._delays: Any = None
        self.events = Counter(dict.fromkeys(_EVENTS, 0))
        self.extra_time = np.zeros(len(departures.time))
        """By trip, what its detours take at free flow."""
        self.exits: dict[int, int] = {}
        """By trip, the last link of each that has given up its destination."""

    def serve(self) -> None:
        """Send round those who will go, and tell the others how long to wait."""
        world, self._delays = self._model.world, None
        slots = world.pending[: world.run[0].lost].tolist()
        for slot in sorted(slots, key=lambda slot: world.vehicles[slot].trip):
            if world.vehicles[slot].lane < len(self._lanes):
                self._send_round(slot, world.vehicles[slot])

    def warnings(self) -> list[str]:
        """A sentence on any who have not gone where they were bound."""
        said = (
            f"{len(self.exits):,} driver(s) left by the wrong exit, to free a lock with no way "
            "round. They count as arrived, and their `destination` is the exit that they took."
        )
        return [said] if self.exits else []

    def _send_round(self, slot: int, vehicle: Vehicle) -> None:
        # With its tail in a junction, a vehicle's way on is in the plans of those who follow.
        straddles = self._model.world.lanes[vehicle.lane].length < vehicle.length
        if straddles and max(vehicle.locked_for, vehicle.blocked_for) < _MOST_PATIENCE:
            vehicle.patience = _MOST_PATIENCE
            return
        vehicle.patience = vehicle.blocked_for + _MOST_PATIENCE
        source = self._departures.sources[self._departures.source[vehicle.trip]]
        via = [self._model.network.link(name, source.key).index for name in source.journey.via]
        leg = int(self._route_lanes.table[vehicle.route_lane].leg)
        vehicle_class, old, then = self._plan.up_to_stop(leg, via)
        for way in self._ways(vehicle, vehicle_class, old, [old[-1]]):
            patience = min(way.extra, _MOST_PATIENCE)
            if not vehicle.locked_for and vehicle.blocked_for < patience:
                vehicle.patience = patience
                return
            if self._switch(slot, self._plan.plan(vehicle_class, way.route, then=then)):
                self.extra_time[vehicle.trip] += way.extra
                self.events["missed_turns" if vehicle.misses else "turns_given_up"] += 1
                return
        if vehicle.locked_for >= _LAST_RESORT:
            self._give_up(slot, vehicle, leg)

    def _give_up(self, slot: int, vehicle: Vehicle, leg: int) -> None:
        world, plan, trip = self._model.world, self._plan, int(vehicle.trip)
        vehicle_class, old, then = plan.up_to_stop(leg)
        if then == ARRIVAL:
            exits = [link.index for link in self._links if not link.joins]
            for way in self._ways(vehicle, vehicle_class, old, exits):
                if self._switch(slot, plan.plan(vehicle_class, way.route)):
                    world.trips[trip].exit_position, self.exits[trip] = FAR, way.route[-1]
                    self.events["wrong_exits"] += 1
                    return
        elif vehicle.misses:
            vehicle.misses = False  # the lane that it is in may end as soon without the stop
            if self._switch(slot, plan.plan(vehicle_class, old, then=plan.leg_after(then))):
                world.buses[trip].next_call += world.buses[trip].next_call != NOBODY
                self.events["skipped_stops"] += 1

    def _switch(self, slot: int, leg: int) -> bool:
        """To a new leg, if it leads on from the driver's lane, and further if they miss a turn."""
        route_lanes, vehicle = self._route_lanes, self._model.world.vehicles[slot]
        planned = np.array([leg + self._lanes[vehicle.lane][1]])
        route_lanes.catch_up()
        old = route_lanes.table[vehicle.route_lane]
        new = route_lanes.table[route_lanes.in_section(planned, vehicle.position)[0]]
        gains = new.dead_end > old.dead_end if vehicle.misses else new.dead_end > vehicle.position
        if gains and self._plan.is_open(planned[0]):
            route_lanes.switch(np.array([slot]), planned)
            vehicle.blocked_at, vehicle.held_by = -FAR, NOBODY
            return True
        return False

    def _ways(self, vehicle: Vehicle, kind: str, old: Route, goals: list[int]) -> list[_Way]:
        """The fastest few to any of the goals."""
        ways = []
        for place, join in self._turnings(vehicle, kind, old):
            router = self._router(kind)
            for rest in filter(None, (router.way(join.target.index, goal) for goal in goals)):
                time = router.time_along(route := old[: place + 1] + rest)
                time += FAR * self._doubles_back(route[: place + 4])
                queuing = self._delays[[*rest]].sum()
                ways.append(_Way(time + queuing, time - router.time_along(old), route))
        return sorted({way for way in ways if way.time < FAR})[:_TRIES]

    def _doubles_back(self, route: Route) -> bool:
        """Whether it turns round so soon after a junction as to cross its own queue there."""
        return any(
            link.length < _IN_SIGHT / 2 and onward.spec.to_node == link.spec.from_node
            for link, onward in pairwise(self._links[number] for number in route[1:])
        )

    def _turnings(self, vehicle: Vehicle, kind: str, route: Route) -> Iterator[tuple[int, Join]]:
        """The ways off a route, by their place in it. Out of a loop, an empty lane beside will do.

        Unless the driver misses a turn, only those that have room for them are of any use.
        """
        world, (link, lane) = self._model.world, self._lanes[vehicle.lane]
        lanes, distance = {lane}, -vehicle.position
        if vehicle.locked_for and not vehicle.misses:
            beside = {lane - 1, lane + 1} & set(range(len(link.lanes)))
            lanes |= {n for n in beside if world.lanes[link.first_lane + n].first == NOBODY}
        for place, number in enumerate(route[:-1]):
            link = self._links[number]
            distance += link.length
            joins = [j for j in link.joins if j.from_lane in lanes and j.admits(kind)]
            for join in joins if place == 0 or distance < _IN_SIGHT else ():
                beyond = world.lanes[join.target.first_lane + join.to_lane]
                last = world.vehicles[beyond.last]
                has_room = (
                    beyond.last == NOBODY
                    or last.speed > QUEUING
                    or last.position - last.length > vehicle.length + CLOSED_UP
                )
                leaves = join.target.index != route[place + 1] and (has_room or vehicle.misses)
                if leaves and (vehicle.locked_for >= _LAST_RESORT or not _is_crossed(world, join)):
                    yield place, join
            lanes = {j.to_lane for j in joins if j.target.index == route[place + 1]}
            if not lanes or distance > _IN_SIGHT:
                return

    def _router(self, vehicle_class: str) -> Router:
        model = self._model
        if self._delays is None:
            vehicles = model.world.vehicles[: model.run.slots_used]
            queuing = (vehicles["trip"] != NOBODY) & (vehicles["speed"] < QUEUING)
            count = np.bincount(vehicles["lane"][queuing], minlength=len(self._lanes))
            longest = np.maximum.reduceat(count[: len(self._lanes)], model.roadway.first_lanes)
            self._delays = _HEADWAY * longest
            for restriction in self._route_lanes.restrictions:
                if len(restriction.closed) == len(restriction.link.lanes):
                    self._delays[restriction.link.index] = FAR
            self._routers = {}
        if vehicle_class not in self._routers:
            free_flow = model.network.router(vehicle_class)
            self._routers[vehicle_class] = free_flow.with_delays(self._delays)
        return self._routers[vehicle_class]
