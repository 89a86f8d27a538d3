"""The link time of the Bureau of Public Roads (1964): free time + rise × (flow / capacity)^power.

The rise is the delay at capacity, which TNTP files give as a multiple B of the free time.
"""

from sliproad.sim.jit.compiler import inner

# Below a power of 1 the slope at no flow is infinite, and Newton's method would never move.
_LEAST_RATIO = 1e-12


@inner
def bpr_delay(
    rise: float, capacity: float, power: float, flow: float
) -> tuple[float, float, float]:
    """The delay, its slope, and the flow times its second derivative."""
    ratio = flow / capacity
    if power == 4.0:
        below = ratio * ratio * ratio
    elif power == 0.0:
        return rise, 0.0, 0.0
    else:
        below = max(ratio, _LEAST_RATIO) ** (power - 1.0)
    slope = rise * power * below / capacity
    return rise * below * ratio, slope, (power - 1.0) * slope


@inner
def bpr_area(rise: float, capacity: float, power: float, flow: float) -> float:
    """The delay's integral from no flow."""
    return flow * bpr_delay(rise, capacity, power, flow)[0] / (power + 1.0)
