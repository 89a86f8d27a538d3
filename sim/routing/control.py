"""What a model offers to controllers that choose routes. `RoutingRoad` works through it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.demand.departures import Departures
from sliproad.sim.network.network import Network
from sliproad.sim.network.routing import Route
from sliproad.sim.network.turns import Turns
from sliproad.sim.randomness import Purpose, draw
from sliproad.sim.routing.times import TravelTimes


@dataclass(frozen=True, eq=False)
class Party:
    """Vehicles that have yet to enter, and have the same routes to choose from."""

    origin: str
    destination: str
    via: tuple[str, ...]
    vehicle_class: str
    vehicles: int
    _trips: Any = field(repr=False)


class TripConstraints:
    """What each trip must keep to, whatever route it takes. The arrays are by trip."""

    def __init__(self, network: Network, departures: Departures) -> None:
        routes, sources = departures.routes, departures.sources
        self.classes = sorted({kind.vehicle_class for kind in departures.vehicle_types.values()})
        of_route = [(self.classes.index(kind), way[0], way[-1]) for kind, way in routes]
        ends = np.array(of_route, dtype=np.intp).reshape(-1, 3)[departures.route]
        self.vehicle_class, self.origin, self.destination = ends.T
        vias = [tuple(network.link(n, s.key).index for n in s.journey.via) for s in sources]
        numbers = {via: number for number, via in enumerate(dict.fromkeys(vias))}
        self.vias: list[Route] = list(numbers)
        self.via = np.array([numbers[via] for via in vias], dtype=np.intp)[departures.source]
        calls = np.array([bool(source.journey.stops) for source in sources], dtype=bool)
        circles = np.array([len(set(way)) < len(way) for _, way in routes], dtype=bool)
        self.may_change = ~calls[departures.source] & ~circles[departures.route]
        """One that serves stops keeps its route, and so does one that is meant to go round."""
        self.reluctance = draw(departures.key, Purpose.COMPLIANCE)
        """A driver complies if the share who do is above this, as at a diversion sign."""
        self._size = len(network.links)
        self._via_keys = [n * self._size + link for n, via in enumerate(self.vias) for link in via]

    def must_pass(self, trips: Any, links: Any) -> Any:
        """Whether each link is its trip's destination, or one of its `via` links."""
        is_via = np.isin(self.via[trips] * self._size + links, self._via_keys)
        return is_via | (links == self.destination[trips])


class RouteControl(Protocol):
    """Masks and arrays are by trip, unless they are called `links`."""

    turns: Turns
    travellers: TripConstraints
    depart: Floats
    free_flow: TravelTimes

    def current_times(self, memory: float) -> TravelTimes:
        """The travel times now. The first call starts the measuring."""

    def parties(self, among: Flags) -> list[Party]:
        """Group those of the trips that have yet to enter."""

    def direct(
        self, party: Party, shares: dict[Route, float], compliance: float, firm: bool
    ) -> int:
        """Send a party along routes, and return how many took one."""

    def advise(self, times: TravelTimes, trips: Flags, links: Flags, min_saving: float) -> int:
        """Send drivers who are on the way along the fastest route, and return how many change."""
