"""The part of a `Road` that reads travel times and changes routes."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from sliproad.sim import units
from sliproad.sim.engine.clock import Clock
from sliproad.sim.engine.model import Model
from sliproad.sim.errors import InputError, parsed, unknown
from sliproad.sim.network.routing import Route
from sliproad.sim.routing.control import Party, RouteControl
from sliproad.sim.routing.times import TravelTimes, link_numbers, route_numbers

MEMORY = 60.0
Names = str | Iterable[str] | None
"""One, several, or None for all."""


def _value(dimension: units.Dimension, value: Any, where: str, most: float = math.inf) -> float:
    number = parsed(dimension.parse, value, where)
    if not 0 <= number <= most:
        raise InputError(f"{where}: {value} is {'negative' if number < 0 else 'above 100%'}.")
    return number


class RoutingRoad:
    """Vehicles that serve stops, or whose given route passes a link twice, keep their routes."""

    _model: Model
    _clock: Clock

    @cached_property
    def _routes(self) -> RouteControl:
        return self._model.control_routes(self._clock)

    def travel_times(self, memory: Any = MEMORY) -> TravelTimes:
        """As they are now. Traffic is measured from the first call on, and fades with `memory`."""
        if not (seconds := _value(units.DURATION, memory, "memory")):
            raise InputError("memory: must be above zero.")
        return self._routes.current_times(seconds)

    def free_flow_times(self) -> TravelTimes:
        """At the posted limits, with every road open."""
        return self._routes.free_flow

    def parties(
        self,
        *,
        begin: Any = None,
        end: Any = None,
        origins: Names = None,
        destinations: Names = None,
        classes: Names = None,
    ) -> list[Party]:
        """The vehicles that set out from `begin` and before `end`, and have yet to enter."""
        among, depart = self._among(origins, destinations, classes), self._routes.depart
        if begin is not None:
            among &= depart >= parsed(units.parse_time, begin, "begin")
        if end is not None:
            among &= depart < parsed(units.parse_time, end, "end")
        return self._routes.parties(among)

    def set_route_shares(
        self, party: Party, shares: Mapping[Any, Any], *, compliance: Any = 1.0, firm: bool = False
    ) -> int:
        """Send those of a party who comply along routes, and return how many that is.

        A route is a name from `[routes]` or a tuple of links. Each vehicle chooses among those
        that it can drive, and with none it has its usual one. Only `firm` shares replace firm ones.
        """
        if not isinstance(party, Party) or not isinstance(shares, Mapping):
            raise InputError("set_route_shares takes one of road.parties(), and shares by route.")
        weights: dict[Route, float] = {}
        for route, share in shares.items():
            links = route_numbers(self._routes.turns, route)
            start, end = self._routes.turns.names((links[0], links[-1]))
            if (start, end) != (party.origin, party.destination):
                raise InputError(
                    f"the route {route!r} leads from '{start}' to '{end}', and not from "
                    f"'{party.origin}' to '{party.destination}'."
                )
            weights[links] = weights.get(links, 0) + _value(units.SHARE, share, "a route's share")
        if weights and abs(sum(weights.values()) - 1) > 0.005:
            raise InputError(f"the shares add up to {100 * sum(weights.values()):.4g}%, not 100%.")
        compliance = _value(units.SHARE, compliance, "compliance", 1)
        return self._routes.direct(party, weights, compliance, firm)

    def advise(
        self,
        times: TravelTimes,
        *,
        compliance: Any = 1.0,
        min_saving: Any = 0.0,
        links: Names = None,
        origins: Names = None,
        destinations: Names = None,
        classes: Names = None,
    ) -> int:
        """Send the drivers now on `links` who comply the fastest way. Returns how many change."""
        routes = self._routes
        if not isinstance(times, TravelTimes) or times._turns is not routes.turns:
            raise InputError("advise takes this run's road.travel_times() or free_flow_times().")
        among = self._among(origins, destinations, classes)
        among &= routes.travellers.reluctance < _value(units.SHARE, compliance, "compliance", 1)
        saving = _value(units.DURATION, min_saving, "min_saving")
        return routes.advise(times, among, self._links_among(links), saving)

    def _links_among(self, names: Names) -> Any:
        turns = self._routes.turns
        among = np.full(len(turns.links), names is None)
        among[list(link_numbers(turns, names or ()))] = True
        return among

    def _among(self, origins: Names, destinations: Names, classes: Names) -> Any:
        """A mask of trips."""
        who = self._routes.travellers
        among = self._links_among(origins)[who.origin]
        among &= self._links_among(destinations)[who.destination]
        if classes is not None:
            names = [classes] if isinstance(classes, str) else list(classes)
            for name in names:
                if name not in who.classes:
                    raise InputError(unknown("vehicle class", str(name), who.classes))
            among &= np.isin(who.classes, names)[who.vehicle_class]
        return among
