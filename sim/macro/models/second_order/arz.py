"""The Aw-Rascle-Zhang model: drivers go faster or slower than the diagram by their attribute I.

Lebacque, Mammar and Haj Salem (2007), who give no equilibrium speed. Ours is Colombo's at I = 0:

    S(ρ, I) = I + V − β ρ              up to the critical density
    S(ρ, I) = I + w (jam / ρ − 1)      beyond it
"""

from sliproad.sim.jit.compiler import inner
from sliproad.sim.macro.state import Link


@inner
def critical_density(link: Link, offset: float) -> float:
    """Where the flow peaks."""
    return link.capacity / link.speed_at_capacity


@inner
def congested_speed(link: Link, density: float, offset: float) -> float:
    """S beyond the critical density."""
    return offset + link.wave_speed * (link.jam_density / density - 1)


@inner
def congested_density(link: Link, speed: float, offset: float) -> float:
    """Its inverse."""
    return link.wave_speed * link.jam_density / (speed - offset + link.wave_speed)
