"""Traffic on fixed routes, driven through the queues under any greens."""

import numpy as np

from sliproad.controllers.assignment.dynamic.choices import Choices
from sliproad.controllers.assignment.dynamic.packet_queues import Packets, leaving_times
from sliproad.controllers.assignment.dynamic.queue_loader import QueueLoader
from sliproad.controllers.assignment.dynamic.queue_network import OUTSIDE, QueueNetwork
from sliproad.sim.arrays import Floats

_MOST = 0.95


class Passage:
    """When each packet joined and left each queue, under the road's present turns."""

    def __init__(self, road: QueueNetwork, packets: Packets, *, spillback: bool) -> None:
        self._road, self._turns, self._packets = road, road.turns, packets
        self._left = leaving_times(road.turns, packets, spillback=spillback)
        trips = self._left[packets.first[1:] - 1] - packets.time
        over = np.isfinite(trips)
        self.cost = float(packets.vehicles @ ~over), float(packets.vehicles[over] @ trips[over])
        """The vehicles that never arrive, and the time of those that do."""
        self.end = float(self._left[np.isfinite(self._left)].max(initial=0.0))

    def loads(self, starts: Floats, length: float) -> Floats:
        """(slices, lane groups): the queue at the start of a slice, plus what arrives within it."""
        group, count = self._turns.queue[self._packets.legs], len(self._road.performance.groups)
        turning, cells = group < count, (len(starts) + 1) * count
        size = self._sizes()[turning]

        def by_slice(times: Floats) -> Floats:
            row = np.searchsorted(starts + length, times[turning], side="right")
            sums = np.bincount(row * count + group[turning], size, cells).astype(float)
            return sums.reshape(-1, count)[:-1]

        arrived, left = by_slice(self._joined()), by_slice(self._left)
        loads: Floats = (arrived - left).cumsum(axis=0) + left
        return np.where(loads > 1e-6, loads, 0.0)

    def long_wait(self) -> tuple[float, int]:
        """The time in queues that 95% keep within, and the link where the rest wait most."""
        joined, (_, size, _, first, legs), turns = self._joined(), self._packets, self._turns
        waits = np.subtract(self._left, joined, out=np.zeros(len(legs)), where=np.isfinite(joined))
        totals = np.add.reduceat(waits.clip(0), first[:-1])
        order = np.argsort(totals)
        wait = totals[order[np.searchsorted(size[order].cumsum(), _MOST * size.sum())]]
        link = np.where(turns.link == OUTSIDE, turns.target, turns.link)[legs]
        worst = (totals >= wait).repeat(np.diff(first))
        return float(wait), int(np.bincount(link[worst], (waits * self._sizes())[worst]).argmax())

    def _sizes(self) -> Floats:
        return self._packets.size.repeat(np.diff(self._packets.first))

    def _joined(self) -> Floats:
        entered = np.roll(self._left, 1)
        entered[self._packets.first[:-1]] = self._packets.time
        column = self._turns.slice_at(entered)
        joined: Floats = entered + self._turns.run[self._packets.legs, column]
        return joined


class PolicyLoader(QueueLoader):
    """A loader that takes the road's turns as they are set, and can keep to one set of routes."""

    _more_drives = 0

    def fix(self, choices: Choices) -> None:
        """Take the routes that `drive` follows."""
        self._on_fixed_routes = self._packets(choices)[0]

    def turning_flows(self) -> Floats:
        """By movement, the mean flow on those routes over the period of the demand."""
        _, _, cars, first, legs = self._on_fixed_routes
        begin, end = self._travellers.period()
        passing = np.bincount(legs, cars.repeat(np.diff(first)), len(self.road.turns.link))
        return np.asarray(passing[self.road.movements] / (end - begin))

    def drive(self) -> Passage:
        """Under the road's present turns."""
        return Passage(self.road, self._on_fixed_routes, spillback=self._spillback)
