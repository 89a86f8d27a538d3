"""What Ghali's three policies share: a fixed cycle, whose green is shared out anew each time.

Ghali (1991), Assignment and control in road traffic networks, thesis, City University, 6.2. A
movement's *load* is its queue at the start of a time slice plus what arrives within the slice.

Ours: his model knows the coming arrivals, where we expect those of the slice just past, and the
slice rolls on with every cycle. His queues have no cycle in them, so ours is the least seen during
the movement's last red, which is what its green left over.
"""

from collections import deque
from typing import Any

import numpy as np

from sliproad.controllers.signals.base import SignalController
from sliproad.controllers.signals.junction import Junction
from sliproad.sim.engine.road import Road
from sliproad.sim.scenario.fields import Interval


def _next_cycle(time: float, cycle: float, offset: float) -> float:
    """When it begins. One that is only a rounding error away has already begun."""
    return time + cycle - (time - offset + 1e-6) % cycle


class _Counts:
    """A junction's leftover queues, and its arrivals so far at the start of each recent cycle."""

    def __init__(self, road: Road, junction: Junction) -> None:
        self.arrivals = deque([(road.time, road.movements(junction.name).passed)])
        self.leftover = np.full(len(junction.movements), np.inf)
        self.due = road.time
        self.greens: dict[str, float] | None = None


class SplitPolicy(SignalController):
    """Keeps the cycle and the offset of each signal's own plan, and so any coordination."""

    interval: Interval = 2.0
    """Between readings of the queues."""
    cycle: Interval | None = None
    """In place of the plan's."""
    time_slice: Interval = 300.0
    _counts: dict[Junction, _Counts] = {}

    def start(self, road: Road) -> None:
        self._counts = {junction: _Counts(road, junction) for junction in self._survey(road)}
        for junction, counts in self._counts.items():
            cycle, offset = junction.frame(road.time, self.cycle)
            counts.due = _next_cycle(road.time, cycle, offset)
            if self.cycle is not None:
                greens = junction.split(junction.green_time(cycle), np.zeros(len(junction.stages)))
                road.set_plan(junction.name, junction.plan(greens), offset)

    def control(self, road: Road) -> None:
        for junction, counts in self._counts.items():
            if (stage := road.signal(junction.name).stage) is not None:
                red = junction.service[junction.numbers[stage]] == 0
                queue = road.movements(junction.name).queue
                np.minimum(counts.leftover, queue, out=counts.leftover, where=red)
            if road.time >= counts.due - 1e-6:
                cycle, offset = junction.frame(road.time, self.cycle)
                loads = self._loads(road, junction, counts)
                junction.expect(loads / self.time_slice, counts.greens)
                counts.greens = junction.plan(self._greens(junction, loads, cycle))
                road.set_plan(junction.name, counts.greens, offset)
                counts.due = _next_cycle(road.time, cycle, offset)

    def _loads(self, road: Road, junction: Junction, counts: _Counts) -> Any:
        queue = np.where(np.isinf(counts.leftover), 0.0, counts.leftover)
        counts.leftover[:] = np.inf
        arrived, past = road.movements(junction.name).passed + queue, counts.arrivals
        while len(past) > 1 and past[1][0] <= road.time - self.time_slice:
            past.popleft()
        flows = np.maximum(arrived - past[0][1], 0.0) / (road.time - past[0][0])
        past.append((road.time, arrived))
        return queue + flows * self.time_slice

    def _greens(self, junction: Junction, loads: Any, cycle: float) -> Any:
        raise NotImplementedError
