"""Generalised cost: the one measure by which every model compares routes.

    cost = time + (cost per distance × length + toll) / value of time

It is in units of time. All but the time is the link's *charge*, which differs by vehicle class.
Only TNTP networks have tolls.
"""

from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.roads import Roads
from sliproad.sim.units import HOUR


def charge(length: Any, money: Any, *, distance_weight: float, money_weight: float) -> Any:
    """The time that a length and some money are worth. Any units that agree will do."""
    return money_weight * money + distance_weight * length


def link_charges(network: Roads, vehicle_class: str, distance_weight: float = 0.0) -> Floats:
    """By link, in seconds. `distance_weight`, in s/m, adds to the class's own cost of distance."""
    own = network.scenario.vehicle_class(vehicle_class)
    lengths = np.array([link.length for link in network.links.values()])
    money, weight = own.cost_per_km * lengths / 1000, HOUR / own.value_of_time
    return np.asarray(charge(lengths, money, distance_weight=distance_weight, money_weight=weight))
