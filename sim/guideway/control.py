"""What a controller can read and set on a guideway: `road.guideway`."""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from sliproad.sim.demand.arrivals import Floats
from sliproad.sim.guideway.demand import Journeys
from sliproad.sim.guideway.layout import Layout


class GuidewayControl(Protocol):
    """Links, stations and destinations are numbered as in `layout`, and origins in `journeys`."""

    layout: Layout
    journeys: Journeys
    """A controller may use its `expected`, but should not look at the journeys still to come."""

    def vehicles(self) -> Floats:
        """(links, destinations): those on each link now, loaded or empty."""

    def waiting(self) -> Floats:
        """(origins, destinations): the parties that have not yet left their origin."""

    def held(self) -> Floats:
        """By station, the vehicles in its berths and storage."""

    def idle(self) -> Floats:
        """By station, those of them that are empty and have nothing to do."""

    def set_splits(self, shares: ArrayLike | None) -> None:
        """(links, destinations): the share to take each link's first onward link, wherever
        `layout.choice` leaves a choice. None restores shortest paths."""

    def set_dispatch(self, station: int, rate: float | None) -> None:
        """The most loaded vehicles that may leave a station each second, or None for no limit."""

    def send_empty(self, station: int, destination: int) -> bool:
        """Send an idle vehicle to another station, if there is one and a way."""

    def record(self, table: str, row: Mapping[str, Any]) -> None:
        """Add a row, with the time, to a table of the results."""
