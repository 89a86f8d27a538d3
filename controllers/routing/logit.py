"""Path-size logit choice of route at departure.

A route's share is in proportion to  size ** overlap * exp(-time / scale).  This is Ramming's (2002)
model, as the chapter on route choice in AequilibraE's manual states it. `choice_set.py` has the
routes and their sizes.
"""

import math
from typing import Annotated, Literal

from pydantic import Field

from sliproad.controllers.routing.choice_set import ChoiceSet, Links
from sliproad.sim.engine.controller import Controller
from sliproad.sim.engine.road import Road
from sliproad.sim.engine.routing_road import MEMORY
from sliproad.sim.routing.control import Party
from sliproad.sim.routing.times import TravelTimes
from sliproad.sim.scenario.fields import Interval, Share

_USUAL_SCALE = 0.1


class LogitRoutes(Controller):
    """Drivers pick a route as they enter, and the quicker it is the likelier.

    Settings: which `times` they know, with their `memory` and the logit's `scale` in seconds; the
    choice set's `max_routes`, `max_ratio` and `overlap`; the share `compliance`; and the `origins`,
    `destinations` and `classes` that choose.

    >>> choice = sliproad.LogitRoutes(scale="2 min")
    >>> results = sliproad.run("guidance", controllers=[choice], overrides={"time.end": "07:10"})
    >>> results.summary["rerouted"]["at_departure"] > 0
    True
    """

    times: Literal["current", "free-flow"] = "current"
    scale: Interval | None = None
    """A route that is this much quicker is e times as likely. By default it is a tenth of the
    trip's least time at free flow, since a minute matters less on a long trip."""
    overlap: Annotated[float, Field(ge=0, le=10)] = 1.0
    """The weight of the path size. 0 gives the plain logit."""
    max_routes: Annotated[int, Field(ge=1, le=50)] = 5
    max_ratio: Annotated[float, Field(ge=1)] = 2.0
    """Nobody takes a route that takes more than this many times as long as the fastest."""
    compliance: Share = 1.0
    """The others keep their usual routes."""
    memory: Interval = MEMORY
    origins: list[str] | None = None
    destinations: list[str] | None = None
    classes: list[str] | None = None

    _sets: dict[tuple[object, ...], ChoiceSet] = {}
    _parties: list[Party] = []

    def start(self, road: Road) -> None:
        self.control(road)

    def stop(self, road: Road) -> None:
        for party in self._parties:
            road.set_route_shares(party, {})

    def control(self, road: Road) -> None:
        current = self.times == "current"
        times = road.travel_times(self.memory) if current else road.free_flow_times()
        self._parties = road.parties(
            end=road.time + self.interval + 2 * road.scenario.time.step,
            origins=self.origins,
            destinations=self.destinations,
            classes=self.classes,
        )
        for party in self._parties:
            key = party.origin, party.destination, party.via, party.vehicle_class
            if key not in self._sets:
                self._sets[key] = ChoiceSet(road, party, self.max_routes, self.max_ratio)
            shares = self._shares(self._sets[key], times, party.vehicle_class)
            road.set_route_shares(party, shares, compliance=self.compliance)

    def _shares(self, choice: ChoiceSet, times: TravelTimes, kind: str) -> dict[Links, float]:
        """None at all if every route is closed."""
        taking = {route: times.route(route, kind) for route in choice.routes(times)}
        if (best := min(taking.values(), default=math.inf)) == math.inf:
            return {}
        routes = [route for route, time in taking.items() if time <= self.max_ratio * best]
        scale = self.scale or _USUAL_SCALE * choice.least_time
        weights = {
            route: size**self.overlap * math.exp((best - taking[route]) / scale)
            for route, size in zip(routes, choice.path_sizes(routes), strict=True)
        }
        return {route: weight / sum(weights.values()) for route, weight in weights.items()}
