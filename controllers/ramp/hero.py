"""HERO: when one ramp runs short of storage, the ramps upstream hold traffic back for it.

After Papamichail, Kosmatopoulos, Papageorgiou and others, "HERO coordinated ramp metering
implemented at the Monash Freeway". The rules below are the textbook form, not VicRoads' own:

1. Each ramp runs ALINEA, and a queue override.
2. A ramp becomes a *master* when its queue fills more than `activation` of its storage while its
   merge is near the set point. It stops when the queue falls below `deactivation`, or the merge
   clears.
3. In each interval that its queue stays above `activation`, it takes the next ramp upstream as a
   *slave*.
4. A slave holds a queue that fills its storage as far as the whole cluster's is filled:

       rate = max(min(ALINEA's rate, rate for that queue), rate for a full queue)

Ours: a cluster that reaches another master takes it over as a slave.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from pydantic import model_validator

from sliproad.controllers.ramp.alinea import GAIN, SET_POINT
from sliproad.controllers.ramp.meters import (
    MeteringLaw,
    MeterOutput,
    Names,
    OneOrMore,
    Vehicles,
    for_each,
)
from sliproad.sim.engine.road import Road
from sliproad.sim.errors import InputError
from sliproad.sim.scenario.fields import Flow, Share

_NEAR, _CLEAR = 0.9, 0.8
"""Of the set point: the occupancy above which a ramp may become a master, and below which not."""


@dataclass
class _Ramp:
    meter: str
    detector: str
    set_point: float
    output: MeterOutput
    last_rate: float = 0.0
    occupancy: float = 0.0
    slaves: int = 0


class Hero(MeteringLaw):
    """Meters the ramps of one road together.

    Settings:
        meters: Their names, in the direction of travel.
        detectors: For each meter, the one at its merge.
        set_point, gain: As for `Alinea`. Give one set point, or one for each meter.
        max_queue: The storage in vehicles, for all or for each. By default what the link holds.
        activation, deactivation: The shares of its storage at which a ramp calls and ends help.
        min_rate, max_rate: Flows. By default from 240 veh/h up to a dark meter.

    >>> meters = ["north-road", "park-street", "bridge-street"]
    >>> law = sliproad.Hero(meters=meters, detectors=["north", "park", "bridge"], interval="30 s")
    >>> sliproad.run("ramps", controllers=[law]).meters["meter"].nunique()
    3
    """

    meters: Names
    detectors: OneOrMore[str]
    set_point: OneOrMore[Share] = [SET_POINT]
    gain: Flow = GAIN
    max_queue: OneOrMore[Vehicles | None] = [None]
    activation: Share = 0.3
    deactivation: Share = 0.15
    _ramps: list[_Ramp]

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if len(self.detectors) != len(self.meters):
            raise ValueError("give one of the detectors for each of the meters, in the same order")
        for key in ("set_point", "max_queue"):
            for_each(self.meters, getattr(self, key), key)
        if self.deactivation > self.activation:
            raise ValueError("deactivation is above activation")
        return self

    def start(self, road: Road) -> None:
        set_points = for_each(self.meters, self.set_point, "set_point")
        storages = for_each(self.meters, self.max_queue, "max_queue")
        settings = zip(self.meters, self.detectors, set_points, storages, strict=True)
        self._ramps = [
            _Ramp(meter, detector, set_point, MeterOutput(road, meter, self, storage))
            for meter, detector, set_point, storage in settings
        ]
        for ramp in self._ramps:
            _check_feeds(road, ramp.meter, ramp.detector)
        for upstream, downstream in pairwise(self._ramps):
            _check_feeds(road, upstream.meter, downstream.detector)

    def control(self, road: Road) -> None:
        for ramp in self._ramps:
            ramp.last_rate = ramp.output.read(road)
            ramp.occupancy = road.detector(ramp.detector).occupancy
        free = self._ramps.copy()
        while free:
            master = free.pop()
            self._choose_slaves(road, master, len(free))
            slaves = [free.pop() for _ in range(master.slaves)]
            queues = [ramp.output.queue for ramp in (master, *slaves)]
            fullness = sum(q.length for q in queues) / sum(q.storage for q in queues)
            self._meter(road, master, None)
            for slave in slaves:
                slave.slaves = 0
                self._meter(road, slave, fullness * slave.output.queue.storage)

    def _choose_slaves(self, road: Road, ramp: _Ramp, upstream: int) -> None:
        before, load = ramp.slaves, ramp.occupancy / max(ramp.set_point, 1e-9)
        fullness = ramp.output.queue.length / ramp.output.queue.storage
        if fullness > self.activation and load > _NEAR:
            ramp.slaves = min(ramp.slaves + 1, upstream)
        elif fullness < self.deactivation or load < _CLEAR:
            ramp.slaves = 0
        if ramp.slaves != before:
            helpers = ", ".join(self.meters[upstream - ramp.slaves : upstream])
            road.note("coordination", ramp.meter, f"helped by {helpers}" if helpers else "ended")

    def _meter(self, road: Road, ramp: _Ramp, least_queue: float | None) -> None:
        queue, shortfall = ramp.output.queue, 100 * (ramp.set_point - ramp.occupancy)
        rate = ramp.last_rate + self.gain * shortfall
        if least_queue is not None:
            rate = min(rate, queue.rate_to_reach(least_queue, self.interval))
        needed = queue.rate_to_reach(queue.storage, self.interval)
        if needed > ramp.output.capacity:
            ramp.output.open(road)
        else:
            ramp.output.ask(road, max(rate, needed))


def _check_feeds(road: Road, meter: str, detector: str) -> None:
    road.detector(detector)
    target = road._network.link(road.scenario.detectors[detector].link, detector)
    edge = {road._meter(meter).link}
    reached = set(edge)
    while edge:
        edge = {join.target for link in edge for join in link.joins} - reached
        reached |= edge
    if target not in reached:
        raise InputError(
            f"traffic from the meter '{meter}' never reaches the detector '{detector}'. "
            "List the meters, and the detectors at their merges, in the direction of travel."
        )
