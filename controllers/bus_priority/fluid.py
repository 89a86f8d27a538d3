"""One signal as fluid queues with single buses, in steps of a second, for training and theory.

Chiou, Wang and Lan (2007) judge priority on such a model, and do not say how a bus is delayed. Here
it leaves when the fluid ahead of it has, and takes no room itself.
"""

from typing import Any, NamedTuple

import numpy as np

from sliproad.controllers.bus_priority.cycle import Cycle, Ledger, Moment, adjustment
from sliproad.controllers.bus_priority.requests import FLOW_MEMORY, Policy, Request, grant
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached
from sliproad.sim.records import Rows, rows
from sliproad.sim.units import HOUR


class FluidTraffic(NamedTuple):
    """What comes to the stop lines."""

    arrivals: Floats
    """(seconds, queues)."""
    detected: Any
    """By bus, in order: the second, its queue and its people."""
    queues: Any
    passengers: Floats


class Delay(NamedTuple):
    """In person-hours."""

    buses: float
    others: float

    @property
    def total(self) -> float:
        """Of everybody."""
        return self.buses + self.others


def with_buses(
    arrivals: Floats, rates: Floats, passengers: Floats, rng: np.random.Generator
) -> FluidTraffic:
    """Buses come at random, at a rate and with so many people for each queue."""
    counts = rng.poisson(rates * len(arrivals))
    seconds, queues = (
        rng.integers(len(arrivals), size=counts.sum()),
        np.arange(len(rates)).repeat(counts),
    )
    order = seconds.argsort(kind="stable")
    return FluidTraffic(
        arrivals, seconds[order], queues[order], passengers[queues[order]].astype(float)
    )


def person_delay(cycle: Cycle, policy: Policy, traffic: FluidTraffic) -> Delay:
    """From an empty junction at the start of its first stage."""
    buses, others = _run(cycle, policy, traffic, rows(Ledger, 1))
    return Delay(buses / HOUR, others * policy.occupancy / HOUR)


@cached
def _run(
    cycle: Cycle, policy: Policy, traffic: FluidTraffic, ledgers: Rows[Ledger]
) -> tuple[float, float]:
    ledger, count, advance = ledgers[0], traffic.arrivals.shape[1], int(policy.advance)
    queues, passed, flows = np.zeros(count), np.zeros(count), traffic.arrivals.sum(axis=0)
    flows /= len(traffic.arrivals)
    places = np.full(len(traffic.detected), np.inf)
    stage, age, green, asking, coming, waiting = 0, 0.0, cycle.greens[0], 0, 0, 0
    of_buses = of_others = 0.0
    for second in range(len(traffic.arrivals)):
        if age >= green + cycle.intergreens[stage]:
            age -= green + cycle.intergreens[stage]
            stage = (stage + 1) % len(cycle.greens)
            green, ledger.settled, ledger.kept_until = cycle.greens[stage], False, 0.0
        while age < green and asking < len(places) and traffic.detected[asking] <= second:
            to_line = float(max(traffic.detected[asking] + advance - second, 0))
            bus = Request(traffic.queues[asking], to_line, traffic.passengers[asking])
            now, asking = Moment(stage, age, green - age), asking + 1
            green += max(grant(cycle, policy, ledger, now, bus, flows, queues), 0.0)
        if age < green and (ledger.to_cut > 0 or not ledger.settled):
            green += adjustment(cycle, ledger, Moment(stage, age, green - age), policy.keep_offset)
        while coming < len(places) and traffic.detected[coming] + advance <= second:
            places[coming] = passed[traffic.queues[coming]] + queues[traffic.queues[coming]]
            coming += 1
        lit, following = min(max(green - age, 0.0), 1.0), (stage + 1) % len(cycle.greens)
        for queue in range(count):
            rate, came = cycle.service[stage, queue], traffic.arrivals[second, queue]
            rate = lit * rate + (1 - lit) * min(rate, cycle.service[following, queue])
            leaving = min(queues[queue] + came, rate)
            queues[queue] += came - leaving
            passed[queue] += leaving
            flows[queue] += (came - flows[queue]) / FLOW_MEMORY
            of_others += queues[queue]
        for number in range(waiting, coming):
            own = traffic.queues[number]
            if lit > 0 and cycle.service[stage, own] > 0 and passed[own] >= places[number] - 1e-9:
                places[number] = -1.0
            of_buses += traffic.passengers[number] * (places[number] >= 0)
        while waiting < coming and places[waiting] < 0:
            waiting += 1
        age += 1
    return of_buses, of_others
