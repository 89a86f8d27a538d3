"""The queues that give way at junctions without signals.

A *stream* is a lane group of which some movement gives way.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.capacity.priority import harders
from sliproad.sim.network.conflicts import find_conflicts
from sliproad.sim.network.lane_groups import LaneGroups
from sliproad.sim.network.network import Join, Network
from sliproad.sim.network.turns import find_movements

_SATURATION_HEADWAY = 2.0
"""Of traffic that does not give way, in seconds. No follow-up time is taken as shorter."""


class MinorStream(NamedTuple):
    """Movements go by their numbers in the network."""

    movements: list[int]
    giving_way: list[int]
    lanes: int


class MinorStreams:
    """`all` those of a network."""

    def __init__(self, network: Network) -> None:
        self.movements = find_movements(network)
        self._numbers = {j: n for n, movement in enumerate(self.movements) for j in movement.joins}
        lit = {join.source.spec.to_node for join in network.joins if join.spec.signal}
        self._priority: dict[Join, list[Join]] = defaultdict(list)
        for one, other, *_ in find_conflicts(network) if self.movements else ():
            for own, foe in ((one, other), (other, one)):
                if own.yields and own.join.source.spec.to_node not in lit:
                    self._priority[own.join].append(foe.join)
        self.all: list[MinorStream] = []
        groups = LaneGroups(network)
        for group in groups.groups:
            numbers = np.flatnonzero(np.isin(groups.junction_turns, group.turns)).tolist()
            minor = [n for n in numbers if self._priority.keys() & set(self.movements[n].joins)]
            if minor:
                self.all.append(MinorStream(numbers, minor, len(group.lanes)))

    def harders_capacity(self, stream: MinorStream, flows: Floats, paths: Any) -> float:
        """From each movement's flow, spread evenly over its lanes, and the kernel's lanes' gaps."""
        total = saturation = 0.0  # the saturations of movements that share a queue add up
        for join in (j for number in stream.movements for j in self.movements[number].joins):
            capacity = 1 / _SATURATION_HEADWAY
            if foes := self._priority.get(join):
                path = paths[join.inner_lane]
                follow_up = np.maximum(path["follow_up"], _SATURATION_HEADWAY)
                opposing = np.sum([self._flow(foe, flows) for foe in foes])
                capacity = float(harders(opposing, path["critical_gap"], follow_up))
            total += self._flow(join, flows)
            saturation += self._flow(join, flows) / capacity
        return stream.lanes * total / saturation

    def _flow(self, join: Join, flows: Floats) -> float:
        number = self._numbers[join]
        return float(flows[number]) / len(self.movements[number].joins)
