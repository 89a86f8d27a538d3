"""Generalised cost: the one measure by which every model compares routes.

    cost = time + (cost per distance × length + toll) / value of time

It is in units of time. All but the time is the link's *charge*, which differs by vehicle class.
"""

from typing import Any

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.roads import Roads
from sliproad.sim.units import HOUR


def charge(length: Any, money: Any, *, distance_weight: float, money_weight: float) -> Any:
    """The time that a length and some money are worth. Any units that agree will do."""
    return money_weight * money + distance_weight * length


def link_tolls(network: Roads, vehicle_class: str) -> Floats:
    """By link, the money that a class pays to drive it. A scenario's roads are free."""
    return np.zeros(len(network.links))


def link_charges(network: Roads, vehicle_class: str, distance_weight: float = 0.0) -> Floats:
    """By link, in seconds. `distance_weight`, in s/m, adds to the class's own cost of distance."""
    own = network.scenario.vehicle_class(vehicle_class)
    lengths = np.array([link.length for link in network.links.values()])
    money_weight = HOUR / own.value_of_time
    distance_weight += money_weight * own.cost_per_km / 1000
    tolls = link_tolls(network, vehicle_class)
    return np.asarray(
        charge(lengths, tolls, distance_weight=distance_weight, money_weight=money_weight)
    )
