"""The wait in the queue at a give-way or stop line (Highway Capacity Manual, chapters 20 to 22).

With capacity c, saturation x = flow / c, and a flow that lasts for a period T:

    wait = T / 4 × (x − 1 + √((x − 1)² + 8 x / (c T)))

Well below capacity this is the wait of random arrivals and service, x / (c (1 − x)). Above it, it
is the mean wait in a queue that grows all through the period.
"""

import math
from typing import Any

from sliproad.sim.jit.compiler import inner, jitable


@jitable
def queue_wait(capacity: Any, period: float, saturation: Any) -> Any:
    """For numbers or arrays."""
    over = saturation - 1.0
    return period / 4.0 * (over + (over**2 + 8.0 * saturation / (capacity * period)) ** 0.5)


@inner
def give_way_delay(capacity: float, period: float, flow: float) -> tuple[float, float, float]:
    """The wait, its slope, and the flow times its second derivative."""
    x, k = flow / capacity, 4.0 / (capacity * period)
    root, scale = math.sqrt((x - 1.0) ** 2 + 2.0 * k * x), period / (4.0 * capacity)
    slope = scale * (1.0 + (x - 1.0 + k) / root)
    return queue_wait(capacity, period, x), slope, scale * x * k * (2.0 - k) / root**3


@inner
def give_way_area(capacity: float, period: float, flow: float) -> float:
    """The wait's integral from no flow."""
    x, k = flow / capacity, 4.0 / (capacity * period)
    root, shifted = math.sqrt((x - 1.0) ** 2 + 2.0 * k * x), x - 1.0 + k
    under_root = shifted * root + 1.0 - k + k * (2.0 - k) * math.log((shifted + root) / k)
    return capacity * period / 8.0 * (x * (x - 2.0) + under_root)
