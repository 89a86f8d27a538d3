"""The road as a graph of *turns*, each a run at free flow that ends in a queue.

A turn is a link with the turn that follows it, or a link with the end of the trip. One more turn
leads into each link from outside. So a route of n links is n + 1 turns. Signal plans and incidents
change the turns from one *slice* of time to the next.
"""

import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sliproad.controllers.assignment.performance import Performance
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


class TurnQueues(NamedTuple):
    """In order of their link. The last are those from outside, one for each link."""

    link: Numbers
    target: Numbers
    """The link that it leads to. Either may be OUTSIDE."""
    queue: Numbers
    """TurnQueues of one lane group share a queue."""
    first: Numbers
    """By link, its first turn, and one more entry for the end."""
    slices: Floats
    """When each begins. The first holds before then too."""
    run: Floats
    """(turns, slices): the time with no queue, with the mean wait at a red light."""
    rate: Floats
    """(turns, slices): how fast the queue would move if all in it took this turn."""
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


class QueueNetwork:
    """A scenario's `turns`, and the routes over them."""

    def __init__(self, performance: Performance, begin: float, end: float) -> None:
        self.performance, count = performance, len(performance.links)
        ends = [(turn.source, turn.target) for turn in performance.turns]
        ends += [(link, OUTSIDE) for link in range(count)]
        order = np.argsort([link for link, _ in ends], kind="stable")
        ends = [ends[n] for n in order] + [(OUTSIDE, link) for link in range(count)]
        self.number = {pair: number for number, pair in enumerate(ends)}
        """A turn's, by its link and target."""
        self.movement_turns: Numbers = np.argsort(order)[: len(performance.turns)]
        """The turn of each of the performance's turns."""
        link, target = np.array(ends).T.copy()
        queue = performance.groups + np.where(link == OUTSIDE, count + target, link)
        queue[self.movement_turns] = [turn.group for turn in performance.turns]
        first = np.searchsorted(link[:-count], np.arange(count + 1))
        slices = self._changes(begin, end + _PLANS_KEPT_FOR)
        run, rate = np.stack([self._at(time, link, target) for time in slices], axis=2)
        by_link = performance.capacity, performance.storage, performance.wave_time
        self.turns = TurnQueues(link, target, queue, first, slices, run, rate, *by_link)
        self._open: dict[str, NDArray[np.bool_]] = {}

    def open_to(self, vehicle_class: str) -> NDArray[np.bool_]:
        """By turn, whether a class may take it."""
        if vehicle_class not in self._open:
            self._open[vehicle_class] = np.ones(len(self.turns.link), dtype=bool)
            self._open[vehicle_class][self.movement_turns] = self.performance.open_to(vehicle_class)
        return self._open[vehicle_class]

    def along(self, vehicle_class: str, route: Route) -> list[int]:
        """A route's turns, or none if the class cannot drive it."""
        turns = [self.number.get(pair, -1) for pair in pairwise((OUTSIDE, *route, OUTSIDE))]
        return turns if min(turns) >= 0 and self.open_to(vehicle_class)[turns].all() else []

    def retime(self, starts: Floats, green: Floats, cycle: Floats) -> None:
        """Run other plans, with a row of green shares and cycles from each of the `starts`."""
        turns, incidents = self.turns, self.performance.network.scenario.incidents.values()
        changes = [time for incident in incidents for time in (incident.begin, incident.stop or 0)]
        slices = np.union1d(starts, np.maximum(changes, starts[0]))
        rows = np.searchsorted(starts, slices, side="right") - 1
        columns = [
            self._at(time, turns.link, turns.target, (green[row], cycle[row]))
            for time, row in zip(slices, rows, strict=True)
        ]
        run, rate = np.stack(columns, axis=2)
        self.turns = turns._replace(slices=slices, run=run, rate=rate)

    def _changes(self, begin: float, end: float) -> Floats:
        network, times = self.performance.network, {begin}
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
        performance = self.performance
        free_time, capacity, blocked = self._links_at(time)
        run = np.where(link == OUTSIDE, 0.0, free_time[link])
        rate = np.where(link == OUTSIDE, performance.capacity[target], capacity[link])
        green, cycle = plan or performance.signal_timing(time)
        run[self.movement_turns] += [turn.time for turn in performance.turns] + cycle * (
            1 - green
        ) ** 2 / 2
        served = green * [
            turn.saturation_flow * len(turn.lanes - blocked[turn.source]) / len(turn.lanes)
            for turn in performance.turns
        ]
        rate[self.movement_turns] = np.minimum(rate[self.movement_turns], served)
        return np.array([run, rate])

    def _links_at(self, time: float) -> tuple[Floats, Floats, dict[int, set[int]]]:
        """By link: its time and capacity, and the lanes that are blocked at its end."""
        performance, scenario = self.performance, self.performance.network.scenario
        blocked: dict[int, set[int]] = defaultdict(set)
        free_time, capacity = performance.free_time.copy(), performance.capacity.copy()
        for name, incident in scenario.incidents.items():
            link = performance.network.link(incident.link, dotted(["incidents", name]))
            if not incident.begin <= time < (incident.stop or math.inf):
                continue
            at, left = link.index, len(link.lanes) - len(set(incident.lanes))
            speed, lane = link.length / performance.free_time[at], performance.lane_capacity[at]
            limit = speed_past(incident, link)
            if limit is not None and limit < speed:
                length = (incident.to_position or link.length) - incident.from_position
                free_time[at] += length / limit - length / speed
                spacing = link.length * performance.lanes[at] / performance.storage[at]
                lane = 1 / (1 / lane + spacing * (1 / limit - 1 / speed))
            lane *= scenario.macro.merge_capacity if incident.lanes else 1.0
            capacity[at] = min(capacity[at], max(left, 0) * lane)
            if (incident.to_position or link.length) > link.length - _ROOM_TO_RETURN:
                blocked[at].update(incident.lanes)
        return free_time, capacity, blocked
