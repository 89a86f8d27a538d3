"""The routes that a driver thinks of, and how far they overlap.

Both follow the chapter on route choice in AequilibraE's manual. Routes are found by *link
penalisation*: take the fastest, make its links slower, and repeat. We raise the penalty while it
finds nothing new. The *path size* is Ramming's (2002), with links weighted by free-flow time.
"""

import math
from collections import Counter

from sliproad.sim.engine.road import Road
from sliproad.sim.routing.control import Party
from sliproad.sim.routing.times import TravelTimes

Links = tuple[str, ...]

_PENALTY = 1.3
_MOST_IN_VAIN = 4


class ChoiceSet:
    """For one origin, destination and class. No route comes back to a junction needlessly."""

    def __init__(self, road: Road, party: Party, size: int, longest: float) -> None:
        free, self._links = road.free_flow_times(), road.scenario.links
        self._kind, self._free, self._size = party.vehicle_class, free, size
        self._ends = party.origin, party.destination, party.via
        self._link_times: dict[str, float] = {}
        self._lasting: list[Links] = []
        self._recent: list[Links] = []
        factors: dict[str, float] = {}
        self.least_time, in_vain = math.inf, 0
        while len(self._lasting) < size and in_vain <= _MOST_IN_VAIN:
            extra = {link: (factor - 1) * self._time(link) for link, factor in factors.items()}
            if (route := self._fastest(free.plus(extra) if extra else free)) is None:
                break
            time = free.route(route, self._kind)
            self.least_time = min(time, self.least_time)
            if time <= longest * self.least_time and self._is_new(route):
                self._lasting.append(route)
                in_vain = 0
            else:
                in_vain += 1
            for link in route:
                factors[link] = factors.get(link, 1.0) * _PENALTY ** (2**in_vain)

    def routes(self, times: TravelTimes) -> list[Links]:
        """Those found at free flow, and the last few that were the fastest when asked."""
        if (route := self._fastest(times)) and self._is_new(route):
            self._recent = [*self._recent, route][-self._size :]
        routes = self._lasting + self._recent
        if route and all(times.route(known, self._kind) == math.inf for known in routes):
            return [route]
        return routes

    def path_sizes(self, routes: list[Links]) -> list[float]:
        """1 for a route that shares no link with the others, and 1 / n for n that are the same."""
        uses = Counter(link for route in routes for link in route)
        return [
            sum(self._time(link) / uses[link] for link in route) / sum(map(self._time, route))
            for route in routes
        ]

    def _fastest(self, times: TravelTimes) -> Links | None:
        return times.fastest(*self._ends, self._kind)

    def _is_new(self, route: Links) -> bool:
        """And whether it is as free of loops as the fastest, which a banned turn may send round."""
        known = self._lasting + self._recent
        return not known or (route not in known and self._loops(route) <= self._loops(known[0]))

    def _loops(self, route: Links) -> int:
        return len(route[:-1]) - len({self._links[link].to_node for link in route[:-1]})

    def _time(self, link: str) -> float:
        if link not in self._link_times:
            self._link_times[link] = self._free.link(link, vehicle_class=self._kind)
        return self._link_times[link]
