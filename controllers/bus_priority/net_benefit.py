"""Priority by net benefit: the delay that it saves people, less what it causes others.

Chiou, Wang and Lan (2007) name the rule and give no formula. Ours takes each queue as a fluid.
A queue Q that is fed at q and drains at s holds Q / (1 − q / s) vehicles before it clears, and each
of them gains or loses what its green is moved by. Whoever is let through or cut off by the change
gains or loses a red.
"""

from sliproad.controllers.bus_priority.cycle import Cycle, Moment, red_time
from sliproad.sim.arrays import Floats
from sliproad.sim.jit.compiler import cached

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
