"""Saturation flows: how fast a queue leaves a stop line, for each lane.

They are the Highway Capacity Manual's (chapter 19, step 4). Lane width, parking and pedestrians are
for the scenario to put in a connection's own.
"""

from collections.abc import Iterable

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.network import Join, Network
from sliproad.sim.scenario.roads import SATURATION_FLOW, TURN_FACTORS

LONGEST_LIGHT_VEHICLE = 7.0
"""In metres. Any that is longer counts as a heavy vehicle."""


def stated_saturation_flow(joins: Iterable[Join]) -> float | None:
    """The mean of those that the scenario states for a movement's lanes, if it states any."""
    stated = [join.spec.saturation_flow for join in joins if join.spec.saturation_flow]
    return sum(stated) / len(stated) if stated else None


def usual_saturation_flow(network: Network, join: Join) -> float:
    """The Highway Capacity Manual's for a connection's turn, in veh/s."""
    turn = network.turn(join.source, join.target) if join.length else "through"
    return SATURATION_FLOW * TURN_FACTORS[turn]


def heavy_vehicle_factor(heavy: Floats, gradient: Floats) -> Floats:
    """Both are shares, such as 0.05. Each is kept within the range that the Manual covers."""
    heavy, gradient = np.minimum(heavy, 0.5), gradient.clip(-0.04, 0.10)
    downhill = 1 - 0.79 * heavy - 2.07 * gradient
    return np.where(gradient < 0, downhill, 1 - 0.78 * heavy - 31 * gradient**2)
