"""Colombo's model in one phase: drivers differ by their attribute I only in congestion.

Lebacque, Mammar and Haj Salem (2007), equations 36 and 37, with q* = w × jam:

    S(ρ, I) = V − β ρ                        up to the density at which the two meet
    S(ρ, I) = (I + q* / ρ) (1 − ρ / jam)     beyond it

The roots are written so that they have no 0/0, which equation 36 has at β = I / jam.
"""

import math

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.state import Link


@inner
def slowing(link: Link) -> float:
    """β."""
    return (link.free_speed - link.speed_at_capacity) * link.speed_at_capacity / link.capacity


@inner
def _meeting(link: Link, speed: float, slope: float, offset: float) -> float:
    """The least density at which the congested speed is `speed` − `slope` × density."""
    flow, linear = link.wave_speed * link.jam_density, speed + link.wave_speed - offset
    square = linear * linear - 4 * flow * (slope - offset / link.jam_density)
    return 2 * flow / (linear + math.sqrt(max(square, 0.0)))


@inner
def critical_density(link: Link, offset: float) -> float:
    """Where the flow peaks."""
    return _meeting(link, link.free_speed, slowing(link), offset)


@inner
def congested_speed(link: Link, density: float, offset: float) -> float:
    """S beyond the critical density."""
    room = max(1 - density / link.jam_density, 0.0)
    return (offset + link.wave_speed * link.jam_density / density) * room


@inner
def congested_density(link: Link, speed: float, offset: float) -> float:
    """Its inverse."""
    return _meeting(link, speed, 0.0, offset)
