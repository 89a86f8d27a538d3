"""What a model offers to controllers that choose routes. `RoutingRoad` works through it."""

from dataclasses import dataclass, field
from typing import Any, Protocol

from sliproad.sim.arrays import Flags, Floats
from sliproad.sim.network.routing import Route
from sliproad.sim.network.turns import Turns
from sliproad.sim.routing.constraints import TripConstraints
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
