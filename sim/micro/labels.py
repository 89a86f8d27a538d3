"""The vehicles in the kernel now, by name: all of them, and those that have stood long."""

from typing import Any

import numpy as np

from sliproad.sim.engine.gridlock import Standing
from sliproad.sim.engine.outputs import Vehicles
from sliproad.sim.micro.kernel_model import KernelModel
from sliproad.sim.network.network import Network


class Labels:
    """The names that go with the kernel's lanes and trips, as arrays to index by them."""

    name_of_trip: Any
    type_of_trip: Any

    def __init__(self, network: Network) -> None:
        # A path inside a junction counts as an extension of the lane that leads to it.
        lanes = [(link, n, 0.0) for link in network.links.values() for n in range(len(link.lanes))]
        lanes += [
            (join.source, join.from_lane, join.source.length)
            for join in network.joins
            if join.inner_lane is not None
        ]
        self.link_of_lane = np.array([link.id for link, _, _ in lanes], dtype=object)
        self.index_of_lane = np.array([link.index for link, _, _ in lanes])
        self.number_of_lane = np.array([number for _, number, _ in lanes])
        self.start_of_lane = np.array([start for _, _, start in lanes])
        chainages = np.array([link.spec.chainage for link, _, _ in lanes], dtype=float)
        self.chainage_of_lane = self.start_of_lane + chainages


def vehicles_now(model: KernelModel, labels: Labels) -> Vehicles:
    """In the order of their trips."""
    now = model.on_road()
    now = now[now["trip"].argsort()]
    trip, lane = now["trip"], now["lane"]
    return Vehicles(
        np.asarray(labels.name_of_trip[trip], dtype=object),
        labels.type_of_trip[trip],
        labels.link_of_lane[lane],
        labels.number_of_lane[lane],
        labels.start_of_lane[lane] + now["position"],
        now["speed"],
        now["acceleration"],
        now["length"],
    )


def at_rest_since(model: KernelModel, time: float) -> Any:
    """The slots of the vehicles that have not moved since a time."""
    vehicles = model.world.vehicles[: model.run.slots_used]
    return np.flatnonzero((vehicles["rest_since"] < time) & (vehicles["trip"] >= 0))


def standing(model: KernelModel, labels: Labels, slots: Any) -> Standing:
    """Where these vehicles stand, and since when."""
    vehicles = model.world.vehicles[slots]
    lane = vehicles["lane"]
    front = labels.start_of_lane[lane] + vehicles["position"]
    place = labels.index_of_lane[lane], labels.number_of_lane[lane], front - vehicles["length"]
    return Standing(*place, front, vehicles["rest_since"], np.ones(len(slots)))
