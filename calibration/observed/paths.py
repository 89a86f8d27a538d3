"""The way between two places, and the time that it takes in a macroscopic model.

Such a model has no vehicles to time, so we drive probes through its speeds, cell by cell.
"""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.errors import InputError
from sliproad.sim.network.cells import Cells
from sliproad.sim.network.network import Network, RoadLink

Place = tuple[str, float]
"""A link and a position on it."""
Leg = tuple[RoadLink, float, float]
"""A link, and the positions between which it is driven."""

_NOTHING = 1e-6


def fastest_legs(network: Network, start: Place, end: Place) -> list[Leg] | None:
    """The fastest way on an empty road, for the first class of vehicle that has one."""
    first, last = network.links[start[0]], network.links[end[0]]
    if first is last:
        return [(first, start[1], end[1])] if end[1] > start[1] else None
    links, types = list(network.links.values()), network.scenario.all_vehicle_types().values()
    for vehicle_class in dict.fromkeys(kind.vehicle_class for kind in types):
        try:
            route = network.router(vehicle_class).fastest([first, last], "")
        except InputError:
            continue
        between = [(links[n], 0.0, links[n].length) for n in route[1:-1]]
        return [(first, start[1], first.length), *between, (last, 0.0, end[1])]
    return None


def probe_times(
    legs: list[Leg], cells: Cells, times: Floats, totals: Floats, departures: Floats
) -> Floats:
    """The time that a probe takes for each departure, or NaN if the run ends first.

    `totals` are the cells' `Totals` at each of the `times`.
    """
    now = departures
    for link, start, stop in legs:
        first = cells.first[link.index]
        for cell in range(first, first + cells.per_link[link.index]):
            length = min(stop, cells.start[cell] + cells.length[cell]) - max(
                start, cells.start[cell]
            )
            if length <= 0:
                continue
            spent, driven = np.diff(totals[:, cell, :2], axis=0).T
            speed = np.full(len(spent), link.speed_limit(0))
            np.divide(driven, spent, out=speed, where=spent > _NOTHING)
            reach = np.append(0.0, np.cumsum(np.maximum(speed, _NOTHING) * np.diff(times)))
            now = np.interp(np.interp(now, times, reach) + length, reach, times, right=np.nan)
    return now - departures
