"""The turning flows for which signals are timed and opposed capacities are worked out."""

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import draw_departures
from sliproad.sim.demand.loads import Loads
from sliproad.sim.network.network import Network
from sliproad.sim.network.saturation import LONGEST_LIGHT_VEHICLE
from sliproad.sim.units import HOUR

_SHORTEST_PEAK = 60.0


class DesignFlows:
    """Each turn's flow in its busiest hour, or in all of a shorter demand, in vehicles a second.

    `flows` and the share of `heavy` vehicles are by movement of `network.turns`. `by_links` has the
    flows by link and next link, with those that end a trip.
    """

    def __init__(self, network: Network, loads: Loads | None = None) -> None:
        loads = loads or Loads(network, [draw_departures(network, 0)], drawn=False)
        times, turns = loads.times, network.turns
        span = min(max(loads.last_departure - times[0], _SHORTEST_PEAK), HOUR)
        self.by_links = {
            ends: float((np.interp(times + span, times, curve) - curve).max() / span)
            for ends, curve in loads.turns.items()
        }
        movements = [(m.source.index, m.target.index) for m in turns.movements]
        self.flows = np.array([self.by_links.get(ends, 0.0) for ends in movements])
        self.heavy = _heavy_shares(network, loads)[turns.source[: turns.count]]


def _heavy_shares(network: Network, loads: Loads) -> Floats:
    """By link, the share of heavy vehicles in its traffic."""
    kinds = list(network.scenario.all_vehicle_types().values())
    long = np.array([kind.length.mean > LONGEST_LIGHT_VEHICLE for kind in kinds])
    classes = np.array([kind.vehicle_class for kind in kinds])
    of_class = {
        name: np.average(long[classes == name], weights=loads.types[classes == name] + 1e-9)
        for name in set(classes)
    }
    return np.array(
        [
            sum(of_class[name] * count for name, count in own.items()) / (sum(own.values()) or 1)
            for own in loads.classes
        ]
    )
