"""The road as a graph of *ways*, each a run at free flow that ends in a queue.

A way is a link with the turn that follows it, or a link with the end of the trip. One more way
leads into each link from outside. So a route of n links is n + 1 ways. Signal plans and incidents
change the ways from one *slice* of time to the next.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.controllers.assignment.supply import Supply
from sliproad.sim.arrays import Floats
from sliproad.sim.demand.departures import Numbers
from sliproad.sim.network.incidents import speed_past
from sliproad.sim.network.routing import Route
from sliproad.sim.scenario.checking import dotted
from sliproad.sim.units import HOUR

OUTSIDE = -1
_PLANS_KEPT_FOR = 12 * HOUR
"""After the last departure."""
_ROOM_TO_RETURN = 20.0
"""A lane that reopens less far than this before a junction is of no use there."""


class Ways(NamedTuple):
    """In order of their link. The last are those from outside, one for each link."""

    link: Numbers
    target: Numbers
    """The link that it leads to. Either may be OUTSIDE."""
    queue: Numbers
    """Ways of one lane group share a queue."""
    first: Numbers
    """By link, its first way, and one more entry for the end."""
    slices: Floats
    """When each begins. The first holds before then too."""
    run: Floats
    """(ways, slices): the time with no queue, with the mean wait at a red light."""
    rate: Floats
    """(ways, slices): how fast the queue would move if all in it took this way."""
    capacity: Floats
    storage: Floats
    wave_time: Floats
    """These three are by link."""

    def slice_at(self, times: Floats) -> Numbers:
        """The number of the slice in which each time lies."""
        return (np.searchsorted(self.slices, times, side="right") - 1).clip(0)

    def by(self, times: Floats, values: Floats) -> Floats:
        """`run` or `rate`, with a column for each of some times."""
        return values[:, self.slice_at(times)]


class Road:
    """A scenario's `ways`, and the routes over them."""

    def __init__(self, supply: Supply, begin: float, end: float) -> None:
        self.supply, count = supply, len(supply.links)
        ends = [(turn.source, turn.target) for turn in supply.turns]
        ends += [(link, OUTSIDE) for link in range(count)]
        order = np.argsort([link for link, _ in ends], kind="stable")
        ends = [ends[n] for n in order] + [(OUTSIDE, link) for link in range(count)]
        self.number = {pair: number for number, pair in enumerate(ends)}
        """A way's, by its link and target."""
        self.turns: Numbers = np.argsort(order)[: len(supply.turns)]
        """The way of each of the supply's turns."""
        link, target = np.array(ends).T.copy()
        queue = supply.groups + np.where(link == OUTSIDE, count + target, link)
        queue[self.turns] = [turn.group for turn in supply.turns]
        first = np.searchsorted(link[:-count], np.arange(count + 1))
        slices = self._changes(begin, end + _PLANS_KEPT_FOR)
        run, rate = np.stack([self._at(time, link, target) for time in slices], axis=2)
        by_link = supply.capacity, supply.storage, supply.wave_time
        self.ways = Ways(link, target, queue, first, slices, run, rate, *by_link)
        self._open: dict[str, NDArray[np.bool_]] = {}

    def open_to(self, vehicle_class: str) -> NDArray[np.bool_]:
        """By way, whether a class may take it."""
        if vehicle_class not in self._open:
            self._open[vehicle_class] = np.ones(len(self.ways.link), dtype=bool)
            self._open[vehicle_class][self.turns] = self.supply.open_to(vehicle_class)
        return self._open[vehicle_class]

    def along(self, vehicle_class: str, route: Route) -> list[int]:
        """A route's ways, or none if the class cannot drive it."""
        ways = [self.number.get(pair, -1) for pair in pairwise((OUTSIDE, *route, OUTSIDE))]
        return ways if min(ways) >= 0 and self.open_to(vehicle_class)[ways].all() else []

    def retime(self, starts: Floats, green: Floats, cycle: Floats) -> None:
        """Run other plans, with a row like `Supply.signal_timing`'s from each of the `starts`."""
        ways, incidents = self.ways, self.supply.network.scenario.incidents.values()
        changes = [time for incident in incidents for time in (incident.begin, incident.stop or 0)]
        slices = np.union1d(starts, np.maximum(changes, starts[0]))
        rows = np.searchsorted(starts, slices, side="right") - 1
        columns = [
            self._at(time, ways.link, ways.target, (green[row], cycle[row]))
            for time, row in zip(slices, rows, strict=True)
        ]
        run, rate = np.stack(columns, axis=2)
        self.ways = ways._replace(slices=slices, run=run, rate=rate)

    def _changes(self, begin: float, end: float) -> Floats:
        network, times = self.supply.network, {begin}
        for program in network.programs.values():
            time: float | None = begin
            while time is not None and time < end:
                times.add(time)
                time = program.plan_at(time + 1e-6)[1]  # rounding must not give this one again
        for incident in network.scenario.incidents.values():
            times |= {max(time, begin) for time in (incident.begin, incident.stop or begin)}
        return np.array(sorted(times))

    def _at(
        self, time: float, link: Numbers, target: Numbers, plan: tuple[Floats, Floats] | None = None
    ) -> Floats:
        supply = self.supply
        free_time, capacity, blocked = self._links_at(time)
        run = np.where(link == OUTSIDE, 0.0, free_time[link])
        rate = np.where(link == OUTSIDE, supply.capacity[target], capacity[link])
        green, cycle = plan or supply.signal_timing(time)
        run[self.turns] += [turn.time for turn in supply.turns] + cycle * (1 - green) ** 2 / 2
        served = green * [
            turn.saturation_flow * len(turn.lanes - blocked[turn.source]) / len(turn.lanes)
            for turn in supply.turns
        ]
        rate[self.turns] = np.minimum(rate[self.turns], served)
        return np.array([run, rate])

    def _links_at(self, time: float) -> tuple[Floats, Floats, dict[int, set[int]]]:
        """By link: its time and capacity, and the lanes that are blocked at its end."""
        supply, scenario = self.supply, self.supply.network.scenario
        blocked: dict[int, set[int]] = defaultdict(set)
        free_time, capacity = supply.free_time.copy(), supply.capacity.copy()
        for name, incident in scenario.incidents.items():
            link = supply.network.link(incident.link, dotted(["incidents", name]))
            if not incident.begin <= time < (incident.stop or math.inf):
                continue
            at, left = link.index, len(link.lanes) - len(set(incident.lanes))
            speed, lane = link.length / supply.free_time[at], supply.lane_capacity[at]
            limit = speed_past(incident, link)
            if limit is not None and limit < speed:
                length = (incident.to_position or link.length) - incident.from_position
                free_time[at] += length / limit - length / speed
                spacing = link.length * supply.lanes[at] / supply.storage[at]
                lane = 1 / (1 / lane + spacing * (1 / limit - 1 / speed))
            lane *= scenario.macro.merge_capacity if incident.lanes else 1.0
            capacity[at] = min(capacity[at], max(left, 0) * lane)
            if (incident.to_position or link.length) > link.length - _ROOM_TO_RETURN:
                blocked[at].update(incident.lanes)
        return free_time, capacity, blocked
