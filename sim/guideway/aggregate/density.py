"""Model 1, `agt-density`: the flow across a boundary follows from the densities on its two sides.

Source: Pue's thesis, equations 4.5 to 4.9. The flow is f1(upstream) × f2(downstream), where f1
rises to 1 at the critical density, and f2 falls from capacity to nothing as the section jams. The
two links before a merge are one string of vehicles, so they share the sum of their densities.

Departure: those two links may differ in speed. Each then counts against its own critical density.
"""

from sliproad.sim.guideway.aggregate.state import Parameters, Section
from sliproad.sim.jit.compiler import inner


@inner
def following_flow(speed: float, rules: Parameters) -> float:
    """The flow of a string at its headway (equation 4.2)."""
    return speed / (rules.headway * speed + rules.length)


@inner
def leaving_rate(section: Section, bound: float, admitted: float) -> float:
    """The share of the `bound` vehicles that leaves each second for a place that admits a flow."""
    at_capacity = section.critical * section.length
    return admitted / (at_capacity * max(bound / at_capacity + section.beside, 1.0))


@inner
def speed(section: Section, rules: Parameters) -> float:
    """Its length over this is the delay of equation 4.7, and the flow at this speed is f2."""
    gap = max(1 / max(section.density, 1e-9) - rules.length, 0.0)
    return min(gap / rules.headway, section.top_speed)  # equation 4.1
