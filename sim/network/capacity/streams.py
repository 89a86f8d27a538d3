"""A network's junctions as the capacity methods see them.

A *stream* is one connection of a movement: the traffic from one lane to one other. It *conflicts*
with the streams that it crosses or joins.
"""

from collections import defaultdict
from typing import Any, Literal, NamedTuple

import numpy as np

from sliproad.sim.arrays import Floats
from sliproad.sim.network.conflicts import all_way_stops, is_on_ring
from sliproad.sim.network.gaps import Gaps
from sliproad.sim.network.network import Join, Network, RoadLink
from sliproad.sim.network.saturation import heavy_vehicle_factor, usual_saturation_flow
from sliproad.sim.network.turns import find_movements
from sliproad.sim.scenario.roads import FREEWAY_LIMIT, ROUNDABOUT_GAPS

Method = Literal["signal", "priority", "roundabout", "all-way stop", "free"]


class Calibration(NamedTuple):
    """What the Manual leaves to be measured locally."""

    sneakers: float
    """The vehicles that turn across oncoming traffic as a permitted green ends."""
    clearing_time: float
    """For the end of an opposing queue to get out of a permitted turn's way."""
    all_way_stop: float
    """Multiplies the capacities there."""


MANUAL = Calibration(2.0, 0.0, 1.0)
SIMULATED = Calibration(1.5, 3.0, 1.1)
"""Fitted to the micro model's default drivers."""


class Conflicting(NamedTuple):
    """Another stream, as one that conflicts with it sees it."""

    stream: int
    has_priority: bool
    """When no lights decide, or both show the same green."""
    merge: bool
    oncoming: bool


class Weights:
    """A sparse matrix, from a row of weights by column. It spares a run the import of scipy's."""

    def __init__(self, rows: list[dict[int, float]]) -> None:
        entries = [(n, *entry) for n, row in enumerate(rows) for entry in row.items()]
        table, self._size = np.reshape(entries, (-1, 3)), len(rows)
        (self._rows, self._columns), self._values = table[:, :2].T.astype(int), table[:, 2]

    def __matmul__(self, flows: Floats) -> Floats:
        sums = np.bincount(self._rows, self._values * flows[self._columns], self._size)
        return sums.astype(float)


def _used(joins: list[Join], vehicle_class: str, every_light: bool) -> list[Join]:
    usual = [join for join in joins if join.admits(vehicle_class)] or joins
    lights = {(join.spec.signal, join.spec.signal_index) for join in usual}
    own_light = [j for j in joins if (j.spec.signal, j.spec.signal_index) not in lights]
    return usual + own_light * every_light


def _merges_rolling(join: Join) -> bool:
    """With no path there is no line to stop at. On a street that is like entering a roundabout."""
    return join.spec.give_way and not join.length and join.target.spec.speed_limit <= FREEWAY_LIMIT


