"""Which trips have been given another route, and what they drove."""

from typing import Any

import numpy as np

from sliproad.sim.micro.routing.route_lanes import RouteLanes
from sliproad.sim.micro.state import NOBODY
from sliproad.sim.network.routing import Route


class RouteLog:
    """A trip's `first_route_lane` gives the route on which it entered. This has what came after."""

    def __init__(self, plan: RouteLanes, trips: Any) -> None:
        self._plan, self._trips = plan, trips
        self.usual = np.full(len(trips), NOBODY)
        """For a trip that a controller routed at departure, its `first_route_lane` before that."""
        self.changes = np.zeros(len(trips), dtype=np.int64)
        self._unread: list[Any] = []
        self._routes: dict[int, Route] = {}

    def note(self, trips: Any, old_legs: Any, new_legs: Any) -> None:
        """These trips have changed from one leg to another of the same link."""
        self.changes[trips] += 1
        self._unread.append((trips, old_legs, new_legs))

    def route(self, trip: int) -> Route:
        """From its origin: what it has driven, and what it now means to."""
        while self._unread:
            for changed, old, new in np.transpose(self._unread.pop(0)).tolist():
                before = self._known(changed)[: -len(self._plan.links_from(old))]
                self._routes[changed] = before + self._plan.links_from(new)
        return self._known(trip)

    def driven_before(self, trip: int, leg: int) -> Route:
        """The links behind a trip that is on this leg."""
        return self.route(trip)[: -len(self._plan.links_from(leg))]

    def _known(self, trip: int) -> Route:
        first = int(self._trips["first_route_lane"][trip])
        return self._routes.get(trip) or self._plan.links_from(first)
