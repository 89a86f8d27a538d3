"""Route control in one run of the micro model. It is made when a controller first asks for it."""

from functools import cached_property
from typing import Any

import numpy as np

from sliproad.sim.demand.departures import Departures
from sliproad.sim.engine.clock import Clock
from sliproad.sim.micro.routing.advice import Advisor
from sliproad.sim.micro.routing.live import LiveRouteLanes
from sliproad.sim.micro.routing.measurement import Timer
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.routing import Route
from sliproad.sim.randomness import Purpose, choose
from sliproad.sim.routing.control import Party, TripConstraints
from sliproad.sim.routing.times import TravelTimes, free_flow_times

_DRAW = 7
"""Not the number that picked the scenario's route, so the two choices are independent."""


class MicroRouteControl:
    """See `RouteControl`. It directs those who have yet to enter, and an `Advisor` the others."""

    def __init__(self, route_lanes: LiveRouteLanes, departures: Departures, clock: Clock) -> None:
        self._route_lanes, self._clock, network = route_lanes, clock, route_lanes.model.network
        self.turns, self.free_flow = network.turns, free_flow_times(network.turns)
        self.travellers, self.depart = TripConstraints(network, departures), departures.time
        self.advise = Advisor(route_lanes, self.travellers).advise
        self._plan, self._trips = route_lanes.plan, route_lanes.model.world.trips
        self._firm = np.zeros(len(self._trips), dtype=bool)

    @cached_property
    def _timer(self) -> Timer:
        return Timer(self._route_lanes, self._clock)

    def current_times(self, memory: float) -> TravelTimes:
        return self._timer.times(memory)

    def parties(self, among: Any) -> list[Party]:
        """Of the trips that a mask picks."""
        who, names = self.travellers, self.turns.names
        trips = np.flatnonzero(among & who.may_change & np.isnan(self._trips["entered"]))
        keys = np.array(
            [a[trips] for a in (who.origin, who.destination, who.via, who.vehicle_class)]
        )
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
        groups, found = np.split(trips[order], starts)[1:], []
        for own, (*ends, via, kind) in zip(groups, keys.T[order[starts]].tolist(), strict=True):
            (origin, destination), passing = names(tuple(ends)), names(who.vias[via])
            found.append(Party(origin, destination, passing, who.classes[kind], len(own), own))
        return found

    def direct(
        self, party: Party, shares: dict[Route, float], compliance: float, firm: bool
    ) -> int:
        """Returns how many took one of the routes. The others are back on their usual ones."""
        self._route_lanes.lags = True  # the kernel's table catches up before it next runs
        records, usual, trips = self._trips, self._route_lanes.log.usual, party._trips
        trips = trips[np.isnan(records["entered"][trips]) & (firm | ~self._firm[trips])]
        directed = trips[usual[trips] != NOBODY]
        records["first_route_lane"][directed] = usual[directed]
        usual[directed], self._firm[directed] = NOBODY, False
        trips = trips[self.travellers.reluctance[trips] < compliance]
        routes = [route for route in shares if len(trips) and self._suits(trips[0], route)]
        if not routes:
            return 0
        # Only routes that are drawn are planned. One that lanes bar is struck out, and drawn again.
        weights = np.tile([shares[route] for route in routes], (len(trips), 1))
        sent = 0
        while (choosing := weights.any(axis=1)).any():
            trips, weights = trips[choosing], weights[choosing]
            picked = choose(records["key"][trips], Purpose.ROUTE, weights, _DRAW)
            for number in np.unique(picked).tolist():
                first = self._plan.plan(party.vehicle_class, routes[number])
                able = self._can_enter(trips, first, routes[number][0])
                weights[~able, number] = 0
                going = able & (picked == number)
                weights[going], taking = 0, trips[going]
                usual[taking], self._firm[taking] = records["first_route_lane"][taking], firm
                records["first_route_lane"][taking] = first
                sent += len(taking)
        return sent

    def _suits(self, trip: int, route: Route) -> bool:
        """Whether it is open to the trip's class, and passes its `via` links in order."""
        who, place = self.travellers, 0
        for link in who.vias[who.via[trip]]:
            if link not in route[place:]:
                return False
            place = route.index(link, place)
        times = self.turns.of_class(who.classes[who.vehicle_class[trip]]).time
        return bool(np.isfinite(times[self.turns.along(route)]).all())

    def _can_enter(self, trips: Any, first: int, origin: int) -> Any:
        lanes = range(len(self.turns.links[origin].lanes))
        reach = np.array([self._plan.reach(first + lane) for lane in lanes])
        lane, position = self._trips["entry_lane"][trips], self._trips["entry_position"][trips]
        return np.where(lane >= 0, reach[lane.clip(0)], reach.max()) > position.clip(0)