class Streams:
    """Lists and arrays are by stream. Lanes that `vehicle_class` may not use are left out, unless a
    movement has no other. With `every_light`, those with a light of their own are kept too."""

    def __init__(
        self,
        network: Network,
        vehicle_class: str = "car",
        calibration: Calibration = MANUAL,
        *,
        every_light: bool = False,
    ) -> None:
        self.network, self.movements = network, find_movements(network)
        self.calibration = calibration
        used = [_used(movement.joins, vehicle_class, every_light) for movement in self.movements]
        self.joins = [join for own in used for join in own]
        self.movement = np.array([n for n, own in enumerate(used) for _ in own], dtype=np.intp)
        self.lane = np.array([j.source.first_lane + j.from_lane for j in self.joins], dtype=np.intp)
        turns = [network.turn(made.source, made.target) for made in self.movements]
        self.turn = [turns[number] for number in self.movement]
        self.at_node: dict[str, list[int]] = defaultdict(list)
        for stream, join in enumerate(self.joins):
            self.at_node[join.source.spec.to_node].append(stream)
        self.conflicting = self._conflicting()
        gaps = Gaps(network)
        own_gaps = [ROUNDABOUT_GAPS[1, 1][0] if _merges_rolling(j) else gaps[j] for j in self.joins]
        self.critical_gap, self.follow_up = np.reshape(own_gaps, (-1, 2)).T
        usual = [usual_saturation_flow(network, join) for join in self.joins]
        stated = np.array([join.spec.saturation_flow for join in self.joins], dtype=float)
        self.usual_saturation_flow = np.array(usual)
        self.saturation_flow = np.where(np.isnan(stated), usual, stated)
        """Of cars on the level."""
        self.gradient = np.array([join.source.spec.gradient for join in self.joins])
        ring = set(filter(is_on_ring, {made.source for made in self.movements}))
        self.method = [self._method(stream, ring) for stream in range(len(self.joins))]
        all_stop = all_way_stops(network)
        for node, own in self.at_node.items():
            for stream in own if node in all_stop or self._has_no_major_road(own) else ():
                self.method[stream] = "all-way stop"
        self.free = np.array([method == "free" for method in self.method], dtype=bool)
        self.controlled = np.bincount(self.movement, self.by_lane(1.0 - self.free)) > 0
        """By movement, whether anybody in its lanes has a light, or must stop or give way."""

    def of(self, method: Method) -> list[int]:
        """The streams whose capacity comes from a method."""
        return [stream for stream, own in enumerate(self.method) if own == method]

    def saturation_flows(self, heavy: Floats, own: Any = ...) -> Floats:
        """What all or some pass from a queue, with their shares of heavy vehicles and gradients."""
        flows: Floats = self.saturation_flow[own]
        return flows * heavy_vehicle_factor(heavy, self.gradient[own])

    def priority_over(self, stream: int) -> list[Conflicting]:
        """The streams that it gives way to."""
        return [other for other in self.conflicting[stream] if other.has_priority]

    def beside(self, stream: int) -> list[int]:
        """The streams of its movement, itself among them."""
        first, end = self.movement.searchsorted(self.movement[stream] + np.arange(2))
        return list(range(first, end))

    def turning_off(self, stream: int) -> list[int]:
        """Those that turn to the kerb side from its lane, and may be mistaken for it."""
        at_node = self.at_node[self.joins[stream].source.spec.to_node]
        return [s for s in at_node if self.turn[s] == "near" and self.lane[s] == self.lane[stream]]

    def by_lane(self, values: Floats) -> Floats:
        """For each stream, the sum over those that share its lane."""
        return np.bincount(self.lane, values)[self.lane].astype(float)

    def _conflicting(self) -> list[list[Conflicting]]:
        numbers = {join: stream for stream, join in enumerate(self.joins)}
        others: list[list[Conflicting]] = [[] for _ in self.joins]
        for first, second, merge, oncoming in self.network.conflicts:
            if first.join in numbers and second.join in numbers:
                for own, other in ((first, second), (second, first)):
                    others[numbers[own.join]].append(
                        Conflicting(numbers[other.join], own.yields, merge, oncoming)
                    )
        # A connection with no path has no conflicts, but still gives way where it joins a lane.
        for stream, join in enumerate(self.joins):
            if join.spec.give_way and not others[stream]:
                for number in self.at_node[join.source.spec.to_node]:
                    rival = self.joins[number]
                    same_lane = (rival.target, rival.to_lane) == (join.target, join.to_lane)
                    if same_lane and not rival.spec.give_way:
                        others[stream].append(Conflicting(number, True, merge=True, oncoming=False))
        return others

    def _method(self, stream: int, ring: set[RoadLink]) -> Method:
        spec, others = self.joins[stream].spec, self.priority_over(stream)
        if spec.signal is not None:
            return "signal"
        if others and all(self.joins[other.stream].source in ring for other in others):
            return "roundabout"
        return "priority" if others or spec.stop or spec.give_way else "free"

    def _has_no_major_road(self, at_node: list[int]) -> bool:
        """Whether all cross as they come, or only turns to the kerb side give way to nobody."""
        specs = [self.joins[stream].spec for stream in at_node]
        crossing = [
            stream
            for stream in at_node
            for other in self.conflicting[stream]
            if not other.merge and self.joins[other.stream].source is not self.joins[stream].source
        ]
        if not crossing or any(spec.signal for spec in specs):
            return False
        contested = [s for s in at_node if self.conflicting[s] and self.turn[s] != "near"]
        if all(self.priority_over(stream) for stream in {*crossing, *contested}):
            return True
        signed = any(spec.give_way or spec.stop or spec.gives_way_to for spec in specs)
        others = [
            other for stream in crossing for other in self.conflicting[stream] if not other.oncoming
        ]
        return not signed and not any(other.has_priority for other in others)
