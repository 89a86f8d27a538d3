"""The size of the fleet, where it starts, and whether the stations can work with it."""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.guideway import Journeys
from sliproad.sim.network.guideway import GuidewayLayout
from sliproad.sim.scenario.checking import dotted


def fleet_size(layout: GuidewayLayout, journeys: Journeys) -> int:
    """Raises InputError for a fleet that does not fit, or a station that cannot be served."""
    error, places = layout.network.scenario.error, sum(stop.places for stop in layout.stations)
    for number, stop in enumerate(layout.stations):
        key = dotted(["guideway", "stations", stop.name])
        if not np.isfinite(layout.time_to[journeys.starts, number]).any():
            raise error(key, "cannot be reached from any station or first link.")
        if stop.spec.when_full == "wave-off" and np.isinf(layout.time_to[stop.bypass, number]):
            cause = "no way leads round to the station again. Use back-up, or close the loop."
            raise error(f"{key}.when_full", cause)
    size = (places + 1) // 2 if layout.spec.fleet is None else layout.spec.fleet
    if size > places:
        raise error(
            "guideway.fleet",
            f"{size:,} vehicles do not fit. The stations' berths and storage hold {places:,}, and "
            "the fleet starts there. Add storage.",
        )
    return size


def surplus_warnings(layout: GuidewayLayout, vehicles: int, circulating: int) -> list[str]:
    """One, if vehicles are brought that can neither stay nor leave.

    Raises InputError if the run has no end either, since their parties would wait for ever.
    """
    scenario, most = layout.network.scenario, circulating + sum(s.places for s in layout.stations)
    if vehicles <= most or len(layout.destinations) > len(layout.stations):
        return []
    cause = (
        f"{vehicles:,} vehicles are in the fleet or are brought by parties, but the stations and "
        f"the line take {most:,}, and no link leads out. Add storage or a way out"
    )
    if scenario.time.stop is None:
        raise scenario.error("guideway.stations", f"{cause}, or give the run an end.")
    return [f"Some parties can never arrive: {cause}."]


def first_places(layout: GuidewayLayout, size: int, wanted: Floats) -> list[int]:
    """Each vehicle's station: in proportion to what the stations want, as far as they have room."""
    places, held = np.array([stop.places for stop in layout.stations]), np.zeros(len(wanted))
    stations = []
    for _ in range(size):
        stations.append(
            int(np.where(held < places, (held + 0.5) / (wanted + 0.5), np.inf).argmin())
        )
        held[stations[-1]] += 1
    return stations
