"""Diversion on the way: drivers who pass a sign change their route.

A driver can divert if a route by way of the sign's links leads to their destination, they would not
pass them anyway, and they can still brake gently for the first place where the routes differ.
Those asked are spread evenly. Whether one complies is a trait, the same in every variant.
"""

from typing import Any

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.micro.routing.live import LiveRouteLanes, room_to_turn
from sliproad.sim.micro.routing.log import RouteLog
from sliproad.sim.micro.routing.route_lanes import RouteLanes
from sliproad.sim.micro.state import ARRIVAL, NOBODY, World
from sliproad.sim.network.network import Network
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.scenario.checking import dotted

SIGN_INTERVAL = 2.0
"""Between looks for drivers who have come onto a sign's link."""
_SPARE_ROOM = 2.0


class Sign:
    """Raises InputError if its detour does not exist."""

    def __init__(self, network: Network, name: str, plan: RouteLanes, trips: int) -> None:
        self._network, self._plan, self._key = network, plan, dotted(["diversions", name])
        spec = network.scenario.diversions[name]
        self._link, *self._via = (network.link(n, self._key) for n in (spec.link, *spec.via))
        self._compliance, self._credit = spec.compliance, 0.5
        network.router("car").fastest([self._link, *self._via], self._key)
        self._detours: dict[int, int] = {}
        self._seen = np.zeros(trips, dtype=bool)
        self.share, self.diverted = 0.0, 0

    def show(self, world: World, route_lanes: LiveRouteLanes, log: RouteLog) -> World:
        """To those who have come onto the link since the last call."""
        vehicles = world.vehicles[: world.run[0].slots_used]
        lane, trip = vehicles["lane"] - self._link.first_lane, vehicles["trip"]
        slots = np.flatnonzero((lane >= 0) & (lane < len(self._link.lanes)) & (trip != NOBODY))
        slots = slots[~self._seen[trip[slots]]]
        self._seen[trip[slots]] = True
        if not self.share or not slots.size:
            return world
        slots = slots[np.argsort(trip[slots])]
        legs = world.route_lanes["leg"][vehicles["route_lane"][slots]]
        if new := set(legs.tolist()) - self._detours.keys():
            self._detours |= {leg: self._detour(leg) for leg in sorted(new)}
            world = route_lanes.caught_up(world)
        detours = np.array([self._detours[leg] for leg in legs.tolist()])
        slots, planned = slots[detours != NOBODY], (detours + lane[slots])[detours != NOBODY]
        able = self._can_switch(vehicles[slots], planned, route_lanes)
        slots, planned = slots[able], planned[able]
        credits = self._credit + self.share * np.arange(len(slots) + 1)
        self._credit = credits[-1] % 1
        willing = draw(vehicles["key"][slots], Purpose.COMPLIANCE) < self._compliance
        going = (np.diff(np.floor(credits)) > 0) & willing
        slots, planned = slots[going], planned[going]
        old = world.route_lanes["leg"][world.vehicles["route_lane"][slots]]
        log.note(trip[slots], old, planned - lane[slots])
        route_lanes.assign(world, slots, planned)
        self.diverted += int(going.sum())
        return world

    def _detour(self, leg: int) -> int:
        vehicle_class, route, then = self._plan.up_to_stop(leg)
        if then != ARRIVAL or all(link.index in route for link in self._via):
            return NOBODY
        stops = [self._link, *self._via, list(self._network.links.values())[route[-1]]]
        try:
            detour = self._network.router(vehicle_class).fastest(stops, self._key)
        except InputError:
            return NOBODY
        return self._plan.plan(vehicle_class, detour)

    def _can_switch(self, vehicles: Any, planned: Any, route_lanes: LiveRouteLanes) -> Any:
        table = route_lanes.table
        needed = vehicles["position"] + _SPARE_ROOM + room_to_turn(vehicles)
        able = self._plan.are_open(planned) & (table["dead_end"][planned] > needed)
        return able & route_lanes.run_together(vehicles["route_lane"], planned, needed)
