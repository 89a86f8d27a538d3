"""The loaders `queue` and `ltm`: each packet is split among its pair's routes, and queued.

Capacities at junctions depend on the flows that pass them, and those flows on the capacities. So
the packets are first driven with no opposing traffic, and then again under the flows of the drive
before. The number of drives is fixed, so that the same choices always give the same loading.
"""

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import SAMPLES, Choices, as_legs
from sliproad.controllers.assignment.dynamic.loader import Loading, Passages, turn_times
from sliproad.controllers.assignment.dynamic.packet_queues import Packets, leaving_times
from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork, TurnQueues
from sliproad.controllers.assignment.travellers import BACKGROUND, Travellers
from sliproad.sim.arrays import Floats, Integers
from sliproad.sim.units import HOUR

_CHANCE_QUEUE = 2.0
"""Packets of several streams may meet by chance, and queue this many deep."""
_STUCK_FOR = HOUR
"""Traffic that never arrives counts until this long after the last that does."""
_TRACE = 1e-9
_INTERVALS_A_SLICE, _SHORTEST_SLICE, _MOST_SLICES = 3, 300.0, 100
"""Opposing flows are means over a slice, which is usually the Highway Capacity Manual's 15 min."""


def _runs(firsts: Integers, counts: Integers) -> Integers:
    """From each of `firsts`, so many numbers in a row."""
    return np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


class QueueLoader:
    """See `Loader`."""

    quick = True
    _more_drives = 2

    def __init__(self, travellers: Travellers, road: QueueNetwork, *, spillback: bool) -> None:
        self.road, self._travellers, self._spillback = road, travellers, spillback
        self._fixed = np.flatnonzero(travellers.pair == BACKGROUND)
        self._free = np.flatnonzero(travellers.pair != BACKGROUND)
        routes, self._fixed_route = np.unique(travellers.route[self._fixed], return_inverse=True)
        self._fixed_legs = as_legs([road.along(*travellers.routes[route]) for route in routes])

    def load(self, choices: Choices) -> Loading:
        packets, flows = self._packets(choices)
        (turns, left), edges = self._drive(packets, choices), choices.edges
        entered = packets.entering_times(left)
        over, reached = np.isfinite(left), np.isfinite(entered)
        left[~over] = left[over].max(initial=edges[-1]) + _STUCK_FOR
        size, last = packets.by_leg(packets.vehicles), packets.first[1:] - 1
        seen = Passages._make(v[reached] for v in (packets.legs, entered, left, size, over))
        noise = _CHANCE_QUEUE * packets.size.max(initial=0) / turns.rate.max(axis=1).clip(1e-3)
        step, link = choices.interval / SAMPLES, turns.link[seen.turn]
        return Loading(
            turn_times(turns, seen, (edges[0], edges[-1]), step, turns.run, noise),
            flows,
            np.bincount(link - OUTSIDE, seen.size, len(turns.capacity) + 1)[1:].astype(float),
            float(packets.vehicles @ (left[last] - packets.time)),
            choices.charged(self.road, flows),
            float(packets.vehicles @ ~over[last]),
            not over.all(),
        )

    def _drive(self, packets: Packets, choices: Choices) -> tuple[TurnQueues, Floats]:
        """The turns under the traffic that passes them, and when each leg is left."""
        turns, begin, count = self.road.turns, choices.edges[0], self.road.movements.stop
        left = leaving_times(turns, packets, spillback=self._spillback)
        for _ in range(self._more_drives if self.road.performance.interacting else 0):
            turning = (packets.legs < count) & np.isfinite(left)
            times, cars = left[turning] - begin, packets.by_leg(packets.size)
            length = max(_INTERVALS_A_SLICE * choices.interval, times.max(initial=0) / _MOST_SLICES)
            length = max(length, _SHORTEST_SLICE)
            rows = (times // length).astype(np.intp)
            flows = np.zeros((rows.max(initial=0) + 1, count))
            np.add.at(flows, (rows, packets.legs[turning]), cars[turning] / length)
            turns = self.road.at_flows(begin + length * np.arange(len(flows)), flows)
            left = leaving_times(turns, packets, spillback=self._spillback)
        return turns, left

    def _packets(self, choices: Choices) -> tuple[Packets, Floats]:
        travellers, intervals = self._travellers, choices.shares.shape[1]
        route, interval = np.nonzero(choices.shares > _TRACE)
        offered = choices.pair[route] * intervals + interval
        wanted = travellers.pair[self._free] * intervals
        wanted += choices.interval_of(travellers.time[self._free])
        order = np.argsort(offered, kind="stable")
        firsts, ends = (np.searchsorted(offered[order], wanted, side) for side in ("left", "right"))
        used, packet = order[_runs(firsts, ends - firsts)], self._free.repeat(ends - firsts)
        route, interval = route[used], interval[used]
        size = travellers.size[packet] * choices.shares[route, interval]
        flows = np.bincount(route * intervals + interval, size, choices.shares.size)

        legs, fixed = choices.legs(self.road), self._fixed_legs
        first = np.append(legs.first[:-1], fixed.first + len(legs.turns))
        order = np.argsort(packet := np.append(packet, self._fixed), kind="stable")
        route = np.append(route, self._fixed_route + len(choices.routes))[order]
        size, counts = np.append(size, travellers.size[self._fixed])[order], np.diff(first)[route]
        turns = np.append(legs.turns, fixed.turns)[_runs(first[route], counts)]
        time, cars = travellers.time[packet[order]], travellers.car_equivalent[packet[order]]
        packets = Packets(time, size, size * cars, np.append(0, counts.cumsum()), turns)
        return packets, flows.reshape(choices.shares.shape).astype(float)
