"""Webster's (1958) delay at a fixed-time signal, in the two-term form that Ghali's thesis uses.

With cycle C, green share g, capacity q = g × saturation flow and saturation x = flow / q:

    delay = 0.9 × (C (1 − g)² / (2 (1 − g x)) + x / (2 q (1 − x)))

It is infinite at capacity, so past a saturation `knee` we follow its tangent.
"""

import math

from sliproad.sim.jit.compiler import inner

KNEE = 0.99
_CORRECTION = 0.9


@inner
def webster_delay(
    cycle: float, green: float, saturation_flow: float, knee: float, flow: float
) -> tuple[float, float, float]:
    """The delay, its slope, and the flow times its second derivative."""
    capacity = green * saturation_flow
    within = min(flow, knee * capacity)
    spare_lane, spare_green = saturation_flow - within, capacity - within
    uniform = _CORRECTION * cycle * (1.0 - green) ** 2 * saturation_flow / (2.0 * spare_lane)
    random = _CORRECTION / (2.0 * spare_green)
    delay = uniform + random * within / capacity
    slope = uniform / spare_lane + random / spare_green
    if flow > within:
        return delay + slope * (flow - within), slope, 0.0
    return delay, slope, 2.0 * flow * (uniform / spare_lane**2 + random / spare_green**2)


@inner
def webster_area(
    cycle: float, green: float, saturation_flow: float, knee: float, flow: float
) -> float:
    """The delay's integral from no flow."""
    capacity = green * saturation_flow
    within = min(flow, knee * capacity)
    uniform = -cycle * (1.0 - green) ** 2 * saturation_flow * math.log1p(-within / saturation_flow)
    random = -math.log1p(-within / capacity) - within / capacity
    delay, slope, _ = webster_delay(cycle, green, saturation_flow, knee, within)
    beyond = flow - within
    return _CORRECTION * (uniform + random) / 2.0 + beyond * (delay + slope * beyond / 2.0)
