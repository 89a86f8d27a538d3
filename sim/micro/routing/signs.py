"""Diversion on the way: drivers who pass a sign change their route.

A driver can divert if a route by way of the sign's links leads to their destination, they would not
pass them anyway, and they can still brake gently for the first place where the routes differ.
Those asked are spread evenly. Whether one complies is a trait, the same in every variant.
"""

import numpy as np

from sliproad.sim.errors import InputError
from sliproad.sim.micro.routing.live import LiveRouteLanes, room_to_turn
from sliproad.sim.micro.state import ARRIVAL, NOBODY
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.scenario.validation import dotted

SIGN_INTERVAL = 2.0
"""Between looks for drivers who have come onto a sign's link."""
_SPARE_ROOM = 2.0


class Sign:
    """Raises InputError if its detour does not exist."""

    def __init__(self, name: str, route_lanes: LiveRouteLanes) -> None:
        network, self._route_lanes = route_lanes.model.network, route_lanes
        self._key = dotted(["diversions", name])
        spec = network.scenario.diversions[name]
        self._link, *self._via = (network.link(n, self._key) for n in (spec.link, *spec.via))
        self._compliance, self._credit = spec.compliance, 0.5
        network.router("car").fastest([self._link, *self._via], self._key)
        self._detours: dict[int, int] = {}
        self._seen = np.zeros(len(route_lanes.model.world.trips), dtype=bool)
        self.share, self.diverted = 0.0, 0

    def show(self) -> None:
        """To those who have come onto the link since the last call."""
        route_lanes, model = self._route_lanes, self._route_lanes.model
        vehicles = model.world.vehicles[: model.run.slots_used]
        lane, trip = vehicles["lane"] - self._link.first_lane, vehicles["trip"]
        slots = np.flatnonzero((lane >= 0) & (lane < len(self._link.lanes)) & (trip != NOBODY))
        slots = slots[~self._seen[trip[slots]]]
        self._seen[trip[slots]] = True
        if not self.share or not slots.size:
            return
        slots = slots[np.argsort(trip[slots])]
        legs = route_lanes.table["leg"][vehicles["route_lane"][slots]].tolist()
        self._detours |= {leg: self._detour(leg) for leg in sorted({*legs} - self._detours.keys())}
        route_lanes.catch_up()
        detours = np.array([self._detours[leg] for leg in legs])
        slots, planned = slots[detours != NOBODY], (detours + lane[slots])[detours != NOBODY]
        needed = vehicles["position"][slots] + _SPARE_ROOM + room_to_turn(vehicles[slots])
        able = route_lanes.can_take(vehicles["route_lane"][slots], planned, needed)
        able &= route_lanes.table["dead_end"][planned] > needed
        slots, planned = slots[able], planned[able]
        credits = self._credit + self.share * np.arange(len(slots) + 1)
        self._credit = credits[-1] % 1
        willing = draw(vehicles["key"][slots], Purpose.COMPLIANCE) < self._compliance
        going = (np.diff(np.floor(credits)) > 0) & willing
        route_lanes.switch(slots[going], planned[going])
        self.diverted += int(going.sum())

    def _detour(self, leg: int) -> int:
        model, plan = self._route_lanes.model, self._route_lanes.plan
        vehicle_class, route, then = plan.up_to_stop(leg)
        if then != ARRIVAL or all(link.index in route for link in self._via):
            return NOBODY
        stops = [self._link, *self._via, model.roadway.links[route[-1]]]
        try:
            detour = model.network.router(vehicle_class).fastest(stops, self._key)
        except InputError:
            return NOBODY
        return plan.plan(vehicle_class, detour)
