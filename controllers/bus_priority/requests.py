"""Decides on a bus's request. The controller and the fluid model that trains it both call this.

The rule of *net benefit* weighs the delay that priority saves people against what it causes others.
Chiou, Wang and Lan (2007) name it and give no formula. Ours takes each queue as a fluid. A queue Q
that is fed at q and drains at s holds Q / (1 − q / s) vehicles before it clears, and each gains or
loses what its green is moved by. Whoever is let through or cut off gains or loses a red.
"""

from typing import NamedTuple

from sliproad.controllers.bus_priority.cycle import Cycle, Ledger, Moment, red_time, wanted
from sliproad.controllers.bus_priority.fuzzy import RuleBase, necessity
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached

RULE_NAMES = ("unconditional", "net-benefit", "fuzzy")
_NET_BENEFIT, FUZZY = map(RULE_NAMES.index, ("net-benefit", "fuzzy"))
FLOW_MEMORY = 120.0
"""The time constant of the measured flows."""
_LONG_QUEUE = 60.0
"""In seconds of saturation flow."""


_FULLEST = 0.9


@cached
def net_benefit(
    cycle: Cycle,
    now: Moment,
    change: float,
    queue: int,
    flows: Floats,
    queues: Floats,
    passengers: float,
    occupancy: float,
) -> float:
    """In person-seconds, for a bus in a queue and a change to the present stage."""
    vehicle_seconds, seconds = 0.0, abs(change)
    for other in range(len(flows)):
        rate, red = cycle.service[now.stage, other], red_time(cycle, now.stage, other)[0]
        if rate > 0:
            # Those who would pass in the seconds between the two ends of the green.
            until = now.remaining + min(change, 0.0)
            backlog = max(queues[other] - (rate - flows[other]) * until, 0.0)
            passing = min(backlog + flows[other] * seconds, rate * seconds)
            vehicle_seconds += passing * red * change / seconds
        elif cycle.service[:, other].any():
            most = cycle.service[:, other].max()
            at_green = queues[other] + flows[other] * (now.remaining + red)
            vehicle_seconds -= change * at_green / (1 - min(flows[other] / most, _FULLEST))
    saved = red_time(cycle, now.stage, queue)[0] if change > 0 else seconds
    return float(passengers * saved + occupancy * vehicle_seconds)


class Policy(NamedTuple):
    """The settings of `BusPriority`."""

    rule: int
    extends: bool
    truncates: bool
    extension: RuleBase
    truncation: RuleBase
    threshold: float
    occupancy: float
    advance: float
    clearance: float
    keep_offset: bool


class Request(NamedTuple):
    """A bus that has been detected."""

    queue: int
    to_line: float
    passengers: float


@cached
def _is_necessary(
    cycle: Cycle, base: RuleBase, threshold: float, queue: int, flows: Floats, queues: Floats
) -> bool:
    stage = cycle.service[:, queue].argmax()
    flow = own = queuing = others = 0.0
    for other in range(len(flows)):
        if cycle.service[stage, other] > 0:
            flow, own = flow + flows[other], own + cycle.service[stage, other]
        else:
            queuing, others = queuing + queues[other], others + cycle.service[:, other].max()
    return bool(necessity(base, flow / own, queuing / max(others * _LONG_QUEUE, 1e-9)) >= threshold)


@cached
def grant(
    cycle: Cycle,
    policy: Policy,
    ledger: Ledger,
    now: Moment,
    bus: Request,
    flows: Floats,
    queues: Floats,
) -> float:
    """The extension granted, or less than zero for a cut, which `adjustment` then carries out."""
    to_clear = bus.to_line + policy.clearance
    if cycle.service[now.stage, bus.queue] > 0:
        ledger.kept_until = max(ledger.kept_until, now.age + min(to_clear, now.remaining))
    change = wanted(cycle, ledger, now, bus.queue, bus.to_line, to_clear)
    if change == 0 or not (policy.extends if change > 0 else policy.truncates):
        return 0.0
    if policy.rule == _NET_BENEFIT:
        aboard, occupancy = bus.passengers, policy.occupancy
        if net_benefit(cycle, now, change, bus.queue, flows, queues, aboard, occupancy) <= 0:
            return 0.0
    elif policy.rule == FUZZY:
        base = policy.extension if change > 0 else policy.truncation
        if not _is_necessary(cycle, base, policy.threshold, bus.queue, flows, queues):
            return 0.0
    if change > 0:
        ledger.lateness += change
        ledger.kept_until, ledger.settled = now.age + to_clear, True
    else:
        ledger.to_cut, ledger.queue, ledger.early = -change, bus.queue, True
    return change
